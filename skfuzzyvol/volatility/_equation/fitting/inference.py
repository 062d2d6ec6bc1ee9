"""Standard errors, and the reasons why a parameter may have none."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import linalg, optimize

from skfuzzyvol._engine.densities import GED
from skfuzzyvol._engine.derivatives import derivatives, row_scores
from skfuzzyvol._engine.loss import loss
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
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
    stepped = [parameter.name for parameter in objective.equation.stepped]
    objective = objective.unrestricted().at({name: estimates[name] for name in stepped})
    x = objective.vector(estimates, objective.starts[0])
    errors, notes = _standard_errors(objective, x, kind)
    if objective.n_shape:  # The vector holds 1/nu.
        errors[-objective.n_shape] /= x[-objective.n_shape] ** 2
    table = pd.DataFrame({"estimate": estimates}).assign(
        std_error=pd.Series(errors, objective.names), note=pd.Series(notes, objective.names)
    )
    table["note"] = table["note"].fillna("fitted to the residuals")
    table.loc[stepped, "note"] = "step threshold"
    if not objective.is_likelihood:
        table.loc[list(objective.means), "note"] = "sample mean"
    table.loc[list(objective.options.fixed), "note"] = "fixed"
    return table


def _standard_errors(objective: Objective, x: Array, kind: str) -> tuple[Array, Array]:
    """Treat whatever lies on the boundary as known, and estimate along the other directions."""
    limits = objective.limits
    notes = np.full(len(x), "", dtype=object)
    is_step = _steps_in_disguise(objective, x)
    on_bound = np.minimum(x - limits.lower, limits.upper - x) <= 1e-12 * limits.unit
    active = limits.rows[limits.caps - limits.rows @ x <= 1e-9 * (abs(limits.rows) @ limits.unit)]
    notes[(active != 0).any(axis=0)] = "on a constraint"
    notes[on_bound] = "on a bound"
    notes[is_step] = "step threshold"
    held = np.vstack([np.eye(len(x))[on_bound | is_step], active * limits.unit])
    basis = limits.unit[:, None] * (linalg.null_space(held) if len(held) else np.eye(len(x)))
    errors = np.full(len(x), np.nan)
    if basis.size == 0:
        return errors, notes

    gradient, hessian = np.empty(len(x)), np.empty((len(x), len(x)))
    objective.loss(x)
    scores = basis.T @ row_scores(objective.derivatives(x, gradient, hessian), objective.n_shape)
    outer = scores @ scores.T
    if kind == "opg":
        information = outer
    elif _has_corners(objective):
        information = basis.T @ hessian @ basis
    else:
        information = _differenced_hessian(objective, x, basis, np.diag(outer))
    inverse, flat = _inverse(information)
    covariance = inverse @ outer @ inverse if kind == "robust" else inverse
    lost = np.abs(basis / limits.unit[:, None] @ flat).max(axis=1, initial=0) > 1e-3
    notes[lost & (notes == "")] = "not identified"
    known = notes == ""
    errors[known] = np.sqrt(np.diag(basis @ covariance @ basis.T)[known])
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

    The solver's own Hessian serves then. What it leaves out has expectation zero.
    """
    equation = objective.equation
    bends = bool(equation.smooth) or equation.follows_mean == "smoothly"
    return bends or objective.problem.power == 1 or objective.problem.density == GED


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


def fit_shape(density: type[Density], fixed: Mapping[str, float], z: Array) -> dict[str, float]:
    """Fit the density's shape to residuals, after a fit whose loss does not involve it."""
    if not density.parameters:
        return {}
    names, starts, *bounds = zip(*density.parameters, strict=True)
    lower, upper = ([fixed.get(n, b) for n, b in zip(names, side, strict=True)] for side in bounds)
    result = optimize.minimize(
        lambda shape: -density(tuple(shape)).log_pdf(z).sum(),
        np.clip(starts, lower, upper),
        method="L-BFGS-B",
        jac="3-point",
        bounds=optimize.Bounds(lower, upper),
        options={"ftol": 1e-13},
    )
    return dict(zip(names, result.x.tolist(), strict=True))
