"""Square a fresh download with the prices that are known, whatever has changed in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn

# Adjusted prices that a source works out afresh differ by this share, beside their rounding.
_NOISE = 2e-6
# One close that has moved by more than this was adjusted for a split, and not corrected.
_SPLIT = 0.2


class Reconciled(NamedTuple):
    """The known rows as the download has them, and the rows that follow."""

    known: pd.DataFrame
    new: pd.DataFrame
    corrected: pd.DatetimeIndex  # the rows whose change or range is no longer the same
    is_rescaled: bool
    overlaps: bool


def on_known_days(download: pd.DataFrame, known: pd.DatetimeIndex) -> pd.DataFrame:
    """Stamp a download as the known rows are: a daily price belongs to its day, at any hour."""
    stamps, is_daily = download.index, _is_daily(known)
    if stamps.tz is not None and known.tz is not None:
        stamps = stamps.tz_convert(known.tz)
    clock = stamps.tz_localize(None)
    if len(stamps) > 3 and is_daily != _is_daily(clock):
        kinds = ("intraday", "daily")
        raise ValueError(
            f"X holds {kinds[not is_daily]} prices, but the known ones are {kinds[is_daily]}."
        )
    if is_daily:
        last = known[-1].tz_localize(None)
        clock = clock.normalize() + (last - last.normalize())
    elif stamps.tz is not None:
        return download.set_axis(stamps if known.tz is not None else stamps.tz_convert(None))
    stamps = clock.tz_localize(known.tz, np.ones(len(clock), dtype=bool), "shift_forward")
    if is_daily:  # A day that is known keeps its stamp, and the last of its prices counts.
        places = known.normalize().get_indexer_for(stamps.normalize())
        stamps = stamps.where(places < 0, known[places]) if len(places) == len(stamps) else stamps
    return download.set_axis(stamps)[~stamps.duplicated(keep="last")]


def _is_daily(dates: pd.DatetimeIndex) -> bool:
    return bool(dates[-50:].normalize().nunique() > 0.7 * len(dates[-50:]))


def reconcile(known: pd.DataFrame, download: pd.DataFrame, additive: bool) -> Reconciled:
    """Compare two frames of the same columns, of which the first is the close.

    A split or a dividend shifts all earlier logarithms alike, and changes no return. If prices are
    `additive`, as spreads are, the same holds for the prices themselves.
    """
    download = download[download.iloc[:, 0].notna() & (download.index >= known.index[0])]
    given, new = (
        download[download.index <= known.index[-1]],
        download[download.index > known.index[-1]],
    )
    traded = known[known.iloc[:, 0].notna()]
    shared, added = given.index.intersection(traded.index), given.index.difference(traded.index)
    spanned = traded[given.index[0] : download.index[-1]] if len(given) else traded[:0]
    if len(lacking := spanned.index.difference(shared)):
        warn(
            f"The download lacks {len(lacking):,} known row(s), the first on {lacking[0]}. They "
            "are kept. If the source has withdrawn them, call fit on a whole new download."
        )
    old, fresh = traded.loc[shared].to_numpy(), given.loc[shared].to_numpy()
    if added.empty and np.array_equal(old, fresh, equal_nan=True):
        return Reconciled(known, new, added, False, len(shared) > 0)

    with np.errstate(all="ignore"):
        shifts = fresh - old if additive else np.log(fresh / old)
        sizes = (np.abs(old[:, 0]), np.abs(fresh[:, 0]))
        rounding = (
            _rounding(old) + _rounding(fresh)
            if additive
            else _rounding(old) / sizes[0] + _rounding(fresh) / sizes[1]
        )
    noise = _NOISE * (sizes[0] if additive else np.ones(len(shared)))
    closes = shifts[:, 0]
    # Only prices that were adjusted were rounded anew. Elsewhere one tick is a correction.
    is_adjusted = np.minimum(np.abs(closes), np.abs(np.roll(closes, 1))) > noise
    allowed = noise + rounding * is_adjusted
    differs = (np.abs(shifts - closes[:, None]) > 2 * allowed[:, None]).any(axis=1)
    differs |= (np.isnan(old) != np.isnan(fresh)).any(axis=1)
    head, tail = _anchor(shifts, allowed, additive), _anchor(shifts[::-1], allowed[::-1], additive)
    differs |= (
        np.abs(np.diff(closes, prepend=head)) > allowed + np.roll(allowed, 1)
        if len(shared) > 1
        else closes != head
    )
    _check_same_instrument(old[:, 0], fresh[:, 0])

    if added.empty and not differs.any():
        if len(shared) < 3 and abs(closes[-1]) > noise[-1]:
            warn(
                f"The {len(shared)} row(s) that the download shares with the known prices have "
                "moved alike, which is taken for a split or a dividend. If they were corrected, "
                "or are of another instrument, update with a download that reaches further back."
            )
        return Reconciled(_shifted(known, closes[-1], additive), new, added, closes[-1] != 0, True)
    by_row = np.concatenate([[head], closes[:-1], [tail]])[shared.searchsorted(known.index)]
    kept = _shifted(known, by_row[:, None], additive).drop(given.index, errors="ignore")
    return Reconciled(
        pd.concat([kept, given]).sort_index(), new, added.union(shared[differs]), True, True
    )


def _rounding(prices: Array) -> float:
    """Return the most that rounding to the closes' last decimal place can move one."""
    closes = prices[-200:, 0]
    places = (k for k in range(8) if np.allclose(closes, closes.round(k), rtol=1e-12, atol=0))
    return 0.5 * 10.0 ** -next(places, 16)


def _anchor(shifts: Array, allowed: Array, additive: bool) -> float:
    """Return the shift of the rows beyond the first, which may itself have been corrected."""
    if len(shifts) > 1:
        first, second = shifts[:2, 0]
        if abs(first - second) <= allowed[:2].sum():
            return float(first)
        usual = np.median(np.append(shifts[:4, 0], 0))
        return float(min(first, second, key=lambda shift: abs(shift - usual)))
    if not len(shifts):
        return 0.0
    whole_bar_moved = shifts.shape[1] > 1 and np.ptp(shifts[0]) <= 2 * allowed[0]
    return (
        float(shifts[0, 0])
        if whole_bar_moved or (abs(shifts[0, 0]) > _SPLIT and not additive)
        else 0.0
    )


def _shifted(prices: pd.DataFrame, shift: Array | float, additive: bool) -> pd.DataFrame:
    return prices + shift if additive else prices * np.exp(shift)


def _check_same_instrument(old: Array, fresh: Array) -> None:
    before, after = np.sign(np.diff(old)), np.sign(np.diff(fresh))
    if (n_opposed := np.count_nonzero(before * after < 0)) > max(3, 0.05 * len(before)):
        raise ValueError(
            f"X seems to hold another instrument: on {n_opposed:,} of the {len(before):,} dates "
            "that it shares with the known prices, it moves the opposite way. Call fit to start "
            "again from it."
        )


def missed_days(known: pd.DatetimeIndex, first_new: pd.Timestamp) -> int:
    """Count the trading days before a new daily row, if they are more than holidays explain."""
    days = (
        known[-750:].append(pd.DatetimeIndex([first_new])).tz_localize(None).values.astype("M8[D]")
    )
    if len(days) < 20 or np.median(np.diff(days).astype(int)) != 1:
        return 0
    counts = np.bincount(weekdays(days), minlength=7)
    is_open = counts > counts.max() / 3
    *earlier, missed = np.busday_count(days[:-1] + 1, days[1:], is_open.tolist())
    # A closure must have come twice to count as a holiday. Any market that shuts has one of a day.
    return int(missed) if missed > max(sorted(earlier)[-2], not is_open.all()) else 0
