"""Refuse a download of another instrument, at another frequency or with a mistyped date."""

from typing import NoReturn

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows, Schedule
from skfuzzyvol._timeline.calendar import in_zone, on_clock, stamp_text
from skfuzzyvol._timeline.schedule import are_intraday
from skfuzzyvol._typing import Array, Dates

_DAY = np.timedelta64(1, "D")
_SPLITS = np.log([1.25, 4 / 3, 1.5, 2.5, *range(2, 13), 15, 16, 20, 25, 30, 40, 50, 100, 1000])
# A first new return of this many usual sizes, and above the next bound, is no market's doing.
_IMPOSSIBLE, _LARGE = 33, 0.2


def check_frequency(download: Rows, known: Rows, schedule: Schedule) -> None:
    """Refuse rows that come several times as often as the known ones, or as seldom."""
    assert download.dates is not None and known.dates is not None
    if len(download) < 3:
        return
    clock = on_clock(download.dates[-60:], download.zone)
    steps = np.diff(clock) / _DAY
    # The last row may be that of the current period so far.
    whole = steps[:-1] if len(steps) > 2 or schedule.frequency != "daily" else steps
    if schedule.frequency == "daily":
        # A thinly traded share skips days, but then so do the known rows.
        usual = np.diff(known.dates[-60:]) / _DAY
        is_other = (len(clock) > 3 and are_intraday(clock)) or (
            whole.min() > 3.5 and np.sort(whole)[-2] > 5 and np.mean(usual > 5) < 0.1
        )
    elif schedule.frequency == "intraday":
        usual = np.diff(known.dates[-60:]) / _DAY
        is_regular = np.mean(usual == schedule.spacing) > 0.5
        ratio = steps.min() / schedule.spacing
        is_finer = np.median(steps) < schedule.spacing / 1.9
        is_other = steps.min() > 0.9 or (
            is_regular and len(clock) > 3 and (ratio > 1.9 or is_finer)
        )
    else:
        is_finer = np.median(whole) < schedule.spacing / 1.9
        is_other = is_finer or steps[: max(len(whole), 2)].min() > 1.9 * schedule.spacing
    if is_other:
        own = Schedule.of(clock)
        kinds = [each.frequency for each in (own, schedule)]
        if kinds[0] == kinds[1]:
            kinds = [
                f"{pd.Timedelta(days=each.spacing).round('s')} apart" for each in (own, schedule)
            ]
        raise ValueError(
            f"The prices of the download are {kinds[0]}, but the known ones are {kinds[1]}. "
            "Download them at the same frequency, or call fit to start again."
        )


def check_dates(last: np.datetime64, new: Rows, schedule: Schedule) -> None:
    """Refuse a row that is dated a year after the one before it, or far into the future."""
    assert new.dates is not None
    steps = np.diff(new.dates, prepend=last) / _DAY
    if steps.max() < max(28, 2 * schedule.spacing):
        return
    is_future = new.dates > np.datetime64("today") + 7 * _DAY
    is_wrong = steps > np.maximum(np.where(is_future, 27, 360), 2 * schedule.spacing)
    if is_wrong.any():
        at = int(is_wrong.argmax())
        raise ValueError(
            f"The download has a row dated {_text(new.dates[[at]], new.zone)}, "
            f"{steps[at]:,.0f} days after the one before it. Correct that date, or download the "
            "rows between. If there are none, pass start='continue'."
        )


def check_first_return(known: Rows, new: Rows, additive: bool) -> None:
    """Refuse rows that share no date with the known ones, and begin at quite another price."""
    assert new.dates is not None
    closes = np.append(known.values[-60:, 0], new.values[0, 0])
    closes = closes[~np.isnan(closes)]
    *earlier, jump = np.abs(np.diff(closes if additive else np.log(closes), prepend=np.nan))
    sizes = [size for size in earlier if size > 0]
    is_large = jump > _LARGE * (abs(closes[-2]) if additive and sizes else 1)
    if is_large and len(sizes) >= 10 and jump > _IMPOSSIBLE * np.mean(sizes):
        raise ValueError(
            f"The download begins at {closes[-1]:g} on {_text(new.dates[:1], new.zone)}, an "
            f"impossible change from the last known price, {closes[-2]:g}. It may be of another "
            "instrument, or follow a split. Update with a download that reaches back into the "
            "known rows. If the change is real, pass start='continue'."
        )


def check_same_instrument(
    old: Array, fresh: Array, shifts: Array, allowed: Array, reshaped: Array, additive: bool
) -> None:
    """Refuse closes that no correction, split or dividend would make of the known ones.

    `shifts` leads from each old close to the fresh one, and is uncertain by `allowed`. `reshaped`
    marks the bars whose other prices have not moved with the close.
    """
    n_returns = len(old) - 1
    opposed = np.count_nonzero(np.diff(old) * np.diff(fresh) < 0)
    if opposed > max(3, 0.05 * n_returns):
        _refuse(
            f"on {opposed:,} of the {n_returns:,} dates that they share, it moves the opposite way"
        )
    level = np.abs(shifts).min() / (np.abs(old).mean() if additive else 1)
    levels = f"it is at {fresh[-1]:g} where the known price is {old[-1]:g}"
    middle = np.sort(shifts)[len(shifts) // 2]
    is_split = np.abs(abs(middle) - _SPLITS).min() < 0.002 + allowed.max()
    is_unexplained = level > _LARGE and not (is_split or additive)
    if not n_returns:
        if is_unexplained or (level > _LARGE and reshaped[0]):
            _refuse(f"{levels}, which no split explains")
        return
    errors = np.abs(np.diff(shifts))
    differ = errors > allowed[1:] + allowed[:-1]
    # A corrected close changes two returns, but leaves the closes around it in agreement.
    n_agreeing = np.count_nonzero(np.abs(shifts - middle) <= 2 * allowed)
    is_corrected = 2 * n_agreeing > max(len(old), 2) and not is_unexplained
    if differ.mean() < 0.6 or is_corrected:
        return
    # Another source's prices of the same instrument differ everywhere too, but only a little.
    usual = np.abs(np.diff(old if additive else np.log(old))).mean()
    if level > 0.02 or (n_returns > 2 and np.median(errors) > 0.3 * usual):
        _refuse(
            f"{levels}, and {differ.sum():,} of the {n_returns:,} returns that they share differ"
        )


def _refuse(evidence: str) -> NoReturn:
    raise ValueError(
        f"The download seems to hold another instrument than the known prices: {evidence}. "
        "Check its source, or call fit to start again from it."
    )


def _text(dates: Dates, zone: str | None) -> str:
    return stamp_text(in_zone(dates, zone)[0])
