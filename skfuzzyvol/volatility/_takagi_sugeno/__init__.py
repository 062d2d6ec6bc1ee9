"""One GARCH equation per fuzzy rule."""
