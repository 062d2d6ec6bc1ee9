"""Standard errors of a `Likelihood`, from differences of its gradient."""

import math

import numpy as np
import pandas as pd
from scipy import linalg

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.fitting.inference import _inverse
from skfuzzyvol.volatility._equation.terms import Values
from skfuzzyvol.volatility._stepwise.likelihood import Likelihood

# Steps of the differences, in standard errors.
_NARROW, _WIDE = 1e-3, 0.5


def check_kind(kind: str, is_likelihood: bool) -> None:
    """Refuse errors that rest on the likelihood of the returns, after another fit."""
    if kind != "robust" and not is_likelihood:
        raise ValueError(
            f"kind={kind!r} holds only for a fit by the likelihood of the returns. After a fit "
            "by squared error or to a realized variance, use kind='robust'."
        )


def estimates_table(
    likelihood: Likelihood, estimates: Values, kind: str, notes: dict[str, str]
) -> pd.DataFrame:
    """Return the estimate, the standard error and a note. `notes` explains what is held."""
    space = likelihood.space
    x = space.vector(estimates)
    with np.errstate(all="ignore"):
        errors, own = _standard_errors(likelihood, x, kind)
    if space.tail in space.names:
        errors[space.names.index(space.tail)] *= estimates[space.tail] ** 2
    return pd.DataFrame({"estimate": estimates}).assign(
        std_error=pd.Series(errors, space.names),
        note=pd.Series(dict(zip(space.names, own, strict=True)) | notes),
    )


def _standard_errors(likelihood: Likelihood, x: Array, kind: str) -> tuple[Array, Array]:
    """Treat whatever lies on the boundary as known, and estimate along the other directions."""
    limits = likelihood.space.limits
    errors, notes = np.full(len(x), np.nan), np.full(len(x), "", dtype=object)
    on_bound = np.minimum(x - limits.lower, limits.upper - x) <= 1e-12 * limits.unit
    active = limits.rows[limits.caps - limits.rows @ x <= 1e-9 * (abs(limits.rows) @ limits.unit)]
    tied = (active != 0).any(axis=0) & ~on_bound
    notes[on_bound] = "on a bound"
    axes = np.eye(len(x))
    basis = axes[:, ~(tied | on_bound)]
    if tied.any():
        along = axes[:, tied] @ linalg.null_space((active * limits.unit)[:, tied])
        basis = np.hstack([basis, along])
    notes[tied & (np.abs(basis).max(axis=1, initial=0) < 1e-9)] = "on a constraint"
    basis = limits.unit[:, None] * basis
    if basis.size == 0:
        return errors, notes

    likelihood.loss(x)
    scores = np.nan_to_num(likelihood.scores() @ basis)
    outer = scores.T @ scores
    if kind == "opg":
        information = outer + basis.T @ likelihood.penalty @ basis
    else:
        information = _hessian(likelihood, x, basis, np.diag(outer))
    inverse, flat = _inverse(information)
    covariance = inverse @ outer @ inverse if kind == "robust" else inverse
    lost = np.abs(basis / limits.unit[:, None] @ flat).max(axis=1, initial=0) > 1e-3
    notes[lost & (notes == "")] = "not identified"
    errors[notes == ""] = np.sqrt(np.diag(basis @ covariance @ basis.T)[notes == ""])
    notes[tied & (notes == "")] = "along a constraint"
    return errors, notes


def _hessian(likelihood: Likelihood, x: Array, basis: Array, information: Array) -> Array:
    def gradient_at(point: Array) -> Array:
        return likelihood.gradient() @ basis if likelihood.loss(point) < math.inf else basis[0] * 0

    def column(direction: Array, step: float) -> Array:
        return (gradient_at(x + step * direction) - gradient_at(x - step * direction)) / (2 * step)

    is_mean = np.isin(likelihood.space.names, likelihood.means)
    errors, columns = np.minimum((information + 1e-12) ** -0.5, 0.1), []
    for at, (direction, error) in enumerate(zip(basis.T, errors, strict=True)):
        columns.append(column(direction, _NARROW * error))
        if direction[is_mean].any():
            # A mean often ends on the corner of one shock's size. Wide steps average corners out.
            wide = column(direction, _WIDE * error)
            if abs(columns[at][at] - wide[at]) > 0.1 * abs(wide[at]):
                columns[at] = wide
    hessian = np.nan_to_num(np.array(columns))
    # The row of a mean is its own column, so its corners stay out of the other columns too.
    by_mean = basis[is_mean].any(axis=0)
    hessian[np.ix_(~by_mean, by_mean)] = hessian[np.ix_(by_mean, ~by_mean)].T
    return (hessian + hessian.T) / 2
