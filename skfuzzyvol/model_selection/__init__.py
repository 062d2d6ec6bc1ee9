"""Judge forecasters out of sample, and run them over many series."""

from skfuzzyvol.model_selection._compare import compare
from skfuzzyvol.model_selection._panel import forecast_panel
from skfuzzyvol.model_selection._walk_forward import walk_forward

__all__ = ["compare", "forecast_panel", "walk_forward"]
