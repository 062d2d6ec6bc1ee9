"""The gradient and Hessian of the loss, carried along the recursion.

A parameter's *tangent* is the derivative of every level by it. It obeys the same recursion as
the level. The *adjoint* runs that recursion backwards, and turns the second derivatives of the
levels, which are never stored, into plain dot products.
"""

import math

import numpy as np

from skfuzzyvol._engine.densities import BY_TAIL, CURVATURE, GED, N_TERMS, SLOPE, density_terms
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
    PER_LEVEL,
    PER_SIGMA,
    SHOCKS,
    SOURCE_SLOPES,
    SOURCES,
    SPARE,
    Problem,
    Z,
    dot,
)
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    LEVEL,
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


@kernel
def derivatives(problem: Problem, x: Array, gradient: Array, hessian: Array) -> None:
    """Fill `gradient` and `hessian` at the `x` that `loss` was last called with.

    The gradient is exact. The Hessian only steers the solver: it leaves out the curvature of the
    weights and of the presample value, and differences the density's shape derivatives.
    """
    n, n_outer, scratch = len(problem.returns), len(problem.mean_slopes), problem.scratch
    pad, spare = scratch.shape[1] - n, scratch[SPARE, :n]
    tangents = scratch[FEEDBACK + problem.garch_order :]
    for p in range(len(x)):
        fill(hessian[p], 0.0)
    if not problem.squared_error:
        _row_derivatives(problem)
    _adjoint(problem)
    _direct_effects(problem, x, hessian)
    _spread(tangents, scratch[FEEDBACK : FEEDBACK + problem.garch_order], pad, n)

    # Entries below and above the diagonal are added up at the end, so either may be used.
    for p in range(len(tangents)):
        gradient[p] = dot(scratch[BY_S, :n], tangents[p, pad:])
        _product(spare, scratch[BY_SS], tangents[p, pad:])
        for q in range(p + 1):
            hessian[p, q] += dot(spare, tangents[q, pad:]) * (0.5 if p == q else 1.0)
    for m in range(len(problem.terms)):
        if problem.terms[m, 1] == LEVEL:
            _product(spare, scratch[ADJOINT], problem.weights[problem.terms[m, 0]])
            for q in range(len(tangents)):
                hessian[n_outer + m, q] += dot(spare, tangents[q, pad - problem.terms[m, 2] :])
    for j in range(n_outer):
        slope = problem.mean_slopes[j]
        gradient[j] -= dot(slope, scratch[BY_U])
        _product(spare, scratch[BY_SU], slope)
        for q in range(len(tangents)):
            hessian[j, q] -= dot(spare, tangents[q, pad:])
        _product(spare, scratch[BY_UU], slope)
        for q in range(n_outer):
            hessian[j, q] += 0.5 * dot(spare, problem.mean_slopes[q])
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
def _row_derivatives(problem: Problem) -> None:
    """Differentiate k·ln(s) + G(u / s^k), where G is the density's term and k is 1 / power."""
    scratch, importance, k = problem.scratch, problem.importance, 1 / problem.power
    z, slope, curvature = scratch[Z], scratch[DENSITY + SLOPE], scratch[DENSITY + CURVATURE]
    per_level, per_sigma = scratch[PER_LEVEL], scratch[PER_SIGMA]
    by_s, by_ss, by_u = scratch[BY_S], scratch[BY_SS], scratch[BY_U]
    by_su, by_uu = scratch[BY_SU], scratch[BY_UU]
    spiked = problem.density == GED
    # Two loops, because the compiler does not vectorise one over so many arrays.
    for t in range(len(importance)):
        factor, surprise = importance[t] * k * per_level[t], 1 - z[t] * slope[t]
        by_s[t] = factor * surprise
        by_ss[t] = factor * per_level[t] * (k * z[t] * (slope[t] + z[t] * curvature[t]) - surprise)
    for t in range(len(importance)):
        factor = importance[t] * per_sigma[t]
        by_u[t] = factor * slope[t]
        by_su[t] = -factor * k * per_level[t] * (slope[t] + z[t] * curvature[t])
        # The GED's curvature is a spike at zero. The squared slope has the same expectation.
        by_uu[t] = factor * per_sigma[t] * (slope[t] * slope[t] if spiked else curvature[t])


@kernel
def _adjoint(problem: Problem) -> None:
    """Find the derivative of the whole loss by each level, through all the levels after it."""
    scratch, n = problem.scratch, len(problem.returns)
    adjoint, by_s = scratch[ADJOINT], scratch[BY_S]
    if problem.garch_order == 1:
        factors, carried = scratch[FEEDBACK], 0.0
        for back in range(n):
            t = np.uint64(n - 1 - back)
            adjoint[t] = by_s[t] + carried
            carried = factors[t] * by_s[t] + factors[t] * carried
        return
    for t in range(n - 1, -1, -1):
        adjoint[t] = by_s[t]
        for j in range(min(problem.garch_order, n - 1 - t)):
            adjoint[t] += scratch[FEEDBACK + j, t + j + 1] * adjoint[t + j + 1]


@kernel
def _direct_effects(problem: Problem, x: Array, hessian: Array) -> None:
    """Start each tangent as the parameter's effect with the lagged levels held still."""
    n, n_outer, scratch = len(problem.returns), len(problem.mean_slopes), problem.scratch
    pad, terms, weights = scratch.shape[1] - n, problem.terms, problem.weights
    tangents = scratch[FEEDBACK + problem.garch_order :]
    sources = scratch[SOURCES : SOURCES + N_SOURCES]
    slopes = scratch[SOURCE_SLOPES : SOURCE_SLOPES + N_SOURCES]
    shocks, spare, ones = scratch[SHOCKS], scratch[SPARE, :n], sources[CONSTANT]
    for m in range(len(terms)):
        lagged = sources[terms[m, 1], pad - terms[m, 2] :]
        fill(tangents[n_outer + m, :pad], 0.0)
        _product(tangents[n_outer + m, pad:], weights[terms[m, 0]], lagged)
    for j in range(n_outer):
        sizes, negative = slopes[SHOCK, pad:], slopes[NEGATIVE_SHOCK, pad:]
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
            add_product(tangents[j, pad:], x[n_outer + m], spare, ones)
            hessian[j, n_outer + m] += dot(spare, scratch[ADJOINT])


@kernel
def _spread(tangents: Array, feedback: Array, pad: int, n: int) -> None:
    """Carry each direct effect into the later levels."""
    done = 0
    if len(feedback) == 1:
        # One chain waits on its previous step, so three at once take little longer than one.
        factors = feedback[0]
        while done + 3 <= len(tangents):
            a, b, c = tangents[done, pad:], tangents[done + 1, pad:], tangents[done + 2, pad:]
            last_a, last_b = tangents[done, pad - 1], tangents[done + 1, pad - 1]
            last_c = tangents[done + 2, pad - 1]
            for t in range(n):
                last_a = a[t] + factors[t] * last_a
                last_b = b[t] + factors[t] * last_b
                last_c = c[t] + factors[t] * last_c
                a[t], b[t], c[t] = last_a, last_b, last_c
            done += 3
    for p in range(done, len(tangents)):
        feed_back(tangents[p], feedback, pad, n, np.int64(1))


@kernel
def _shape_derivatives(problem: Problem, x: Array, gradient: Array, hessian: Array) -> None:
    n, scratch, importance = len(problem.returns), problem.scratch, problem.importance
    pad, tangents = scratch.shape[1] - n, scratch[FEEDBACK + problem.garch_order :]
    first, z, spare = len(tangents), scratch[Z, :n], scratch[SPARE, :n]
    terms = scratch[DENSITY : DENSITY + N_TERMS]
    nudged = scratch[NUDGED_DENSITY : NUDGED_DENSITY + N_TERMS]
    for i in range(len(x) - first):
        gradient[first + i] = dot(importance, terms[BY_TAIL + i])
        value = x[first + i]
        x[first + i] = value + _NUDGE
        density_terms(problem.density, x[first:], z, nudged)
        x[first + i] = value
        for k in range(i + 1):
            change = dot(importance, nudged[BY_TAIL + k]) - gradient[first + k]
            hessian[first + i, first + k] = change / _NUDGE * (0.5 if i == k else 1.0)
        change_of_slope, slope, per_level = nudged[SLOPE, :n], terms[SLOPE], scratch[PER_LEVEL]
        for t in range(n):
            change_of_slope[t] = importance[t] * (change_of_slope[t] - slope[t]) * (1 / _NUDGE)
            spare[t] = change_of_slope[t] * z[t] * per_level[t]
        for q in range(first):
            hessian[first + i, q] = -dot(spare, tangents[q, pad:]) / problem.power
        _product(spare, change_of_slope, scratch[PER_SIGMA])
        for j in range(len(problem.mean_slopes)):
            hessian[first + i, j] -= dot(spare, problem.mean_slopes[j])


def row_scores(problem: Problem, n_shape: int) -> Array:
    """Return each row's share of the gradient, of shape (n_parameters, n), after `derivatives`."""
    n, scratch = len(problem.returns), problem.scratch
    scores = scratch[FEEDBACK + problem.garch_order :, -n:] * scratch[BY_S, :n]
    scores[: len(problem.mean_slopes)] -= problem.mean_slopes * scratch[BY_U, :n]
    by_shape = scratch[DENSITY + BY_TAIL :][:n_shape, :n] * problem.importance
    return np.vstack([scores, by_shape])
