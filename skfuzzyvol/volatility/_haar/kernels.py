"""Averages over many time scales, and the fuzzy rules that turn them into a variance.

A state is one vector, laid out by the constants below. `read` makes the rules' inputs from it, and
`absorb` moves it on by one row, so fitting, filtering and simulation share every formula.
"""

import math

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.sums import dot
from skfuzzyvol._typing import Array

SIZE_MEMORIES = (1, 2, 4, 16, 64, 256, 1024)
TREND_MEMORIES = (1, 3, 10, 40, 120)
SCALE_MEMORY = 32
_N_SIZES, _N_TRENDS = len(SIZE_MEMORIES), len(TREND_MEMORIES)

# The inputs.
SIZES = 0
TRENDS = SIZES + _N_SIZES
LEVERED = TRENDS + _N_TRENDS
LAST_MOVE, MOVES, TAILS, ZEROS, ONE, N_INPUTS = range(LEVERED + _N_TRENDS, LEVERED + _N_TRENDS + 6)
PREMISES = (SIZES + 1, SIZES + 5, TRENDS + 2)

# The state begins with the sizes and the trends, as the inputs do.
_SCALE, _MOVES, _ROOTS, _LAST_MOVES, _SQUARES, _ZEROS, _COUNT = range(LEVERED, LEVERED + 7)
LEVERAGE, N_STATE = _COUNT + 1, _COUNT + 2

_SIZE_RATES = np.array([1 / memory for memory in SIZE_MEMORIES])
_TREND_RATES = np.array([1 / memory for memory in TREND_MEMORIES])
# These give every trend a variance of about 1.
_TREND_UNITS = np.sqrt(2 / _TREND_RATES - 1) / 1.3
_USUAL_SQUARE = 1.9
FLOOR = 0.2
_OUTLIER = 6.0
# The start counts for this many rows. Until a memory has filled, its average is the plain mean.
_START_ROWS = 5.0


def initial_state(size: float, root: float) -> Array:
    """Return the state before any row, from the usual |return| and root of the measure."""
    state = np.zeros(N_STATE)
    state[SIZES:TRENDS] = state[_SCALE] = state[_ROOTS] = root
    state[_MOVES] = state[_LAST_MOVES] = size
    state[LEVERAGE], state[_SQUARES] = 0.5, _USUAL_SQUARE
    return state


def is_sound(state: Array) -> bool:
    """Tell whether a loaded state could have come from rows."""
    sizes = np.r_[state[SIZES:TRENDS], state[_SCALE:LEVERAGE]]
    return bool(
        np.isfinite(state).all() and sizes.min() >= 0 and state[_SCALE:_LAST_MOVES].min() > 0
    )


@kernel(inner=True)
def read(state: Array, in_returns: bool, inputs: Array) -> float:
    """Fill `inputs`, and return the scale: in the unit of the returns, or of the measure's root."""
    scale = state[_SCALE]
    unit = 1 / ((1 + FLOOR) * scale)
    for at in range(_N_SIZES):
        inputs[SIZES + at] = math.log((state[SIZES + at] + FLOOR * scale) * unit)
    for at in range(_N_TRENDS):
        inputs[TRENDS + at] = state[TRENDS + at] * _TREND_UNITS[at]
        inputs[LEVERED + at] = inputs[TRENDS + at] * state[LEVERAGE]
    inputs[LAST_MOVE] = abs(inputs[TRENDS])
    ratio = state[_MOVES] / state[_ROOTS]
    inputs[MOVES] = math.log((state[_LAST_MOVES] / ratio + FLOOR * scale) * unit)
    inputs[TAILS] = math.log((state[_SQUARES] + FLOOR) / (_USUAL_SQUARE + FLOOR))
    inputs[ZEROS] = state[_ZEROS]
    inputs[ONE] = 1.0
    return scale * ratio if in_returns else scale


@kernel(inner=True)
def _damped(size: float, usual: float) -> float:
    """Let an outlier count for less, yet let a lasting jump in scale through within days."""
    limit = _OUTLIER * usual
    return size if size <= limit else limit * math.sqrt(size / limit)


@kernel(inner=True)
def absorb(state: Array, value: float, measure: float, has_measure: bool) -> None:
    """Move `state` on by one return, and by the measure of its variance, which may be NaN."""
    state[_COUNT] += 1
    young = 1 / (state[_COUNT] + _START_ROWS)
    scale, ratio = state[_SCALE], state[_MOVES] / state[_ROOTS]
    surprise = value / (scale * ratio)
    size = move = _damped(abs(value), scale * ratio)
    if has_measure and measure > 0:
        size = _damped(math.sqrt(measure), scale)
        rate = max(1 / 250, 1 / (state[_COUNT] + 20))
        state[_MOVES] += rate * (move - state[_MOVES])
        state[_ROOTS] += rate * (size - state[_ROOTS])
    elif has_measure:
        # The rules expect a size that is steadier than one return.
        size = 0.5 * move / ratio + 0.25 * (state[SIZES + 2] + state[SIZES + 3])

    # Leverage is how far a fall in the last days has gone with a larger size than was due.
    fall = -(state[TRENDS + 1] * _TREND_UNITS[1] + state[TRENDS + 2] * _TREND_UNITS[2])
    excess = min(size / scale, 4.0) - 0.7 * state[SIZES + 3] / scale - 0.3
    evidence = 5 * excess * min(max(fall, -4.0), 4.0)
    state[LEVERAGE] += max(1 / 1000, 1 / (state[_COUNT] + 200)) * (evidence - state[LEVERAGE])
    square = min(surprise * surprise, 64.0)
    state[_SQUARES] += max(1 / 250, 1 / (state[_COUNT] + 60)) * (square - state[_SQUARES])
    state[_ZEROS] += ((value == 0) - state[_ZEROS]) / 20

    state[_LAST_MOVES] += (move - state[_LAST_MOVES]) / 4
    state[_SCALE] += max(1 / SCALE_MEMORY, young) * (size - scale)
    for at in range(_N_SIZES):
        state[SIZES + at] += max(_SIZE_RATES[at], young) * (size - state[SIZES + at])
    surprise = min(max(surprise, -5.0), 5.0)
    for at in range(_N_TRENDS):
        state[TRENDS + at] += _TREND_RATES[at] * (surprise - state[TRENDS + at])


@kernel(inner=True)
def fire(inputs: Array, centers: Array, widths: Array, weights: Array) -> None:
    """Fill `weights` with each rule's Gaussian membership, scaled to sum to 1."""
    largest = -np.inf
    for rule in range(len(centers)):
        distance = 0.0
        for at in range(len(PREMISES)):
            gap = (inputs[PREMISES[at]] - centers[rule, at]) / widths[at]
            distance += gap * gap
        weights[rule] = -0.5 * distance
        largest = max(largest, weights[rule])
    total = 0.0
    for rule in range(len(centers)):
        weights[rule] = math.exp(weights[rule] - largest)
        total += weights[rule]
    for rule in range(len(centers)):
        weights[rule] /= total


@kernel(allowance=0.1)
def _run(
    states: Array,
    rows: Array,
    in_returns: bool,
    rules: tuple[Array, Array, Array],
    inputs: Array,
    results: Array,
) -> None:
    """Write the scale, the variance and the weights that follow each row.

    There is one state for all rows, or one for each; and likewise one row of `inputs`. With a row
    more than `rows`, `results` begins with what precedes them.
    """
    (centers, widths, coefficients), lead = rules, len(results) - len(rows)
    for at in range(len(results)):
        state, own = states[min(at, len(states) - 1)], inputs[min(at, len(inputs) - 1)]
        if at >= lead:
            absorb(state, rows[at - lead, 0], rows[at - lead, -1], rows.shape[1] > 1)
        scale, weights, log_ratio = read(state, in_returns, own), results[at, 2:], 0.0
        fire(own, centers, widths, weights)
        for rule in range(len(weights)):
            log_ratio += weights[rule] * dot(own, coefficients[rule])
        results[at, 0], results[at, 1] = scale, scale * scale * math.exp(log_ratio)


@kernel
def _fire_all(inputs: Array, centers: Array, widths: Array, weights: Array) -> None:
    for row in range(len(inputs)):
        fire(inputs[row], centers, widths, weights[row])


def run_inputs(state: Array, rows: Array, in_returns: bool) -> tuple[Array, Array]:
    """Return the inputs and the scale before each row and after the last. `state` moves on."""
    inputs, results = np.empty((len(rows) + 1, N_INPUTS)), np.empty((len(rows) + 1, 2))
    no_rules = np.empty((0, len(PREMISES))), np.empty(0), np.empty((0, N_INPUTS))
    _run(state[None], rows, in_returns, no_rules, inputs, results)
    return inputs, results[:, 0]


def run_weights(inputs: Array, centers: Array, widths: Array) -> Array:
    """Return the rules' weights for each row of `inputs`."""
    weights = np.empty((len(inputs), len(centers)))
    _fire_all(np.ascontiguousarray(inputs), centers, widths, weights)
    return weights


def run_rows(state: Array, rows: Array, in_returns: bool, *rules: Array) -> Array:
    """Return a zero mean, the variance and the weights, before each row and after the last.

    `rules` are the centres, the widths and the coefficients.
    """
    results = np.empty((len(rows) + 1, 2 + len(rules[0])))
    _run(state[None], rows, in_returns, rules, np.empty((1, N_INPUTS)), results)
    results[:, 0] = 0.0
    return results


def step_paths(states: Array, rows: Array, in_returns: bool, *rules: Array) -> Array:
    """Move each path's state on by its row, and return the variance that follows."""
    results = np.empty((len(rows), 2 + len(rules[0])))
    _run(states, rows, in_returns, rules, np.empty((1, N_INPUTS)), results)
    return results[:, 1]
