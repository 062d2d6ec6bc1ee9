"""Optional inputs of the rules: implied volatility and volume, as unit-free features.

Each is a positive series in any unit. Its features are the causal Haar details of its logarithm,
so the unit cancels. They are weighted by a running correlation with the returns, and decay to 0
where the series is missing, which leaves the forecast that the prices alone give.
"""

import math
from typing import NamedTuple

import numpy as np

from skfuzzyvol._checks import check_choice, check_integer, check_number, check_numbers
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array

# What an input's innovation must correlate with to be relevant: nothing, -z or |z|.
ALWAYS, FALLS, SIZES = range(3)


class Kind(NamedTuple):
    """What sets one optional input apart from the others."""

    label: str
    relevance: int
    largest_ratio: float  # A larger jump from row to row is a change of unit.
    prior_gain: tuple[float, float]  # the mean and the standard deviation
    split_ratio: float = 1e9  # A shift this large that lasts is a split.
    other_market: bool = False  # Its close may come after that of the row.
    replaced_by: str | None = None  # An input that already holds its information.


KINDS = {
    "implied": Kind("implied volatility", ALWAYS, 8.0, (1.0, 0.25)),
    "market_implied": Kind(
        "market's implied volatility",
        FALLS,
        8.0,
        (1.0, 0.35),
        other_market=True,
        replaced_by="implied",
    ),
    "volume": Kind("volume", SIZES, 30.0, (0.7, 0.5), split_ratio=2.0),
}

MEMORIES = (1, 3, 10, 60, 500)
_N_MEMORIES = len(MEMORIES)
FEATURES = (*(f"detail_{memory}" for memory in MEMORIES[:-1]), "forecast_level")
N_FEATURES = len(FEATURES)
# The features are followed by the weight that they have: 0 for an input that is missing.
FORECAST_LEVEL, PRESENCE = N_FEATURES - 1, N_FEATURES
MAX_LAG = 2
# What a rise of a tenth on the last row adds to the features.
RISE = math.log(1.1) * np.append(-np.diff(1 / np.array(MEMORIES)), 0.0)

# A state holds the features, the averages of the logarithm, and then these.
_AVERAGES = PRESENCE + 1
_AFTER = _AVERAGES + _N_MEMORIES
_FORECAST, _COUNT, _SINCE, _AGE, _LAST, _SHIFTED, _SPREAD = range(_AFTER, _AFTER + 7)
_XY, _XX, _YY, _PENDING = range(_SPREAD + 1, _SPREAD + 5)
_N_STATE = _PENDING + MAX_LAG
_DECAY = 0.8  # of the features, on each row without a value
_LARGEST_DETAIL = 1.5
_SPLIT_ROWS = 4  # for which a shift must last
_PRIOR_CORRELATION = 0.3


class OptionalInput(Record):
    """One input as a fit uses it: its pooled conclusions, and how they suit this series."""

    name: str
    coefficients: Array  # by horizon, rule and feature
    lag: int = 0  # in rows, so that a forecast uses only what was known at the time
    gain: float = 1.0  # multiplies all the coefficients

    def check(self) -> None:
        check_choice("name", self.name, KINDS)
        check_numbers("coefficients", self.coefficients, (None, None, N_FEATURES))
        check_integer("lag", self.lag, 0, MAX_LAG)
        check_number("gain", self.gain, 0)

    def features(
        self, state: Array, values: Array, shocks: Array, variances: Array
    ) -> tuple[Array, Array]:
        """Return the features and `PRESENCE` before each row and after the last, and the state.

        `shocks` are the standardised returns, and `variances` the forecasts made after them.
        """
        kind, state = KINDS[self.name], state.copy()
        delayed = np.concatenate([state[_PENDING:], np.where(values > 0, values, 0.0)])
        state[_PENDING:] = delayed[-MAX_LAG:]
        known = delayed[MAX_LAG - self.lag :][: len(values)]
        rows, features = (
            np.column_stack([known, shocks, variances]),
            np.empty((len(values) + 1, _AVERAGES)),
        )
        _run(state, rows, kind.relevance, np.log([kind.largest_ratio, kind.split_ratio]), features)
        return features, state


def initial_state() -> Array:
    """Return the state before any row."""
    state = np.zeros(_N_STATE)
    state[_XY:_PENDING] = _PRIOR_CORRELATION, 1.0, 1.0
    return state


def is_sound(state: Array) -> bool:
    """Tell whether a loaded state could have come from rows."""
    is_positive = state[_COUNT:_XY].min() >= 0 and state[_XX:_PENDING].min() > 0
    return bool(np.isfinite(state).all() and is_positive)


@kernel(inner=True)
def _correlate(state: Array, innovation: float, shock: float, relevance: int) -> None:
    """Update the moments behind the correlation of the input's innovation with the shock."""
    state[_SPREAD] += (abs(innovation) - state[_SPREAD]) / min(state[_COUNT], 60.0)
    x = min(max(innovation / (1.3 * state[_SPREAD] + 1e-12), -4.0), 4.0)
    y = min(max(shock, -4.0), 4.0)
    y = (abs(y) - 0.75) / 0.65 if relevance == SIZES else -y
    rate = max(1 / 500, 1 / (state[_COUNT] + 40))
    state[_XY] += rate * (x * y - state[_XY])
    state[_XX] += rate * (x * x - state[_XX])
    state[_YY] += rate * (y * y - state[_YY])


@kernel(inner=True)
def _absorb(state: Array, row: Array, relevance: int, limits: Array) -> None:
    """Move `state` on by a row of the input's value, the shock and the next variance.

    `limits` are the logarithms of the kind's `largest_ratio` and `split_ratio`.
    """
    state[_AGE] += 1
    # A value that repeats exactly was filled forward, so it is no news.
    if row[0] == 0 or row[0] == state[_LAST]:
        for at in range(_AVERAGES):
            state[at] *= _DECAY
        return
    level, forecast, age = math.log(row[0]), math.log(row[2]), state[_AGE]
    step, shift = level - state[_AVERAGES], level - state[_AVERAGES + 3]
    state[_SHIFTED] = (state[_SHIFTED] + 1) * (abs(shift) > limits[1])
    if state[_COUNT] == 0 or abs(step) > limits[0] or state[_SHIFTED] == _SPLIT_ROWS:
        state[_SINCE] = state[_SHIFTED] = 0.0  # After a break, the averages start again.
    else:
        if age == 1:
            surge = level - state[_AVERAGES + 2]
            _correlate(state, surge if relevance == SIZES else step, row[1], relevance)
        # Winsorise a surge that the row's shock does not explain, as it may be a split.
        reach = limits[1] + 0.4 * abs(row[1])
        level += min(max(shift, -reach), reach) - shift
    state[_COUNT], state[_SINCE] = state[_COUNT] + 1, state[_SINCE] + 1
    state[_AGE], state[_LAST] = 0.0, row[0]

    # Until a memory has filled, its average is the plain mean.
    rate = 1.0
    for at in range(_N_MEMORIES):
        rate = min(max(age / MEMORIES[at], 1 / state[_SINCE]), 1.0)
        state[_AVERAGES + at] += rate * (level - state[_AVERAGES + at])
    state[_FORECAST] += rate * (forecast - state[_FORECAST])

    correlation = state[_XY] / math.sqrt(state[_XX] * state[_YY])
    weight = 1.0 if relevance == ALWAYS else 2 * max(correlation, 0.0)
    for at in range(_N_MEMORIES - 1):
        detail = state[_AVERAGES + at] - state[_AVERAGES + at + 1]
        state[at] = weight * min(max(detail, -_LARGEST_DETAIL), _LARGEST_DETAIL)
    # Only the instrument's own implied volatility is a rival forecast, to be weighed against h.
    state[FORECAST_LEVEL] = forecast - state[_FORECAST] if relevance == ALWAYS else 0.0
    state[PRESENCE] = weight * min(state[_COUNT] / 100, 1.0)


@kernel(allowance=0.1)
def _run(state: Array, rows: Array, relevance: int, limits: Array, features: Array) -> None:
    for t in range(len(features)):
        if t > 0:
            _absorb(state, rows[t - 1], relevance, limits)
        for at in range(_AVERAGES):
            features[t, at] = state[at]
