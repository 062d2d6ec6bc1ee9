"""The base of every variance model: the public methods, over the fit of any family."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_integer, check_level
from skfuzzyvol._estimator import Saved
from skfuzzyvol._timeline import Forecaster, Rows, Start, read_rows
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol.volatility._common.ahead import MAX_HORIZON, METHODS, Outlook
from skfuzzyvol.volatility._common.checks import (
    check_sample,
    read_realized,
    training_target,
    warn_of_prices,
)
from skfuzzyvol.volatility._common.fit import MEAN, MEMBERSHIPS, VARIANCE, Paths, VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.summary import Summary
from skfuzzyvol.volatility._common.tails import density_tail, empirical_tail
from skfuzzyvol.volatility._common.training import Training


class VarianceModel(Forecaster):
    """A model of the conditional variance. A subclass writes a constructor and `_estimate`."""

    _fitted: VarianceFit
    _arguments: dict[str, Any]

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
        self._check_parameters()
        rows = read_rows(X)
        check_sample(rows)
        self._check_rows(rows)
        target = None if y is None else training_target(y, rows)
        self._begin(self._estimate(Training.of(rows, target)), rows, target)
        if not self.converged_:
            warnings.warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} iterations. Raise "
                "max_iter, or try more rows or fewer parameters.",
                ConvergenceWarning,
                stacklevel=2,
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
        start: Start = "auto",
    ) -> pd.DataFrame:
        """Return all the one-step forecasts of each row, under the labels of `X`.

        Parameters
        ----------
        X, start
            As in `predict`.
        levels : float or sequence of float, default=0.01
            The probabilities of the loss tail.
        method : str, default="density"
            As in `value_at_risk`.

        Returns
        -------
        DataFrame
            ``mean``, ``variance`` and ``volatility``, and for each level, for example,
            ``value_at_risk_0.01`` and ``expected_shortfall_0.01``.
        """
        rows, results = self._run(X, start)
        variance = results[:, VARIANCE]
        columns = {"mean": results[:, MEAN], "variance": variance, "volatility": np.sqrt(variance)}
        for level in np.atleast_1d(levels).tolist():
            quantile, beyond = self._tail(level, method)
            columns[f"value_at_risk_{level:g}"] = _loss_at(results, quantile)
            columns[f"expected_shortfall_{level:g}"] = _loss_at(results, beyond)
        return pd.DataFrame(columns, rows.index)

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

    def score(self, X: Any, y: Any = None, *, start: Start = "auto") -> float:
        """Return the mean of `score_samples` over the observed rows. Higher is better.

        If no row is observed, as in a test fold that is a holiday, the score is 0.
        """
        scores = self.score_samples(X, y, start=start)
        return float(np.nansum(scores) / max(np.count_nonzero(~np.isnan(scores)), 1))

    def value_at_risk(
        self, X: Any, level: float = 0.01, *, method: str = "density", start: Start = "auto"
    ) -> Array:
        """Forecast for each row the loss that is exceeded with probability `level`.

        ``VaR[t] = -(mean[t] + q · √h[t])``, where q is the `level` quantile of the shocks.
        After a fit to `y`, q is scaled to the size of the training residuals, because returns
        often vary more than a realized variance says. `MultirateGARCH` leaves that to "empirical".

        Parameters
        ----------
        X, start
            As in `predict`.
        level : float, default=0.01
            The probability of the loss tail.
        method : {"density", "empirical"}, default="density"
            Take the tail from the fitted density, or from the standardised training residuals.

        Returns
        -------
        ndarray of shape (n_rows,)
            In the unit of `X`, with losses positive.
        """
        return _loss_at(self._run(X, start)[1], self._tail(level, method)[0])

    def expected_shortfall(
        self, X: Any, level: float = 0.01, *, method: str = "density", start: Start = "auto"
    ) -> Array:
        """Forecast for each row the mean loss beyond the value at risk.

        ``ES[t] = -(mean[t] + E[z | z ≤ q] · √h[t])``. The arguments and the result are as in
        `value_at_risk`.
        """
        return _loss_at(self._run(X, start)[1], self._tail(level, method)[1])

    def forecast(
        self,
        horizon: int = 1,
        *,
        level: float | None = None,
        method: str = "auto",
        n_paths: int = 10_000,
        random_state: Seed = 0,
        dates: Any = None,
    ) -> pd.DataFrame:
        """Forecast the rows that follow the last one seen.

        Step 1 is always exact. Later steps are exact where the model has a closed form, and
        are otherwise averages over simulated paths.

        Parameters
        ----------
        horizon : int, default=1
            The number of steps.
        level : float, optional
            A tail probability, such as 0.01. It adds the value at risk and expected shortfall.
        method : {"auto", "simulation", "bootstrap"}, default="auto"
            "auto" takes the closed form if there is one. "simulation" draws shocks from the
            fitted density, and "bootstrap" from the standardised training residuals.
        n_paths : int, default=10_000
            The number of paths, where paths are needed.
        random_state : int, Generator or None, default=0
            Seeds the paths.
        dates : dates, pandas offset or holiday calendar, optional
            When the next rows come, for a model that reads dates. By default they go on by the
            weekdays and hours of the latest rows. If given, they are returned as ``date``.

        Returns
        -------
        DataFrame
            Indexed by step from 1. ``mean``, ``variance`` and ``volatility`` describe that
            step's return. ``cumulative_variance``, ``value_at_risk`` and ``expected_shortfall``
            describe the sum of the returns up to that step. After a fit to `y`, the variances
            are forecasts of `y` and of its sum.

        Warns
        -----
        UserWarning
            If the variance grows to many times both its first step and its fitted mean.
        """
        outlook = self._outlook(horizon, n_paths, method, random_state, dates)
        kind = "empirical" if method == "bootstrap" else "density"
        table = outlook.table(level, None if level is None else self._tail(level, kind))
        if dates is not None:
            table.insert(0, "date", self._in_zone(outlook.dates))
        return table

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
        return Summary(repr(then), report, self._fitted.residuals(training))

    def _begin(self, fitted: Any, rows: Rows, target: Array | None = None) -> Array:
        results = super()._begin(fitted, rows, target)
        self.conditional_variance_ = results[:, VARIANCE].copy()
        self._arguments = {
            name: copy.deepcopy(value) if hasattr(value, "get_params") else value
            for name, value in vars(self).items()
            if name[0] != "_" != name[-1]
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
            dates=ahead,
            horizon=horizon,
            n_paths=n_paths,
            method=method,
            seed=seed,
        )

    def _in_zone(self, clock: Dates | None) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(clock).tz_localize(self._history.zone, True, "shift_forward")

    def _tail(self, level: float, method: str) -> tuple[float, float]:
        """Return the quantile of a standardised shock, and the mean below it."""
        self._fitted.check_mean_is_known()
        check_level(level)
        check_choice("method", method, ("density", "empirical"))
        if method == "empirical":
            return empirical_tail(self._fitted.residuals(self._training()), level)
        quantile, beyond = density_tail(self._fitted.density(), level)
        return self._fitted.shock_scale * quantile, self._fitted.shock_scale * beyond

    def _memberships(self, X: Any, start: Start) -> Array:
        return self._run(X, start)[1][:, MEMBERSHIPS:].copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _loss_at(results: Array, z: float) -> Array:
    return -(results[:, MEAN] + z * np.sqrt(results[:, VARIANCE]))
