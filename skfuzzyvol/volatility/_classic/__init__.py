"""The classical models, one to a file."""
