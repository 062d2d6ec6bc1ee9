"""Standard errors by the sandwich estimator, and the reasons why a parameter may have none."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import linalg

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.space import Space

# Returns the Hessian along the columns of a basis, given the scores' sums of squares along them
# and a mask of the parameters that are free.
Hessian = Callable[[Array, Array, Array], Array]
_WIDE_STEP = 0.5  # in standard errors


def check_kind(kind: str, is_likelihood: bool) -> None:
    """Refuse errors that rest on the likelihood of the returns, after another fit."""
    if kind != "robust" and not is_likelihood:
        raise ValueError(
            f"kind={kind!r} holds only for a fit by the likelihood of the returns. After a fit "
            "by squared error, to y or to a realized variance, use kind='robust'."
        )


def estimates_table(
    space: Space,
    estimates: Values,
    kind: str,
    scores: Array,
    hessian: Hessian,
    penalty: Array,
    notes: Mapping[str, str],
) -> pd.DataFrame:
    """Return the estimate, the standard error and a note for each parameter.

    With H the Hessian and G the outer product of `scores`, of shape (n_rows, len(vector)), the
    covariance is H⁻¹GH⁻¹, H⁻¹ or G⁻¹. A parameter that is on a bound, or that has one of the
    `notes`, counts as known, and the others move only along the active constraints.
    """
    x, limits = space.vector(estimates), space.limits
    own = np.array([notes.get(name, "") for name in space.names], dtype=object)
    on_bound = np.minimum(x - limits.lower, limits.upper - x) <= 1e-12 * limits.unit
    own[on_bound & (own == "")] = "on a bound"
    active = limits.rows[limits.caps - limits.rows @ x <= space.rounding()]
    tied, axes = (active != 0).any(axis=0) & (own == ""), np.eye(len(x))
    directions = axes[:, ~tied & (own == "")]
    if tied.any():
        along = axes[:, tied] @ linalg.null_space((active * limits.unit)[:, tied])
        directions = np.hstack([directions, along])
    own[tied & (np.abs(directions).max(axis=1, initial=0) < 1e-9)] = "on a constraint"

    errors, basis = np.full(len(x), np.nan), limits.unit[:, None] * directions
    if basis.size:
        scores = np.nan_to_num(scores @ basis)
        outer = scores.T @ scores
        if kind == "opg":
            information = outer + basis.T @ penalty @ basis
        else:
            information = hessian(basis, np.diag(outer), own == "")
        inverse, flat = pseudo_inverse(information)
        covariance = inverse @ outer @ inverse if kind == "robust" else inverse
        is_flat = np.abs(directions @ flat).max(axis=1, initial=0) > 1e-3
        own[is_flat & (own == "")] = "not identified"
        errors[own == ""] = np.sqrt(np.diag(basis @ covariance @ basis.T)[own == ""])
        own[tied & (own == "")] = "along a constraint"
    if space.tail in space.index:  # The delta method, since the vector holds the reciprocal.
        errors[space.index[space.tail]] *= estimates[space.tail] ** 2
    return pd.DataFrame({"estimate": estimates}).assign(
        std_error=pd.Series(errors, space.names),
        note=pd.Series(dict(zip(space.names, own, strict=True)) | dict(notes)),
    )


def differenced_hessian(
    gradient_at: Callable[[Array], Array],
    x: Array,
    basis: Array,
    information: Array,
    step: float,
    is_mean: Array,
) -> Array:
    """Take central differences of the gradient along each column of `basis`.

    `step` is in standard errors, which `information` gives roughly. A parameter that `is_mean`
    often ends on the kink of one |u|, so it gets a wide step if the narrow one finds a spike.
    """

    def column(direction: Array, size: float) -> Array:
        change = gradient_at(x + size * direction) - gradient_at(x - size * direction)
        return change @ basis / (2 * size)

    errors, columns = (information + 1e-12) ** -0.5, []
    by_mean = np.count_nonzero(basis[is_mean], axis=0) > 0
    for at, (direction, error) in enumerate(zip(basis.T, errors, strict=True)):
        columns.append(column(direction, min(step * error, 1e-4)))
        if by_mean[at]:
            wide = column(direction, _WIDE_STEP * min(error, 0.1))
            if abs(columns[at][at] - wide[at]) > 0.1 * abs(wide[at]):
                columns[at] = wide
    hessian = np.nan_to_num(np.array(columns))
    # The row of a mean is its own column, so its kinks stay out of the other columns too.
    hessian[np.ix_(~by_mean, by_mean)] = hessian[np.ix_(by_mean, ~by_mean)].T
    return (hessian + hessian.T) / 2


def pseudo_inverse(information: Array) -> tuple[Array, Array]:
    """Invert where there is curvature, and return the unit directions where there is none."""
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-8))
    curvatures, directions = np.linalg.eigh(information * np.outer(scale, scale))
    directions = scale[:, None] * directions
    sound = curvatures > 1e-8
    inverse = directions[:, sound] / curvatures[sound] @ directions[:, sound].T
    return inverse, directions[:, ~sound] / np.linalg.norm(directions[:, ~sound], axis=0)
