"""A GARCH on two sampling rates that adapts by recursive least squares."""
