"""The parameters of a Takagi-Sugeno rule base: one GARCH equation per rule, and learned sets."""

import math
from collections.abc import Sequence
from functools import lru_cache

from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.terms import (
    MEAN_SIZE,
    Equation,
    Term,
    garch_terms,
    lagged_terms,
)
from skfuzzyvol.volatility._estimation.parameters import Parameter
from skfuzzyvol.volatility._estimation.sample import Sample

# How far a rule's coefficient is expected to lie from the rules' mean, at shrinkage=1. For the
# intercept it is a share of the typical dispersion.
_PRIOR_SPREAD = {CONSTANT: 0.002, SHOCK: 0.05, NEGATIVE_SHOCK: 0.05, DISPERSION: 0.1}
# The responses to a rise and to a fall, per unit of β, at which `_finite_variance` is exact.
_TANGENTS = ((1, 0), (0, 1), (1, 1), (8, 0), (0, 8), (8, 8))


def set_parameters(centers: Array, variances: Array) -> list[Parameter]:
    """Free the sets to move by two standard deviations, and to widen or narrow threefold."""
    parameters = []
    for rule, (center, variance) in enumerate(zip(centers, variances, strict=True), 1):
        spread = math.sqrt(variance)
        parameters += [
            Parameter(f"center_{rule}", center, center - 2 * spread, center + 2 * spread, spread),
            Parameter(f"variance_{rule}", variance, variance / 9, variance * 9, variance),
        ]
    return parameters


def rule_base(
    sample: Sample,
    shares: Sequence[float],
    orders: tuple[int, int],
    asymmetric: bool,
    power: int,
    shrinkage: float,
) -> Equation:
    """Return one GARCH equation per rule. `shares` holds the rules' mean weights."""
    equation = Equation([], [])
    rules = []
    persistence: dict[str, float] = {}
    for row, share in enumerate(shares, 1):
        suffix = f"_{row}" if len(shares) > 1 else ""
        rule = garch_terms(sample, *orders, asymmetric, suffix, row)
        rules.append(rule.terms)
        equation.terms += rule.terms
        equation.floors += rule.floors
        persistence |= {name: share * load for name, load in rule.loads(MEAN_SIZE[power]).items()}
        if power == 1:
            equation.persistence += _finite_variance(*orders, asymmetric, suffix)
    equation.persistence.insert(0, persistence)
    if shrinkage and len(rules) > 1:
        for family in zip(*rules, strict=True):
            equation.shrinkage += _toward_mean(family, math.sqrt(shrinkage))
    return equation


@lru_cache(maxsize=256)
def _finite_variance(
    arch_order: int, garch_order: int, asymmetric: bool, suffix: str
) -> list[dict[str, float]]:
    """Return tangent planes of E[A²] < 1, where A = (α + γ·1[z<0])·|z| + β and z is normal.

    A persistence below 1 bounds only the mean of σ. One huge return can then lead to an α under
    which the mean of σ², the forecast, explodes. The solver takes linear constraints, hence the
    planes: E[A·B] < √E[B²], for a few B of the same form.
    """
    rule = lagged_terms(arch_order, garch_order, asymmetric, suffix, 0)
    size, planes = MEAN_SIZE[1], []
    for rise, fall in _TANGENTS:
        norm = math.sqrt(1 + size * (rise + fall) + (rise**2 + fall**2) / 2)
        alpha, gamma = size + (rise + fall) / 2, (size + fall) / 2
        beta = 1 + size * (rise + fall) / 2
        planes.append(rule.combination(alpha / norm, gamma / norm, beta / norm))
    return planes


def _toward_mean(family: Sequence[Term], strength: float) -> list[dict[str, float]]:
    factor = strength / (_PRIOR_SPREAD[family[0].source] * family[0].coefficient.unit)
    names = [term.coefficient.name for term in family]
    return [{name: factor * ((name == own) - 1 / len(names)) for name in names} for own in names]
