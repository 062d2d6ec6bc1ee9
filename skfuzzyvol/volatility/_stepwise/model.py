"""The base of the models whose variance follows a step function."""

import math

import numpy as np

from skfuzzyvol._record import changed
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import check_values
from skfuzzyvol.volatility._mean.model import ParametricModel
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics
from skfuzzyvol.volatility._stepwise.fitted import StepFit, check_measure
from skfuzzyvol.volatility._stepwise.objective import StepObjective


class StepwiseModel(ParametricModel):
    """A subclass writes a constructor and `_dynamics`."""

    _fitted: StepFit[StepDynamics]
    _default_tail = "calibrated"

    def _dynamics(self, training: Training) -> StepDynamics:
        raise NotImplementedError

    def _check_rows(self, rows: Rows) -> None:
        if self.exogenous:
            check_measure(rows)

    def _estimate_variance(self, training: Training) -> StepFit[StepDynamics]:
        if self.exogenous:
            _check_scale(training.rows)
        else:
            self._warn_unused_columns(training.rows)
        dynamics, options = self._dynamics(training), self._options()
        dynamics.check()
        objective = StepObjective(dynamics, options, training)
        check_values("fixed", options.fixed, objective.parameters)
        found = objective.estimate(self._warm_values(), int(self.max_iter), float(self.tol))
        if found.loss == math.inf:
            raise ValueError(
                f"{type(self).__name__} found no parameters with fixed={options.fixed} that keep "
                "the variance finite, positive and, unless stationary=False, stationary."
            )
        fit = StepFit.at(objective, found.values, n_iter=found.n_iter, converged=found.converged)
        if objective.fits_shape and objective.counts is None and not options.exogenous:
            return changed(fit, log_likelihood=-found.loss)
        results, returns = fit.in_sample(training), training.rows[:, 0]
        residuals = returns - results[:, MEAN], np.sqrt(results[:, VARIANCE])
        return fit.completed(
            returns, *residuals, objective.fits_shape, objective.sample.target is not None
        )


def _check_scale(rows: Array) -> None:
    if not (rows[:, 1] > 0).any():
        raise ValueError("Column 1 of X has no positive realized variance in an observed row.")
    if not 1 / 20 < (ratio := np.nanmean(rows[:, 1]) / rows[:, 0].var()) < 20:
        warn(
            f"On average column 1 of X is {ratio:.3g} times the variance of column 0. A realized "
            "variance must be in the squared unit of the returns: multiply it by 10,000 if they "
            "are in percent and it is in fractions."
        )
