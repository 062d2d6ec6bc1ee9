"""The recursions behind the derivatives: tangents forward in time, and the adjoint backward."""

import math
from itertools import pairwise

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.problem import (
    ADJOINT,
    SHOCKS,
    SOURCE_SLOPES,
    SOURCES,
    SPARE,
    TANGENTS,
    Problem,
)
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    N_SOURCES,
    NEGATIVE_SHOCK,
    SHOCK,
    add_product,
    feed_back,
    fill,
    record_presample,
)
from skfuzzyvol._engine.sums import dot
from skfuzzyvol._typing import Array


@kernel(inner=True)
def fill_adjoint(by_s: Array, feedback: Array, adjoint: Array) -> None:
    """Find the derivative of the whole loss by each dispersion, through all the later ones."""
    n = len(by_s)
    if len(feedback) == 1:
        # Unrolled by two rows, which halves the latency of the dependency chain.
        factors, carried = feedback[0], 0.0
        for pair in range(n // 2):
            late, early = np.uint64(n - 1 - 2 * pair), np.uint64(n - 2 - 2 * pair)
            own = by_s[early] + factors[late] * by_s[late]
            adjoint[late], adjoint[early] = by_s[late] + carried, own + factors[late] * carried
            carried = factors[early] * own + (factors[early] * factors[late]) * carried
        if n % 2:
            adjoint[0] = by_s[0] + carried
        return
    for t in range(n - 1, -1, -1):
        adjoint[t] = by_s[t]
        for j in range(min(len(feedback), n - 1 - t)):
            adjoint[t] += feedback[j, t + j + 1] * adjoint[t + j + 1]


@kernel(inner=True)
def outer_effects(
    problem: Problem, j: int, coefficients: Array, cross: Array, scoring: bool, at: int, size: int
) -> None:
    """Start the tangent of outer parameter `j` as its effect with the lagged dispersions held.

    `cross` gains the second derivative by it and by each coefficient.
    """
    block, pad, terms, squared = problem.block, problem.pad, problem.terms, problem.power == 2
    sources, tangent = block[SOURCES : SOURCES + N_SOURCES], block[TANGENTS + j]
    slopes, back = block[SOURCE_SLOPES : SOURCE_SLOPES + N_SOURCES], min(pad, at)
    shocks, mean_slope, presample = problem.kept[SHOCKS], problem.mean_slopes[j], 0.0
    if back < pad and math.isnan(problem.presample):
        for t in range(len(mean_slope)):
            by_shock = 2 * shocks[t] if squared else math.copysign(1.0, shocks[t])
            presample -= mean_slope[t] * by_shock / len(mean_slope)
    record_presample(presample, slopes, pad - back)
    fill(tangent[: pad - back], presample)
    sizes, negative = slopes[SHOCK, pad - back :], slopes[NEGATIVE_SHOCK, pad - back :]
    shocks, mean_slope = shocks[at - back :], mean_slope[at - back :]
    for t in each(back + size):
        sizes[t] = -mean_slope[t] * (2 * shocks[t] if squared else math.copysign(1.0, shocks[t]))
        negative[t] = sizes[t] * (shocks[t] < 0)

    tangent, spare = tangent[pad : pad + size], block[SPARE, :size]
    fill(tangent, 0.0)
    for m in range(len(terms)):
        row, source, first = terms[m, 0], terms[m, 1], pad - terms[m, 2]
        from_shock = SHOCK <= source <= NEGATIVE_SHOCK
        if from_shock or len(problem.weight_slopes):
            fill(spare, 0.0)
            if from_shock:
                add_product(spare, 1.0, problem.weights[row, at:], slopes[source, first:])
            if len(problem.weight_slopes):
                add_product(spare, 1.0, problem.weight_slopes[j, row, at:], sources[source, first:])
            add_product(tangent, coefficients[m], spare, sources[CONSTANT])
            if not scoring:
                cross[m] += dot(spare, problem.kept[ADJOINT, at:])


@kernel(inner=True)
def propagate(tangents: Array, feedback: Array, at: int, pad: int, size: int) -> None:
    """Carry each direct effect into the later dispersions of the block that starts at `at`."""
    if len(feedback) == 1:
        _propagate_order_1(tangents, feedback[0, at:], pad, size)
        return
    for p in range(len(tangents)):
        feed_back(tangents[p], feedback, at, pad, size, np.int64(1))


def _propagate_in_numpy(tangents: Array, factors: Array, pad: int, size: int) -> None:
    rows = tangents[:, pad - 1 : pad + size].T.copy()
    repeated = factors[:size, None].repeat(len(tangents), axis=1)
    for factor, (before, row) in zip(repeated, pairwise(rows), strict=True):
        row += factor * before
    tangents[:, pad : pad + size] = rows[1:].T


@kernel(inner=True, in_numpy=_propagate_in_numpy)
def _propagate_order_1(tangents: Array, factors: Array, pad: int, size: int) -> None:
    # Each recursion is bound by latency, so five interleaved take little longer than one. If fewer
    # are left, the last one stands in for the rest and is written the same value again.
    last = len(tangents) - 1
    for p in range(0, len(tangents), 5):
        a, b = tangents[p, pad - 1 :], tangents[min(p + 1, last), pad - 1 :]
        c, d = tangents[min(p + 2, last), pad - 1 :], tangents[min(p + 3, last), pad - 1 :]
        e = tangents[min(p + 4, last), pad - 1 :]
        va, vb, vc, vd, ve = a[0], b[0], c[0], d[0], e[0]
        for t in range(1, size + 1):
            f = factors[t - 1]
            va, vb, vc = a[t] + f * va, b[t] + f * vb, c[t] + f * vc
            vd, ve = d[t] + f * vd, e[t] + f * ve
            a[t], b[t], c[t], d[t], e[t] = va, vb, vc, vd, ve
