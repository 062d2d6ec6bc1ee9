"""The gradient and Hessian of the loss, by forward-mode and reverse-mode differentiation.

A parameter's *tangent* is the derivative of every dispersion by it. It obeys the same recursion as
the dispersion. The *adjoint* runs that recursion backwards, and turns the second derivatives of the
dispersions, which are never stored, into plain dot products.
"""

import numpy as np

from skfuzzyvol._engine.densities import (
    BY_TAIL,
    CURVATURE,
    N_TERMS,
    SLOPE,
    density_terms,
    has_cusp,
    scale_information,
)
from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.loss import load_sources, presample_of, row_terms
from skfuzzyvol._engine.problem import (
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
    SOURCES,
    SPARE,
    TANGENTS,
    Problem,
    Z,
    allocate,
)
from skfuzzyvol._engine.recursion import DISPERSION, N_SOURCES, copy, fill, product
from skfuzzyvol._engine.sums import add_dots, dot
from skfuzzyvol._engine.tangents import fill_adjoint, outer_effects, propagate
from skfuzzyvol._typing import Array

_NUDGE = 1e-7


@kernel(allowance=8)
def derivatives(problem: Problem, x: Array, gradient: Array, hessian: Array, scoring: bool) -> None:
    """Fill `gradient` and `hessian` at the `x` that `loss` was last called with.

    The gradient is exact. The Hessian only steers the solver: it leaves out the curvature of the
    weights and of the presample value, and differences the density's shape derivatives.
    With `scoring` it is Fisher's information, which is cheaper and better far from the optimum.
    """
    n, n_outer, pad = len(problem.returns), len(problem.mean_slopes), problem.pad
    kept, block, terms, weights = problem.kept, problem.block, problem.terms, problem.weights
    sources, tangents = block[SOURCES : SOURCES + N_SOURCES], block[TANGENTS:]
    count, width = len(tangents), block.shape[1] - pad
    presample = presample_of(problem.presample, kept[SHOCKS, :n], problem.power)
    for p in range(len(x)):
        fill(hessian[p], 0.0)
    fill(gradient, 0.0)
    if not scoring:
        fill_adjoint(kept[BY_S, :n], kept[FEEDBACK:], kept[ADJOINT])

    # Entries below and above the diagonal are added up at the end, so either may be used.
    for at in range(0, n, width):
        size = min(width, n - at)
        spare = block[SPARE, :size]
        load_sources(kept, problem.power, presample, sources, pad, at, size, size)
        row_terms(problem, x[count:], at, size, np.int64(0))
        if not problem.squared_error:
            _row_derivatives(problem, scoring, at, size)
        for p in range(count):
            if at:
                copy(tangents[p, :pad], tangents[p, width:])
            else:
                fill(tangents[p, :pad], 0.0)
        for m in range(len(terms)):
            lagged = sources[terms[m, 1], pad - terms[m, 2] :]
            product(tangents[n_outer + m, pad : pad + size], weights[terms[m, 0], at:], lagged)
        for j in range(n_outer):
            outer_effects(problem, j, x[n_outer:], hessian[j, n_outer:], scoring, at, size)
        propagate(tangents, kept[FEEDBACK:], at, pad, size)

        add_dots(gradient, kept[BY_S, at : at + size], tangents, pad, count)
        for p in range(count):
            product(spare, block[BY_SS], tangents[p, pad:])
            before = hessian[p, p]
            add_dots(hessian[p], spare, tangents, pad, p + 1)
            hessian[p, p] = (before + hessian[p, p]) / 2
        for m in range(len(terms)):
            if terms[m, 1] == DISPERSION and not scoring:
                product(spare, kept[ADJOINT, at:], weights[terms[m, 0], at:])
                add_dots(hessian[n_outer + m], spare, tangents, pad - terms[m, 2], count)
        # The mean is not estimated by squared error.
        for j in range(0 if problem.squared_error else n_outer):
            slope = problem.mean_slopes[j, at : at + size]
            gradient[j] -= dot(slope, block[BY_U])
            if not scoring:
                product(spare, block[BY_SU], slope)
                add_dots(hessian[j], spare, tangents, pad, count)
            product(spare, block[BY_UU], slope)
            for q in range(n_outer):
                hessian[j, q] += 0.5 * dot(spare, problem.mean_slopes[q, at:])
        if len(x) > count:
            _shape_derivatives(problem, x[count:], gradient, hessian, at, size)

    for p in range(len(x)):
        gradient[p] += dot(x, problem.penalty[p])
        for q in range(p + 1):
            hessian[p, q] += hessian[q, p] + problem.penalty[p, q]
            hessian[q, p] = hessian[p, q]


@kernel(inner=True)
def _row_derivatives(problem: Problem, scoring: bool, at: int, size: int) -> None:
    """Differentiate k·ln(s) + G(u / s^k), where G is the density's term and k is 1 / power."""
    block, importance, k = problem.block, problem.importance[at:], 1 / problem.power
    z, slope, curvature = problem.kept[Z, at:], block[DENSITY + SLOPE], block[DENSITY + CURVATURE]
    per_dispersion, per_sigma = block[PER_DISPERSION], problem.kept[PER_SIGMA, at:]
    by_ss, by_u, by_su, by_uu = block[BY_SS], block[BY_U], block[BY_SU], block[BY_UU]
    expected, spiked = k * scale_information(problem.density), has_cusp(problem.density)
    # Two loops, because the compiler does not vectorise one over so many arrays.
    for t in each(size):
        factor, surprise = importance[t] * k * per_dispersion[t], 1 - z[t] * slope[t]
        observed = k * z[t] * (slope[t] + z[t] * curvature[t]) - surprise
        by_ss[t] = factor * per_dispersion[t] * (expected if scoring else observed)
    for t in each(size if len(problem.mean_slopes) else 0):
        factor = importance[t] * per_sigma[t]
        by_u[t] = factor * slope[t]
        by_su[t] = factor * k * per_dispersion[t] * (slope[t] + z[t] * curvature[t])
        by_uu[t] = factor * per_sigma[t] * (slope[t] * slope[t] if spiked else curvature[t])


@kernel(inner=True)
def _shape_derivatives(
    problem: Problem, shape: Array, gradient: Array, hessian: Array, at: int, size: int
) -> None:
    block, importance, k = problem.block, problem.importance[at : at + size], 1 / problem.power
    tangents, z, spare = block[TANGENTS:], problem.kept[Z, at : at + size], block[SPARE, :size]
    terms = block[DENSITY : DENSITY + N_TERMS]
    nudged = block[NUDGED_DENSITY : NUDGED_DENSITY + N_TERMS]
    change_of_slope, slope, per_dispersion = nudged[SLOPE], terms[SLOPE], block[PER_DISPERSION]
    first = len(tangents)
    for i in range(len(shape)):
        gradient[first + i] += dot(importance, terms[BY_TAIL + i])
        value = shape[i]
        shape[i] = value + _NUDGE
        density_terms(problem.density, shape, z, nudged)
        shape[i] = value
        for j in range(i + 1):
            change = dot(importance, nudged[BY_TAIL + j]) - dot(importance, terms[BY_TAIL + j])
            hessian[first + i, first + j] += change / _NUDGE * (0.5 if i == j else 1.0)
        for t in each(size):
            change_of_slope[t] = importance[t] * (change_of_slope[t] - slope[t]) * (1 / _NUDGE)
            spare[t] = change_of_slope[t] * z[t] * per_dispersion[t] * -k
        add_dots(hessian[first + i], spare, tangents, problem.pad, first)
        product(spare, change_of_slope, problem.kept[PER_SIGMA, at:])
        for j in range(len(problem.mean_slopes)):
            hessian[first + i, j] -= dot(spare, problem.mean_slopes[j, at:])


def row_scores(problem: Problem, x: Array) -> Array:
    """Return each row's score at the `x` of `loss`, of shape (len(x), n)."""
    n, count = len(problem.returns), len(problem.block) - TANGENTS
    pad, _, block = allocate(n, problem.pad, 0, count, block_rows=n)
    derivatives(problem._replace(block=block), x, np.empty(len(x)), np.empty((len(x),) * 2), True)
    scores = block[TANGENTS:, pad : pad + n] * problem.kept[BY_S, :n]
    if not problem.squared_error:
        scores[: len(problem.mean_slopes)] -= problem.mean_slopes * block[BY_U, :n]
    by_shape = block[DENSITY + BY_TAIL :][: len(x) - count, :n] * problem.importance
    return np.vstack([scores, by_shape])
