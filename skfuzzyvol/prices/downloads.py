"""Square a fresh download with the prices that are known, whatever has changed in it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import in_zone, stamp_text
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol._warn import warn
from skfuzzyvol.prices.days import taken
from skfuzzyvol.prices.fields import INPUTS
from skfuzzyvol.prices.refusals import check_same_instrument

# Adjusted prices that a source works out afresh differ by this share, beside their rounding.
_NOISE = 2e-6
# One close that has moved by more than this was adjusted for a split, and not corrected.
_SPLIT = 0.2
# Volumes that were adjusted alike differ by this share at most, once they are rounded.
_SAME_FACTOR = 0.01


class Revision(NamedTuple):
    """All the known rows as the download has them, and what has changed in them."""

    rows: Rows
    corrected: Dates  # rows whose return or range is no longer the same, and rows that were missing
    changed: Dates  # those, and rows with another optional input or a range that was lacking


def shared_rows(known: Rows, given: Rows, last: np.datetime64) -> tuple[Integers, Integers]:
    """Return the places, among each, of the dates on which both have a close.

    `given` is the part of a download that ends on `last` which does not follow the known rows.
    """
    assert known.dates is not None and given.dates is not None
    is_traded = ~np.isnan(known.values[:, 0])
    places = known.dates.searchsorted(given.dates)
    is_shared = (known.dates[places] == given.dates) & is_traded[places]
    is_lacking = is_traded & (known.dates >= given.dates[0]) & (known.dates <= last)
    is_lacking[places[is_shared]] = False
    if is_lacking.any():
        first = stamp_text(in_zone(known.dates[is_lacking][:1], known.zone)[0])
        warn(
            f"The download lacks {is_lacking.sum():,} known row(s), the first on {first}. They are "
            "kept. If the source has withdrawn them, call fit on a whole new download."
        )
    return places[is_shared], np.flatnonzero(is_shared)


def says_nothing_new(old: Array, fresh: Array) -> bool:
    """Tell whether each value that a download has is the known one, to single precision."""
    return bool(((np.abs(fresh - old) <= 2e-7 * np.abs(old)) | np.isnan(fresh)).all())


def revised(known: Rows, given: Rows, shared: Integers, additive: bool) -> Revision:
    """Work `given` into all the known rows, which have the same columns and its `shared` dates.

    A split or a dividend shifts all earlier logarithms alike, and changes no return. If prices are
    `additive`, as spreads are, the same holds for the prices themselves.
    """
    assert known.dates is not None and given.dates is not None and known.names is not None
    places = known.dates.searchsorted(given.dates[shared])
    n_prices = sum(name not in INPUTS for name in known.names)
    old, fresh = known.values[places], given.values[shared]
    shifts, differs, fresh[:, :n_prices] = _compare(
        old[:, :n_prices], fresh[:, :n_prices], additive
    )
    # A known row that the download lacks is adjusted as the next one that it has.
    following = places.searchsorted(np.arange(len(known)))
    values = known.values.copy()
    values[:, :n_prices] = _shifted(values[:, :n_prices], shifts[following, None], additive)
    for at in range(n_prices, values.shape[1]):
        split = np.exp(-shifts[0]) if known.names[at] == "volume" and not additive else 1.0
        values[:, at] *= _factors(old[:, at], fresh[:, at], split)[following]
    values[places] = np.where(np.isnan(fresh), values[places], fresh)

    inputs, before = values[:, n_prices:], known.values[:, n_prices:]
    is_changed = ((inputs != before) & ~np.isnan(inputs)).any(axis=1)
    is_changed[places] |= (np.isnan(old) & ~np.isnan(fresh)).any(axis=1)
    added = taken(given, np.delete(np.arange(len(given)), shared))
    assert added.dates is not None
    corrected = np.union1d(added.dates, given.dates[shared[differs]])
    is_kept = ~np.isin(known.dates, added.dates)
    dates = np.concatenate([known.dates[is_kept], added.dates])
    rows = replace(known, values=np.vstack([values[is_kept], added.values]), dates=dates)
    changed = np.union1d(corrected, known.dates[is_changed])
    return Revision(taken(rows, dates.argsort()), corrected, changed)


def _compare(old: Array, fresh: Array, additive: bool) -> tuple[Array, Array, Array]:
    """Compare the prices of the shared rows.

    Return the shift of the rows before each and after the last, whether each row's return or range
    differs, and the fresh prices less any that the source has failed to adjust.
    """
    if not len(old):
        return np.zeros(1), np.zeros(0, bool), fresh
    with np.errstate(all="ignore"):
        shifts = fresh - old if additive else np.log(fresh / old)
    sizes = (1, 1) if additive else (np.abs(old[:, 0]), np.abs(fresh[:, 0]))
    rounding = _rounding(old) / sizes[0] + _rounding(fresh) / sizes[1]
    noise = _NOISE * (np.abs(old[:, 0]) if additive else np.ones(len(old)))
    closes = shifts[:, 0]
    # Only prices that were adjusted were rounded anew. Elsewhere one tick is a correction.
    is_adjusted = np.minimum(np.abs(closes), np.abs(np.roll(closes, 1))) > noise
    allowed = noise + rounding * is_adjusted
    head, tail = _anchor(shifts, allowed, additive), _anchor(shifts[::-1], allowed[::-1], additive)
    moved = np.abs(np.diff(closes, prepend=head)) > allowed + np.roll(allowed, 1)
    if len(old) == 1:
        moved = closes != head
    # Some sources adjust the close alone. The known high and low then move with it.
    is_left = is_adjusted & ~moved & (shifts[:, 1:] == 0).all(axis=1) & (len(old) > 1)
    fresh, shifts = fresh.copy(), shifts.copy()
    fresh[is_left, 1:] = _shifted(old[is_left, 1:], closes[is_left, None], additive)
    shifts[is_left, 1:] = np.nan
    reshaped = (np.abs(shifts - closes[:, None]) > 2 * allowed[:, None]).any(axis=1)
    check_same_instrument(old[:, 0], fresh[:, 0], closes, allowed, reshaped, additive)
    differs = moved | reshaped
    lacking = np.isnan(fresh) & ~differs[:, None]
    fresh[lacking] = _shifted(old, closes[:, None], additive)[lacking]
    if differs.any():
        return np.concatenate([[head], closes[:-1], [tail]]), differs, fresh
    if len(old) < 3 and abs(closes[-1]) > noise[-1]:
        warn(
            f"The {len(old)} row(s) that the download shares with the known prices have moved "
            "alike, which is taken for a split or a dividend. If they were corrected, or are of "
            "another instrument, update with a download that reaches further back."
        )
    # The known rows stay as they are but for their scale, so that no return changes by rounding.
    rescaled = _shifted(old, closes[-1], additive)
    return np.full(len(old) + 1, closes[-1]), differs, np.where(np.isnan(old), fresh, rescaled)


def _factors(old: Array, fresh: Array, split: float) -> Array:
    """Return the factor on an input before each shared row, and after the last.

    It is not 1 where the source has changed the unit, or adjusted the volume for a `split`.
    """
    with np.errstate(all="ignore"):
        ratios = (fresh / old)[(old > 0) & (fresh > 0)]

    def factor(nearest: Array) -> float:
        if split != 1 and np.isclose(nearest, split, rtol=_SAME_FACTOR).any():
            usual = split
        elif len(nearest) > 1:
            usual = np.sort(nearest)[len(nearest) // 2]
        else:
            return 1.0
        alike = nearest[np.isclose(nearest, usual, rtol=_SAME_FACTOR)]
        is_common = (usual == split or len(alike) > 1) and 2 * len(alike) >= len(nearest)
        # A few revised values may agree by chance, but only by a little.
        return float(np.median(alike)) if is_common and abs(np.log(usual)) > 0.04 else 1.0

    return np.append(np.full(len(old), factor(ratios[:5])), factor(ratios[-5:]))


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
    whole_bar_moved = shifts.shape[1] > 1 and np.ptp(shifts[0]) <= 2 * allowed[0]
    is_split = abs(shifts[0, 0]) > _SPLIT and not additive
    return float(shifts[0, 0]) if whole_bar_moved or is_split else 0.0


def _shifted(prices: Array, shift: Array | float, additive: bool) -> Array:
    return prices + shift if additive else prices * np.exp(shift)
