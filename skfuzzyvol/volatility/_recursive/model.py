"""The base of the models that the engine fits: weights × recursion × density."""

import inspect
import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number
from skfuzzyvol._engine.recursion import LEVEL, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._timeline import Rows, fitted_names, numbered_names, read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.densities import DENSITIES, Density
from skfuzzyvol.volatility._base.one_step import MEAN, VARIANCE
from skfuzzyvol.volatility._base.sample import observed_rows, training_target
from skfuzzyvol.volatility._base.summary import Report
from skfuzzyvol.volatility._recursive.equation import Equation, Sample, Values
from skfuzzyvol.volatility._recursive.estimation import Fit, Minimiser
from skfuzzyvol.volatility._recursive.exogenous import add_regressors, check_regressors
from skfuzzyvol.volatility._recursive.filtering import FilteredModel
from skfuzzyvol.volatility._recursive.inference import estimates_table, fit_shape
from skfuzzyvol.volatility._recursive.objective import Criterion, Objective

MAX_ORDER = 100
_BACKCAST_DECAY = 0.94 ** np.arange(75)


class RecursiveModel(FilteredModel):
    """A variance model that is a weighted sum of GARCH terms.

    A subclass writes `_equation`, and `_weights` if its terms have any.
    """

    arch_order: int
    garch_order: int
    mean: str
    distribution: str
    loss: str
    initial_variance: str | float
    stationary: bool
    fixed: Mapping[str, float] | None
    warm_start: bool
    max_iter: int
    tol: float

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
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
        self._store(locals())

    def _store(self, arguments: Mapping[str, Any]) -> None:
        """Keep a constructor's arguments as they are, each under its own name."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _equation(self, sample: Sample) -> Equation:
        """Return the terms and restrictions of the variance equation."""
        raise NotImplementedError

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Fit:
        """Find the estimates. `warm` holds those of the previous fit, under `warm_start`."""
        objective = minimiser.objective
        start = None if warm is None else objective.vector(warm, objective.starts[0])
        return minimiser.jointly(minimiser.from_starts(start))

    def _estimates_of(
        self, simpler: "RecursiveModel", minimiser: Minimiser, warm: Values | None
    ) -> dict[str, Any]:
        """Fit a model that this one contains, with the same shared settings, as a start."""
        shared = inspect.signature(RecursiveModel).parameters.keys() - {"fixed"}
        simpler._store({name: getattr(self, name) for name in shared})
        own = minimiser.objective
        objective = simpler._objective(own.sample.rows, own.sample.names, own.criterion.target)
        fit = simpler._minimise(Minimiser(objective, self.max_iter, self.tol), warm)
        return objective.values(fit.x)

    def _is_admissible(self, values: Values, weights: Array) -> bool:
        """Tell whether the search may visit these weights."""
        return True

    def _in_words(self, rows: Collection[int]) -> str:
        """Write out the fitted terms that stand on the given rows of the weights."""
        level, size = ("h", "u²[t-{}]") if self._power == 2 else ("σ", "|u[t-{}]|")
        sources = {SHOCK: size, NEGATIVE_SHOCK: f"{size}·1[u<0]", LEVEL: level + "[t-{}]"}
        parts = []
        for name, (row, source, lag) in self._terms.items():
            if row in rows:
                regressor = "" if name.startswith("omega") else name.replace("delta", "x", 1)
                factor = sources[source].format(lag) if source in sources else regressor
                parts.append(f"{self._values[name]:.3g}·{factor}".removesuffix("·"))
        return f"{level}[t] = " + " + ".join(parts).replace("+ -", "- ")

    def _check_parameters(self) -> None:
        check_integer("arch_order", self.arch_order, 1, MAX_ORDER)
        check_integer("garch_order", self.garch_order, 0, MAX_ORDER)
        check_choice("mean", self.mean, ("constant", "zero"))
        check_choice("distribution", self.distribution, DENSITIES)
        check_choice("loss", self.loss, ("likelihood", "squared_error"))
        if isinstance(self.initial_variance, str):
            check_choice("initial_variance", self.initial_variance, ("backcast", "sample"))
        else:
            check_number("initial_variance", self.initial_variance, 0, ends="()")
        for name in ("stationary", "exogenous", "warm_start"):
            check_flag(name, getattr(self, name))
        if not (self.fixed is None or hasattr(self.fixed, "keys")):
            raise ValueError(f"fixed must map parameter names to values; got {self.fixed!r}.")
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, 0)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the parameters.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            Returns in column 0, oldest first, in any unit. NaN marks a missing row.
        y : array-like of shape (n_rows,), optional
            The realized variance of each row. It replaces the squared shock as the target.

        Returns
        -------
        self
        """
        self._check_parameters()
        rows = read_rows(X)
        observed = observed_rows(rows)
        if rows.values.shape[1] > 1 and not (self.exogenous or self._rules_read_columns()):
            self._warn_unused_columns(rows, "With exogenous=True they are regressors.")
        target = None if y is None else training_target(y, rows)
        if self.exogenous:
            check_regressors(rows)
        objective = self._objective(observed, rows.names, target)
        warm = self._estimates() if self.warm_start and self.__sklearn_is_fitted__() else None
        fit = self._minimise(Minimiser(objective, self.max_iter, self.tol), warm)
        if warm is not None and not fit.converged:
            fit = self._minimise(Minimiser(objective, self.max_iter, self.tol), None)
        if fit.loss == math.inf:
            raise ValueError(
                f"{type(self).__name__} found no parameters that give X a finite, positive "
                "variance. Check `fixed` and the other settings."
            )
        self._adopt(objective, fit, rows)
        skewed = self.stationary and self.distribution == "skewt"
        if skewed and (persistence := self._persistence(objective.equation)) > 1.0001:
            warnings.warn(
                f"Under the fitted skew the persistence is {persistence:.4f}, so forecasts grow "
                "with the horizon. stationary=True assumes symmetric shocks; try distribution='t'.",
                stacklevel=2,
            )
        if not self.converged_:
            warnings.warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} iterations. Raise "
                "max_iter, or try more rows or fewer parameters.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _objective(self, rows: Array, names: Any, target: Array | None) -> Objective:
        returns, power = rows[:, 0], self._power
        centre = float(returns.sum()) / len(returns) if self.mean == "constant" else 0.0
        deviations = returns - centre
        variance = float(np.square(deviations).sum()) / len(returns)
        if self.initial_variance == "backcast":
            decay = _BACKCAST_DECAY[: len(returns)]
            presample = float(np.abs(deviations[: len(decay)]) ** power @ decay / decay.sum())
        elif isinstance(self.initial_variance, str):
            presample = math.nan
        else:
            presample = float(self.initial_variance) ** (power / 2)
        sample = Sample(
            rows=rows,
            names=tuple(names or numbered_names(rows.shape[1])),
            centre=centre,
            variance=variance,
            level=(variance if target is None else float(np.nanmean(target))) ** (power / 2),
            presample=variance if math.isnan(presample) else presample ** (2 / power),
        )
        criterion = Criterion(
            density=DENSITIES[self.distribution],
            squared_error=self.loss == "squared_error",
            target=target,
            presample=presample,
            power=power,
            estimate_mean=self.mean == "constant",
            stationary=self.stationary,
            fixed={} if self.fixed is None else dict(self.fixed),
        )
        equation = self._equation(sample)
        if target is not None:
            equation.scale_shocks(variance ** (power / 2) / sample.level)
        if self.exogenous:
            add_regressors(equation, sample, power)

        weigher = self._weigher(rows[:, None], {})

        def weigh(values: Values) -> Array | None:
            weights = self._with_regressors(*weigher(values), values, rows[:, None], {})[0][:, :, 0]
            return weights if self._is_admissible(values, weights) else None

        return Objective(equation, sample, criterion, weigh)

    def _adopt(self, objective: Objective, fit: Fit, rows: Rows) -> None:
        """Store a fit, and run the training rows through it."""
        equation, criterion = objective.equation, objective.criterion
        shape_names = [entry[0] for entry in criterion.density.parameters]
        terms = {t.coefficient.name: (t.row, t.source, t.lag) for t in equation.terms}
        of_weights = [parameter.name for parameter in (*equation.smooth, *equation.stepped)]
        self._names = [*objective.means, *terms, *of_weights, *shape_names]
        self._values, self._terms, self._means = objective.values(fit.x), terms, objective.means
        self._target = criterion.target
        self.n_iter_, self.converged_ = int(fit.n_iter), bool(fit.converged)
        results = self._begin(rows, self._first_state(objective.presample(fit.x)))
        self.conditional_variance_ = results[:, VARIANCE].copy()
        if objective.is_likelihood and not equation.shrinkage:
            self.log_likelihood_ = -fit.loss
            return
        results = results[~np.isnan(rows.values[:, 0])]
        z = (objective.returns - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])
        if criterion.target is not None:
            self._values["shock_scale"] = float(np.sqrt(np.mean(z**2)))
        if shape_names and not objective.is_likelihood:
            self._values |= fit_shape(criterion, z / self._shock_scale())
        self.log_likelihood_ = float(self._log_likelihoods(objective.returns, results).sum())

    def _estimates(self) -> dict[str, float]:
        return {name: self._values[name] for name in self._names}

    @property
    def params_(self) -> pd.Series:
        """The estimates by name, in the unit of `X`."""
        self._check_fitted()
        return pd.Series(self._estimates(), name="estimate", dtype=float)

    @property
    def shock_scale_(self) -> float:
        """The standard deviation of a return, over the root of its forecast."""
        self._check_fitted()
        return self._shock_scale()

    def _density(self) -> Density:
        density = DENSITIES[self.distribution]
        return density(tuple(self._values[entry[0]] for entry in density.parameters))

    def standard_errors(self, kind: str = "robust") -> pd.Series:
        """Compute the standard errors of `params_`.

        Parameters
        ----------
        kind : {"robust", "hessian", "opg"}, default="robust"
            With H the Hessian of the loss and G the outer product of the rows' gradients, the
            covariance is H⁻¹GH⁻¹ (Bollerslev and Wooldridge), H⁻¹ or G⁻¹. The last two need a
            model fitted by the likelihood of the returns.

        Returns
        -------
        Series
            NaN for a parameter that is fixed, on a bound, a step threshold or not identified.
            `summary` says which.
        """
        self._check_fitted()
        check_choice("kind", kind, ("robust", "hessian", "opg"))
        return estimates_table(self._fitted_objective(), self._estimates(), kind)["std_error"]

    def _fitted_objective(self) -> Objective:
        objective = self._objective(self._training_rows(), fitted_names(self), self._target)
        objective.constants |= self._values
        return objective

    def _persistence(self, equation: Equation) -> float:
        """Return the persistence, with a negative shock's true share under a skewed density."""
        lean = 2 * self._density().lower_moment(2) if self._power == 2 else 1.0
        return sum(
            load * self._values[name] * (lean if self._terms[name][1] == NEGATIVE_SHOCK else 1.0)
            for name, load in equation.persistence[0].items()
        )

    def _report(self) -> Report:
        objective, estimates = self._fitted_objective(), self._estimates()
        table = estimates_table(objective, estimates, "robust")
        return Report(
            estimates=table,
            n_rows=len(objective.returns),
            n_free=int((table["note"] != "fixed").sum()),
            log_likelihood=self.log_likelihood_,
            persistence=self._persistence(objective.equation),
            converged=self.converged_,
            rules=getattr(self, "rules", list)(),
        )
