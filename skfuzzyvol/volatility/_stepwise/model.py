"""The base of the models whose variance follows a step function."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.shaped import fit_shape
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.model import check_settings
from skfuzzyvol.volatility._equation.sample import Options
from skfuzzyvol.volatility._mean.estimation import with_mean
from skfuzzyvol.volatility._mean.fitted import variance_fit
from skfuzzyvol.volatility._model import VarianceModel
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics
from skfuzzyvol.volatility._stepwise.fitted import StepFit, check_measure
from skfuzzyvol.volatility._stepwise.objective import StepObjective
from skfuzzyvol.volatility._stepwise.space import check_values


class StepwiseModel(VarianceModel):
    """A subclass writes a constructor and `_dynamics`."""

    _fitted: StepFit[StepDynamics]
    _default_tail = "calibrated"

    # What a model is taken to have been given, if its constructor lacks the argument.
    mean: str
    ar_order: int
    ma_order: int
    in_mean: bool | str
    distribution: str
    loss: str = "likelihood"
    initial_variance: str | float
    stationary: bool = True
    exogenous: bool = False
    fixed: Mapping[str, float] | None
    warm_start: bool
    max_iter: int
    tol: float

    def _dynamics(self, training: Training) -> StepDynamics:
        raise NotImplementedError

    def _options(self) -> Options:
        return Options.of(self)

    def _check_parameters(self) -> None:
        check_settings(self)

    def _check_rows(self, rows: Rows) -> None:
        if self.exogenous:
            check_measure(rows)

    def _check_kind(self, fitted: Record) -> None:
        super()._check_kind(variance_fit(fitted))

    def _estimate(self, training: Training) -> StepFit[StepDynamics]:
        if self.ar_order or self.ma_order or self.in_mean:
            return with_mean(self, training)
        if self.exogenous:
            _check_scale(training.rows)
        else:
            self._warn_unused_columns(training.rows)
        dynamics, options = self._dynamics(training), self._options()
        dynamics.check()
        objective = StepObjective(dynamics, options, training)
        check_values("fixed", options.fixed, objective.parameters)
        warm = self._fitted.estimates if self.warm_start and self.__sklearn_is_fitted__() else None
        found = objective.estimate(warm, int(self.max_iter), float(self.tol))
        if found.loss == math.inf:
            raise ValueError(
                f"{type(self).__name__} found no parameters with fixed={options.fixed} that keep "
                "the variance finite, positive and, unless stationary=False, stationary."
            )
        fit = StepFit.at(objective, found.values, n_iter=found.n_iter, converged=found.converged)
        if objective.fits_shape and objective.counts is None and not options.exogenous:
            return replace(fit, log_likelihood=-found.loss)
        return _completed(fit, objective)


def _check_scale(rows: Array) -> None:
    if not (rows[:, 1] > 0).any():
        raise ValueError("Column 1 of X has no positive realized variance in an observed row.")
    if not 1 / 20 < (ratio := np.nanmean(rows[:, 1]) / rows[:, 0].var()) < 20:
        warn(
            f"On average column 1 of X is {ratio:.3g} times the variance of column 0. A realized "
            "variance must be in the squared unit of the returns: multiply it by 10,000 if they "
            "are in percent and it is in fractions."
        )


def _completed(fit: StepFit[StepDynamics], objective: StepObjective) -> StepFit[StepDynamics]:
    """Add what a loss that is not the likelihood of all the returns did not involve."""
    results, returns = fit.in_sample(objective.training), objective.training.rows[:, 0]
    if not objective.fits_shape:
        z, scale = (returns - results[:, MEAN]) / np.sqrt(results[:, VARIANCE]), 1.0
        if objective.sample.target is not None:
            scale = float(np.sqrt(np.mean(z**2)))
        shape = fit_shape(type(fit.density()), fit.options.fixed, z / scale, returns)
        fit = replace(fit, estimates=fit.estimates | shape, shock_scale=scale)
    return replace(fit, log_likelihood=float(fit.log_likelihoods(returns, results).sum()))
