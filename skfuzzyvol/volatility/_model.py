"""The base of every variance model: the public methods, over the fit of any family."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from types import FunctionType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_flag, check_integer, read_weights
from skfuzzyvol._engine.jit import PATIENCE
from skfuzzyvol._estimator import Saved
from skfuzzyvol._timeline import Forecaster, History, Place, Rows, Start, read_rows
from skfuzzyvol._timeline.calendar import in_zone
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.ahead import MAX_HORIZON, METHODS, N_PATHS, Outlook, with_dates
from skfuzzyvol.volatility._common.checks import (
    SHORT_SAMPLE,
    check_sample,
    read_realized,
    training_target,
    warn_of_prices,
)
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Paths, VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.limit import with_limit
from skfuzzyvol.volatility._common.patterns import (
    RECENT,
    warn_of_later_rows,
    warn_of_mere_decay,
    warn_of_time_of_day,
)
from skfuzzyvol.volatility._common.risk import Risk, read_levels
from skfuzzyvol.volatility._common.summary import Summary, describe_series
from skfuzzyvol.volatility._common.training import Training, zero_share

# A calibrated tail learns from the training rows, and from this many of the latest streamed rows.
_KEPT_SURPRISES = 2000
_MUTABLE = (BaseEstimator, list, dict)


class VarianceModel(Forecaster):
    """A model of the conditional variance. A subclass writes a constructor and `_estimate`."""

    _fitted: VarianceFit
    _arguments: dict[str, Any]
    # The `method` of risk figures where none is given.
    _default_tail: ClassVar[str] = "density"
    # Fewer training rows than this draw a warning.
    _short_sample: ClassVar[int] = SHORT_SAMPLE

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Give a class with a default tail of its own methods whose signatures show it."""
        super().__init_subclass__(**keywords)
        for name in ("value_at_risk", "expected_shortfall", "predict_frame"):
            if "_default_tail" in vars(cls) and name not in vars(cls):
                setattr(cls, name, _with_default_method(getattr(cls, name), cls._default_tail))

    def _check_parameters(self) -> None:
        """Refuse bad constructor arguments, before the rows are read."""

    def _check_rows(self, rows: Rows) -> None:
        """Refuse or warn of training rows that do not suit this model."""

    def _estimate(self, training: Training) -> VarianceFit:
        """Return a fit to rows that have been checked, and leave the estimator as it is."""
        raise NotImplementedError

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
        PATIENCE.note_fit(type(self))
        self._check_parameters()
        rows = read_rows(X)
        check_sample(rows, self._short_sample)
        self._check_rows(rows)
        target = None if y is None else training_target(y, rows)
        training = Training.of(rows, target)
        fitted = self._estimate(training)
        if share := zero_share(training.rows[:, 0]):
            fitted = replace(fitted, zero_share=share)
        results = self._begin(fitted, rows, target)
        if not fitted.reads_dates:
            warn_of_time_of_day(rows, results)
        warn_of_mere_decay(self.conditional_variance_)
        if not self.converged_:
            warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} iterations. Raise "
                "max_iter, or try more rows or fewer parameters.",
                ConvergenceWarning,
            )
        return self

    @property
    def params_(self) -> pd.Series:
        """The estimates by name, in the unit of `X`."""
        self._check_fitted()
        estimates = self._fitted.params(current(self._history.state))
        return pd.Series(estimates, name="estimate", dtype=float)

    @property
    def shock_scale_(self) -> float:
        """The standard deviation of a return, over the root of its forecast."""
        self._check_fitted()
        return self._fitted.shock_scale

    def predict(self, X: Any, *, start: Start = "auto") -> Array:
        """Forecast the variance of each row from the rows before it.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            Returns in column 0, oldest first. NaN marks a row where nothing was observed.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again. "auto" decides
            by the dates, or else by whether `X` begins with the training rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            Conditional variances, in the squared unit of `X`.
        """
        return self._run(X, start)[1][:, VARIANCE].copy()

    def predict_frame(
        self,
        X: Any,
        levels: float | Sequence[float] = 0.01,
        *,
        method: str = "density",
        tail: str = "lower",
        start: Start = "auto",
    ) -> pd.DataFrame:
        """Return all the one-step forecasts of each row, under the labels of `X`.

        Parameters
        ----------
        X, start
            As in `predict`.
        levels : float or sequence of float, default=0.01
            The probabilities of the loss tail.
        method, tail
            As in `value_at_risk`.

        Returns
        -------
        DataFrame
            ``return``, which came about; ``mean``, ``variance`` and ``volatility``; and for each
            level, for example, ``value_at_risk_0.01`` and ``expected_shortfall_0.01``.
        """
        rows, results, place = self._run_placed(X, start)
        columns = _moments(rows, results)
        for level, losses in self._losses(rows, results, place, levels, method, tail).items():
            columns[f"value_at_risk_{level:g}"], columns[f"expected_shortfall_{level:g}"] = losses
        return pd.DataFrame(columns, rows.index)

    def history(self) -> pd.DataFrame:
        """Return the remembered rows that lead up to the last one, with their forecasts.

        These are the training rows and all that followed, until a long stream lets go of its
        earlier rows. The columns are the first four of `predict_frame`.
        """
        self._check_fitted()
        first, rows = self._history.latest_run()
        results = self._results(rows, Place(first))
        index = None if rows.dates is None else in_zone(rows.dates, self._history.zone)
        return pd.DataFrame(_moments(rows, results), index)

    def in_sample(self, X: Any) -> Array:
        """Mark the rows of `X` that are training rows, whose forecasts the estimates have seen."""
        rows = self._read_fitted(X)
        last = self._history.training.dates
        if last is not None and rows.dates is not None:
            return rows.dates <= last[-1]
        place = self._history.locate(replace(rows, dates=None), "auto")
        return np.arange(len(rows)) < (self._history.n_training - place.skip) * (place.block == 0)

    def score_samples(self, X: Any, y: Any = None, *, start: Start = "auto") -> Array:
        """Return each row's predictive log-likelihood, or minus its QLIKE if `y` is given.

        Parameters
        ----------
        X, start
            As in `predict`.
        y : array-like of shape (n_rows,), optional
            The realized variance of each row.

        Returns
        -------
        ndarray of shape (n_rows,)
            NaN for a missing row.
        """
        rows, results = self._run(X, start)
        returns, variance = rows.values[:, 0], results[:, VARIANCE]
        if y is None:
            scores = self._fitted.log_likelihoods(returns, results)
        else:
            scores = -np.log(variance) - read_realized(y, rows) / variance
        return np.where(np.isnan(returns), np.nan, scores)

    def score(
        self, X: Any, y: Any = None, *, start: Start = "auto", sample_weight: Any = None
    ) -> float:
        """Return the mean of `score_samples` over the observed rows. Higher is better.

        `sample_weight` weighs the rows. If none is observed, as in a test fold that is a holiday,
        the score is 0.
        """
        scores = self.score_samples(X, y, start=start)
        known = ~np.isnan(scores)
        weights = read_weights(sample_weight, len(scores))[known]
        return float(scores[known] @ weights / (weights.sum() or 1))

    def value_at_risk(
        self,
        X: Any,
        level: float | Sequence[float] = 0.01,
        *,
        method: str = "density",
        tail: str = "lower",
        start: Start = "auto",
    ) -> Array:
        """Forecast for each row the loss that is exceeded with probability `level`.

        ``VaR[t] = -(mean[t] + q · √h[t])``, where q is the `level` quantile of the shocks.
        After a fit to `y`, q is scaled to the size of the training residuals, because returns
        often vary more than a realized variance says.

        Parameters
        ----------
        X, start
            As in `predict`.
        level : float or sequence of float, default=0.01
            The probability of the loss tail.
        method : {"density", "empirical", "calibrated", "auto"}
            Take q from the fitted density, or from the standardised training residuals. Or
            calibrate it: fit a tail to those residuals, then widen it after each breach and
            narrow it a little otherwise, so that the share of breaches keeps to `level`. "auto"
            is the model's default. "simulation" and "bootstrap" also name the first two.
        tail : {"lower", "upper"}, default="lower"
            "upper" gives the loss of a short position.

        Returns
        -------
        ndarray of shape (n_rows,), or (n_rows, n_levels) for a sequence
            In the unit of `X`, with losses positive.
        """
        return _picked(self._losses(*self._run_placed(X, start), level, method, tail), level, 0)

    def expected_shortfall(
        self,
        X: Any,
        level: float | Sequence[float] = 0.01,
        *,
        method: str = "density",
        tail: str = "lower",
        start: Start = "auto",
    ) -> Array:
        """Forecast for each row the mean loss beyond the value at risk.

        ``ES[t] = -(mean[t] + E[z | z ≤ q] · √h[t])``. The arguments and the result are as in
        `value_at_risk`.
        """
        return _picked(self._losses(*self._run_placed(X, start), level, method, tail), level, 1)

    def forecast(
        self,
        horizon: int = 1,
        *,
        level: float | Sequence[float] | None = None,
        method: str = "auto",
        tail: str = "lower",
        n_paths: int = N_PATHS,
        random_state: Seed = 0,
        dates: Any = None,
        sampling_error: bool = False,
    ) -> pd.DataFrame:
        """Forecast the rows that follow the last one seen.

        Step 1 is always exact. Later steps are exact where the model has a closed form, and
        are otherwise averages over simulated paths.

        Parameters
        ----------
        horizon : int, default=1
            The number of steps.
        level : float or sequence of float, optional
            A tail probability, such as 0.01. It adds the value at risk and expected shortfall.
            With a sequence, their names end in the level, as in ``value_at_risk_0.01``.
        method : {"auto", "simulation", "bootstrap", "calibrated"}, default="auto"
            "auto" takes the closed form if there is one, and the model's default tail.
            "simulation" draws shocks from the fitted density, and "bootstrap" (or "empirical")
            from the standardised training residuals. "calibrated" and "density" are "auto" with
            that tail of `value_at_risk`; beyond step 1 a calibrated tail scales bootstrapped sums.
        tail : {"lower", "upper"}, default="lower"
            "upper" gives the losses of a short position.
        n_paths : int, default=10_000
            The number of paths, where paths are needed.
        random_state : int, Generator or None, default=0
            Seeds the paths.
        dates : "auto", dates, pandas offset or holiday calendar, optional
            When the next rows come. "auto" goes on by the weekdays and hours of the latest rows,
            as a model that reads dates does by default. Giving any adds the columns ``date`` and
            ``annualised_volatility``, which is that of the sum of the returns up to that date.
        sampling_error : bool, default=False
            Add the standard error that the paths leave in each figure, as ``variance_error``,
            ``value_at_risk_error`` and so on. It is 0 for an exact figure.

        Returns
        -------
        DataFrame
            Indexed by step from 1. ``mean``, ``variance`` and ``volatility`` describe that
            step's return. ``cumulative_variance``, ``value_at_risk`` and ``expected_shortfall``
            describe the sum of the returns up to that step. After a fit to `y`, the variances
            are forecasts of `y` and of its sum.

        Warns
        -----
        DataWarning
            If the variance explodes, or one old outlier has inflated it.
        """
        outlook = self._outlook(horizon, n_paths, method, random_state, dates)
        check_flag("sampling_error", sampling_error)
        is_listed = level is not None and np.ndim(level) > 0
        listed = read_levels(() if level is None else level)
        levels = {f"_{at:g}" if is_listed else "": at for at in listed}
        risk = self._risk(Place(), method, tail) if levels else None
        table = outlook.table(levels, risk, sampling_error)
        return table if dates is None else with_dates(table, outlook.dates, self._history)

    def simulate(
        self,
        horizon: int,
        *,
        n_paths: int = 1,
        method: str = "auto",
        random_state: Seed = 0,
        dates: Any = None,
    ) -> Paths:
        """Simulate paths that follow the last row seen.

        Parameters
        ----------
        horizon : int
            The number of steps.
        n_paths : int, default=1
            The number of paths.
        method : {"auto", "simulation", "bootstrap"}, default="auto"
            Draw shocks from the fitted density or from the standardised training residuals.
            "auto" takes the density, unless the model needs further columns of `X`: those can
            only be drawn with the residual of their row.
        random_state : int, Generator or None, default=0
            Seeds the paths.
        dates : optional
            As in `forecast`.

        Returns
        -------
        Paths
            A named tuple of arrays of shape (horizon, n_paths): ``returns``, and their
            conditional ``variances`` and ``means``.
        """
        method = "bootstrap" if isinstance(method, str) and method == "calibrated" else method
        return self._outlook(horizon, n_paths, method, random_state, dates).paths()

    def news_impact(self) -> pd.Series:
        """Return the variance that would follow each possible shock in the next row.

        Everything earlier stands as it was after the last row seen, and further columns of `X`
        count as missing. The shocks, in the index, run over ±4 standard deviations of the
        training returns.
        """
        dates = self._dates_ahead(2)
        shocks = np.linspace(-4, 4, 401) * self._training().rows[:, 0].std()
        rows = np.full((len(shocks), self.n_features_in_), np.nan)
        walk = self._fitted.walk(current(self._history.state), *rows.shape, dates)
        rows[:, 0] = next(walk)[0] + shocks
        return pd.Series(walk.send(rows)[1], pd.Index(shocks, name="shock"), name="variance")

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
        errors = self._fitted.standard_errors(self._training(), kind)
        return pd.Series(errors, name="std_error", dtype=float)

    def summary(self) -> Summary:
        """Describe the fit, for a terminal or a notebook.

        Returns
        -------
        Summary
            Estimates with robust standard errors, the log-likelihood, AIC, BIC, persistence,
            half-life, tests of the standardised residuals, and any rules in words. Print it,
            or read its tables ``statistics``, ``estimates`` and ``tests``.
        """
        self._check_fitted()
        training, then = self._training(), copy.copy(self)
        then.__dict__.update(self._arguments)
        report = self._fitted.report(current(self._history.state), training)
        report = with_limit(report, self._outlook(1, 1, "auto", 0, None), self._dates_ahead)
        about = describe_series(self._history, self._column_names(), report)
        residuals, rules = self._fitted.residuals(training), getattr(self, "rule_table", None)
        return Summary(
            repr(then),
            about,
            report,
            residuals,
            self._fitted.volatilities(training),
            rules and rules(),
        )

    def _begin(self, fitted: Any, rows: Rows, target: Array | None = None) -> Array:
        results = super()._begin(fitted, rows, target)
        self.conditional_variance_ = results[:, VARIANCE].copy()
        # `summary` and saved files quote the arguments as they are now, whatever is set later.
        self._arguments = {
            name: copy.deepcopy(value) if isinstance(value, _MUTABLE) else value
            for name, value in vars(self).items()
            if name[0] != "_" and name[-1] != "_"
        }
        return results

    def _adopt(self, fitted: VarianceFit) -> None:
        super()._adopt(fitted)
        self.log_likelihood_ = fitted.log_likelihood
        self.n_iter_, self.converged_ = fitted.n_iter, fitted.converged

    def _saved(self) -> Saved:
        then = {name: self._arguments[name] for name in self.get_params(deep=False)}
        return replace(super()._saved(), arguments=then)

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        self._arguments = type(self)(**saved.arguments or {}).get_params(deep=False)
        first = self._next(self._dates_ahead(1))
        if not (np.isfinite(first[MEAN]) and 0 < first[VARIANCE] < np.inf):
            raise ValueError("its state gives no finite, positive variance")

    def _read_fitted(self, X: Any) -> Rows:
        rows = super()._read_fitted(X)
        warn_of_prices(rows.values[:, 0], self.conditional_variance_)
        self._fitted.check_rows(rows)
        return rows

    def _training(self) -> Training:
        self._check_fitted()
        rows = replace(self._history.training, names=self._column_names())
        return Training.of(rows, self._history.target)

    def _outlook(self, horizon: int, n_paths: int, method: str, seed: Seed, dates: Any) -> Outlook:
        self._check_fitted()
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        check_integer("n_paths", n_paths, 1)
        check_choice("method", method, METHODS)
        ahead = self._dates_ahead(horizon, dates)
        return Outlook(
            name=type(self).__name__,
            fitted=self._fitted,
            state=current(self._history.state),
            first=self._next(ahead),
            training=self._training,
            fitted_variances=self.conditional_variance_,
            latest=np.concatenate([block.values[-200:, 0] for block in self._history.blocks[-2:]]),
            dates=ahead,
            horizon=horizon,
            n_paths=n_paths,
            method=METHODS[method],
            seed=seed,
        )

    def _over_horizon(
        self, horizon: int, level: Sequence[float] = (), method: str = "auto", tail: str = "lower"
    ) -> list[float]:
        """Return the last cumulative variance and risk figures of `forecast`, for less work."""
        outlook, levels = (
            self._outlook(horizon, N_PATHS, method, 0, None),
            {str(at): at for at in level},
        )
        risk = self._risk(Place(), method, tail) if levels else None
        columns = outlook.columns(levels, risk, False, skip=max(horizon - 1, 1))
        return [column[-1] for column in columns.values()][3:]

    def _review(self, rows: Rows, results: Array) -> None:
        warn_of_later_rows(rows, self._history.with_lead_up(rows, RECENT), results, self._fitted)

    def _extended(self, rows: Rows, results: Array, before: Any, state: Any) -> History:
        latest = self._fitted.surprises(rows.values[:, 0], results)
        surprises = np.concatenate([self._history.surprises, latest])[-_KEPT_SURPRISES:]
        return self._history.extended(rows, before, state, surprises)

    def _surprises_before(self, place: Place) -> Array:
        training = self._history.training
        results = self._results(training, Place(0))
        fitted = self._fitted.surprises(training.values[:, 0], results)
        return self._history.before(place, np.concatenate([fitted, self._history.surprises]))

    def _risk(self, place: Place, method: str, tail: str) -> Risk:
        return Risk(
            self._fitted,
            self._default_tail if isinstance(method, str) and method == "auto" else method,
            tail,
            residuals=lambda: self._fitted.residuals(self._training()),
            earlier=lambda: self._surprises_before(place),
        )

    def _losses(
        self, rows: Rows, results: Array, place: Place, levels: Any, method: str, tail: str
    ) -> dict[Any, Array]:
        levels = read_levels(levels)
        risk = self._risk(place, method, tail) if levels else None
        return {at: risk.losses(results, rows.values[:, 0], at) for at in levels if risk}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _with_default_method(shared: FunctionType, method: str) -> FunctionType:
    """Copy a function, with another default for its keyword `method`."""
    own = FunctionType(shared.__code__, shared.__globals__, shared.__name__, shared.__defaults__)
    own.__kwdefaults__ = (shared.__kwdefaults__ or {}) | {"method": method}
    own.__annotations__ = shared.__annotations__
    return own


def _moments(rows: Rows, results: Array) -> dict[str, Array]:
    mean, variance = results[:, MEAN], results[:, VARIANCE]
    return {
        "return": rows.values[:, 0],
        "mean": mean,
        "variance": variance,
        "volatility": variance**0.5,
    }


def _picked(losses: dict[Any, Array], level: Any, which: int) -> Array:
    if np.ndim(level):
        return np.column_stack([losses[each][which] for each in level])
    return losses[level][which]
