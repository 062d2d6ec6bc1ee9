"""Estimate a mean equation: least squares, the variance of its residuals, then both together."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.terms import Parameter, Values
from skfuzzyvol.volatility._mean.equation import MeanEquation
from skfuzzyvol.volatility._mean.families import Family, family_of, in_the_engine
from skfuzzyvol.volatility._mean.fitted import MeanFit, after, is_constant
from skfuzzyvol.volatility._stepwise.dynamics import Pass
from skfuzzyvol.volatility._stepwise.inference import check_kind, estimates_table
from skfuzzyvol.volatility._stepwise.likelihood import Likelihood, Optimum, Part
from skfuzzyvol.volatility._stepwise.space import Space, check_values

_NUDGE = 1e-7


def with_mean(model: Any, training: Training) -> Any:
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
    plain.ar_order, plain.ma_order, plain.in_mean, plain.fixed = 0, 0, False, given
    # Many returns of exactly zero need care, which only the rows themselves would get.
    inner = plain._estimate(after(training, order) if zero_share(returns) else later)
    fit = MeanFit(inner=inner, equation=equation, fixed=tuple(fixed), shock_scale=inner.shock_scale)
    found = _jointly(fit, training, later, int(model.max_iter), float(model.tol))
    fit = replace(fit, n_iter=inner.n_iter + found.n_iter, converged=found.converged)
    fit = _at(fit, family_of(inner, later), found.values).settled(training)
    return replace(
        fit, log_likelihood=float(fit.log_likelihoods(returns, fit.in_sample(training)).sum())
    )


def _squares(
    equation: MeanEquation,
    fixed: Values,
    returns: Array,
    has_constant: bool,
    variances: Array | None = None,
) -> Likelihood:
    """Return the sum of squared shocks, over the mean's parameters.

    `variances`, of the rows after the AR lags, weigh the shocks and set any premium.
    """
    p, q, n = len(equation.ar), len(equation.ma), len(returns) - len(equation.ar)
    causes: dict[str, Any] = {f"ar[{lag}]": returns[p - lag :][:n] for lag in range(1, p + 1)}
    causes["mu"], spread = np.ones(n), np.log(equation.variance if variances is None else variances)
    if variances is not None:
        causes["kappa"] = variances if equation.in_mean == "variance" else np.sqrt(variances)

    def parts(values: Values, names: list[str]) -> list[Part]:
        own = equation.at(values)
        if not own.is_invertible:
            return [Part(np.full(n, np.nan), 0.0, *np.zeros((2, len(names))))]
        shocks = _shocks(own, values["mu"] + own.kappa * causes.get("kappa", 0.0), returns)
        known = causes | {f"ma[{lag}]": shocks[q - lag :][:n] for lag in range(1, q + 1)}
        slopes = np.array([own.from_shocks(np.zeros(q), -known[name])[1][q:] for name in names])
        return [Part(shocks[q:], spread, slopes.reshape(-1, n).T, np.zeros(len(names)))]

    constant = Parameter("mu", equation.level, unit=math.sqrt(equation.variance))
    held = {name: 0.0 for name in ("mu", "kappa") if name not in causes} | dict(fixed)
    held |= {} if has_constant else {"mu": 0.0}
    return Likelihood(parts, Space([constant, *equation.parameters()], [], held, None), Density, ())


def _shocks(equation: MeanEquation, constant: Array | float, returns: Array) -> Array:
    """Return the shocks of the rows after the AR lags, after a zero for each MA lag."""
    unexplained = returns[len(equation.ar) :] - constant - equation.from_returns(returns[:-1])
    return equation.from_shocks(np.zeros(len(equation.ma)), unexplained)[1]


def _least_squares(
    equation: MeanEquation, fixed: Values, training: Training, has_constant: bool
) -> tuple[MeanEquation, Training]:
    """Return the equation, and the rows after its lags with what it explains taken out."""
    returns, later = training.rows[:, 0], after(training, len(equation.ar))
    squares = _squares(equation, fixed, returns, has_constant)
    # Without MA terms the problem is linear, and one step solves it.
    values = squares.minimise(squares.space.start(0), 100 if equation.ma else 1, 1e-4).values
    equation, rows = equation.at(values), later.rows.copy()
    rows[:, 0] = _shocks(equation, values["mu"], returns)[len(equation.ma) :] + values["mu"]
    if not rows[:, 0].var() > 1e-16 * equation.variance:
        raise ValueError(
            "The mean equation explains column 0 of X exactly: it has no variance left."
        )
    return equation, later._replace(rows=rows)


def _jointly(
    fit: MeanFit, training: Training, later: Training, max_iter: int, tol: float
) -> Optimum:
    """Move the mean and the variance together, from their separate fits."""
    inner, equation = fit.inner, fit.equation
    separate = Optimum(0.0, fit.params(None), 0, inner.converged)
    is_plain = isinstance(inner, EquationFit) and not (equation.ma or equation.in_mean or fit.fixed)
    if is_plain and not zero_share(training.rows[:, 0]):
        assert isinstance(inner, EquationFit)
        found = in_the_engine(inner, later, training.rows[:, 0], equation.values(), max_iter, tol)
        if found is not None:
            return found
    family = family_of(inner, later)
    if equation.in_mean and not family.is_likelihood:
        raise ValueError(
            "in_mean needs a fit by the likelihood of the returns. A fit by squared error, or to a "
            "realized variance, says nothing of their mean."
        )
    if equation.in_mean and family.jumps:
        raise ValueError(
            "in_mean cannot go with a crisp switch: each parameter would move the shocks across "
            "it, and the likelihood would jump. Use GJRGARCH, or a switch that is smooth."
        )
    if not family.is_likelihood:
        return separate
    found = _likelihood(fit, family, training).minimise(separate.values, max_iter, tol)
    if found.loss == math.inf:
        raise ValueError(f"With {list(fit.fixed)} fixed, the mean leaves X no finite variance.")
    return found


def _at(fit: MeanFit, family: Family, values: Values) -> MeanFit:
    inner = family.at({name: values[name] for name in fit.inner.estimates})
    return replace(fit, inner=inner, equation=fit.equation.at(values))


def _likelihood(fit: MeanFit, family: Family, training: Training) -> Likelihood:
    """Return the likelihood of all the parameters. Its slopes are differences of the filter."""
    values, density = fit.params(None), type(fit.density())
    shape = [entry[0] for entry in density.parameters]
    held = [*fit.fixed, *fit.inner.options.fixed, *family.searched]
    if zero_share(training.rows[:, 0]):
        held, density = held + shape, Density
    parameters = fit.equation.parameters() + family.parameters
    units, returns = (
        {each.name: each.unit for each in parameters},
        fit.after_lags(training).rows[:, 0],
    )

    def parts(values: Values, names: list[str]) -> list[Part]:
        if not (here := _at(fit, family, values)).equation.is_invertible:
            return [Part(returns * np.nan, 0.0, *np.zeros((2, len(names))))]
        results, _, guess = here.through(training)
        logs, slopes = np.log(results[:, VARIANCE]), np.empty((2, len(names), len(returns)))
        for column, name in enumerate(names):
            step = _NUDGE * units[name]
            near = _at(fit, family, {**values, name: values[name] + step})
            moved = near.through(training, guess if fit.moments_need_paths else None)[0]
            slopes[0, column] = (results[:, MEAN] - moved[:, MEAN]) / step
            slopes[1, column] = (np.log(moved[:, VARIANCE]) - logs) / step
        shocks = returns - results[:, MEAN]
        return family.parts(Pass(values, names, shocks, logs, slopes[0].T, slopes[1].T))

    space = Space(
        parameters, family.caps, {n: values[n] for n in held}, shape[0] if shape else None
    )
    means = [*filter(is_constant, values), *fit.equation.values()]
    return Likelihood(parts, space, density, means, family.shrinkage)


def table_of(fit: MeanFit, training: Training, kind: str) -> pd.DataFrame:
    """Return the estimate, the standard error and a note for each parameter."""
    handed, values = fit.handed(training), fit.params(None)
    family = family_of(fit.inner, handed)
    check_kind(kind, family.is_likelihood)
    # What the joint descent leaves alone has the error that it has given the mean.
    table = fit.inner.table(handed, kind).reindex(list(values))
    if family.is_likelihood and not (family.jumps or family.searched):
        likelihood, own = _likelihood(fit, family, training), values
        names = likelihood.space.names
    else:
        # A steep switch leaves spikes in the curvature, so the variances count as known weights.
        results = fit.through(training)[2][:-1]
        fixed, has_constant = {n: values[n] for n in fit.fixed}, fit.inner.options.mean != "zero"
        weights = results[:, VARIANCE] if family.is_likelihood else None
        likelihood = _squares(fit.equation, fixed, training.rows[:, 0], has_constant, weights)
        own = {"mu": float(results[:, MEAN].mean()), **fit.equation.values()}
        names = [name for name in likelihood.space.names if name != "mu"]
    table.loc[names] = estimates_table(likelihood, own, kind, {}).loc[names]
    table.loc[list(fit.fixed), "note"] = "fixed"
    return table.assign(estimate=pd.Series(values))
