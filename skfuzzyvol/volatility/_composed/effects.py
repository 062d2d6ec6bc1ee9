"""What a date says about a row's variance: the classes it falls in, and a factor for each class."""

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.volatility._composed.days import Days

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

# The values of θ, in the factor 1 + θ · echo, on which its prior lies.
ECHO_STRENGTHS = np.array([0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 12.0])
# Normalised squared returns are capped here, so that no single row decides a factor.
_CAP = 30.0


class _Prior(NamedTuple):
    """A mixture of inverse gamma priors on a group's factors: their means, shapes and weights."""

    means: Array
    shapes: Array
    weights: Array


@cache
def pooled_priors() -> dict:
    """Read what benchmarks/calendar_priors.py found in the daily series of many markets."""
    return json.loads(resources.files(__package__).joinpath("priors.json").read_text("utf-8"))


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


def classes_in_week(days: Days, before: Dates, usual: Integers) -> dict[str, Integers]:
    """Return the weekday and holiday classes by the trading week that held at each date."""
    is_open, places = days.trading_week(usual), days.places
    n_open = is_open.cumsum()
    missed = n_open[places - 1] - n_open[np.maximum((before - days.first).view(np.int64), 0)]
    day = (places + days.first_weekday) % 7
    week = usual.tolist()
    starts = [at for at in range(7) if week[at] > week[at - 1]]
    if len(starts) == 1:
        # The weekend's factor moves with the weekend, as from Sunday to Monday. A day that no
        # longer follows it, or that is new, takes the factor of the week's second day.
        is_new, after_open = usual[day] == 0, is_open[places - 1]
        is_odd = is_new | (after_open != (usual[day - 1] > 0))
        day = np.where(is_open[places] & is_odd, (starts[0] + after_open) % 7, day)
    return {"weekday": day, "holiday": np.minimum(np.maximum(missed, 0), 3)}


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
    """Return a group's prior. One component always says that the group hardly matters."""
    if group in ("holiday", "season"):
        means = np.array([pooled_priors()[group], np.ones(len(LABELS[group]))])
        return _Prior(means, np.array([20.0, 1000.0]), np.array([0.85, 0.15]))
    if group == "opening":
        means = np.array([(1.0, gap, 1.3 * gap) for gap in (3, 10, 30, 100)] + [(1.0, 1.0, 1.0)])
        return _Prior(means, np.array([2.0, 2.0, 2.0, 2.0, 1000.0]), np.ones(5))
    # Weekdays differ by tens of percent, and a time of day or an event can by a hundredfold.
    shapes = np.geomspace(3, 3000, 7) if group == "weekday" else np.geomspace(0.1, 3000, 10)
    n_classes = len(LABELS.get(group, EVENT_LABELS))
    return _Prior(np.ones((len(shapes), n_classes)), shapes, np.ones(len(shapes)))


def _shrunk_factors(classes: Integers, squares: Array, noise: float, prior: _Prior) -> Array:
    """Return each class's posterior mean factor.

    `squares` are gamma with a variance of `noise` times their squared mean, and each factor is
    inverse gamma. The components of the `prior` are weighed by their marginal likelihoods.
    """
    n_classes = prior.means.shape[1]
    counts = np.bincount(classes, minlength=n_classes) / noise
    sums = np.bincount(classes, squares, n_classes) / noise
    shape = prior.shapes[:, None]
    scale = shape * prior.means / (prior.means @ counts / counts.sum())[:, None]
    seen = counts > 0
    evidence = (
        special.gammaln(shape + 1 + counts[seen])
        - special.gammaln(shape + 1)
        + (shape + 1) * np.log(scale[:, seen])
        - (shape + 1 + counts[seen]) * np.log((scale + sums)[:, seen])
    )
    return _posterior(prior.weights, evidence.sum(axis=1)) @ ((scale + sums) / (shape + counts))


def echo_log_likelihoods(echoes: Array, squares: Array, noise: float) -> Array:
    """Return the quasi-log-likelihood of each of `ECHO_STRENGTHS`, less that of 0."""
    heard = np.flatnonzero(echoes)
    factors, loud = 1 + ECHO_STRENGTHS[:, None] * echoes[heard], squares[heard]
    totals = squares.sum() - loud.sum() + (1 / factors) @ loud
    losses = np.log(factors).sum(axis=1) + len(echoes) * np.log(totals)
    return (losses[0] - losses) / noise


def _posterior(weights: Array, log_evidence: Array) -> Array:
    posterior = weights * np.exp(log_evidence - log_evidence.max())
    return posterior / posterior.sum()


def normalised(squares: Array, reach: int) -> tuple[Array, float]:
    """Divide each square by the level of the `reach` rows on either side, and cap it.

    So a stormy month is not put down to the calendar. Also return the gamma dispersion.
    """
    sizes = np.sqrt(squares)
    around = ndimage.uniform_filter1d(sizes, 2 * reach + 1) * (2 * reach + 1) - sizes
    ratios = (sizes / np.maximum(around / (2 * reach), 0.1 * sizes.mean())) ** 2
    ratios = np.minimum(ratios / np.minimum(ratios, 2 * _CAP).mean(), _CAP)
    # Rows are not quite independent, so they count for a third less.
    return ratios, 1.5 * max(ratios.var() / ratios.mean() ** 2, 0.1)


def estimate(
    squares: Array, classes: dict[str, Integers], echoes: Array | None, reach: int
) -> tuple[dict[str, Array], float]:
    """Return the factors of each group, and the echo's strength θ, by backfitting."""
    tables = {group: np.ones(_prior_of(group).means.shape[1]) for group in classes}
    strength, factors = 0.0, np.ones(len(squares))
    # The cap lets a sweep raise a factor only so far, and an opening bar's or an event's is large.
    for _ in range(2 if set(classes) <= set(DAILY) else 4):
        ratios, noise = normalised(squares / factors, reach)
        factors = np.ones(len(squares))
        for group, of_rows in classes.items():
            ratios *= tables[group][of_rows]
            prior = _prior_of(group)
            tables[group] = _shrunk_factors(of_rows, ratios / ratios.mean(), noise, prior)
            own = tables[group][of_rows]
            ratios /= own
            factors *= own
        if echoes is not None:
            evidence = echo_log_likelihoods(echoes, ratios * (1 + strength * echoes), noise)
            weights = _posterior(np.array(pooled_priors()["echo"]), evidence)
            strength = float(weights @ ECHO_STRENGTHS)
            factors *= 1 + strength * echoes
    return tables, strength
