"""Models that are a weighted sum of GARCH terms."""
