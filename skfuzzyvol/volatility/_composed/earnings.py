"""The factor on the variance of the days on which a share may react to its earnings.

The reaction falls on the first row at or after the announcement with probability p, and otherwise
on the next. It multiplies the variance by 1 + J. Both p and J come from the share's moves in the
same weeks of earlier quarters, through weights that are pooled over many shares.
"""

import json
from dataclasses import replace
from functools import cache
from importlib import resources
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from skfuzzyvol._checks import check_number
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.volatility._composed.days import Days, window_mean
from skfuzzyvol.volatility._composed.echo import QUARTER

_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
# A listed date accounts for the days this near it, and for a gap up to `_LONGEST_GAP` to the next.
_HALF_QUARTER, _LONGEST_GAP = 45, 150
# The earlier quarters that are read, and the days around each that may hold an unlisted report.
_QUARTERS, _SEARCH = np.arange(1, 16), np.arange(-9, 11)
# A report affects its first three rows, if they come within this many days.
_N_ROWS, _LAPSE = 3, 12
# The log odds of a reaction on the day of a report that is timed before the close.
_TIMED = 5.5
# A report before the first of these hours precedes the close, and one from the second follows it.
_CLOSE = (15, 16)
# Sizes over their trailing mean are kept within these bounds.
_RATIOS = (0.3, 12.0)


class EarningsWeights(Record):
    """What benchmarks/earnings.py learns from many shares. A move is a size over its usual one."""

    size: float  # ln J, for a share whose earlier moves were `prior_move`
    size_slope: float  # of ln J in the log of the mean squared earlier move
    prior_move: float
    prior_count: float  # the number of reports that `prior_move` counts for
    unlisted_weight: float  # of a quarter's largest move, where the list has no date
    calm_slope: float  # of ln J in the log of the year's mean size over the last four weeks'
    timing: float  # the log odds of p without evidence
    timing_slope: float  # in the sum of the logs of first days' moves over second days'
    weekday_slope: float  # in the evidence from the weekdays of unlisted moves
    timing_limit: float  # the largest log odds that earlier quarters can give
    timing_decay: float  # of that evidence, per quarter
    evidence_slope: float  # of the log odds in the log of the first day's move, once it is seen
    evidence_center: float  # the log move that leaves them unchanged
    day_before: float  # added to the factor on the day before a reaction
    day_after: float
    second_day_after: float

    def check(self) -> None:
        for name, value in vars(self).items():
            check_number(name, value, -20, 20)
        for name in "prior_move", "prior_count", "unlisted_weight", "timing_limit", "timing_decay":
            check_number(name, getattr(self, name), 0, ends="()")
        for name in "day_before", "day_after", "second_day_after":
            check_number(name, getattr(self, name), -1, ends="()")


class Announcements(Record):
    """A list of reports, in order, which holds for the rows after the day `given` (or for all)."""

    dates: Dates
    given: Dates | None = None

    def check(self) -> None:
        if self.dates.ndim != 1 or not (np.diff(self.dates) > np.timedelta64(0, "s")).all():
            raise ValueError("dates must be a list in rising order")
        if self.given is not None and self.given.shape != (1,):
            raise ValueError("given must be one date")


class Reactions(NamedTuple):
    """Of each date: its factor, the chance of a reaction, and whether the list accounts for it.

    `jumps` is the variance with a reaction over that without.
    """

    factors: Array
    chances: Array
    jumps: Array
    is_covered: Array


class Earnings(Record):
    """The pooled weights, and each list that the model was given, oldest first.

    A newer list does not reach back, so forecasts that were made stay as they were.
    """

    lists: tuple[Announcements, ...]
    weights: EarningsWeights
    trained_until: str

    @classmethod
    def of(cls, first: Announcements, from_ranges: bool) -> Self:
        """Take the bundled weights for sizes that are ranges, or absolute returns."""
        pooled = bundled()
        weights = EarningsWeights(**pooled["ranges" if from_ranges else "returns"])
        return cls(lists=(first,), weights=weights, trained_until=pooled["trained_until"])

    def check(self) -> None:
        np.datetime64(self.trained_until)
        if not self.lists:
            raise ValueError("lists must hold a list of earnings dates")

    def renewed(self, dates: Dates, today: Dates) -> Self:
        """Add a newer list. Past reports from before its first are kept; coming ones are not."""
        known = self.lists[-1].dates
        is_kept = known.astype("M8[D]") <= today
        if len(dates):
            is_kept &= known < dates[0] - _HALF_QUARTER * _DAY
        merged = np.concatenate([known[is_kept], dates])
        if np.array_equal(merged, known):
            return self
        return replace(self, lists=(*self.lists, Announcements(dates=merged, given=today)))

    def reactions(self, days: Days) -> Reactions:
        """Return the reactions on the new dates of `days`, each by the list that held then."""
        n, dates = len(days.places), days.first + days.places
        found = Reactions(np.ones(n), np.zeros(n), np.ones(n), np.zeros(n, bool))
        end = n
        for listed in reversed(self.lists):
            first = 0 if listed.given is None else np.searchsorted(dates, listed.given[0], "right")
            if first < end and len(listed.dates):
                found.is_covered[first:end] = covered(listed.dates, dates[first:end])
                rows, *values = reactions_at(
                    self.weights, listed.dates, days, days.places[first:end]
                )
                for column, own in zip(found, values, strict=False):
                    column[first + rows] = own
            end = min(int(first), end)
        return found


@cache
def bundled() -> dict:
    """Read the pooled weights that come with the package."""
    return json.loads(resources.files(__package__).joinpath("earnings.json").read_text("utf-8"))


def is_quarterly(dates: Dates) -> bool:
    """Tell whether events come about as often as a company reports."""
    return len(dates) > 2 and 75 <= float(np.median(np.diff(np.sort(dates)) / _DAY)) <= 105


def covered(reports: Dates, dates: Dates) -> Array:
    """Mark the dates near a report, or between two with no quarter missing."""
    edges = np.concatenate([[-np.inf], reports.astype("M8[D]").view(np.int64), [np.inf]])
    numbers = dates.astype("M8[D]").view(np.int64)
    after = np.searchsorted(edges, numbers)
    since, until = numbers - edges[after - 1], edges[after] - numbers
    return (np.minimum(since, until) <= _HALF_QUARTER) | (since + until <= _LONGEST_GAP)


def reactions_at(
    weights: EarningsWeights, stamps: Dates, days: Days, places: Integers
) -> tuple[Array, ...]:
    """Return which of `places` follow a report, and their factors, chances and jumps."""
    reports = (stamps.astype("M8[D]") - days.first).view(np.int64)
    latest = np.searchsorted(reports, places, "right") - 1
    rows = np.flatnonzero((latest >= 0) & (places - reports[latest] <= _LAPSE))
    if not len(rows):
        return (rows,)
    traded = np.flatnonzero(days.traded)
    n_between = np.searchsorted(traded, places[rows]) - np.searchsorted(
        traded, reports[latest[rows]]
    )
    rows, n_between = rows[n_between < _N_ROWS], n_between[n_between < _N_ROWS]
    stamps, day, moves = stamps[latest[rows]], reports[latest[rows]], _Moves(days)
    first_day = np.where(n_between, moves.first_row(day), places[rows])

    jump, odds = _from_earlier_quarters(weights, moves, reports, day)
    jump *= moves.calm(first_day) ** weights.calm_slope
    hours = (stamps - stamps.astype("M8[D]")) / _HOUR
    odds[(hours > 0) & (hours < _CLOSE[0])], odds[hours >= _CLOSE[1]] = _TIMED, -_TIMED
    odds[first_day > day] = _TIMED  # The market was shut on the day, so the hour cannot matter.
    evidence = np.log(moves.of(first_day, first_day)) - weights.evidence_center
    p = expit(odds + weights.evidence_slope * np.where(n_between, np.nan_to_num(evidence), 0.0))

    # What each of the three rows adds to 1, if the reaction is on the first and on the second.
    if_first = np.choose(n_between, [jump, weights.day_after, weights.second_day_after])
    if_second = np.choose(n_between, [weights.day_before, jump, weights.day_after])
    chances = np.choose(n_between, [p, 1 - p, 0.0])
    without = 1 + np.where(n_between, if_first, if_second)
    return rows, 1 + p * if_first + (1 - p) * if_second, chances, (1 + jump) / without


class _Moves:
    """Look up sizes over their trailing mean. Days outside the known ones give NaN."""

    def __init__(self, days: Days) -> None:
        self.sizes = np.append(days.sizes, np.nan)
        self.usual = np.append(window_mean(days.trailing), np.nan)
        self.traded = np.append(np.flatnonzero(days.traded), len(days.traded))

    def first_row(self, days: Integers) -> Integers:
        """Return the first day with a row at or after each of `days`."""
        return self.traded[np.searchsorted(self.traded[:-1], days)]

    def of(self, days: Integers, usual_on: Integers) -> Array:
        """Return the sizes of `days` over the mean of the four weeks before `usual_on`."""
        return (_at(self.sizes, days) / _at(self.usual, usual_on)).clip(*_RATIOS)

    def calm(self, days: Integers) -> Array:
        """Return the past year's mean size over the last four weeks', or 1 if not known."""
        year = _at(self.usual, days[:, None] - np.arange(0, 364, 28))
        mean = np.nansum(year, axis=1) / np.maximum(np.isfinite(year).sum(axis=1), 1)
        return np.nan_to_num(mean / year[:, 0], nan=1.0).clip(0.2, 3.0)


def _at(values: Array, days: Integers) -> Array:
    return values[days.clip(-1, len(values) - 1)]


def _from_earlier_quarters(
    weights: EarningsWeights, moves: _Moves, reports: Integers, day: Integers
) -> tuple[Array, Array]:
    """Return J, and the log odds of p, for reports on each `day`."""
    due = day[:, None] - QUARTER * _QUARTERS
    listed = reports[np.searchsorted(reports[:-1], due - _HALF_QUARTER)]
    is_listed = np.abs(listed - due) <= _HALF_QUARTER
    first = moves.first_row(listed)
    pair = moves.of(np.array([first, moves.first_row(first + 1)]), first)
    pair[:, ~is_listed | (first - listed > _LAPSE)] = np.nan
    # Where the list has no date, the largest move near the due day was probably the report.
    near = due[..., None] + _SEARCH
    searched = np.nan_to_num(moves.of(near, near))
    largest = np.where(is_listed, 0.0, searched.max(axis=2))

    known = np.nan_to_num(pair.max(axis=0))
    counts = (known > 0) + weights.unlisted_weight * (largest > 0)
    total = weights.prior_count + (counts * ((known + largest) / weights.prior_move) ** 2).sum(
        axis=1
    )
    mean_square = total / (weights.prior_count + counts.sum(axis=1))
    jump = np.exp(weights.size) * mean_square**weights.size_slope

    # A company keeps its weekday, so a move on the report's own weekday speaks for that day.
    lag = _SEARCH[searched.argmax(axis=2)] % 7
    next_day = moves.first_row(due + 1) - due
    by_weekday = ((lag == 0) * 1.0 - (lag == next_day)) * np.log(np.maximum(largest / 2, 1))
    by_list = np.nan_to_num(np.log(pair[0] / pair[1])).clip(-1.5, 1.5) * (first == listed)
    evidence = weights.timing_slope * by_list + weights.weekday_slope * by_weekday
    odds = weights.timing + (evidence * weights.timing_decay ** (_QUARTERS - 1)).sum(axis=1)
    return jump, weights.timing_limit * np.tanh(odds / weights.timing_limit)
