"""The base of the models that the engine fits: weights × recursion × density."""

import math
from collections.abc import Mapping

from skfuzzyvol._timeline import Rows
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.exogenous import check_regressors
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample, check_orders, sample_of
from skfuzzyvol.volatility._mean.model import ParametricModel


class RecursiveModel(ParametricModel):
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

    def _check_parameters(self) -> None:
        check_orders(self.arch_order, self.garch_order)
        super()._check_parameters()

    def _check_rows(self, rows: Rows) -> None:
        if self.exogenous:
            check_regressors(rows)

    def _objective(self, training: Training) -> Objective:
        options = self._options()
        sample = sample_of(training, options)
        dynamics = self.make_dynamics(sample)
        dynamics.check()
        return Objective(dynamics, options, sample)

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Optimum:
        """Find the estimates. A family with a search of its own overrides this."""
        return minimiser.minimise(warm)

    def _estimate_variance(self, training: Training) -> EquationFit[Dynamics]:
        objective = self._objective(training)
        dynamics, minimiser = objective.dynamics, Minimiser(objective, self.max_iter, self.tol)
        if not (self.exogenous or dynamics.reads_columns):
            self._warn_unused_columns(training.rows, "With exogenous=True they are regressors.")
        warm = self._warm_values()
        found = self._minimise(minimiser, warm)
        if warm is not None and not found.converged:
            found = self._minimise(minimiser, None)
        if found.loss == math.inf:
            raise ValueError(
                f"{type(self).__name__} found no parameters that give X a finite, positive "
                "variance. Check `fixed` and the other settings."
            )
        fit = _fit_at(objective.unrestricted().at(found.values), found)
        skewed = self.stationary and self.distribution == "skewt"
        if skewed and (persistence := fit.persistence()) > 1.0001:
            warn(
                f"Under the fitted skew the persistence is {persistence:.4f}, so forecasts grow "
                "with the horizon. stationary=True assumes symmetric shocks; try distribution='t'.",
                UserWarning,
            )
        return fit


def _fit_at(objective: Objective, found: Optimum) -> EquationFit[Dynamics]:
    """Freeze the estimates, with the density's shape at its start if the loss left it out."""
    values = {entry[0]: entry[1] for entry in objective.density.parameters} | found.values
    estimates = {name: values[name] for name in objective.parameters}
    fit = EquationFit(
        dynamics=objective.dynamics,
        options=objective.options,
        estimates=estimates,
        presample=objective.presample(found.x),
        recursion=objective.recursion(estimates),
        log_likelihood=objective.penalty(found.x) - found.loss,
        n_iter=int(found.n_iter),
        converged=bool(found.converged),
    )
    if objective.fits_shape:
        return fit
    return fit.completed(
        objective.returns, *objective.residuals(found.x), False, objective.sample.target is not None
    )
