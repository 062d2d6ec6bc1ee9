"""The base of the models that the engine fits: weights × recursion × density."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_flag, check_integer, check_number
from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Rows
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.shaped import fit_shape
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.dynamics import Dynamics, check_orders
from skfuzzyvol.volatility._equation.exogenous import check_regressors
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.fitting.estimation import Minimiser, Point
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._equation.sample import Options, Sample, sample_of
from skfuzzyvol.volatility._mean.equation import check_mean
from skfuzzyvol.volatility._mean.estimation import with_mean
from skfuzzyvol.volatility._mean.fitted import variance_fit
from skfuzzyvol.volatility._model import VarianceModel


class RecursiveModel(VarianceModel):
    """A variance model that is a weighted sum of GARCH terms. A subclass writes `make_dynamics`.

    It then has the parameters, the attributes and the methods of `GARCH`.

    Examples
    --------
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.modeling import Dynamics, Equation, RecursiveModel, garch_terms
    >>> class AbsoluteShocks(Dynamics):
    ...     def equation(self, sample):
    ...         regime = garch_terms(sample, self.arch_order, self.garch_order)
    ...         return Equation(regime.terms, persistence=[regime.loads()])
    >>> class AVGARCH(RecursiveModel):
    ...     def make_dynamics(self, sample):
    ...         return AbsoluteShocks(power=1)
    >>> AVGARCH().fit(simulate_garch(1000)["return"]).params_.index.tolist()
    ['mu', 'omega', 'alpha[1]', 'beta[1]']
    """

    _fitted: EquationFit[Dynamics]

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
        distribution: str = "normal",
        loss: str = "likelihood",
        initial_variance: str | float = "backcast",
        stationary: bool = True,
        exogenous: bool = False,
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.in_mean = in_mean
        self.distribution = distribution
        self.loss = loss
        self.initial_variance = initial_variance
        self.stationary = stationary
        self.exogenous = exogenous
        self.fixed = fixed
        self.warm_start = warm_start
        self.max_iter = max_iter
        self.tol = tol

    def make_dynamics(self, sample: Sample) -> Dynamics:
        """Return the dynamics to fit: the arguments, and any constants taken from `sample`."""
        raise NotImplementedError

    def _options(self) -> Options:
        return Options.of(self)

    def _check_parameters(self) -> None:
        check_orders(self.arch_order, self.garch_order)
        check_settings(self)

    def _check_rows(self, rows: Rows) -> None:
        if self.exogenous:
            check_regressors(rows)

    def _objective(self, training: Training) -> Objective:
        options = self._options()
        sample = sample_of(training, options)
        dynamics = self.make_dynamics(sample)
        dynamics.check()
        return Objective(dynamics, options, sample)

    def _check_kind(self, fitted: Record) -> None:
        super()._check_kind(variance_fit(fitted))

    def _estimate(self, training: Training) -> EquationFit[Dynamics]:
        if self.ar_order or self.ma_order or self.in_mean:
            return with_mean(self, training)
        objective = self._objective(training)
        dynamics, minimiser = objective.dynamics, Minimiser(objective, self.max_iter, self.tol)
        if not (self.exogenous or dynamics.reads_columns):
            self._warn_unused_columns(training.rows, "With exogenous=True they are regressors.")
        warm = self._fitted.estimates if self.warm_start and self.__sklearn_is_fitted__() else None
        point = dynamics._minimise(minimiser, warm)
        if warm is not None and not point.converged:
            point = dynamics._minimise(minimiser, None)
        if point.loss == math.inf:
            raise ValueError(
                f"{type(self).__name__} found no parameters that give X a finite, positive "
                "variance. Check `fixed` and the other settings."
            )
        fit = _fit_at(objective.unrestricted().at(point.steps), point)
        skewed = self.stationary and self.distribution == "skewt"
        if skewed and (persistence := fit.persistence()) > 1.0001:
            warn(
                f"Under the fitted skew the persistence is {persistence:.4f}, so forecasts grow "
                "with the horizon. stationary=True assumes symmetric shocks; try distribution='t'.",
                UserWarning,
            )
        return fit


def check_settings(model: Any) -> None:
    """Refuse bad values of the arguments that every likelihood-based model has."""
    model._options().check()
    check_mean(model.ar_order, model.ma_order, model.in_mean)
    check_flag("warm_start", model.warm_start)
    check_integer("max_iter", model.max_iter, 1)
    check_number("tol", model.tol, 0)


def _fit_at(objective: Objective, point: Point) -> EquationFit[Dynamics]:
    """Complete the estimates with what the loss did not involve, and freeze them."""
    values, scale = objective.values(point.x), 1.0
    log_likelihood = objective.penalty(point.x) - point.loss
    if not objective.fits_shape:
        shocks, spread = objective.shocks_and_volatilities(point.x)
        if objective.sample.target is not None:
            scale = float(np.sqrt(np.mean((shocks / spread) ** 2)))
        z = shocks / spread / scale
        shape = fit_shape(objective.density, objective.options.fixed, z, objective.returns)
        densities = objective.density(tuple(shape.values())).log_pdf(z)
        log_likelihood = float((densities - np.log(scale * spread)).sum())
        values |= shape
    estimates = {name: values[name] for name in objective.parameters}
    return EquationFit(
        dynamics=objective.dynamics,
        options=objective.options,
        estimates=estimates,
        presample=objective.presample(point.x),
        recursion=objective.recursion(estimates),
        shock_scale=scale,
        log_likelihood=log_likelihood,
        n_iter=int(point.n_iter),
        converged=bool(point.converged),
    )
