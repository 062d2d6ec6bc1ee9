"""The losses of a mean equation, alone and with the variance, and its standard errors."""

import math
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skfuzzyvol._record import changed
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._estimation.fit import Specification
from skfuzzyvol.volatility._estimation.inference import check_kind
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, Likelihood, LikelihoodTerm
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values
from skfuzzyvol.volatility._estimation.space import Space
from skfuzzyvol.volatility._mean.equation import MeanEquation
from skfuzzyvol.volatility._mean.filter import MeanFilter, is_constant

M = TypeVar("M", bound=MeanFilter)
_NUDGE = 1e-7


def sum_of_squares(
    equation: MeanEquation,
    fixed: Values,
    returns: Array,
    has_constant: bool,
    variances: Array | None = None,
) -> Likelihood:
    """Return the sum of squared shocks, over the mean's parameters.

    `variances`, of the rows after the AR lags, weigh the shocks and set any premium.
    """
    causes = _regressors(equation, returns)
    spread = np.log(equation.variance if variances is None else variances)
    if variances is not None:
        causes["kappa"] = variances if equation.in_mean == "variance" else np.sqrt(variances)

    def terms(values: Values, names: list[str]) -> list[LikelihoodTerm]:
        shocks, slopes = _shocks_with_slopes(equation.at(values), values, names, returns, causes)
        return [LikelihoodTerm(shocks, spread, slopes, np.zeros(len(names)))]

    constant = Parameter("mu", equation.level, unit=math.sqrt(equation.variance))
    held = {name: 0.0 for name in ("mu", "kappa") if name not in causes} | dict(fixed)
    held |= {} if has_constant else {"mu": 0.0}
    return Likelihood(terms, Space([constant, *equation.parameters()], [], held, None), Density, ())


def _regressors(equation: MeanEquation, returns: Array) -> dict[str, Any]:
    """Return what the constant and each AR coefficient multiply, in the rows after the lags."""
    p, n = len(equation.ar), len(returns) - len(equation.ar)
    return {f"ar[{lag}]": returns[p - lag :][:n] for lag in range(1, p + 1)} | {"mu": np.ones(n)}


def _shocks_with_slopes(
    equation: MeanEquation, values: Values, names: list[str], returns: Array, causes: dict[str, Any]
) -> tuple[Array, Array]:
    """Return the shocks and their derivatives by `names`, or NaN if the MA is not invertible."""
    q, n = len(equation.ma), len(returns) - len(equation.ar)
    slopes = np.zeros((len(names), n))
    if not equation.is_invertible:
        return np.full(n, np.nan), slopes.T
    constant = values.get("mu", 0.0) + equation.kappa * causes.get("kappa", 0.0)
    shocks = arma_shocks(equation, constant, returns)
    causes = causes | {f"ma[{lag}]": shocks[q - lag :][:n] for lag in range(1, q + 1)}
    for row, name in zip(slopes, names, strict=True):
        if name in causes:
            row[:] = equation.from_shocks(np.zeros(q), -causes[name])[1][q:]
    return shocks[q:], slopes.T


def arma_shocks(equation: MeanEquation, constant: Array | float, returns: Array) -> Array:
    """Return the shocks of the rows after the AR lags, after a zero for each MA lag."""
    unexplained = returns[len(equation.ar) :] - constant - equation.from_returns(returns[:-1])
    return equation.from_shocks(np.zeros(len(equation.ma)), unexplained)[1]


def at_values(fit: M, variance: Specification, values: Values) -> M:
    """Return the fit at other values of all its parameters."""
    inner = variance.at({name: values[name] for name in fit.inner.estimates})
    return changed(fit, inner=inner, equation=fit.equation.at(values))


def joint_likelihood(fit: MeanFilter, variance: Specification, training: Training) -> Likelihood:
    """Return the likelihood of all the parameters.

    A step function carries the shocks' derivatives along. Under a premium the shocks depend on the
    variances in turn, and then, as for a sum of terms, the filter is differenced.
    """
    values, density = fit.params(None), type(fit.density())
    shape = [entry[0] for entry in density.parameters]
    held = [*fit.fixed, *fit.inner.options.fixed, *variance.searched]
    if zero_share(training.rows[:, 0]):
        held, density = held + shape, Density
    parameters = fit.equation.parameters() + variance.parameters
    units, returns = (
        {each.name: each.unit for each in parameters},
        fit.after_lags(training).rows[:, 0],
    )

    def carried(values: Values, names: list[str]) -> list[LikelihoodTerm]:
        assert variance.run is not None
        observed, equation = training.rows[:, 0], fit.equation.at(values)
        shocks = _shocks_with_slopes(
            equation, values, names, observed, _regressors(equation, observed)
        )
        return variance.terms(variance.run(values, names, *shocks))

    def differenced(values: Values, names: list[str]) -> list[LikelihoodTerm]:
        if not (here := at_values(fit, variance, values)).equation.is_invertible:
            return [LikelihoodTerm(returns * np.nan, 0.0, *np.zeros((2, len(names))))]
        results, _, guess = here.through(training)
        logs, slopes = np.log(results[:, VARIANCE]), np.empty((2, len(names), len(returns)))
        for column, name in enumerate(names):
            step = _NUDGE * units[name]
            near = at_values(fit, variance, {**values, name: values[name] + step})
            moved = near.through(
                training, guess if fit.equation.in_mean or fit.inner.mean_moves else None
            )[0]
            slopes[0, column] = (results[:, MEAN] - moved[:, MEAN]) / step
            slopes[1, column] = (np.log(moved[:, VARIANCE]) - logs) / step
        shocks = returns - results[:, MEAN]
        return variance.terms(FilterRun(values, names, shocks, logs, slopes[0].T, slopes[1].T))

    space = Space(
        parameters, variance.caps, {n: values[n] for n in held}, shape[0] if shape else None
    )
    means = [*filter(is_constant, values), *fit.equation.values()]
    terms = carried if variance.run and not fit.equation.in_mean else differenced
    return Likelihood(terms, space, density, means, variance.shrinkage)


def table_of(fit: MeanFilter, training: Training, kind: str) -> pd.DataFrame:
    """Return the estimate, the standard error and a note for each parameter."""
    handed, values = fit.handed(training), fit.params(None)
    variance = fit.inner.specification(handed)
    check_kind(kind, variance.is_likelihood)
    # What the joint descent leaves alone has the error that it has given the mean.
    table = fit.inner.table(handed, kind).reindex(list(values))
    if variance.is_likelihood and not (variance.jumps or variance.searched):
        likelihood, own = joint_likelihood(fit, variance, training), values
        names = likelihood.space.names
    else:
        # A steep switch leaves spikes in the curvature, so the variances count as known weights.
        results = fit.through(training)[2][:-1]
        fixed, has_constant = {n: values[n] for n in fit.fixed}, fit.inner.options.mean != "zero"
        weights = results[:, VARIANCE] if variance.is_likelihood else None
        likelihood = sum_of_squares(fit.equation, fixed, training.rows[:, 0], has_constant, weights)
        own = {"mu": float(results[:, MEAN].mean()), **fit.equation.values()}
        names = [name for name in likelihood.space.names if name != "mu"]
    table.loc[names] = likelihood.table(own, kind, {}).loc[names]
    table.loc[list(fit.fixed), "note"] = "fixed"
    return table.assign(estimate=pd.Series(values))
