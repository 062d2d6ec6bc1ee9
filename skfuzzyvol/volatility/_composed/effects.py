"""What a date says about a row's variance: the classes it falls in, and a factor for each class."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._typing import Array, Dates, Integers

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MINUTES = 24 * 60
LABELS = {
    "opening": ("within a session", "after a night", "after a weekend"),
    "half hour": tuple(f"{at // 60:02}:{at % 60:02}" for at in range(0, _MINUTES, 30)),
    "time": tuple(f"{at // 60:02}:{at % 60:02}" for at in range(_MINUTES)),
    "weekday": _WEEKDAYS,
    "holiday": ("none", "after 1 day", "after 2 days", "after 3 or more"),
    "season": ("ordinary", "first of the month", "20 to 31 December"),
}
EVENT_LABELS = ("no", "yes")
DAILY, INTRADAY = ("weekday", "holiday", "season"), ("opening", "half hour", "time", "weekday")

# What daily series of many markets showed before 2016. A series' own rows soon overrule it.
_USUAL = {"holiday": (1.0, 1.3, 1.6, 2.2), "season": (1.0, 1.25, 0.6)}
_ECHO_STRENGTHS = np.array([0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 12.0])
_ECHO_ODDS = np.array([0.3, 0.1, 0.15, 0.15, 0.15, 0.1, 0.05])
_LARGEST_MISS = 30.0


class _Prior(NamedTuple):
    """Rival beliefs about a group's factors: their means, how firm each is, and its odds."""

    means: Array
    firmness: Array
    odds: Array


def classes_of(group: str, dates: Dates, before: Dates, open_days: Integers) -> Integers:
    """Return the class in `group` of each row, given its date and that of the row before it."""
    days, last_days = dates.astype("M8[D]"), before.astype("M8[D]")
    if group == "weekday":
        return weekdays(dates)
    if group == "holiday":
        return np.busday_count(last_days + 1, days, open_days.astype(bool)).clip(0, 3)
    if group == "season":
        months = days.astype("M8[M]")
        is_year_end = (months.view(np.int64) % 12 == 11) & ((days - months).view(np.int64) >= 19)
        return np.where(is_year_end, 2, months != last_days.astype("M8[M]"))
    if group == "opening":
        return np.digitize((dates - before) / np.timedelta64(1, "h"), [4.5, 30])
    minutes = (dates - days) // np.timedelta64(1, "m")
    return minutes if group == "time" else minutes // 30


def event_classes(events: Dates, dates: Dates, before: Dates, is_intraday: bool) -> Integers:
    """Mark the first row at or after each event.

    Daily rows go by the day alone. Among intraday rows, an event without a time marks its day.
    """
    days = events.astype("M8[D]")
    if not is_intraday:
        events, dates, before = days, dates.astype("M8[D]"), before.astype("M8[D]")
    whole_days = days[(events == days) & is_intraday]
    timed = np.sort(events[(events != days) | (not is_intraday)])
    passed = np.searchsorted(timed, dates, "right") > np.searchsorted(timed, before, "right")
    return (passed | np.isin(dates.astype("M8[D]"), whole_days)).astype(np.int64)


@cache
def _prior_of(group: str) -> _Prior:
    """Return the beliefs about a group. One of them is always that it hardly matters."""
    if group in _USUAL:
        means = np.array([_USUAL[group], np.ones(len(_USUAL[group]))])
        return _Prior(means, np.array([20.0, 1000.0]), np.array([0.85, 0.15]))
    if group == "opening":
        means = np.array([(1.0, gap, 1.3 * gap) for gap in (3, 10, 30, 100)] + [(1.0, 1.0, 1.0)])
        return _Prior(means, np.array([2.0, 2.0, 2.0, 2.0, 1000.0]), np.ones(5))
    # Weekdays differ by tens of percent, and a time of day or an event can by a hundredfold.
    firmness = np.geomspace(3, 3000, 7) if group == "weekday" else np.geomspace(0.1, 3000, 10)
    n_classes = len(LABELS.get(group, EVENT_LABELS))
    return _Prior(np.ones((len(firmness), n_classes)), firmness, np.ones(len(firmness)))


def _shrunk_factors(classes: Integers, squares: Array, noise: float, prior: _Prior) -> Array:
    """Return each class's posterior mean factor.

    `squares` are gamma with a variance of `noise` times their squared mean, and each factor is
    inverse gamma. The beliefs of the `prior` are weighed by how well each explains the rows.
    """
    n_classes = prior.means.shape[1]
    counts = np.bincount(classes, minlength=n_classes) / noise
    sums = np.bincount(classes, squares, n_classes) / noise
    shape = prior.firmness[:, None]
    scale = shape * prior.means / (prior.means @ counts / counts.sum())[:, None]
    seen = counts > 0
    evidence = (
        special.gammaln(shape + 1 + counts[seen])
        - special.gammaln(shape + 1)
        + (shape + 1) * np.log(scale[:, seen])
        - (shape + 1 + counts[seen]) * np.log((scale + sums)[:, seen])
    )
    return _beliefs(prior.odds, evidence.sum(axis=1)) @ ((scale + sums) / (shape + counts))


def _echo_strength(echoes: Array, squares: Array, noise: float) -> float:
    """Return the posterior mean of θ in the factor 1 + θ · echo."""
    heard = np.flatnonzero(echoes)
    factors, loud = 1 + _ECHO_STRENGTHS[:, None] * echoes[heard], squares[heard]
    totals = squares.sum() - loud.sum() + (1 / factors) @ loud
    losses = np.log(factors).sum(axis=1) + len(echoes) * np.log(totals)
    return float(_beliefs(_ECHO_ODDS, -losses / noise) @ _ECHO_STRENGTHS)


def _beliefs(odds: Array, log_evidence: Array) -> Array:
    beliefs = odds * np.exp(log_evidence - log_evidence.max())
    return beliefs / beliefs.sum()


def estimate(
    squares: Array, classes: dict[str, Integers], echoes: Array | None, reach: int
) -> tuple[dict[str, Array], float]:
    """Return the factors of each group, and the echo's strength, each fitted given the others.

    A row is judged against the `reach` rows on either side of it, so that a stormy month is not
    put down to the calendar.
    """
    tables = {group: np.ones(_prior_of(group).means.shape[1]) for group in classes}
    strength, factors = 0.0, np.ones(len(squares))
    # Each sweep can raise a factor only so far, and an opening bar's or an event's is large.
    for _ in range(2 if set(classes) <= set(DAILY) else 4):
        sizes = np.sqrt(squares / factors)
        around = ndimage.uniform_filter1d(sizes, 2 * reach + 1) * (2 * reach + 1) - sizes
        left = (sizes / np.maximum(around / (2 * reach), 0.1 * sizes.mean())) ** 2
        left = np.minimum(left / np.minimum(left, 2 * _LARGEST_MISS).mean(), _LARGEST_MISS)
        # Rows are not quite independent, so they count for a third less.
        noise = 1.5 * max(left.var() / left.mean() ** 2, 0.1)
        factors = np.ones(len(squares))
        for group, of_rows in classes.items():
            left *= tables[group][of_rows]
            tables[group] = _shrunk_factors(of_rows, left / left.mean(), noise, _prior_of(group))
            own = tables[group][of_rows]
            left /= own
            factors *= own
        if echoes is not None:
            strength = _echo_strength(echoes, left * (1 + strength * echoes), noise)
            factors *= 1 + strength * echoes
    return tables, strength
