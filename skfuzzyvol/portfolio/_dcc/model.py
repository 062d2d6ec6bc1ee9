"""Engle's dynamic conditional correlation, over any of our variance models."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_size, read_weights
from skfuzzyvol._estimator import Saved
from skfuzzyvol._timeline import Rows, Start, TimeOrdered, read_rows
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.portfolio._dcc.ahead import Ahead
from skfuzzyvol.portfolio._dcc.estimation import estimate
from skfuzzyvol.portfolio._dcc.fit import (
    DCCFit,
    MarginMoments,
    first_state,
    keyed,
    run_margins,
    unkeyed,
)
from skfuzzyvol.portfolio._dcc.margins import fit_margins, listed, review_later_rows, warn_by_column
from skfuzzyvol.portfolio._matrices import normal_log_densities, scaled, unpack
from skfuzzyvol.volatility._common.ahead import MAX_HORIZON
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._model import VarianceModel
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH


class DCC(TimeOrdered):
    """Forecast covariance matrices by the dynamic conditional correlation of Engle (2002).

    Each column gets a variance model of its own, its margin. With z the standardised residuals::

        Q[t] = (1 - α - β) · target + α · z[t-1] z[t-1]' + β · Q[t-1]
        H[t] = D[t] R[t] D[t]

    R is Q scaled to a diagonal of ones, and D holds the margins' volatilities. The target is the
    correlation of z, and Q starts from it. NaN marks a gap in one column, and stops no other.

    Parameters
    ----------
    estimator : variance model, optional
        Cloned for each column. By default ``TSFuzzyGARCH()``.
    correlation : {"dynamic", "constant"}, default="dynamic"
        With "constant", α = β = 0: the model of Bollerslev (1990).
    likelihood : {"auto", "full", "composite"}, default="auto"
        What α and β maximise: the normal likelihood of whole rows, or the sum of those of about
        1,000 pairs of columns. "auto" is "full" for up to 50 columns.
    shrink : bool, default=True
        Take the sampling noise out of the eigenvalues of a target of three or more columns.
    n_jobs : int, optional
        Workers for the margins, as in joblib. The result does not depend on it.

    Attributes
    ----------
    params_ : Series
        ``alpha`` and ``beta``.
    margin_params_ : DataFrame
        The estimates of the margins, with a row for each column of `X`.
    target_ : DataFrame
        The long-run correlations.
    log_likelihood_ : float
        The sum of `score_samples` over the training rows, computed when it is read.
    trained_until_ : Timestamp or None
        The last date that pooled rules in the margins have seen. Earlier rows are in sample.
    converged_ : bool
        Whether the margins and the correlations all converged. If not, `fit` has warned.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import DCC
    >>> X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1], [1, 4]], 3000)
    >>> model = DCC().fit(X[:2500])
    >>> model.predict(X[2500:]).shape
    (500, 2, 2)
    >>> model.target_.round(1).to_numpy().tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """

    _fitted: DCCFit

    def __init__(
        self,
        estimator: VarianceModel | None = None,
        *,
        correlation: str = "dynamic",
        likelihood: str = "auto",
        shrink: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.correlation = correlation
        self.likelihood = likelihood
        self.shrink = shrink
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the margins, and then the correlations.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_assets)
            Returns, oldest first, each column in any unit. NaN marks a gap.
        y : ignored

        Returns
        -------
        self
        """
        estimator, rows = self._checked_margin(), read_rows(X)
        check_size("The square of the number of columns", *rows.values.shape[1:] * 2)
        margins, notes = fit_margins(estimator, rows, self.n_jobs)
        warn_by_column(notes, rows.names)
        state = first_state(margins, np.empty(0))
        z = run_margins(margins, state, rows.values, _clock(rows.dates, rows.zone))[0].z
        found = estimate(z, self.correlation == "dynamic", self.likelihood, self.shrink)
        if len(found.copies):
            copies = listed(found.copies.ravel().tolist(), rows.names)
            warn(
                f"X holds the same series more than once, in {copies}. The matrices are then "
                "nearly singular, so drop the copies before you invert one.",
            )
        if not found.converged:
            message = "The correlations of DCC did not converge. Try correlation='constant'."
            warn(message, ConvergenceWarning)
        converged = found.converged and all(margin.converged for margin in margins)
        fitted = DCCFit(margins=margins, correlations=found.correlations, converged=converged)
        self._begin(fitted, keyed(rows))
        return self

    @property
    def params_(self) -> pd.Series:
        """The estimates of α and β."""
        self._check_fitted()
        fitted = self._fitted.correlations
        return pd.Series({"alpha": fitted.alpha, "beta": fitted.beta}, name="estimate", dtype=float)

    @property
    def margin_params_(self) -> pd.DataFrame:
        """The estimates of each margin."""
        self._check_fitted()
        pairs = zip(self._fitted.margins, self._history.state.margins, strict=True)
        return pd.DataFrame([fit.params(current(state)) for fit, state in pairs], self._assets())

    @property
    def target_(self) -> pd.DataFrame:
        """The long-run correlations."""
        self._check_fitted()
        target = self._masked(unpack(self._fitted.correlations.target))
        return pd.DataFrame(target, self._assets(), self._assets())

    @property
    def log_likelihood_(self) -> float:
        """The normal log-likelihood of the training rows."""
        self._check_fitted()
        return float(np.nansum(self._scores(self._in_sample(), self._fitted.correlations.target)))

    @property
    def trained_until_(self) -> pd.Timestamp | None:
        """The last date that pooled rules inside the margins have seen, fitted or not."""
        if not self.__sklearn_is_fitted__():
            return getattr(self.estimator, "trained_until_", None)
        dates = (getattr(margin, "trained_until", None) for margin in self._fitted.margins)
        return max(map(pd.Timestamp, filter(None, dates)), default=None)

    def predict(self, X: Any, *, start: Start = "auto") -> Array:
        """Forecast the covariance matrix of each row from the rows before it.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_assets)
            Returns, oldest first.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again.

        Returns
        -------
        ndarray of shape (n_rows, n_assets, n_assets)
        """
        _, moments, q = self._placed(X, start)
        return self._matrices(moments.z, q, np.sqrt(moments.variances))

    def predict_correlation(self, X: Any, *, start: Start = "auto") -> Array:
        """Do as `predict`, but return correlation matrices."""
        _, moments, q = self._placed(X, start)
        return self._masked(self._matrices(moments.z, q, np.ones_like(moments.z)))

    def score_samples(self, X: Any, y: Any = None, *, start: Start = "auto") -> Array:
        """Return the normal log-likelihood of what was observed in each row, or NaN if nothing.

        The arguments are as in `predict`. Constant columns and halts count as gaps.
        """
        return self._scores(*self._placed(X, start)[1:])

    def score(
        self, X: Any, y: Any = None, *, start: Start = "auto", sample_weight: Any = None
    ) -> float:
        """Return the weighted mean of `score_samples` over the observed rows, or 0 if none is."""
        scores = self.score_samples(X, start=start)
        known = ~np.isnan(scores)
        weights = read_weights(sample_weight, len(scores))[known]
        return float(scores[known] @ weights / (weights.sum() or 1))

    def forecast(
        self, horizon: int = 1, *, n_paths: int = 2_500, random_state: Seed = 0, dates: Any = None
    ) -> Array:
        """Forecast the covariance matrix of each row that follows the last one seen.

        Step 1 is exact. Later, the variances are the margins' own forecasts, and Q returns to
        the target at the rate α + β.

        Parameters
        ----------
        horizon : int, default=1
            The number of steps.
        n_paths : int, default=2_500
            The paths of each margin that has no closed form.
        random_state, dates
            As in a margin's `forecast`.

        Returns
        -------
        ndarray of shape (horizon, n_assets, n_assets)
        """
        ahead = self._ahead(horizon, n_paths, dates)
        check_size("horizon × the square of the columns", horizon, *[self.n_features_in_] * 2)
        return np.array(list(ahead.covariances(n_paths, random_state)))

    def covariance(
        self, horizon: int = 1, *, n_paths: int = 2_500, random_state: Seed = 0, dates: Any = None
    ) -> pd.DataFrame:
        """Return the sum of `forecast` over its steps, labelled by asset.

        It is the covariance of the assets' total log returns, unless a margin's mean moves.
        """
        total = sum(self._ahead(horizon, n_paths, dates).covariances(n_paths, random_state))
        return pd.DataFrame(total, self._assets(), self._assets())

    def _checked_margin(self) -> VarianceModel:
        """Check every argument, and return the model of the margins."""
        check_choice("correlation", self.correlation, ("dynamic", "constant"))
        check_choice("likelihood", self.likelihood, ("auto", "full", "composite"))
        check_flag("shrink", self.shrink)
        estimator = TSFuzzyGARCH() if self.estimator is None else self.estimator
        if not isinstance(estimator, VarianceModel):
            raise TypeError(
                f"estimator must be a variance model, such as GARCH(); got {estimator!r}."
            )
        estimator._check_parameters()
        return estimator

    def _begin(self, fitted: Any, rows: Rows, target: Array | None = None) -> Array:
        variances = super()._begin(fitted, rows, target)
        self._typical_variances, self.converged_ = variances.mean(axis=0), fitted.converged
        return variances

    def _name_columns(self, n_columns: int, names: tuple[str, ...] | None) -> None:
        super()._name_columns(n_columns - 1, names)  # The first column is the key.

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        means, variances = (part[self._fitted.live] for part in self._ahead(1, 1).first())
        if not (np.isfinite(means + variances).all() and (variances > 0).all()):
            raise ValueError("its state gives no finite, positive variances")

    def _read_fitted(self, X: Any) -> Rows:
        return keyed(super()._read_fitted(X))

    def _review(self, rows: Rows, results: Array) -> None:
        named = replace(unkeyed(rows), names=self._column_names())
        review_later_rows(self._fitted.margins, named, results)

    def _placed(self, X: Any, start: Start) -> tuple[Rows, MarginMoments, Array]:
        """Return the rows of `X`, the margins' forecasts of them, and the Q before the first."""
        rows = self._read_fitted(X)
        state = self._state_at(self._history.locate(rows, start))
        moments = self._moments(state, rows)
        self._review(rows, moments.variances)
        return unkeyed(rows), moments, state.q

    def _in_sample(self) -> MarginMoments:
        return self._moments(self._history.blocks[0].state, self._history.training)

    def _moments(self, state: Any, rows: Rows) -> MarginMoments:
        dates = _clock(rows.dates, self._history.zone)
        return run_margins(self._fitted.margins, state, unkeyed(rows).values, dates)[0]

    def _along(self, q: Array, z: Array) -> Iterator[tuple[slice, Array]]:
        return self._fitted.correlations.along(q, z)

    def _matrices(self, z: Array, q: Array, scales: Array) -> Array:
        check_size("The rows × the square of the columns", *z.shape, z.shape[1])
        matrices = np.empty((*z.shape, z.shape[1]))
        for span, correlations in self._along(q, z):
            matrices[span] = scaled(correlations, scales[span])
        return matrices

    def _masked(self, correlations: Array) -> Array:
        """Put NaN for the columns of which nothing is known."""
        return scaled(correlations, np.where(np.isnan(self._typical_variances), math.nan, 1.0))

    def _scores(self, moments: MarginMoments, q: Array) -> Array:
        z, seen = moments.z, ~np.isnan(moments.z)
        scores = -np.log(moments.variances).sum(axis=1, where=seen) / 2
        for span, correlations in self._along(q, z):
            scores[span] += normal_log_densities(correlations, z[span])
        return np.where(seen.any(axis=1), scores, np.nan)

    def _ahead(self, horizon: int, n_paths: int, given: Any = None) -> Ahead:
        self._check_fitted()
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        check_integer("n_paths", n_paths, 1)
        history, dates = self._history, self._dates_ahead(horizon, given)
        training = replace(unkeyed(history.training), names=self._column_names())
        return Ahead(self._fitted, history.state, training, self._typical_variances, dates, horizon)

    def _assets(self) -> pd.Index:
        return pd.Index(self._column_names() or range(self.n_features_in_), name="asset")


def _clock(dates: Dates | None, zone: str | None) -> Dates | None:
    return None if dates is None else on_clock(dates, zone)
