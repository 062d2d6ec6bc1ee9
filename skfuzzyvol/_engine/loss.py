"""The loss of a parameter vector: the recursion, then the density, then the penalty."""

import math

import numpy as np

from skfuzzyvol._engine.densities import N_TERMS, SLOPE, VALUE, density_terms
from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.problem import (
    BY_S,
    BY_SS,
    BY_U,
    DENSITY,
    FEEDBACK,
    LEVEL,
    PER_DISPERSION,
    PER_SIGMA,
    SHOCKS,
    SOURCES,
    SPARE,
    Problem,
    Z,
)
from skfuzzyvol._engine.recursion import (
    DISPERSION,
    N_SOURCES,
    add_terms,
    copy,
    feed_back,
    record_presample,
    record_shocks,
)
from skfuzzyvol._engine.special import log, split
from skfuzzyvol._engine.sums import dot
from skfuzzyvol._typing import Array


@kernel(allowance=5)
def loss(problem: Problem, x: Array) -> float:
    """Return the loss at `x`, which is infinite where a dispersion is not positive and finite."""
    n, n_outer, pad = len(problem.returns), len(problem.mean_slopes), problem.pad
    kept, block, terms = problem.kept, problem.block, problem.terms
    shocks, sources = kept[SHOCKS, :n], block[SOURCES : SOURCES + N_SOURCES]
    copy(shocks, problem.returns)
    for j in range(n_outer):
        slopes, mean = problem.mean_slopes[j], x[j]
        for t in each(n):
            shocks[t] -= mean * slopes[t]
    presample, total = presample_of(problem.presample, shocks, problem.power), 0.0
    coefficients, feedback, one = x[n_outer:], kept[FEEDBACK:], np.int64(1)
    for at in range(0, n, block.shape[1] - pad):
        size = min(block.shape[1] - pad, n - at)
        load_sources(kept, problem.power, presample, sources, pad, at, size, np.int64(0))
        add_terms(terms, coefficients, problem.weights, feedback, at, sources, pad, size, one)
        level, spare = kept[LEVEL, at : at + size], block[SPARE, :size]
        if len(feedback) == 1:
            _feed_back_in_pairs(level, sources[DISPERSION, pad - 1 :], feedback[0, at:])
        else:
            feed_back(sources[DISPERSION], feedback, at, pad, size, one)
            copy(level, sources[DISPERSION, pad:])
        for t in each(size):
            spare[t] = (level[t] > 1e-150) & (level[t] < 1e150)
        if dot(spare, spare) < size:
            return math.inf
        row_terms(problem, coefficients[len(terms) :], at, size, size)
        importance = problem.importance[at : at + size]
        total += dot(importance, block[DENSITY + VALUE])
        if not problem.squared_error:
            total += _sum_of_logs(level, importance, spare, block[BY_U]) / problem.power
    for p in range(len(x)):
        total += 0.5 * x[p] * dot(x, problem.penalty[p])
    return total


@kernel(inner=True)
def _feed_back_in_pairs(level: Array, direct: Array, factors: Array) -> None:
    """Feed back at order 1, from `direct`, which begins with the level before.

    Unrolling by two rows halves the latency of the dependency chain, but then the last bit depends
    on where a block begins. So forecasts use `feed_back`.
    """
    last, size = direct[0], len(level)
    for pair in range(size // 2):
        t = 2 * pair
        first, second, early, late = direct[t + 1], direct[t + 2], factors[t], factors[t + 1]
        level[t] = first + early * last
        level[t + 1] = last = (second + late * first) + (late * early) * last
    if size % 2:
        level[size - 1] = direct[size] + factors[size - 1] * last


@kernel(inner=True)
def _sum_of_logs(level: Array, counts: Array, mantissas: Array, exponents: Array) -> float:
    """Return Σ ln(level) where `counts` is 1 and not 0, by one logarithm of a block's product."""
    size = len(level)
    for t in each(size):
        mantissa, exponents[t] = split(level[t])
        mantissas[t] = 1 + counts[t] * (mantissa - 1)
    while size > 1:
        half, size = size // 2, size - size // 2
        upper = mantissas[size:]
        for t in each(half):
            mantissas[t] *= upper[t]
    return log(mantissas[0]) + dot(counts, exponents) * math.log(2)


@kernel(inner=True)
def presample_of(given: float, shocks: Array, power: int) -> float:
    """Return the value of |u|^power and of the dispersion before the first row."""
    if not math.isnan(given):
        return given
    total = 0.0
    for t in range(len(shocks)):
        total += shocks[t] * shocks[t] if power == 2 else abs(shocks[t])
    return total / len(shocks)


@kernel(inner=True)
def load_sources(
    kept: Array,
    power: int,
    presample: float,
    sources: Array,
    pad: int,
    at: int,
    size: int,
    n_known: int,
) -> None:
    """Fill the `sources` of the block that starts at row `at`, with `n_known` of its levels."""
    back = min(pad, at)
    record_presample(presample, sources, pad - back)
    record_shocks(kept[SHOCKS, at - back : at + size], power, sources, pad - back)
    copy(sources[DISPERSION, pad - back : pad + n_known], kept[LEVEL, at - back :])


@kernel(inner=True)
def row_terms(problem: Problem, shape: Array, at: int, size: int, n_new: int) -> None:
    """Find each row's loss, less any ln s, and its derivative by s, for one block.

    `n_new` is `size`, or 0 where `kept` already holds its part.
    With a target, its root stands for the shock: the normal density then gives half QLIKE.
    """
    kept, block, squared = problem.kept, problem.block, problem.power == 2
    level, shocks, by_s = kept[LEVEL, at:], kept[SHOCKS, at:], kept[BY_S, at:]
    importance, target = problem.importance[at:], problem.target[at : at + size]
    terms, spare = block[DENSITY : DENSITY + N_TERMS], block[SPARE]
    if problem.squared_error:
        value, by_ss = terms[VALUE], block[BY_SS]
        for t in each(size):
            spare[t] = shocks[t] * shocks[t]
        copy(spare[: len(target)], target)
        for t in each(size):
            error = (level[t] if squared else level[t] * level[t]) - spare[t]
            slope = 1.0 if squared else 2 * level[t]
            value[t] = 0.5 * error * error
            by_s[t] = importance[t] * error * slope
            by_ss[t] = importance[t] * (slope * slope + (0.0 if squared else 2 * error))
        return
    z, per_sigma = kept[Z, at : at + size], kept[PER_SIGMA, at:]
    for t in each(n_new):
        per_sigma[t] = 1 / (math.sqrt(level[t]) if squared else level[t])
        z[t] = shocks[t] * per_sigma[t]
    for t in each(min(n_new, len(target))):
        z[t] = math.sqrt(target[t]) * per_sigma[t]
    per_dispersion = block[PER_DISPERSION]
    for t in each(size):
        per_dispersion[t] = per_sigma[t] * per_sigma[t] if squared else per_sigma[t]
    density_terms(problem.density, shape, z, terms)
    slopes, k = terms[SLOPE], 1 / problem.power
    for t in each(n_new):
        by_s[t] = importance[t] * k * per_dispersion[t] * (1 - z[t] * slopes[t])
