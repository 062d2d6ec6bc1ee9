"""The scores and the Hessian of an equation, from which its standard errors follow."""

import math

import numpy as np
import pandas as pd

from skfuzzyvol._engine.derivatives import derivatives, row_scores
from skfuzzyvol._engine.loss import loss
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._estimation import inference
from skfuzzyvol.volatility._estimation.parameters import Values

_FEWEST_ROWS = 10


def estimates_table(objective: Objective, estimates: Values, kind: str) -> pd.DataFrame:
    """Return the estimate, the standard error and a note for each parameter."""
    inference.check_kind(kind, objective.is_likelihood)
    objective, x = _at(objective, estimates)
    notes = {name: "fitted to the residuals" for name in estimates if name not in objective.names}
    notes |= dict.fromkeys([*objective.steps, *_hold_narrow_ramps(objective, x)], "step threshold")
    notes |= dict.fromkeys(() if objective.is_likelihood else objective.means, "sample mean")
    notes |= dict.fromkeys(objective.options.fixed, "fixed")
    analytic = np.empty((len(x), len(x)))
    objective.loss(x)
    scores = row_scores(objective.derivatives(x, np.empty(len(x)), analytic), x).T

    def hessian(basis: Array, information: Array, is_free: Array) -> Array:
        if _has_kinks(objective):
            return basis.T @ _with_weight_curvature(objective, x, analytic, is_free) @ basis
        frozen, no_means = objective.frozen(x), np.zeros(len(x), dtype=bool)

        def gradient_at(point: Array) -> Array:
            gradient = np.full(len(x), np.nan)
            if loss(frozen, point) < math.inf:
                derivatives(frozen, point, gradient, np.empty_like(analytic), True)
            return gradient

        return inference.differenced_hessian(gradient_at, x, basis, information, 1e-4, no_means)

    space, penalty = objective.space, objective.problem.penalty
    return inference.estimates_table(space, estimates, kind, scores, hessian, penalty, notes)


def shrunk_away(objective: Objective, estimates: Values) -> float:
    """Return how many degrees of freedom the penalty P takes away: tr((H + P)⁻¹ P)."""
    if not objective.equation.shrinkage:
        return 0.0
    objective, x = _at(objective, estimates)
    gradient, hessian, unit = np.empty(len(x)), np.empty((len(x), len(x))), objective.limits.unit
    free, scale = np.ix_(objective.is_free, objective.is_free), np.outer(unit, unit)
    # On a bound the observed information can be indefinite. The expected one never is.
    for scoring in (False, True):
        objective.loss(x)
        objective.derivatives(x, gradient, hessian, scoring)
        inverse, flat = inference.pseudo_inverse((hessian * scale)[free])
        shares = np.linalg.eigvals(inverse @ (objective.problem.penalty * scale)[free]).real
        if not flat.size and (shares < 1 + 1e-6).all():
            break
    return float(shares.clip(0, 1).sum())


def _at(objective: Objective, estimates: Values) -> tuple[Objective, Array]:
    objective = objective.unrestricted().at(estimates)
    return objective, objective.space.vector(estimates)


def _hold_narrow_ramps(objective: Objective, x: Array) -> list[str]:
    """Hold and name the smooth parameters that move the weights of only a handful of rows.

    They are thresholds in effect, and differentiating through them would only find spikes.
    """
    is_step, limits = np.zeros(len(x), dtype=bool), objective.limits
    objective.loss(x)
    slopes = objective.derivatives(x, np.empty(len(x)), np.empty((len(x), len(x)))).weight_slopes
    smooth = slice(len(objective.means), len(slopes))
    is_step[smooth] = slopes[smooth].any(axis=1).sum(axis=1) < _FEWEST_ROWS
    is_step &= objective.is_free
    if is_step.any():
        objective.equation.follows_mean = "in steps"
        limits.lower[is_step] = limits.upper[is_step] = x[is_step]
    return [objective.names[at] for at in np.flatnonzero(is_step)]


def _has_kinks(objective: Objective) -> bool:
    """Tell whether differencing the gradient could straddle a kink and find a spike.

    The solver's own Hessian serves then, once it has the curvature of the weights.
    """
    equation = objective.equation
    weights_move = bool(equation.smooth) or equation.follows_mean == "smoothly"
    return weights_move or objective.problem.power == 1 or objective.loss_density.has_cusp


def _with_weight_curvature(objective: Objective, x: Array, hessian: Array, is_free: Array) -> Array:
    """Replace the rows of the parameters that move the weights, by differencing the gradient.

    Each is the median over three adjacent intervals, since one may straddle a kink.
    """
    first = len(objective.means)
    if objective.equation.follows_mean == "smoothly" and not objective.loss_density.has_cusp:
        first = 0
    exact, unused = hessian.copy(), np.empty_like(hessian)

    def gradient_at(point: Array) -> Array:
        gradient = np.full(len(x), np.nan)
        if objective.loss(point) < math.inf:
            objective.derivatives(point, gradient, unused, True)
        return gradient

    for j in np.flatnonzero(is_free[first : objective.n_outer]) + first:
        step = min(2e-4 / math.sqrt(abs(hessian[j, j]) + 1e-300), 1e-4 * objective.limits.unit[j])
        gradients = [gradient_at(x + k * step * np.eye(len(x))[j]) for k in (-3, -1, 1, 3)]
        row = np.median(np.diff(gradients, axis=0), axis=0) / (2 * step)
        exact[j] = exact[:, j] = np.where(np.isnan(row), hessian[j], row)
    return exact
