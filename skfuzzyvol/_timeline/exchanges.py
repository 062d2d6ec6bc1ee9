"""The sessions of an exchange, from the package exchange_calendars, which is imported on use."""

import difflib
from functools import cache

import pandas as pd

from skfuzzyvol._typing import Dates

_FIRST_DAY, _YEARS_AHEAD = pd.Timestamp("1990-01-01"), 10


def sessions(code: object) -> Dates:
    """Return the days on which an exchange trades, over the years that its calendar covers."""
    if not isinstance(code, str):
        raise ValueError(f"calendar must be an exchange's code, such as 'XNYS'; got {code!r}.")
    return _sessions(code.strip())


@cache
def _sessions(code: str) -> Dates:
    import exchange_calendars

    names = {name.upper(): name for name in exchange_calendars.get_calendar_names()}
    if code.upper() not in names:
        similar = difflib.get_close_matches(code.upper(), names) or ["XNYS", "XLON", "XTKS"]
        raise ValueError(
            f"calendar must be an exchange's code, such as {', '.join(map(repr, similar))}; got "
            f"{code!r}. exchange_calendars.get_calendar_names() lists them."
        )
    # Only an instance tells the years that a calendar can cover.
    kind = type(exchange_calendars.get_calendar(names[code.upper()]))
    end = pd.Timestamp(pd.Timestamp.now().year + _YEARS_AHEAD, 12, 31)
    calendar = kind(
        start=max(kind.bound_min() or _FIRST_DAY, _FIRST_DAY), end=min(kind.bound_max() or end, end)
    )
    days = calendar.sessions.values.astype("M8[D]")
    days.flags.writeable = False
    return days
