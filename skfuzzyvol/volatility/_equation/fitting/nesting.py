"""The plain GARCH and GJR that are nested in an equation, and where they lie in its parameters."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._equation.terms import MEAN_SIZE, Equation, garch_terms
from skfuzzyvol.volatility._estimation.parameters import Combination, Values
from skfuzzyvol.volatility._estimation.sample import Sample

_NAMES = {
    CONSTANT: "omega",
    SHOCK: "alpha[{}]",
    NEGATIVE_SHOCK: "gamma[{}]",
    DISPERSION: "beta[{}]",
}


class _Plain(Dynamics):
    asymmetric: bool

    def equation(self, sample: Sample) -> Equation:
        regime = garch_terms(sample, self.arch_order, self.garch_order, self.asymmetric)
        limits: list[Combination] = [
            regime.loads(size) for size in dict.fromkeys([MEAN_SIZE[self.power], 1.0])
        ]
        return Equation(regime.terms, limits, regime.floors)


@cache
def _plain(arch_order: int, garch_order: int, power: int, asymmetric: bool) -> _Plain:
    """Return one object for each model, by which a search knows that it has fitted it before."""
    return _Plain(
        arch_order=arch_order, garch_order=garch_order, power=power, asymmetric=asymmetric
    )


def contained(objective: Objective) -> Iterator[Dynamics]:
    """Yield the plain models with fewer terms, of the same orders and of order 1."""
    own, terms = objective.dynamics, objective.problem.terms
    if one_rule := getattr(own, "with_one_rule", None):
        yield one_rule
    for orders in dict.fromkeys([(own.arch_order, own.garch_order), (1, min(own.garch_order, 1))]):
        for asymmetric in (False, True):
            n_terms = 1 + orders[0] * (1 + asymmetric) + orders[1]
            is_within = not asymmetric or own.n_rules or NEGATIVE_SHOCK in terms[:, 1]
            if is_within and n_terms < np.count_nonzero(terms[:, 0] >= 0) and SHOCK in terms[:, 1]:
                yield _plain(*orders, own.power, asymmetric)


def embedded(objective: Objective, plain: Values, x: Array) -> Array:
    """Return `x` with the estimates of a plain model in every rule, since their weights sum to 1.

    Without terms for falls, a rule gets as much of γ as falls have of its shocks.
    """
    terms, values = objective.problem.terms, dict(plain)
    values |= {name: plain["mu"] for name in objective.means if "mu" in plain}
    frozen = None if NEGATIVE_SHOCK in terms[:, 1] else objective.frozen(x)
    shocks = objective.returns - objective.sample.mean
    for (row, source, lag), term in zip(terms.tolist(), objective.equation.terms, strict=True):
        name = term.coefficient.name
        if not 0 <= row <= objective.dynamics.n_rules:
            values.setdefault(name, 0.0)
            continue
        values[name] = plain.get(_NAMES[source].format(lag), 0.0)
        if source == SHOCK and row and frozen is not None:
            weights = frozen.weights[row, lag : len(shocks)]
            falls = weights @ (shocks[: len(weights)] < 0) / (weights.sum() or 1)
            values[name] += falls * plain.get(f"gamma[{lag}]", 0.0)
    return objective.vector(values, x)
