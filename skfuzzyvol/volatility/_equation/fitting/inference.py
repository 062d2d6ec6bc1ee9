"""Standard errors, and the reasons why a parameter may have none."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import linalg

from skfuzzyvol._engine.densities import GED
from skfuzzyvol._engine.derivatives import derivatives, row_scores
from skfuzzyvol._engine.loss import loss
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.fitting.objective import Objective

_FEWEST_ROWS = 10


def estimates_table(
    objective: Objective, estimates: Mapping[str, float], kind: str
) -> pd.DataFrame:
    """Return the estimate, the standard error and a note for each parameter."""
    if kind != "robust" and not objective.is_likelihood:
        raise ValueError(
            f"kind={kind!r} holds only for a fit by the likelihood of the returns. After a fit "
            "by squared error or to y, use kind='robust'."
        )
    objective, x = _at(objective, estimates)
    errors, notes = _standard_errors(objective, x, kind)
    if objective.n_shape:  # The vector holds 1/nu.
        errors[-objective.n_shape] /= x[-objective.n_shape] ** 2
    table = pd.DataFrame({"estimate": estimates}).assign(
        std_error=pd.Series(errors, objective.names), note=pd.Series(notes, objective.names)
    )
    table["note"] = table["note"].fillna("fitted to the residuals")
    table.loc[list(objective.steps), "note"] = "step threshold"
    if not objective.is_likelihood:
        table.loc[list(objective.means), "note"] = "sample mean"
    table.loc[list(objective.options.fixed), "note"] = "fixed"
    return table


def shrunk_away(objective: Objective, estimates: Mapping[str, float]) -> float:
    """Return how many parameters the penalty P takes away: tr((H + P)⁻¹ P)."""
    if not objective.equation.shrinkage:
        return 0.0
    objective, x = _at(objective, estimates)
    gradient, hessian, unit = np.empty(len(x)), np.empty((len(x), len(x))), objective.limits.unit
    free, scale = np.ix_(objective.is_free, objective.is_free), np.outer(unit, unit)
    # On a bound the observed curvature can be negative. The expected one never is.
    for scoring in (False, True):
        objective.loss(x)
        objective.derivatives(x, gradient, hessian, scoring)
        curvature, penalty = (hessian * scale)[free], (objective.problem.penalty * scale)[free]
        shares = np.linalg.eigvals(_inverse(curvature)[0] @ penalty).real
        if not _inverse(curvature)[1].size and (shares < 1 + 1e-6).all():
            break
    return float(shares.clip(0, 1).sum())


def _at(objective: Objective, estimates: Mapping[str, float]) -> tuple[Objective, Array]:
    objective = objective.unrestricted().at({name: estimates[name] for name in objective.steps})
    return objective, objective.vector(estimates, objective.starts[0])


def _standard_errors(objective: Objective, x: Array, kind: str) -> tuple[Array, Array]:
    """Treat a parameter on a bound as known, and let the others move along the constraints."""
    limits = objective.limits
    notes = np.full(len(x), "", dtype=object)
    is_step = _steps_in_disguise(objective, x)
    on_bound = np.minimum(x - limits.lower, limits.upper - x) <= 1e-12 * limits.unit
    active = limits.rows[limits.caps - limits.rows @ x <= 1e-9 * (abs(limits.rows) @ limits.unit)]
    notes[on_bound] = "on a bound"
    notes[is_step] = "step threshold"
    held = np.vstack([np.eye(len(x))[on_bound | is_step], active * limits.unit])
    basis = limits.unit[:, None] * (linalg.null_space(held) if len(held) else np.eye(len(x)))
    is_pinned = np.abs(basis / limits.unit[:, None]).max(axis=1, initial=0) < 1e-9
    notes[is_pinned & (notes == "")] = "on a constraint"
    errors = np.full(len(x), np.nan)
    if basis.size == 0:
        return errors, notes

    gradient, hessian = np.empty(len(x)), np.empty((len(x), len(x)))
    objective.loss(x)
    scores = basis.T @ row_scores(objective.derivatives(x, gradient, hessian), x)
    outer = scores @ scores.T
    if kind == "opg":
        information = outer + basis.T @ objective.problem.penalty @ basis
    elif _has_corners(objective):
        information = basis.T @ _with_bends(objective, x, hessian, notes == "") @ basis
    else:
        information = _differenced_hessian(objective, x, basis, np.diag(outer))
    inverse, flat = _inverse(information)
    covariance = inverse @ outer @ inverse if kind == "robust" else inverse
    lost = np.abs(basis / limits.unit[:, None] @ flat).max(axis=1, initial=0) > 1e-3
    notes[lost & (notes == "")] = "not identified"
    known = notes == ""
    errors[known] = np.sqrt(np.diag(basis @ covariance @ basis.T)[known])
    notes[known & (active != 0).any(axis=0)] = "along a constraint"
    return errors, notes


def _steps_in_disguise(objective: Objective, x: Array) -> Array:
    """Find smooth parameters that move the weights of a handful of rows, as a narrow ramp's do.

    The objective then stops differentiating through them, which would only find spikes.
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
    return is_step


def _has_corners(objective: Objective) -> bool:
    """Tell whether differencing the gradient could straddle a corner and find a spike.

    The solver's own Hessian serves then, once it has the curvature of the weights.
    """
    equation = objective.equation
    bends = bool(equation.smooth) or equation.follows_mean == "smoothly"
    return bends or objective.problem.power == 1 or objective.problem.density == GED


def _with_bends(objective: Objective, x: Array, hessian: Array, is_free: Array) -> Array:
    """Replace the rows of the parameters that move the weights, by differencing the gradient.

    Each is the median over three adjacent intervals, since one may straddle a corner.
    """
    first = len(objective.means)
    if objective.equation.follows_mean == "smoothly" and objective.problem.density != GED:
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


def _differenced_hessian(objective: Objective, x: Array, basis: Array, information: Array) -> Array:
    """Difference the analytic gradient along each column of `basis`."""
    steps = np.minimum(1e-4 / np.sqrt(information + 1e-12), 1e-4)
    frozen = objective.frozen(x)
    unused = np.empty((len(x), len(x)))

    def gradient_at(point: Array) -> Array:
        gradient = np.full(len(x), np.nan)
        if loss(frozen, point) < math.inf:
            derivatives(frozen, point, gradient, unused, True)
        return gradient

    columns = [
        (gradient_at(x + step * direction) - gradient_at(x - step * direction)) / (2 * step)
        for step, direction in zip(steps, basis.T, strict=True)
    ]
    hessian = np.nan_to_num(np.array(columns) @ basis)
    return (hessian + hessian.T) / 2


def _inverse(information: Array) -> tuple[Array, Array]:
    """Invert where there is curvature, and return the unit directions where there is none."""
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-8))
    curvatures, directions = np.linalg.eigh(information * np.outer(scale, scale))
    directions = scale[:, None] * directions
    sound = curvatures > 1e-8
    inverse = directions[:, sound] / curvatures[sound] @ directions[:, sound].T
    return inverse, directions[:, ~sound] / np.linalg.norm(directions[:, ~sound], axis=0)
