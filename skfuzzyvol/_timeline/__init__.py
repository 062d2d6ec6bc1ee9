"""The contract that rows are time: reading rows, placing them, and the base estimators."""

from skfuzzyvol._timeline.estimators import Forecaster, TimeOrdered, TimeTransformer
from skfuzzyvol._timeline.history import Start
from skfuzzyvol._timeline.rows import Rows, fitted_names, numbered_names, read_rows, read_target

__all__ = [
    "Forecaster",
    "Rows",
    "Start",
    "TimeOrdered",
    "TimeTransformer",
    "fitted_names",
    "numbered_names",
    "read_rows",
    "read_target",
]
