"""The calendar of one series as a value: it gives each dated row a factor on its variance."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from skfuzzyvol._checks import check_number, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed import effects
from skfuzzyvol.volatility._composed.echo import REACH, echoes
from skfuzzyvol.volatility._composed.effects import DAILY, EVENT_LABELS, INTRADAY, LABELS
from skfuzzyvol.volatility._haar.estimation import has_measure, root_ratio

# The grade of surprise that an ordinary day gets, from a return and from a steadier measure.
_USUAL_GRADES = (0.065, 0.03)
_DAY = 86_400


class Recent(Record):
    """The date of the latest row, and for the echo the size on each calendar day up to it."""

    date: Dates
    sizes: Array

    def check(self) -> None:
        check_numbers("sizes", self.sizes[~np.isnan(self.sizes)], (None,), 0)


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

    @classmethod
    def of(
        cls, training: Training, events: dict[str, Dates], reads_measure: bool
    ) -> tuple[Self, Array]:
        """Estimate the calendar of dated training rows, and return it with their factors."""
        rows, dates = training.rows, training.dates
        assert dates is not None
        spacing = max(float(np.median(np.diff(dates) / np.timedelta64(1, "s"))), 1e-9)
        days = dates.astype("M8[D]")
        counts = np.bincount(weekdays(days[np.append(True, days[1:] != days[:-1])]), minlength=7)
        groups = INTRADAY if spacing < 0.75 * _DAY else DAILY if spacing <= 4 * _DAY else ()
        ratio = 0.0
        if reads_measure and has_measure(rows):
            ratio = root_ratio(rows)
        blank = cls(
            spacing=spacing,
            open_days=(counts > 0.4 * counts.max()).astype(np.int64),
            tables={group: np.ones(0) for group in (*groups, *events)},
            events=events,
            echo=float(groups == DAILY),
            root_ratio=ratio,
        )
        classes, strengths, _ = blank._read(blank.start(), rows, dates)
        reach = int(np.clip(len(dates) / counts.sum(), 10, 500))
        tables, echo = effects.estimate(_squares(training), classes, strengths, reach)
        seasons = replace(blank, tables=tables, echo=echo)
        factors = seasons._product(classes, strengths, len(rows))
        level = 1 / float(factors.mean())
        return replace(seasons, level=level), level * factors

    def check(self) -> None:
        check_number("spacing", self.spacing, 0, 1e11, "(]")
        check_number("echo", self.echo, 0)
        check_number("root_ratio", self.root_ratio, 0)
        check_number("level", self.level, 0, ends="()")
        if self.open_days.shape != (7,) or not self.open_days.any():
            raise ValueError("open_days must mark some of the 7 weekdays")
        if any(dates.ndim != 1 for dates in self.events.values()):
            raise ValueError("events must hold lists of dates")
        for group, table in self.tables.items():
            if (group in LABELS) == (group in self.events):
                raise ValueError(f"tables has an unknown group, {group!r}")
            check_numbers(group, table, (len(LABELS.get(group, EVENT_LABELS)),), 0, "(")

    def start(self) -> Recent:
        """Return the state before the first row."""
        sizes = np.full(REACH if self.echo else 0, math.nan)
        return Recent(date=np.array(["NaT"], "M8[us]"), sizes=sizes)

    def factors(self, recent: Recent, rows: Array, dates: Dates) -> tuple[Array, Recent]:
        """Return each date's factor, and the state after `rows`, which have the first dates."""
        classes, strengths, after = self._read(recent, rows, dates)
        return self.level * self._product(classes, strengths, len(dates)), after

    def counts(self, training: Training) -> dict[str, Integers]:
        """Return the number of training rows in each class of each group."""
        assert training.dates is not None
        classes = self._read(self.start(), training.rows, training.dates)[0]
        return {
            group: np.bincount(classes[group], minlength=len(table))
            for group, table in self.tables.items()
        }

    def _product(self, classes: dict[str, Integers], strengths: Array | None, n: int) -> Array:
        product = np.ones(n) if strengths is None else 1 + self.echo * strengths
        for group, table in self.tables.items():
            product *= table[classes[group]]
        return product

    def _read(
        self, recent: Recent, rows: Array, dates: Dates
    ) -> tuple[dict[str, Integers], Array | None, Recent]:
        """Return each date's classes and echo, and the state after `rows`."""
        dates, last = dates.astype("M8[us]"), recent.date.astype("M8[us]")
        if np.isnat(last[0]):
            last = dates[:1] - np.timedelta64(round(self.spacing * 1e6), "us")
        known = np.concatenate([last, dates])
        is_intraday = self.spacing < 0.75 * _DAY
        days = known.astype("M8[D]")
        # Converting dates is slow, and daily classes need no more than the day.
        stamps = known if is_intraday else days
        classes = {
            group: effects.event_classes(self.events[group], stamps[1:], stamps[:-1], is_intraday)
            if group in self.events
            else effects.classes_of(group, stamps[1:], stamps[:-1], self.open_days)
            for group in self.tables
        }
        date = known[len(rows) :][:1].copy() if len(rows) else recent.date
        if not self.echo:
            return classes, None, Recent(date=date, sizes=recent.sizes)
        days = days.view(np.int64)
        # Rows that are made to follow later ones have no past to echo.
        past = recent.sizes if days[1] >= days[0] else np.full(REACH, math.nan)
        places = np.maximum.accumulate(days[1:]) - min(days[0], days[1]) + REACH - 1
        by_day = np.full(places[len(rows) - 1] + 1 if len(rows) else REACH, math.nan)
        by_day[:REACH], by_day[places[: len(rows)]] = past, self._sizes(rows)
        strengths = echoes(by_day, places, _USUAL_GRADES[self.root_ratio > 0])
        return classes, strengths, Recent(date=date, sizes=by_day[-REACH:].copy())

    def _sizes(self, rows: Array) -> Array:
        moves = np.abs(rows[:, 0])
        if not self.root_ratio:
            return moves
        return np.where(rows[:, 1] > 0, self.root_ratio * np.sqrt(np.abs(rows[:, 1])), moves)


def _squares(training: Training) -> Array:
    """Return each row's y, or its squared return on the same scale where it has none."""
    squares = training.rows[:, 0] ** 2
    if training.target is None:
        return squares
    rescaled = squares * np.nanmean(training.target) / squares.mean()
    return np.where(np.isnan(training.target), rescaled, training.target)
