"""What the equations with rules share: their weights by name, and their meaning in figures."""

import math
from typing import Any, cast

import numpy as np
import pandas as pd

from skfuzzyvol._engine.recursion import DISPERSION, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._timeline import Start, fitted_names
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._rule_table import SHARE_AND_WEIGHT, rule_index, rule_table
from skfuzzyvol.volatility._common.fit import MEAN, MEMBERSHIPS
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._mean.fitted import variance_fit

# The move whose effect the table gives, in volatilities.
_MOVE = 2.0
_LEGEND = [
    SHARE_AND_WEIGHT,
    "fall, rise: the % that such a move, of two volatilities, adds to the next volatility.",
    "memory: the rows in which the weight of a past move halves while the rule lasts (inf: never).",
]


class RuleDynamics(Dynamics):
    """Dynamics in which rule k stands on row k of the weights."""

    def _named_rules(self, params: Values, names: tuple[str, ...]) -> list[tuple[str, str]]:
        """Return each rule's name and condition, given the names of the columns."""
        raise NotImplementedError

    def _legend(self, params: Values) -> list[str]:
        """Explain the words of the conditions, and any term that all rules have."""
        return []

    def _shared_response(self, params: Values) -> float:
        """Return how much of the last shock's size reaches the equation through the weights."""
        return 0.0

    def _meets(self, weights: Array, shocks: Array) -> Array:
        """Tell whether each rule ever acts after a large fall, and after a large rise."""
        return np.ones((2, self.n_rules), dtype=bool)


def rule_fit(model: RecursiveModel) -> EquationFit[RuleDynamics]:
    """Return the fitted equation of a model with rules."""
    model._check_fitted()
    return cast(EquationFit[RuleDynamics], variance_fit(model._fitted))


def weights_of(model: RecursiveModel, X: Any, start: Start, as_frame: bool) -> Any:
    """Return the `memberships` of a model whose dynamics are `RuleDynamics`."""
    rows, results = model._run(X, start)
    weights = results[:, MEMBERSHIPS:].copy()
    return (
        pd.DataFrame(weights, rows.index, rule_index(named_rules(model))) if as_frame else weights
    )


def table_of(model: RecursiveModel) -> pd.DataFrame:
    """Return its `rule_table`."""
    training, fit = model._training(), rule_fit(model)
    dynamics, results = fit.dynamics, model._fitted.in_sample(training)
    weights, shocks = results[:, MEMBERSHIPS:], training.rows[:, 0] - results[:, MEAN]
    fall, rise, memory = np.array([_meaning(fit, k + 1) for k in range(dynamics.n_rules)]).T
    fall, rise = np.where(dynamics._meets(weights, shocks), [fall, rise], np.nan)
    figures = {
        "share": weights.mean(axis=0),
        "weight": model._next(model._dates_ahead(1))[MEMBERSHIPS:],
        "fall": fall,
        "rise": rise,
        "memory": memory,
    }
    return rule_table(named_rules(model), figures, [*_LEGEND, *dynamics._legend(fit.estimates)])


def named_rules(model: RecursiveModel) -> list[tuple[str, str]]:
    """Return the name and the condition of each of its rules."""
    fit = rule_fit(model)
    return fit.dynamics._named_rules(fit.estimates, tuple(fitted_names(model)))


def _meaning(fit: EquationFit[RuleDynamics], rule: int) -> tuple[float, float, float]:
    """Return a rule's responses to a fall and to a rise, and its memory."""
    dynamics, (rows, sources, lags) = fit.dynamics, fit.recursion.terms.T
    own = np.where((rows == rule) | (rows == 0), fit.recursion.coefficients, 0.0)
    rise = own[(sources == SHOCK) & (lags == 1)].sum() + dynamics._shared_response(fit.estimates)
    fall = rise + own[(sources == NEGATIVE_SHOCK) & (lags == 1)].sum()
    added = (_MOVE * fit.shock_scale) ** dynamics.power * np.maximum([fall, rise], 0)
    fall, rise = 100 * ((1 + added) ** (1 / dynamics.power) - 1)
    betas = np.bincount(lags[sources == DISPERSION], own[sources == DISPERSION])[1:]
    decay = np.abs(np.roots([1.0, *-betas])).max(initial=0.0)
    return fall, rise, math.inf if decay >= 1 else -1 / math.log2(decay) if decay else 0.0
