"""Record the warnings of one thread while others run.

`warnings.catch_warnings` swaps state that the whole process shares. In the threads of a Dask
worker it would hand one series' warning to another, and leave the wrong filters behind.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_records: dict[int, list[list[Warning]]] = {}  # By thread, innermost last.
_diversion = ExitStack()


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """Collect each UserWarning that this thread raises, instead of showing it."""
    thread, record = threading.get_ident(), list[Warning]()
    with _lock:
        if not _records:
            _divert()
        _records.setdefault(thread, []).append(record)
    try:
        yield record
    finally:
        with _lock:
            _records[thread].pop()
            if not _records[thread]:
                del _records[thread]
            if not _records:
                _diversion.close()


def distinct(found: list[Warning]) -> list[Warning]:
    """Keep one warning for each message."""
    return list({str(warning): warning for warning in found}.values())


def _divert() -> None:
    _diversion.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)
    show = warnings.showwarning

    def record_or_show(message: Any, *details: Any, **named: Any) -> None:
        records = _records.get(threading.get_ident())
        if records and isinstance(message, UserWarning):
            records[-1].append(message)
        else:
            show(message, *details, **named)

    warnings.showwarning = record_or_show
