"""The methods of a variance model that give one result per row."""

import warnings
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_choice, check_level
from skfuzzyvol._timeline import Forecaster, Rows, Start
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.densities import Density
from skfuzzyvol.volatility._base.sample import read_realized, warn_of_prices

# Columns of the results of `_filter`. A fuzzy model's rule weights follow them.
MEAN, VARIANCE, MEMBERSHIPS = range(3)


class OneStepModel(Forecaster):
    """Forecasts, scores and risk figures for each row of a series."""

    conditional_variance_: Array

    def _read_fitted(self, X: Any) -> Rows:
        rows = super()._read_fitted(X)
        warn_of_prices(rows.values[:, 0], self.conditional_variance_)
        return rows

    def _density(self) -> Density:
        """Return the fitted distribution of a standardised shock."""
        return Density()

    def _shock_scale(self) -> float:
        """Return the size of u / √h. It is 1 unless h was fitted to `y`.

        A realized variance often misses the night, so returns vary more than it does.
        """
        return 1.0

    def _residuals(self) -> Array:
        """Return the standardised residuals of the observed training rows."""
        raise NotImplementedError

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
            scores = self._log_likelihoods(returns, results)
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

    def _log_likelihoods(self, returns: Array, results: Array) -> Array:
        spread = self._shock_scale() * np.sqrt(results[:, VARIANCE])
        return self._density().log_pdf((returns - results[:, MEAN]) / spread) - np.log(spread)

    def _tail(self, level: float, method: str) -> tuple[float, float]:
        """Return the quantile of a standardised shock, and the mean below it."""
        check_level(level)
        check_choice("method", method, ("density", "empirical"))
        if method == "empirical":
            return empirical_tail(self._residuals(), level)
        density, scale = self._density(), self._shock_scale()
        quantile = density.quantile(level)
        return scale * quantile, scale * density.lower_moment(1, quantile) / level

    def _memberships(self, X: Any, start: Start) -> Array:
        return self._run(X, start)[1][:, MEMBERSHIPS:].copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def empirical_tail(draws: Array, level: float) -> tuple[float, float]:
    """Return the `level` quantile of `draws`, and the mean of those at or below it."""
    if level * len(draws) < 1:
        warnings.warn(
            f"A level of {level:g} is finer than {len(draws):,} paths or residuals can resolve, so "
            "the risk figures drawn from them are too low. Use a larger level, or more of them.",
            stacklevel=3,
        )
    quantile = float(np.quantile(draws, level))
    return quantile, float(draws[draws <= quantile].mean())


def _loss_at(results: Array, z: float) -> Array:
    return -(results[:, MEAN] + z * np.sqrt(results[:, VARIANCE]))
