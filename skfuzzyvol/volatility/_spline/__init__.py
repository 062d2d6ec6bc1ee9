"""A spline in place of the squared shocks."""
