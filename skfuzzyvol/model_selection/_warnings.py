"""Record the warnings of one thread while others run.

`warnings.catch_warnings` swaps state that the whole process shares. In the threads of a Dask
worker it would hand one series' warning to another, and leave the wrong filters behind.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from skfuzzyvol.exceptions import DataWarning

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
    """Keep one warning for each fault, though refits see it in other rows and figures."""
    kinds: dict[str, dict[frozenset[str], Warning]] = {}
    for warning in found:
        text = str(warning)
        if isinstance(warning, DataWarning):
            kind = kinds.setdefault(re.sub(r"[\d.,]+", "", text)[:30], {})
            kind.setdefault(
                frozenset(re.findall(r"\d{4}-\d\d-\d\d|[-+]\d[\d.]* in row", text)), warning
            )
        else:
            kinds[text] = {frozenset(): warning}
    return [
        warning
        for kind in kinds.values()
        for warning in [kind[own] for own in kind if not any(own < other for other in kind)][:5]
    ]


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
