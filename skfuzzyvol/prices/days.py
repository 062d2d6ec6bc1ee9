"""Put each bar on its trading day, with one row for each day, week or month."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows, Schedule
from skfuzzyvol._timeline.calendar import in_zone, off_clock, on_clock, stamp_text
from skfuzzyvol._timeline.schedule import are_intraday
from skfuzzyvol._timeline.stamps import readings, trading_days
from skfuzzyvol._typing import Array, Dates

_DAY = np.timedelta64(1, "D")
Say = Callable[[str], None]


def taken(rows: Rows, which: Array) -> Rows:
    """Return the rows at some places, or under a mask."""
    index = None if rows.index is None else rows.index[which]
    dates = None if rows.dates is None else rows.dates[which]
    return replace(rows, values=rows.values[which], index=index, dates=dates)


def on_trading_days(rows: Rows) -> Rows:
    """Move daily or slower bars that are stamped on the eve of their day to its midnight."""
    if rows.dates is None or len(rows) < 2 or not _has_times(rows):
        return rows
    clock = on_clock(rows.dates, rows.zone)
    if are_intraday(np.sort(clock)):
        return rows
    days = trading_days(in_zone(rows.dates, rows.zone), rows.exchange)
    return rows if (days == clock.astype("M8[D]")).all() else _stamped(rows, days, rows.zone)


def at_one_time(rows: Rows) -> Rows:
    """Stamp daily bars at midnight if their times vary, as those of last trades do."""
    if rows.dates is None or not _has_times(rows):
        return rows
    clock = on_clock(rows.dates, rows.zone)
    days = clock.astype("M8[D]")
    if not np.ptp(clock - days) or (days[1:] == days[:-1]).any():
        return rows
    return _stamped(rows, days, rows.zone)


def without_repeat(rows: Rows, say: Say) -> Rows:
    """Merge a last row into the one before it, if it repeats that day, week or month."""
    if rows.dates is None or len(rows) < 6:
        return rows
    *earlier, step = ((rows.dates[-5:] - rows.dates[-6:-1]) / _DAY).tolist()
    if step >= min(*earlier, 1) and min(earlier) < 3:
        return rows
    clock = on_clock(rows.dates[-60:], rows.zone)
    schedule = Schedule.of(clock[:-1])
    periods = schedule.periods(clock)
    # A week that is stamped with its first day, Sunday, ends in the next week of the calendar.
    is_early = schedule.frequency != "daily" and step < 0.85 * schedule.spacing
    is_same = periods[-1] == periods[-2] or (is_early and rows.values[-1, 0] == rows.values[-2, 0])
    if not is_same or np.count_nonzero(periods[1:-1] == periods[:-2]) > len(periods) / 10:
        return rows
    before, last = (stamp_text(pd.Timestamp(stamp)) for stamp in clock[-2:])
    say(
        f"The last row, {last}, lies in the same period as the {schedule.frequency} row before it, "
        f"{before}. The two were merged into one bar."
    )
    kept = rows[:-1]
    return replace(kept, values=np.vstack([rows.values[:-2], _merged(rows[-2:])]))


def without_holidays(rows: Rows, say: Say, previous: float = np.nan) -> Rows:
    """Leave out daily rows that are empty or filled forward on days when the exchange is shut."""
    if rows.exchange is None or rows.dates is None:
        return rows
    clock = on_clock(rows.dates, rows.zone)
    schedule = Schedule.of(clock, rows.exchange)
    if schedule.frequency != "daily":
        return rows
    is_shut = schedule.knows_holidays(clock) & ~schedule.trades_on(clock)
    if not is_shut.any():
        return rows
    closes = pd.Series(np.append(previous, rows.values[:, 0])).ffill().to_numpy()
    is_idle = (closes[1:] == closes[:-1]) | np.isnan(rows.values[:, 0])
    # Calendars miss a few old sessions.
    if len(moved := clock[is_shut & ~is_idle]) > len(rows) / 250:
        say(
            f"The price moves on {len(moved):,} day(s) on which {rows.exchange} was shut, the "
            f"latest {moved[-1].astype('M8[D]')}. Check that calendar= names the right exchange."
        )
    return taken(rows, ~(is_shut & is_idle))


def as_known(rows: Rows, known: Rows, schedule: Schedule, has_eves: bool) -> Rows:
    """Stamp rows as the `known` ones are: a bar belongs to its period, at any day and hour.

    `has_eves` says that the source of the known rows stamped them on the eve of their day.
    """
    assert rows.dates is not None and known.dates is not None
    if schedule.frequency == "intraday":
        # Times without a zone are taken to be on the clock of the known rows.
        dates = rows.dates if rows.zone else off_clock(rows.dates, known.zone)
        index = rows.index if rows.zone == known.zone else None
        return replace(rows, index=index, dates=dates, zone=known.zone)
    clock, seen = on_clock(rows.dates, rows.zone), on_clock(known.dates, known.zone)
    days = clock.astype("M8[D]")
    time = seen[-1] - seen[-1].astype("M8[D]")
    if (clock - days != time).any():
        days = _likeliest_days(rows, known, seen, schedule, has_eves)
    periods, known_periods = schedule.periods(days), schedule.periods(seen)
    places = np.minimum(np.searchsorted(known_periods, periods), len(seen) - 1)
    stamps = np.where(known_periods[places] == periods, seen[places], days + time)
    if np.isin(clock, seen).all():  # Two known rows may share a period.
        stamps = clock
    if rows.zone == known.zone and np.array_equal(stamps, clock):
        return rows
    return _stamped(rows, stamps, known.zone)


def one_per_date(rows: Rows) -> Rows:
    """Merge sorted rows that have come to share a date."""
    assert rows.dates is not None
    is_first = np.append(True, rows.dates[1:] != rows.dates[:-1])
    if is_first.all():
        return rows
    firsts, kept = np.flatnonzero(is_first), taken(rows, is_first)
    ends = np.append(firsts[1:], len(rows))
    for at in np.flatnonzero(ends - firsts > 1):
        kept.values[at] = _merged(rows[firsts[at] : ends[at]])
    return kept


def _likeliest_days(
    rows: Rows, known: Rows, seen: Dates, schedule: Schedule, has_eves: bool
) -> Dates:
    """Choose between the day on each stamp and the next, for rows too few to tell by themselves."""
    assert rows.dates is not None
    stamps = in_zone(rows.dates, rows.zone)
    days, is_eve = readings(stamps)
    if not is_eve.any():
        return days
    moved, known_days = days + is_eve.astype(np.int64), seen.astype("M8[D]")
    is_midnight = False
    if rows.zone and known.zone:
        is_midnight = stamps.tz_convert(known.zone).is_normalized

    def merit(days: Dates) -> tuple[int, int]:
        places = np.minimum(np.searchsorted(known_days, days), len(seen) - 1)
        agree = (known_days[places] == days) & (known.values[places, 0] == rows.values[:, 0])
        return int(agree.sum()), int(schedule.trades_on(days).sum())

    return moved if (*merit(moved), has_eves or is_midnight) > (*merit(days), False) else days


def _has_times(rows: Rows) -> bool:
    assert rows.dates is not None
    clock = on_clock(rows.dates, rows.zone)
    return bool((clock != clock.astype("M8[D]")).any())


def _stamped(rows: Rows, clock: Dates, zone: str | None) -> Rows:
    assert rows.dates is not None
    unit = np.result_type(rows.dates.dtype, clock.dtype)
    return replace(rows, index=None, dates=off_clock(clock.astype(unit), zone), zone=zone)


def _merged(rows: Rows) -> Array:
    """Return one bar of several. A period's volume so far includes that of its latest day."""
    rules = {"high": "max", "low": "min", "open": "first", "volume": "max"}
    names = rows.names or range(rows.values.shape[1])
    joined = pd.DataFrame(rows.values).groupby(np.zeros(len(rows)))
    return joined.agg({at: rules.get(str(name), "last") for at, name in enumerate(names)}).values[0]
