"""The variance models, a folder to a family, and the base classes that they share."""
