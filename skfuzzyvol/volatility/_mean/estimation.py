"""Estimate a mean equation: least squares, the variance of its residuals, then both together."""

import copy
import math
from typing import Any

from skfuzzyvol._record import changed
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._estimation.fit import Specification
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Values, check_values
from skfuzzyvol.volatility._mean.equation import MeanEquation
from skfuzzyvol.volatility._mean.filter import after
from skfuzzyvol.volatility._mean.fitted import MeanFit
from skfuzzyvol.volatility._mean.likelihood import (
    arma_shocks,
    at_values,
    joint_likelihood,
    sum_of_squares,
)


def with_mean(model: Any, training: Training) -> MeanFit:
    """Fit a model that has `ar_order`, `ma_order` or `in_mean`, whatever its variance equation."""
    returns, order = training.rows[:, 0], model.ar_order
    if len(returns) < 3 * (order + model.ma_order) + 2:
        raise ValueError(
            f"ar_order={order} and ma_order={model.ma_order} need at least "
            f"{3 * (order + model.ma_order) + 2} observed rows; X has {len(returns)} sample(s)."
        )
    equation = MeanEquation(
        ar=(0.0,) * order,
        ma=(0.0,) * model.ma_order,
        in_mean=model.in_mean if isinstance(model.in_mean, str) else bool(model.in_mean),
        level=float(returns.mean()) * (model.mean == "constant"),
        variance=float(returns.var()),
    )
    given, own = {} if model.fixed is None else dict(model.fixed), equation.values()
    fixed = {name: given.pop(name) for name in own if name in given}
    check_values("fixed", fixed, equation.parameters())
    equation.at(own | fixed).check()
    equation, later = _least_squares(equation, fixed, training, model.mean == "constant")

    plain = copy.copy(model)
    plain.fixed = given
    # Many returns of exactly zero need care, which only the rows themselves would get.
    inner = plain._estimate_variance(after(training, order) if zero_share(returns) else later)
    fit = MeanFit(inner=inner, equation=equation, fixed=tuple(fixed), shock_scale=inner.shock_scale)
    variance = inner.specification(later)
    found = _jointly(fit, variance, training, int(model.max_iter), float(model.tol))
    fit = changed(fit, n_iter=inner.n_iter + found.n_iter, converged=found.converged)
    fit = at_values(fit, variance, found.values).settled(training)
    return changed(
        fit, log_likelihood=float(fit.log_likelihoods(returns, fit.in_sample(training)).sum())
    )


def _least_squares(
    equation: MeanEquation, fixed: Values, training: Training, has_constant: bool
) -> tuple[MeanEquation, Training]:
    """Return the equation, and the rows after its lags with what it explains taken out."""
    returns, later = training.rows[:, 0], after(training, len(equation.ar))
    squares = sum_of_squares(equation, fixed, returns, has_constant)
    # Without MA terms the problem is linear, and one step solves it.
    values = squares.minimise(squares.space.start(0), 100 if equation.ma else 1, 1e-4).values
    equation, rows = equation.at(values), later.rows.copy()
    rows[:, 0] = arma_shocks(equation, values["mu"], returns)[len(equation.ma) :] + values["mu"]
    if not rows[:, 0].var() > 1e-16 * equation.variance:
        raise ValueError(
            "The mean equation explains column 0 of X exactly: it has no variance left."
        )
    return equation, later._replace(rows=rows)


def _jointly(
    fit: MeanFit, variance: Specification, training: Training, max_iter: int, tol: float
) -> Optimum:
    """Move the mean and the variance together, from their separate fits."""
    inner, equation, returns = fit.inner, fit.equation, training.rows[:, 0]
    separate = Optimum(0.0, fit.params(None), 0, inner.converged)
    is_plain = not (equation.ma or equation.in_mean or fit.fixed or zero_share(returns))
    if (
        variance.with_ar
        and is_plain
        and (found := variance.with_ar(returns, equation.values(), max_iter, tol))
    ):
        return found
    if equation.in_mean and not variance.is_likelihood:
        raise ValueError(
            "in_mean needs a fit by the likelihood of the returns. A fit by squared error, or to a "
            "realized variance, says nothing of their mean."
        )
    if equation.in_mean and variance.jumps:
        raise ValueError(
            "in_mean cannot go with a crisp switch: each parameter would move the shocks across "
            "it, and the likelihood would jump. Use GJRGARCH, or a switch that is smooth."
        )
    if not variance.is_likelihood:
        return separate
    found = joint_likelihood(fit, variance, training).minimise(separate.values, max_iter, tol)
    if found.loss == math.inf:
        raise ValueError(f"With {list(fit.fixed)} fixed, the mean leaves X no finite variance.")
    return found
