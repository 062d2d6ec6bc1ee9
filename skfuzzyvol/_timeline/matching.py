"""Recognise rows: undated ones by their values, and dated ones that leave a gap."""

import numpy as np

from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._timeline.exchanges import sessions
from skfuzzyvol._typing import Array, Dates

# A copy that has been through float32 is still the same series.
_ROUNDING = float(np.finfo(np.float32).eps)
_DAY, _HALF_DAY = np.timedelta64(1, "D"), np.timedelta64(12, "h")
# A holiday can close a daily market for this long without precedent in a short sample.
_LONG_WEEKEND = 6 * _DAY


def begins_with(values: Array, training: Array) -> bool:
    """Tell whether the run of equal leading rows is too telling to be chance."""
    given, known = (column[~np.isnan(column)] for column in (values[:, 0], training[:, 0]))
    if not min(len(given), len(known)):
        return len(given) == len(known)
    if abs(given[0] - known[0]) > _ROUNDING * abs(known[0]):
        return False
    run = _equal_run(given, known)
    if run == len(given) == len(known):
        return True
    telling = known[:run][known[:run] != 0][:20]
    # A run that ends only because the rows do needs less evidence than one that breaks off.
    needed = 1 if run == len(known) else 2 if run == len(given) else 4
    return len(telling) == 20 or len(set(telling)) >= needed


def find_inside(values: Array, seen: Array) -> int | None:
    """Return the one row of `seen` from which the leading rows of `values` repeat it, if any."""
    given = values[~np.isnan(values[:, 0]), 0]
    # Zeros are everywhere, so the search starts from the first value that is not one.
    anchors = np.flatnonzero(given)
    if len(anchors) < 2:
        return None
    rows = np.flatnonzero(~np.isnan(seen[:, 0]))
    known, anchor = seen[rows, 0], anchors[0]
    places = np.flatnonzero(_equal(given[anchor], known[anchor:]))
    for step in anchors[1:4] if len(places) else ():
        later = known[np.minimum(places + step, len(known) - 1)]
        places = places[(places + step >= len(known)) | _equal(given[step], later)]
    found = [place for place in places[:100] if _is_telling(given, known, place)]
    # A series that repeats itself may just as well be going on.
    return int(rows[found[0]]) if len(found) == 1 else None


def _is_telling(given: Array, known: Array, place: int) -> bool:
    run = _equal_run(given, known[place:])
    distinct = len(set(given[:run][given[:run] != 0][:100]))
    if run < min(len(given), len(known) - place):
        return distinct >= 10
    if distinct < 2:
        return False
    # Prices on a grid of ticks repeat themselves, and so need a longer run than other numbers.
    others = known[known != 0][-2000:]
    variety = len(np.unique(others)) / len(others)
    return distinct >= (2 if variety > 0.95 else 4 if variety > 0.2 else 6)


def _equal(given: Array | float, known: Array) -> Array:
    return np.abs(given - known) <= _ROUNDING * np.abs(known)


def _equal_run(given: Array, known: Array) -> int:
    equal = _equal(given[: len(known)], known[: len(given)])
    return len(equal) if equal.all() else int(equal.argmin())


def follows_on(pair: Dates, zone: str | None, exchange: str | None) -> bool:
    """Tell whether an exchange's calendar shows two dates to lie on successive trading days."""
    if exchange is None:
        return False
    known = sessions(exchange)
    first, second = on_clock(pair, zone).astype("M8[D]")
    is_covered = known[0] <= first < second <= known[-1]
    return bool(is_covered and known.searchsorted(first, "right") == known.searchsorted(second))


def leaves_gap(known: Dates, dates: Dates) -> bool:
    """Tell whether `dates` begin longer after `known` than nights and holidays explain."""
    gap = dates[0] - known[-1]
    if len(known) < 3:
        return False
    steps = np.diff(known)
    usual = np.median(steps[-200:].view(np.int64)) * np.ones((), steps.dtype)
    if gap < 2.5 * usual:
        return bool(usual >= 5 * _DAY and gap > 1.75 * usual)
    if usual >= 5 * _DAY:
        return True
    # Closures recur each year. One that did not, such as a halt, sets no precedent.
    n_years = (known[-1] - known[0]) / _DAY / 365
    recurring = np.sort(steps)[max(-1 - int(n_years / 2), -len(steps))]
    if gap > max(1.25 * recurring, _LONG_WEEKEND):
        return True
    # Within a day, a pause is ordinary if the market has often had one about as long.
    if usual < _HALF_DAY and gap < _HALF_DAY and known[-1] - known[0] > 2 * _DAY:
        return bool(gap > 5 * usual and np.count_nonzero(abs(steps / gap - 1) < 0.2) < 3)
    return False


def is_within_week_of_holidays(known: Dates, dates: Dates) -> bool:
    """Tell whether a gap in daily rows is no longer than a market's week of holidays."""
    is_daily = _HALF_DAY < np.diff(known[-10:]).min() < 2 * _DAY
    return bool(is_daily and dates[0] - known[-1] < 10 * _DAY)
