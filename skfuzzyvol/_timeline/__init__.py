"""The contract that rows are time: reading rows, placing them, and the base estimators."""

from typing import TYPE_CHECKING, Any

from skfuzzyvol._timeline.fits import ForecastFit, TimeFit
from skfuzzyvol._timeline.history import History, Place, Start
from skfuzzyvol._timeline.rows import Rows, fitted_names, numbered_names, read_rows, read_target
from skfuzzyvol._timeline.schedule import Schedule

if TYPE_CHECKING:
    from skfuzzyvol._timeline.estimators import TimeOrdered, TimeTransformer

__all__ = [
    "ForecastFit",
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


def __getattr__(name: str) -> Any:
    """Import the base estimators on use, since reading a file needs no scikit-learn."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from skfuzzyvol._timeline import estimators

    return getattr(estimators, name)
