"""Minus the log density of a standardised shock z, with analytic derivatives.

The first shape parameter is the reciprocal of the tail parameter (1/nu or 1/eta), in which the
likelihood is close to quadratic. A density fills one row of `terms` for each constant below.
"""

import math

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.special import digamma, log
from skfuzzyvol._typing import Array

NORMAL, STUDENT_T, SKEW_T, GED = range(4)

# The value, its first and second derivatives by z, and its derivatives by each shape parameter.
VALUE, SLOPE, CURVATURE, BY_TAIL, BY_SKEW = range(5)
N_TERMS = 5


@kernel(allowance=2)
def density_terms(density: int, shape: Array, z: Array, terms: Array) -> None:
    """Fill `terms`, of shape (N_TERMS, len(z))."""
    if density == NORMAL:
        value, slope, curvature = terms[VALUE], terms[SLOPE], terms[CURVATURE]
        for t in each(len(z)):
            value[t] = 0.5 * (z[t] * z[t] + math.log(2 * math.pi))
            slope[t] = z[t]
            curvature[t] = 1.0
    elif density == GED:
        _ged(1 / shape[0], z, terms)
    else:
        _skew_t(1 / shape[0], shape[1] if density == SKEW_T else 0.0, z, terms)


@kernel(inline=True)
def scale_information(density: int) -> float:
    """Return Fisher's information on ln σ: 2 for the normal, and 2ν / (ν + 3) for a t, at ν = 9."""
    return 2.0 if density == NORMAL else 1.5


@kernel(inline=True)
def has_cusp(density: int) -> bool:
    """Tell whether the curvature is a spike at zero. The squared slope has the same expectation."""
    return density == GED


@kernel(inner=True)
def _skew_t(nu: float, skew: float, z: Array, terms: Array) -> None:
    """Hansen's skewed t, which is Student's t at skew 0."""
    log_c = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    log_c_by_nu = 0.5 * (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2))
    a_by_skew = 4 * math.exp(log_c) * (nu - 2) / (nu - 1)
    a = skew * a_by_skew
    a_by_nu = a * (log_c_by_nu + 1 / (nu - 2) - 1 / (nu - 1))
    b = math.sqrt(1 + 3 * skew * skew - a * a)
    b_by_nu, b_by_skew = -a * a_by_nu / b, (3 * skew - a * a_by_skew) / b
    constant = -math.log(b) - log_c
    left, right, per_dof = 1 / (1 - skew), 1 / (1 + skew), 1 / (nu - 2)

    value, slope, curvature = terms[VALUE], terms[SLOPE], terms[CURVATURE]
    by_tail, by_skew = terms[BY_TAIL], terms[BY_SKEW]
    for t in each(len(z)):
        value[t] = z[t] * b + a
    for t in each(len(z)):
        shifted = value[t]
        squeeze = left * (shifted < 0) + right * (shifted >= 0)
        x = shifted * squeeze
        ratio = x * x * per_dof
        inverse = per_dof / (1 + ratio)
        logarithm = log(1 + ratio)
        by_x = (nu + 1) * x * inverse
        unshifted = (shifted - a) * (1 / b)
        by_nu = 0.5 * (logarithm - by_x * x * per_dof) - b_by_nu / b - log_c_by_nu
        by_nu += by_x * squeeze * (b_by_nu * unshifted + a_by_nu)
        value[t] = constant + 0.5 * (nu + 1) * logarithm
        slope[t] = by_x * b * squeeze
        bend = inverse * b * squeeze
        curvature[t] = (nu + 1) * (nu - 2) * (1 - ratio) * bend * bend
        by_tail[t] = -nu * nu * by_nu
        by_skew[t] = by_x * squeeze * (b_by_skew * unshifted + a_by_skew - abs(x)) - b_by_skew / b


@kernel(inner=True)
def _ged(nu: float, z: Array, terms: Array) -> None:
    log_scale = 0.5 * (math.lgamma(1 / nu) - math.lgamma(3 / nu))
    log_scale_by_nu = (3 * digamma(3 / nu) - digamma(1 / nu)) / (2 * nu * nu)
    constant = math.log(2 / nu) + log_scale + math.lgamma(1 / nu)
    constant_by_nu = log_scale_by_nu - 1 / nu - digamma(1 / nu) / (nu * nu)
    for t in range(len(z)):
        size = max(abs(z[t]), 1e-12)  # For nu < 2 the curvature is infinite at zero.
        log_size = math.log(size) - log_scale
        power = math.exp(nu * log_size)
        terms[VALUE, t] = constant + power
        terms[SLOPE, t] = np.sign(z[t]) * nu * power / size
        terms[CURVATURE, t] = nu * (nu - 1) * power / (size * size)
        terms[BY_TAIL, t] = -nu * nu * (constant_by_nu + power * (log_size - nu * log_scale_by_nu))
