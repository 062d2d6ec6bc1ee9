"""The contract that rows are time: reading rows, placing them, and the base estimators."""

from skfuzzyvol._timeline.estimators import Forecaster, TimeOrdered, TimeTransformer
from skfuzzyvol._timeline.fits import ForecastFit, TimeFit
from skfuzzyvol._timeline.history import History, Place, Start
from skfuzzyvol._timeline.rows import Rows, fitted_names, numbered_names, read_rows, read_target
from skfuzzyvol._timeline.schedule import Schedule

__all__ = [
    "ForecastFit",
    "Forecaster",
    "History",
    "Place",
    "Rows",
    "Schedule",
    "Start",
    "TimeFit",
    "TimeOrdered",
    "TimeTransformer",
    "fitted_names",
    "numbered_names",
    "read_rows",
    "read_target",
]
