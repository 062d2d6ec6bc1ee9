"""Warn of changes that no market makes, and of dates whose spacing changes.

`survey` clears sound rows in one compiled pass. NumPy looks closer only at what it suspects.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._timeline.matching import follows_on
from skfuzzyvol._timeline.rows import Rows
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol._warn import warn

# In typical sizes, which are mean sizes over about this many recent rows that moved.
_MEMORY = 40
_IMPOSSIBLE = 33.0
# A smaller change counts if it also has the size of a split or the value of a code.
_SUSPECT = 15.0
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10])
_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999)
_LISTED = 5
_BLOCK = 10
# Changes are all but equal if they differ by this share of their usual size.
STANDSTILL = 1e-3
_NO_DATES = np.empty(0, "M8[s]")


@kernel
def _find_suspects(changes: Array, typical: float, places: Integers, sizes: Array) -> int:
    """List the rows far above the typical size before them, with that size. Return their count."""
    count = 0
    for t in range(len(changes)):
        size = abs(changes[t])
        if size > _SUSPECT * typical:
            if count < len(places):
                places[count], sizes[count] = t, typical
                count += 1
            size = _SUSPECT * typical  # One fault must not hide the next.
        if size > 0:
            typical = typical * (1 - 1 / _MEMORY) + size * (1 / _MEMORY)
    return count


@kernel
def _opening_size(changes: Array) -> float:
    """Return the mean size of the first changes, less the three largest, which may be faults."""
    total, count, first, second, third = 0.0, 0, 0.0, 0.0, 0.0
    for t in range(len(changes)):
        size = abs(changes[t])
        if size > 0:
            total, count = total + min(size, third), count + 1
            third = max(third, min(size, second))
            second = max(second, min(size, first))
            first = max(first, size)
            if count == _MEMORY:
                break
    return 1.2 * total / (count - 3) if count >= 10 else math.inf


class Survey(NamedTuple):
    """What one pass finds in column 0, of the rows that are observed, and in the dates."""

    n_suspects: int  # changes far above the typical size
    n_zeros: int
    n_recent_zeros: int
    longest_standstill: int  # of changes that are all but equal, and not zero
    spacing_varies: bool
    longest_days: float  # between two observed rows


def survey(rows: Rows, n_recent: int) -> Survey:
    """Go over the rows once. The last `n_recent` count as recent."""
    dates = _NO_DATES if rows.dates is None else rows.dates
    ticks = np.array(dates.view(np.int64))
    *counts, longest = _survey(np.ascontiguousarray(rows.values[:, 0]), ticks, n_recent)
    return Survey._make([*counts, longest * days_per_tick(dates.dtype)])


@cache
def days_per_tick(dtype: np.dtype) -> float:
    epoch, next_tick = np.array([0, 1]).astype(dtype)
    return float((next_tick - epoch) / np.timedelta64(1, "D"))


@kernel
def _survey(changes: Array, ticks: Integers, n_recent: int) -> tuple[int, int, int, int, bool, int]:
    typical, total, last, last_row = _opening_size(changes), 0.0, math.nan, -1
    n_suspects = n_zeros = n_recent_zeros = run = longest_run = longest_step = 0
    for t in range(len(changes)):
        size = abs(changes[t])
        if math.isnan(size):
            continue
        if size == 0:
            n_zeros, n_recent_zeros, run = (
                n_zeros + 1,
                n_recent_zeros + (len(changes) - t <= n_recent),
                0,
            )
        else:
            n_suspects += size > _SUSPECT * typical
            typical = typical * (1 - 1 / _MEMORY) + size * (1 / _MEMORY)
            run = (run + 1) * (abs(changes[t] - last) * t <= 10 * STANDSTILL * total)
        if last_row >= 0 and len(ticks):
            longest_step = max(longest_step, ticks[t] - ticks[last_row])
        total, last, last_row, longest_run = total + size, changes[t], t, max(longest_run, run)
    # A block's shortest step passes over nights and weekends.
    least, greatest = np.iinfo(np.int64).max, 0
    for first in range((len(ticks) - 1) % _BLOCK, len(ticks) - _BLOCK, _BLOCK):
        shortest = ticks[first + 1] - ticks[first]
        for t in range(first + 1, first + _BLOCK):
            shortest = min(shortest, ticks[t + 1] - ticks[t])
        least, greatest = min(least, shortest), max(greatest, shortest)
    return n_suspects, n_zeros, n_recent_zeros, longest_run, greatest >= 2.5 * least, longest_step


def _is_impossible(rows: Rows, row: int, change: float, typical: float) -> bool:
    steps = None if rows.dates is None else np.diff(rows.dates[max(row - 5, 0) : row + 2])
    if steps is not None and len(steps) > 1 and np.median(steps) < np.timedelta64(12, "h"):
        # The first bar of a day holds all the news of the night.
        opens = row > 0 and steps[min(row, 5) - 1] > 6 * np.median(steps)
        return bool(abs(change) > _IMPOSSIBLE * typical * (4 if opens else 1.5))
    # The unit is unknown, but daily changes in fractions are small.
    unit = 1 if typical < 0.06 else 100
    splits = unit * np.append(_SPLITS, -_SPLITS)
    is_split = np.abs(change - splits) < min(2.5 * typical, 0.055 * unit)
    return bool(abs(change) > _IMPOSSIBLE * typical or is_split.any() or abs(change) in _CODES)


def find_jumps(rows: Rows, changes: Array, typical: float | None = None) -> list[tuple[int, float]]:
    """Return the rows whose `changes` are too large to believe, each with its multiple of typical.

    `typical` is their usual size before the first. By default the first few dozen tell it.
    """
    changes, places, sizes = np.array(changes), np.empty(200, np.int64), np.empty(200)
    first = _opening_size(changes) if typical is None else typical
    count = _find_suspects(changes, first, places, sizes)
    suspects = zip(places[:count].tolist(), sizes[:count].tolist(), strict=True)
    return [
        (row, abs(changes[row]) / size)
        for row, size in suspects
        if _is_impossible(rows, row, changes[row], size)
    ]


def warn_of_jumps(rows: Rows, changes: Array, remedy: str, typical: float | None = None) -> None:
    """Warn of the rows of `find_jumps`."""
    if jumps := [each for each in find_jumps(rows, changes, typical) if each[0] >= rows.n_vetted]:
        listed = "; ".join(
            f"{changes[row]:+.4g} in {rows.label(row)}, {times:,.0f} times the typical size"
            for row, times in jumps[:_LISTED]
        )
        more = f"; and {len(jumps) - _LISTED} more" if len(jumps) > _LISTED else ""
        warn(
            f"X has a change that looks impossible: {listed}{more}. A split, a change of unit or "
            f"currency, or a code for a missing value does this. If it is real, keep it. {remedy}"
        )


def warn_of_spacing(dates: Dates) -> None:
    """Warn if the usual time between rows changes severalfold."""
    dates = dates[(len(dates) - 1) % _BLOCK :]
    if len(dates) <= _BLOCK:
        return
    usual = np.sort(np.diff(dates).reshape(-1, _BLOCK), axis=1)[:, _BLOCK // 2 - 1]
    differs = np.abs(np.log(usual / usual[-1])) > math.log(2.5)
    # A few odd blocks are a thin spell or a holiday season.
    if differs.mean() > 0.03:
        before, after = np.sort(usual[differs])[differs.sum() // 2], usual[-1]
        first = int(np.flatnonzero(differs)[-1]) * _BLOCK
        steps = np.diff(dates[first : first + 2 * _BLOCK + 1])
        is_old = np.abs(np.log(steps / before)) < np.abs(np.log(steps / after))
        row = first + int(np.cumsum(2 * is_old - 1).argmax()) + 1
        near = str(pd.Timestamp(dates[row])).removesuffix(" 00:00:00")
        before, after = _in_words(before), _in_words(after)
        warn(
            f"The spacing of the dates changes from {before} to {after} near {near}, as when two "
            "downloads are joined. A model takes every row as one equal period: keep the rows of "
            "one frequency, or resample to the coarser."
        )


def warn_of_hole(rows: Rows, days: int) -> None:
    """Warn if observed rows lie more than `days` apart, and many times their usual spacing."""
    observed = np.flatnonzero(~np.isnan(rows.values[:, 0]))
    if rows.dates is None or len(observed) < 2:
        return
    at = int(np.diff(rows.dates[observed]).argmax())
    before, after = observed[at : at + 2]
    hole = rows.dates[after] - rows.dates[before]
    if hole > np.timedelta64(days, "D") and hole > 8 * np.median(np.diff(rows.dates)):
        if follows_on(rows.dates[[before, after]], rows.zone, rows.exchange):
            return
        warn(
            f"X has no observed row for {_in_words(hole)} before {rows.label(after)}. A price "
            "change across that gap counts as one row's return. Fill in the missing rows, or "
            "pass that date as skip= to LogReturns, BarReturns or PriceVolatility."
        )


def _in_words(step: np.timedelta64) -> str:
    seconds = step / np.timedelta64(1, "s")
    units = {"day": 86400, "hour": 3600, "minute": 60}
    name = next((name for name, size in units.items() if seconds >= size), "second")
    count = seconds / units.get(name, 1)
    return f"{count:{',.0f' if count > 99 else '.3g'}} {name}{'' if count == 1 else 's'}"
