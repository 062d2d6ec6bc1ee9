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
# A message may begin with an instrument's name. Its first words then tell the kind of fault.
_NAME, _ROW = re.compile(r"(\S+: )?"), re.compile(r"\brows? [\d,]+|[^a-zA-Z]")
_KIND_LETTERS, _MOST_OF_A_KIND = 28, 5
_SPAN = re.compile(r"\b(from|between) (rows? )?\d", re.IGNORECASE)
_EVENT = re.compile(r"\d{4}-\d\d-\d\d|[-+]\d[\d.]* in row")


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
    """Keep one warning for each fault, though refits see it in other rows and figures.

    A fault of a span of rows, such as bad ranges, is told once. Single events, such as splits, are
    told apart by their dates, and a warning gives way to one that names its events and more.
    """
    kinds: dict[str, dict[frozenset[str], Warning]] = {}
    for warning in found:
        kind = text = str(warning)
        events: list[str] = []
        if isinstance(warning, DataWarning):
            name = _NAME.findall(text)[0]
            kind = name + _ROW.sub("", text.removeprefix(name))[:_KIND_LETTERS]
            events = [] if _SPAN.search(text[:80]) else _EVENT.findall(text)
        kinds.setdefault(kind, {}).setdefault(frozenset(events), warning)
    kept = []
    for of_kind in kinds.values():
        fullest = [events for events in of_kind if not any(events < other for other in of_kind)]
        kept += [of_kind[events] for events in fullest[:_MOST_OF_A_KIND]]
    return kept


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
