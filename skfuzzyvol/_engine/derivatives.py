"""The gradient and Hessian of the loss, carried along the recursion.

A parameter's *tangent* is the derivative of every dispersion by it. It obeys the same recursion as
the dispersion. The *adjoint* runs that recursion backwards, and turns the second derivatives of the
dispersions, which are never stored, into plain dot products.
"""

import math

import numpy as np

from skfuzzyvol._engine.densities import (
    BY_TAIL,
    CURVATURE,
    GED,
    N_TERMS,
    NORMAL,
    SLOPE,
    density_terms,
)
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.loss import (
    ADJOINT,
    BY_S,
    BY_SS,
    BY_SU,
    BY_U,
    BY_UU,
    DENSITY,
    FEEDBACK,
    NUDGED_DENSITY,
    PER_DISPERSION,
    PER_SIGMA,
    SHOCKS,
    SOURCE_SLOPES,
    SOURCES,
    SPARE,
    Problem,
    Z,
    add_dots,
    dot,
)
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    DISPERSION,
    N_SOURCES,
    NEGATIVE_SHOCK,
    SHOCK,
    add_product,
    feed_back,
    fill,
    record_presample,
)
from skfuzzyvol._typing import Array

_NUDGE = 1e-7
# The tangents are read many times, so this many rows at once, which stay in the nearest cache.
_BLOCK = 512


@kernel
def derivatives(problem: Problem, x: Array, gradient: Array, hessian: Array, scoring: bool) -> None:
    """Fill `gradient` and `hessian` at the `x` that `loss` was last called with.

    The gradient is exact. The Hessian only steers the solver: it leaves out the curvature of the
    weights and of the presample value, and differences the density's shape derivatives.
    With `scoring` it is Fisher's expected Hessian, which is cheaper and steers better from afar.
    """
    n, n_outer, scratch = len(problem.returns), len(problem.mean_slopes), problem.scratch
    pad = problem.pad
    tangents = scratch[FEEDBACK + problem.garch_order :]
    for p in range(len(x)):
        fill(hessian[p], 0.0)
    fill(gradient, 0.0)
    if not problem.squared_error:
        _row_derivatives(problem, scoring)
    if not scoring:
        _adjoint(problem)
    _direct_effects(problem, x, hessian, scoring)
    _spread(tangents, scratch[FEEDBACK : FEEDBACK + problem.garch_order], pad, n)

    # Entries below and above the diagonal are added up at the end, so either may be used.
    count = len(tangents)
    for at in range(0, n, _BLOCK):
        size, first = min(_BLOCK, n - at), pad + at
        spare = scratch[SPARE, :size]
        add_dots(gradient, scratch[BY_S, at : at + size], tangents, first, count)
        for p in range(count):
            _product(spare, scratch[BY_SS, at:], tangents[p, first:])
            before = hessian[p, p]
            add_dots(hessian[p], spare, tangents, first, p + 1)
            hessian[p, p] = (before + hessian[p, p]) / 2
        for m in range(len(problem.terms)):
            row, source, lag = problem.terms[m, 0], problem.terms[m, 1], problem.terms[m, 2]
            if source == DISPERSION and not scoring:
                _product(spare, scratch[ADJOINT, at:], problem.weights[row, at:])
                add_dots(hessian[n_outer + m], spare, tangents, first - lag, count)
        for j in range(n_outer):
            slope = problem.mean_slopes[j, at : at + size]
            gradient[j] -= dot(slope, scratch[BY_U, at:])
            if not scoring:
                _product(spare, scratch[BY_SU, at:], slope)
                add_dots(hessian[j], spare, tangents, first, count)
            _product(spare, scratch[BY_UU, at:], slope)
            for q in range(n_outer):
                hessian[j, q] += 0.5 * dot(spare, problem.mean_slopes[q, at:])
    _shape_derivatives(problem, x, gradient, hessian)

    for p in range(len(x)):
        gradient[p] += dot(x, problem.penalty[p])
        for q in range(p + 1):
            hessian[p, q] += hessian[q, p] + problem.penalty[p, q]
            hessian[q, p] = hessian[p, q]


@kernel
def _product(result: Array, left: Array, right: Array) -> None:
    for t in range(len(result)):
        result[t] = left[t] * right[t]


@kernel
def _row_derivatives(problem: Problem, scoring: bool) -> None:
    """Differentiate k·ln(s) + G(u / s^k), where G is the density's term and k is 1 / power."""
    scratch, importance, k = problem.scratch, problem.importance, 1 / problem.power
    z, slope, curvature = scratch[Z], scratch[DENSITY + SLOPE], scratch[DENSITY + CURVATURE]
    per_dispersion, per_sigma = scratch[PER_DISPERSION], scratch[PER_SIGMA]
    by_s, by_ss, by_u = scratch[BY_S], scratch[BY_SS], scratch[BY_U]
    by_su, by_uu = scratch[BY_SU], scratch[BY_UU]
    expected = k * (2.0 if problem.density == NORMAL else 1.5)  # 2ν / (ν + 3) for Student's t.
    spiked = problem.density == GED
    # Two loops, because the compiler does not vectorise one over so many arrays.
    for t in range(len(importance)):
        factor, surprise = importance[t] * k * per_dispersion[t], 1 - z[t] * slope[t]
        by_s[t] = factor * surprise
        observed = k * z[t] * (slope[t] + z[t] * curvature[t]) - surprise
        by_ss[t] = factor * per_dispersion[t] * (expected if scoring else observed)
    for t in range(len(importance) if len(problem.mean_slopes) else 0):
        factor = importance[t] * per_sigma[t]
        by_u[t] = factor * slope[t]
        by_su[t] = factor * k * per_dispersion[t] * (slope[t] + z[t] * curvature[t])
        # The GED's curvature is a spike at zero. The squared slope has the same expectation.
        by_uu[t] = factor * per_sigma[t] * (slope[t] * slope[t] if spiked else curvature[t])


@kernel
def _adjoint(problem: Problem) -> None:
    """Find the derivative of the whole loss by each dispersion, through all the later ones."""
    scratch, n = problem.scratch, len(problem.returns)
    adjoint, by_s = scratch[ADJOINT], scratch[BY_S]
    if problem.garch_order == 1:
        # Two rows a turn, so that the chain waits on one multiply-add instead of two.
        factors, carried = scratch[FEEDBACK], 0.0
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
        for j in range(min(problem.garch_order, n - 1 - t)):
            adjoint[t] += scratch[FEEDBACK + j, t + j + 1] * adjoint[t + j + 1]


@kernel
def _direct_effects(problem: Problem, x: Array, hessian: Array, scoring: bool) -> None:
    """Start each tangent as the parameter's effect with the lagged dispersions held still."""
    n, n_outer, scratch = len(problem.returns), len(problem.mean_slopes), problem.scratch
    pad, terms, weights = problem.pad, problem.terms, problem.weights
    tangents = scratch[FEEDBACK + problem.garch_order :]
    sources = scratch[SOURCES : SOURCES + N_SOURCES]
    slopes = scratch[SOURCE_SLOPES : SOURCE_SLOPES + N_SOURCES]
    shocks, spare, ones = scratch[SHOCKS], scratch[SPARE, :n], sources[CONSTANT]
    for m in range(len(terms)):
        lagged = sources[terms[m, 1], pad - terms[m, 2] :]
        fill(tangents[n_outer + m, :pad], 0.0)
        _product(tangents[n_outer + m, pad : pad + n], weights[terms[m, 0]], lagged)
    for j in range(n_outer):
        sizes, negative = slopes[SHOCK, pad : pad + n], slopes[NEGATIVE_SHOCK, pad:]
        mean_slope, squared = problem.mean_slopes[j], problem.power == 2
        for t in range(n):
            size = -mean_slope[t] * (2 * shocks[t] if squared else math.copysign(1.0, shocks[t]))
            sizes[t] = size
            negative[t] = size if shocks[t] < 0 else 0.0
        presample = dot(sizes, ones) / n if math.isnan(problem.presample) else 0.0
        record_presample(presample, slopes, pad)
        fill(tangents[j, :pad], presample)
        fill(tangents[j, pad:], 0.0)
        for m in range(len(terms)):
            row, source, first = terms[m, 0], terms[m, 1], pad - terms[m, 2]
            from_shock = source in (SHOCK, NEGATIVE_SHOCK)
            if from_shock:
                _product(spare, weights[row], slopes[source, first:])
            elif len(problem.weight_slopes):
                fill(spare, 0.0)
            else:
                continue
            if len(problem.weight_slopes):
                add_product(spare, 1.0, problem.weight_slopes[j, row], sources[source, first:])
            add_product(tangents[j, pad : pad + n], x[n_outer + m], spare, ones)
            if not scoring:
                hessian[j, n_outer + m] += dot(spare, scratch[ADJOINT])


@kernel
def _spread(tangents: Array, feedback: Array, pad: int, n: int) -> None:
    """Carry each direct effect into the later dispersions."""
    if len(feedback) != 1:
        for p in range(len(tangents)):
            feed_back(tangents[p], feedback, pad, n, np.int64(1))
        return
    # A chain waits on its previous step, so five at once take little longer than one. Where fewer
    # are left, the last one stands in for the rest and is written the same value again.
    factors, last = feedback[0], len(tangents) - 1
    for p in range(0, len(tangents), 5):
        a, b = tangents[p, pad - 1 :], tangents[min(p + 1, last), pad - 1 :]
        c, d = tangents[min(p + 2, last), pad - 1 :], tangents[min(p + 3, last), pad - 1 :]
        e = tangents[min(p + 4, last), pad - 1 :]
        va, vb, vc, vd, ve = a[0], b[0], c[0], d[0], e[0]
        for t in range(n):
            f, at = factors[t], np.uint64(t + 1)
            va, vb, vc = a[at] + f * va, b[at] + f * vb, c[at] + f * vc
            vd, ve = d[at] + f * vd, e[at] + f * ve
            a[at], b[at], c[at], d[at], e[at] = va, vb, vc, vd, ve


@kernel
def _shape_derivatives(problem: Problem, x: Array, gradient: Array, hessian: Array) -> None:
    n, scratch, importance = len(problem.returns), problem.scratch, problem.importance
    pad, tangents = problem.pad, scratch[FEEDBACK + problem.garch_order :]
    first, z, spare, k = len(tangents), scratch[Z, :n], scratch[SPARE, :n], 1 / problem.power
    terms = scratch[DENSITY : DENSITY + N_TERMS]
    nudged = scratch[NUDGED_DENSITY : NUDGED_DENSITY + N_TERMS]
    for i in range(len(x) - first):
        gradient[first + i] = dot(importance, terms[BY_TAIL + i])
        value = x[first + i]
        x[first + i] = value + _NUDGE
        density_terms(problem.density, x[first:], z, nudged)
        x[first + i] = value
        for j in range(i + 1):
            change = dot(importance, nudged[BY_TAIL + j]) - gradient[first + j]
            hessian[first + i, first + j] = change / _NUDGE * (0.5 if i == j else 1.0)
        change_of_slope, slope, per_dispersion = (
            nudged[SLOPE, :n],
            terms[SLOPE],
            scratch[PER_DISPERSION],
        )
        for t in range(n):
            change_of_slope[t] = importance[t] * (change_of_slope[t] - slope[t]) * (1 / _NUDGE)
            spare[t] = change_of_slope[t] * z[t] * per_dispersion[t] * -k
        add_dots(hessian[first + i], spare, tangents, pad, first)
        _product(spare, change_of_slope, scratch[PER_SIGMA])
        for j in range(len(problem.mean_slopes)):
            hessian[first + i, j] -= dot(spare, problem.mean_slopes[j])


def row_scores(problem: Problem, n_shape: int) -> Array:
    """Return each row's share of the gradient, of shape (n_parameters, n), after `derivatives`."""
    n, scratch = len(problem.returns), problem.scratch
    scores = scratch[FEEDBACK + problem.garch_order :, problem.pad :][:, :n] * scratch[BY_S, :n]
    scores[: len(problem.mean_slopes)] -= problem.mean_slopes * scratch[BY_U, :n]
    by_shape = scratch[DENSITY + BY_TAIL :][:n_shape, :n] * problem.importance
    return np.vstack([scores, by_shape])
