"""The one way in which this package warns."""

import sys
import time
import warnings
from pathlib import Path
from types import FrameType
from weakref import WeakKeyDictionary

from joblib import Parallel

from skfuzzyvol.exceptions import DataWarning

_PACKAGE = str(Path(__file__).parent)
_said_in_search: WeakKeyDictionary[Parallel, dict[str, float]] = WeakKeyDictionary()
# A worker cannot tell where one search ends, so it stays quiet until the repeats pause.
_said_in_worker: dict[str, float] = {}
_PAUSE = 5.0


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the caller's line, and only once in a search or a cross-validation.

    scikit-learn resets the warning filters for every fit, which defeats Python's own "once".
    """
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    said = _said_so_far(frame)
    last = said.get(message)
    if last is None or (said is _said_in_worker and time.monotonic() - last > _PAUSE):
        warnings.warn(message, category, stacklevel=depth)
    said[message] = time.monotonic()  # Not before: a filter may turn each one into an error.


def _said_so_far(frame: FrameType | None) -> dict[str, float]:
    while frame is not None and frame.f_code.co_name != "_fit_and_score":
        frame = frame.f_back
    if frame is None:
        return {}
    while frame is not None:
        if frame.f_code.co_name == "__call__":
            caller = frame.f_locals.get("self")
            if isinstance(caller, Parallel):
                return _said_in_search.setdefault(caller, {})
        frame = frame.f_back
    return _said_in_worker
