"""Fitting a variance model, and running its filter over rows."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import read_weights
from skfuzzyvol._engine.compile.policy import POLICY
from skfuzzyvol._estimator import Saved
from skfuzzyvol._timeline import History, Place, Rows, Start, TimeOrdered, read_rows
from skfuzzyvol._timeline.calendar import in_zone
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.checks import (
    SHORT_SAMPLE,
    check_sample,
    read_realized,
    training_target,
    warn_of_prices,
)
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.patterns import (
    RECENT,
    warn_of_later_rows,
    warn_of_mere_decay,
    warn_of_time_of_day,
)
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._model import ahead, inference, risk

# A calibrated tail learns from the training rows, and from this many of the latest streamed rows.
_KEPT_SURPRISES = 2000
_MUTABLE = (BaseEstimator, list, dict)
# Kept by fit and not on the estimator, which a forecast must leave as it is.
_CACHE: WeakKeyDictionary[VarianceFit, dict[str, Array]] = WeakKeyDictionary()


class VarianceModel(TimeOrdered):
    """A model of the conditional variance. A subclass writes a constructor and `_estimate`."""

    _fitted: VarianceFit
    _arguments: dict[str, Any]
    # Fewer training rows than this draw a warning.
    _short_sample: ClassVar[int] = SHORT_SAMPLE
    # The `method` of risk figures where none is given.
    _default_tail: ClassVar[str] = "density"

    predict_frame = risk.predict_frame
    value_at_risk = risk.value_at_risk
    expected_shortfall = risk.expected_shortfall
    forecast = ahead.forecast
    simulate = ahead.simulate
    news_impact = ahead.news_impact
    _over_horizon = ahead.over_horizon
    standard_errors = inference.standard_errors
    summary = inference.summary

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Give a class with a default tail of its own methods whose signatures show it."""
        super().__init_subclass__(**keywords)
        for name in ("value_at_risk", "expected_shortfall", "predict_frame"):
            if "_default_tail" in vars(cls) and name not in vars(cls):
                setattr(cls, name, risk.with_default_method(getattr(cls, name), cls._default_tail))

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
        POLICY.note_fit(type(self))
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

    def history(self) -> pd.DataFrame:
        """Return the remembered rows that lead up to the last one, with their forecasts.

        These are the training rows and all that followed, until a long stream lets go of its
        earlier rows. The columns are the first four of `predict_frame`.
        """
        self._check_fitted()
        first, rows = self._history.latest_run()
        results = self._results(rows, Place(first))
        index = None if rows.dates is None else in_zone(rows.dates, self._history.zone)
        return pd.DataFrame(risk.moment_columns(rows, results), index)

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

    def _begin(self, fitted: Any, rows: Rows, target: Array | None = None) -> Array:
        results = super()._begin(fitted, rows, target)
        _CACHE.setdefault(fitted, {})["results"] = results
        self.conditional_variance_ = results[:, VARIANCE].copy()
        # `summary` and saved files quote the arguments as they are now, whatever is set later.
        self._arguments = arguments = {
            name: getattr(self, name) for name in self._get_param_names()
        }
        for name, value in arguments.items():
            if isinstance(value, _MUTABLE):
                arguments[name] = copy.deepcopy(value)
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

    def _residuals(self) -> Array:
        """Return the standardised residuals of the training rows."""

        def compute() -> Array:
            training, returns = self._training(), self._history.training.values[:, 0]
            results = self._training_results()[~np.isnan(returns)]
            has_halts = len(results) > len(training.rows)
            return self._fitted.residuals(training, None if has_halts else results)

        return self._once("residuals", compute)

    def _training_results(self) -> Array:
        return self._once("results", lambda: self._results(self._history.training, Place(0)))

    def _once(self, name: str, compute: Callable[[], Array]) -> Array:
        """Cache an array that depends on the fit and its training rows alone."""
        known = _CACHE.setdefault(self._fitted, {})
        if name not in known:
            known[name] = compute()
            known[name].flags.writeable = False
        return known[name]

    def _review(self, rows: Rows, results: Array) -> None:
        warn_of_later_rows(rows, self._history.with_lead_up(rows, RECENT), results, self._fitted)

    def _extended(self, rows: Rows, results: Array, before: Any, state: Any) -> History:
        latest = self._fitted.surprises(rows.values[:, 0], results)
        surprises = np.concatenate([self._history.surprises, latest])[-_KEPT_SURPRISES:]
        return self._history.extended(rows, before, state, surprises)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
