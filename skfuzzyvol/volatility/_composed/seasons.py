"""The calendar of one series as a value: it gives each dated row a factor on its variance."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from skfuzzyvol._checks import check_integer, check_number, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed import effects
from skfuzzyvol.volatility._composed.days import REACH, Days
from skfuzzyvol.volatility._composed.earnings import (
    Announcements,
    Earnings,
    Reactions,
    covered,
    is_quarterly,
)
from skfuzzyvol.volatility._composed.echo import echoes, is_like_a_share
from skfuzzyvol.volatility._composed.effects import DAILY, EVENT_LABELS, INTRADAY, LABELS
from skfuzzyvol.volatility._haar.estimation import has_measure, root_ratio

_DAY = 86_400
# The groups that `Seasons.named` joins as the time of day.
_TIME_OF_DAY = ("opening", "half hour", "time")
# A likely earnings day has at least this many times the variance, if the report does come.
_ECHO_JUMP = 10.0


class Recent(Record):
    """The date of the latest observed row, and for daily rows the size of each day up to it."""

    date: Dates
    sizes: Array

    def check(self) -> None:
        check_numbers("sizes", self.sizes[~np.isnan(self.sizes)], (None,), 0)


class Features(NamedTuple):
    """What is known of some dates: their classes by group, their echo, and any earnings."""

    classes: dict[str, Integers]
    echoes: Array | None = None
    reactions: Reactions | None = None


class Seasons(Record):
    """The factors of each group of classes, the strength of the echo, and the known events."""

    spacing: float  # between rows, in seconds
    open_days: Integers
    tables: dict[str, Array]
    events: dict[str, Dates]
    echo: float = 0.0
    # A return's usual size over the root of the measure, or 0 where the echo reads returns alone.
    root_ratio: float = 0.0
    level: float = 1.0
    earnings: Earnings | None = None
    # 1 is release 0.2: a fixed trading week, and an echo that stacks on events and has no tail.
    revision: int = 1

    @classmethod
    def of(
        cls, training: Training, events: dict[str, Dates], reports: Dates, reads_measure: bool
    ) -> tuple[Self, Features]:
        """Estimate the calendar of dated training rows, and return it with their features."""
        rows, dates, schedule = training.rows, training.dates, training.schedule
        assert dates is not None and schedule is not None
        groups = {"intraday": INTRADAY, "daily": DAILY}.get(schedule.frequency, ())
        blank = cls(
            spacing=schedule.spacing * _DAY,
            open_days=schedule.weekdays,
            tables={group: np.ones(0) for group in (*groups, *events)},
            events=events,
            root_ratio=root_ratio(rows) if reads_measure and has_measure(rows) else 0.0,
            revision=2,
        ).with_earnings(reports)
        kept = _at_present_frequency(training)
        blank = replace(blank, echo=float(blank._may_report(rows[kept], dates[kept])))
        features = blank.features(blank.start(), rows, dates)[0]
        squares = _squares(training) / (features.reactions.factors if features.reactions else 1)
        tables, echo = effects.estimate(
            squares[kept],
            {group: classes[kept] for group, classes in features.classes.items()},
            None if features.echoes is None else features.echoes[kept],
            reach=int(np.clip(schedule.rows_per_day, 10, 500)),
        )
        seasons = replace(blank, tables=tables, echo=echo)
        level = 1 / float(seasons.factors(features, len(rows))[kept].mean())
        return replace(seasons, level=level), features

    def check(self) -> None:
        check_number("spacing", self.spacing, 0, 1e11, "(]")
        check_number("echo", self.echo, 0)
        check_number("root_ratio", self.root_ratio, 0)
        check_number("level", self.level, 0, ends="()")
        check_integer("revision", self.revision, 1, 2)
        if self.open_days.shape != (7,) or not self.open_days.any():
            raise ValueError("open_days must mark some of the 7 weekdays")
        if any(dates.ndim != 1 for dates in self.events.values()):
            raise ValueError("events must hold lists of dates")
        for group, table in self.tables.items():
            if (group in LABELS) == (group in self.events):
                raise ValueError(f"tables has an unknown group, {group!r}")
            check_numbers(group, table, (len(LABELS.get(group, EVENT_LABELS)),), 0, "(")

    @property
    def is_daily(self) -> bool:
        return "holiday" in self.tables

    def with_earnings(self, reports: Dates, today: Dates | None = None) -> Self:
        """Return this calendar with a list of reports, for the rows after `today` or for all."""
        if self.earnings is not None and today is not None:
            renewed = self.earnings.renewed(reports, today)
            return self if renewed is self.earnings else replace(self, earnings=renewed)
        if not len(reports):
            return self
        if not self.is_daily:
            raise ValueError("earnings needs daily rows. For others, give the dates as events.")
        listed = Announcements(dates=reports, given=today)
        return replace(self, earnings=Earnings.of(listed, self.root_ratio > 0))

    def start(self) -> Recent:
        """Return the state before the first row."""
        sizes = np.full(REACH if self.is_daily else 0, math.nan)
        return Recent(date=np.array(["NaT"], "M8[us]"), sizes=sizes)

    def features(self, recent: Recent, rows: Array, dates: Dates) -> tuple[Features, Recent]:
        """Describe each date from the rows before it, and return the state after `rows`.

        `rows` have the first dates, and may be missing. Later dates are expected to have rows.
        """
        dates, is_observed = dates.astype("M8[us]"), ~np.isnan(rows[:, 0])
        before = self._dates_before(recent, dates, is_observed)
        date = dates[: len(rows)][is_observed][-1:].copy() if is_observed.any() else recent.date
        is_intraday = "opening" in self.tables
        if not is_intraday:  # Converting dates is slow, so do it once.
            dates, before = dates.astype("M8[D]"), before.astype("M8[D]")
        follows_week = self.is_daily and self.revision > 1
        classes = {
            group: effects.event_classes(self.events[group], dates, before, is_intraday)
            if group in self.events
            else effects.classes_of(group, dates, before, self.open_days)
            for group in self.tables
            if not (follows_week and group in ("weekday", "holiday"))
        }
        if not self.is_daily:
            return Features(classes), Recent(date=date, sizes=recent.sizes)
        days = Days(recent.sizes, before[0], dates, self.sizes(rows))
        if follows_week:
            classes = effects.classes_in_week(days, before, self.open_days) | classes
        reactions = self.earnings.reactions(days) if self.earnings else None
        strengths = echoes(days, self.root_ratio > 0) if self.echo else None
        if strengths is not None:
            strengths[self._known_dates(dates, classes, reactions)] = 0.0
        after = Recent(date=date, sizes=days.sizes[-REACH:].copy())
        return Features(classes, strengths, reactions), after

    def named(self, features: Features) -> dict[str, Array]:
        """Return the factors by name. With `level`, their product is the calendar's factor."""
        parts = [
            ("time of day" if group in _TIME_OF_DAY else group, table[features.classes[group]])
            for group, table in self.tables.items()
        ]
        if self.echo and features.echoes is not None:
            parts.append(("echo", 1 + self.echo * features.echoes))
        if features.reactions is not None:
            parts.append(("earnings", features.reactions.factors))
        named: dict[str, Array] = {}
        for name, factors in parts:
            named[name] = named[name] * factors if name in named else factors
        return named

    def factors(self, features: Features, n_dates: int) -> Array:
        """Return each date's factor."""
        return math.prod(self.named(features).values(), start=np.full(n_dates, self.level))

    def jumps(self, features: Features, n_dates: int) -> tuple[Array, Array]:
        """Return each date's chance of an earnings reaction, and the variance ratio that it has."""
        chances, ratios = np.zeros(n_dates), np.ones(n_dates)
        if features.echoes is not None and self.revision > 1:
            added = self.echo * features.echoes
            ratios = np.maximum(_ECHO_JUMP, 1 + added / 0.7)
            chances = added / (ratios - 1)
        if (known := features.reactions) is not None:
            chances = np.where(known.is_covered, known.chances, chances)
            ratios = np.where(known.is_covered, known.jumps, ratios)
        return chances, ratios

    def counts(self, training: Training) -> dict[str, Integers]:
        """Return the number of training rows in each class of each group."""
        assert training.dates is not None
        plain = replace(self, echo=0.0, earnings=None)
        classes = plain.features(self.start(), training.rows, training.dates)[0].classes
        return {
            group: np.bincount(classes[group], minlength=len(table))
            for group, table in self.tables.items()
        }

    def _may_report(self, rows: Array, dates: Dates) -> bool:
        """Tell whether the series is known to be a share's, or behaves like one."""
        if not self.is_daily or self.earnings or any(map(is_quarterly, self.events.values())):
            return self.is_daily
        days = dates.astype("M8[D]")
        holidays = effects.classes_of(
            "holiday", days, np.append(days[0], days[:-1]), self.open_days
        )
        return is_like_a_share(rows[:, 0], self.sizes(rows), days, holidays)

    def _dates_before(self, recent: Recent, dates: Dates, is_observed: Array) -> Dates:
        """Return the date of the last observed row before each, or one spacing back if none."""
        before = np.concatenate([recent.date.astype("M8[us]"), dates[:-1]])
        if not is_observed.all():
            sources = np.arange(len(dates) + 1)
            sources[1 : len(is_observed) + 1] *= is_observed
            before = before[np.maximum.accumulate(sources[:-1])]
        if np.isnat(before[0]):
            step = np.timedelta64(round(self.spacing * 1e6), "us")
            before = np.where(np.isnat(before), dates - step, before)
        return before

    def _known_dates(
        self, dates: Dates, classes: dict[str, Integers], reactions: Reactions | None
    ) -> Array:
        """Mark the dates for which a list of earnings or events replaces the echo's guess."""
        is_known = np.zeros(len(dates), bool) if reactions is None else reactions.is_covered
        for name, events in self.events.items() if self.revision > 1 else ():
            own = covered(np.sort(events), dates) if is_quarterly(events) else classes[name] > 0
            is_known = is_known | own
        return is_known

    def sizes(self, rows: Array) -> Array:
        """Return the size of each row: its range on the scale of a return, or else its return."""
        moves = np.abs(rows[:, 0])
        if not self.root_ratio:
            return moves
        has_range = (rows[:, 1] > 0) & ~np.isnan(moves)
        return np.where(has_range, self.root_ratio * np.sqrt(np.abs(rows[:, 1])), moves)


def _squares(training: Training) -> Array:
    """Return each row's y, or its squared return on the same scale where it has none."""
    squares = training.rows[:, 0] ** 2
    if training.target is None:
        return squares
    rescaled = squares * np.nanmean(training.target) / squares.mean()
    return np.where(np.isnan(training.target), rescaled, training.target)


def _at_present_frequency(training: Training) -> Array | slice:
    """Select the rows in stretches where the price moves about as often as it does now.

    That leaves out weekly prices in a daily history, whether or not they were filled forward.
    """
    assert training.dates is not None
    moved = np.flatnonzero(training.rows[:, 0])
    gaps = np.diff(training.dates[moved]).view(np.int64)
    if len(gaps) < 60:
        return slice(None)
    present = np.sort(gaps[-60:])[30]
    is_unlike = (gaps > 3.5 * present) | (gaps < present / 2.5)
    is_other = ndimage.uniform_filter1d(is_unlike.astype(float), 31) > 0.6
    if not is_other.any() or is_other[-60:].any():  # The latter is thin trading.
        return slice(None)
    is_other = ndimage.maximum_filter1d(is_other, 11)
    # A row of zero goes with the next move.
    to_gap = np.searchsorted(moved[1:-1], np.arange(len(training.rows)))
    first, last = training.dates[is_other[to_gap]][[0, -1]].astype("M8[D]")
    warn(
        f"Between {first} and {last} the prices move at another frequency than they do now, so "
        "the calendar's factors are estimated without those rows. Better leave them out of X."
    )
    return ~is_other[to_gap]
