"""The loss of a parameter vector: the recursion, then the density, then the penalty."""

import math
from typing import NamedTuple

import numpy as np

from skfuzzyvol._engine.densities import N_TERMS, VALUE, density_terms
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    DISPERSION,
    N_SOURCES,
    SHOCK,
    add_product,
    fill,
    record_presample,
    record_shocks,
    recurse,
)
from skfuzzyvol._engine.special import log
from skfuzzyvol._typing import Array


class Problem(NamedTuple):
    """One estimation problem of n rows.

    The parameter vector has three parts. *Outer* parameters move the mean and the weights, as
    their slopes say. Then comes one coefficient per term, and last the density's shape.
    """

    returns: Array  # (n,); the shocks are returns - outer @ mean_slopes
    target: Array  # (n,) realized variances, or empty to use the squared shocks
    importance: Array  # (n,) each row's weight in the loss
    terms: Array  # (n_terms, 3) integers
    weights: Array  # (n_weights, at least n)
    mean_slopes: Array  # (n_outer, n)
    weight_slopes: Array  # (n_outer, n_weights, at least n), or empty
    penalty: Array  # the loss gains x @ penalty @ x / 2
    presample: float  # NaN for the mean of the shock source
    power: int
    density: int
    squared_error: bool
    garch_order: int
    pad: int  # columns of `scratch` that stand before the first row
    scratch: Array  # from `allocate`; `loss` fills it and `derivatives` reads it


# Rows of `scratch`. The blocks come first, then single rows, then the feedback and the tangents.
SOURCES = 0
SOURCE_SLOPES = SOURCES + N_SOURCES
DENSITY = SOURCE_SLOPES + N_SOURCES
NUDGED_DENSITY = DENSITY + N_TERMS
SINGLES = NUDGED_DENSITY + N_TERMS
SHOCKS, Z, PER_SIGMA, PER_DISPERSION, SPARE, ADJOINT = range(SINGLES, SINGLES + 6)
# Derivatives of each row's loss by its dispersion (s) and its shock (u). BY_SU has its sign turned.
BY_S, BY_U, BY_SS, BY_SU, BY_UU = range(SINGLES + 6, SINGLES + 11)
FEEDBACK = SINGLES + 11
_LINE = 8


def allocate(n_rows: int, longest_lag: int, garch_order: int, n_tangents: int) -> tuple[int, Array]:
    """Return the `pad` and the `scratch` of a problem.

    Every row, and its first value after the pad, starts a cache line: vector loads that straddle
    two lines take twice as long.
    """
    pad, width = (-(-count // _LINE) * _LINE for count in (longest_lag, n_rows))
    size = (FEEDBACK + garch_order + n_tangents) * (pad + width)
    memory = np.empty(size + _LINE)
    first = -memory.__array_interface__["data"][0] // memory.itemsize % _LINE
    scratch = memory[first : first + size].reshape(-1, pad + width)
    scratch[SOURCES + CONSTANT] = 1.0
    return pad, scratch


@kernel(reorder=True)
def dot(left: Array, right: Array) -> float:
    """Return the sum of left · right, over the length of `left`."""
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@kernel(reorder=True)
def add_dots(totals: Array, left: Array, rows: Array, first: int, count: int) -> None:
    """Add dot(left, rows[q, first:]) to totals[q] for q < count, reading `left` once per four."""
    for q in range(0, count, 4):
        a, b = rows[q, first:], rows[min(q + 1, count - 1), first:]
        c, d = rows[min(q + 2, count - 1), first:], rows[min(q + 3, count - 1), first:]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for t in range(len(left)):
            sum_a += left[t] * a[t]
            sum_b += left[t] * b[t]
            sum_c += left[t] * c[t]
            sum_d += left[t] * d[t]
        sums = (sum_a, sum_b, sum_c, sum_d)
        for i in range(min(4, count - q)):
            totals[q + i] += sums[i]


@kernel
def loss(problem: Problem, x: Array) -> float:
    """Return the loss at `x`, which is infinite where a dispersion is not positive and finite."""
    n, n_outer, scratch = len(problem.returns), len(problem.mean_slopes), problem.scratch
    pad = problem.pad
    sources, shocks = scratch[SOURCES : SOURCES + N_SOURCES], scratch[SHOCKS, :n]
    ones, returns = sources[CONSTANT], problem.returns
    for t in range(n):
        shocks[t] = returns[t]
    for j in range(n_outer):
        add_product(shocks, -x[j], problem.mean_slopes[j], ones)
    record_shocks(shocks, problem.power, sources, pad)
    presample = problem.presample
    if math.isnan(presample):
        presample = dot(sources[SHOCK, pad : pad + n], ones) / n
    record_presample(presample, sources, pad)
    feedback = scratch[FEEDBACK : FEEDBACK + problem.garch_order]
    recurse(problem.terms, x[n_outer:], problem.weights, sources, feedback, pad, n, np.int64(1))

    dispersion = sources[DISPERSION, pad : pad + n]
    n_valid = 0
    for t in range(n):
        n_valid += (dispersion[t] > 1e-150) & (dispersion[t] < 1e150)
    if n_valid < n:
        return math.inf
    if problem.squared_error:
        total = _squared_errors(problem, dispersion, shocks)
    else:
        total = _negative_log_likelihood(
            problem, x[n_outer + len(problem.terms) :], dispersion, shocks
        )
    for p in range(len(x)):
        total += 0.5 * x[p] * dot(x, problem.penalty[p])
    return total


@kernel(inline=True)
def _negative_log_likelihood(
    problem: Problem, shape: Array, dispersion: Array, shocks: Array
) -> float:
    """With a target, its root stands for the shock: the normal density then gives half QLIKE."""
    scratch, target, n = problem.scratch, problem.target, len(dispersion)
    z, per_sigma, per_dispersion = scratch[Z, :n], scratch[PER_SIGMA], scratch[PER_DISPERSION]
    logarithms, squared = scratch[SPARE], problem.power == 2
    for t in range(n):
        per_dispersion[t] = 1 / dispersion[t]
        per_sigma[t] = math.sqrt(per_dispersion[t]) if squared else per_dispersion[t]
        z[t] = shocks[t] * per_sigma[t]
    for t in range(len(target)):
        z[t] = math.sqrt(target[t]) * per_sigma[t]
    for t in range(n):
        logarithms[t] = log(dispersion[t])
    density_terms(problem.density, shape, z, scratch[DENSITY : DENSITY + N_TERMS])
    importance = problem.importance
    return dot(importance, logarithms) / problem.power + dot(importance, scratch[DENSITY + VALUE])


@kernel(inline=True)
def _squared_errors(problem: Problem, dispersion: Array, shocks: Array) -> float:
    """Return half the weighted sum of squared errors, and leave its derivatives in `scratch`."""
    scratch, target, importance = problem.scratch, problem.target, problem.importance
    for row in (BY_U, BY_SU, BY_UU):  # The mean is not estimated under this loss.
        fill(scratch[row], 0.0)
    total, squared = 0.0, problem.power == 2
    for t in range(len(dispersion)):
        variance = dispersion[t] if squared else dispersion[t] * dispersion[t]
        slope = 1.0 if squared else 2 * dispersion[t]
        error = variance - (target[t] if len(target) else shocks[t] * shocks[t])
        total += 0.5 * importance[t] * error * error
        scratch[BY_S, t] = importance[t] * error * slope
        scratch[BY_SS, t] = importance[t] * (slope * slope + (0.0 if squared else 2 * error))
    return total
