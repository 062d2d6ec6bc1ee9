"""`DCC` or `PriceCovariance` as a covariance estimator of skfolio."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseCovariance
from sklearn.base import clone

from skfuzzyvol._checks import check_integer
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._timeline.calendar import in_zone
from skfuzzyvol._typing import Array
from skfuzzyvol.portfolio._book.fit import Ask
from skfuzzyvol.portfolio._book.instruments import MILESTONES
from skfuzzyvol.portfolio._book.model import PriceCovariance
from skfuzzyvol.portfolio._dcc.model import DCC


class DCCCovariance(BaseCovariance):
    """The covariance that `DCC` or `PriceCovariance` forecasts for the next rows, for skfolio.

    An asset without a model, for want of rows, gets NaN, which skfolio reads as not investable.
    So does one whose prices have stopped, under `PriceCovariance`.

    Parameters
    ----------
    estimator : DCC or PriceCovariance, optional
        It is cloned. By default ``DCC()``. A `PriceCovariance` is given the prices that skfolio's
        returns, which are simple and in fractions, compound to.
    horizon : int, default=1
        Average the forecasts of this many rows: those for which the portfolio will be held.
        The result is still a covariance per row, as skfolio expects.
    nearest, higham, higham_max_iteration
        As in skfolio's ``BaseCovariance``.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_assets, n_assets)
    location_ : ndarray of shape (n_assets,)
        The margins' means of the next row.
    estimator_ : DCC or PriceCovariance
        The fitted model.

    Examples
    --------
    >>> import numpy as np
    >>> from skfolio.optimization import MeanRisk
    >>> from skfolio.prior import EmpiricalPrior
    >>> from skfuzzyvol.compat import DCCCovariance
    >>> X = np.random.default_rng(0).normal(0, [0.01, 0.02], (3000, 2))
    >>> prior = EmpiricalPrior(covariance_estimator=DCCCovariance())
    >>> MeanRisk(prior_estimator=prior).fit(X).weights_.round(1).tolist()
    [0.8, 0.2]
    """

    def __init__(
        self,
        estimator: DCC | PriceCovariance | None = None,
        *,
        horizon: int = 1,
        nearest: bool = True,
        higham: bool = False,
        higham_max_iteration: int = 100,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.estimator = estimator
        self.horizon = horizon

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to returns of shape (n_rows, n_assets), oldest first. `y` is ignored."""
        check_integer("horizon", self.horizon, 1)
        if not isinstance(self.estimator, DCC | PriceCovariance | None):
            raise TypeError(
                "estimator must be a DCC, such as DCC(GARCH()), or a PriceCovariance; got "
                f"{self.estimator!r}."
            )
        model, returns = DCC() if self.estimator is None else clone(self.estimator), _frame(X)
        return self._report(model.fit(X if isinstance(model, DCC) else _prices(returns)), returns)

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Fit in the first call. Later, take in new rows without estimating again.

        The exception is an asset that was listed late: the model is fitted again once that has
        10, 60 and 250 rows.
        """
        if not hasattr(self, "estimator_"):
            return self.fit(X)
        model, known, new = self.estimator_, self._returns, _frame(X)
        is_named = new.columns.dtype.kind != "i" and hasattr(self, "feature_names_in_")
        if new.shape[1] != known.shape[1] or (is_named and not new.columns.equals(known.columns)):
            raise ValueError(f"X must have the columns of the first call, {list(known.columns)}.")
        is_dated = all(isinstance(each.index, pd.DatetimeIndex) for each in (known, new))
        returns = pd.concat([known, new.set_axis(known.columns, axis=1)], ignore_index=not is_dated)
        if isinstance(model, PriceCovariance):
            return self._report(model.update(_prices(_frame(returns))), returns)
        model.update(X)
        before, after = (np.searchsorted(MILESTONES, r.count(), "right") for r in (known, returns))
        is_late = known.iloc[: MILESTONES[0]].count().to_numpy() == 0
        if ((after > before) & is_late).any():
            model = clone(model).fit(returns)
        return self._report(model, returns)

    def _report(self, model: DCC | PriceCovariance, returns: pd.DataFrame) -> Self:
        self.estimator_, self.n_features_in_, self._returns = model, model.n_features_in_, returns
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_
        if isinstance(model, DCC):
            means = model._ahead(1, 1).first()[0]
            covariance = model.covariance(self.horizon).to_numpy() / self.horizon
        else:
            means, covariance = _per_row(model, self.horizon)
        self.location_ = np.where(np.isnan(covariance.diagonal()), np.nan, means)
        self._set_covariance(covariance)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _frame(X: Any) -> pd.DataFrame:
    rows = read_rows(X)
    index = None if rows.dates is None else in_zone(rows.dates, rows.zone)
    return pd.DataFrame(rows.values, index, rows.names)


def _prices(returns: pd.DataFrame) -> pd.DataFrame:
    """Compound simple returns. A total loss ends the prices."""
    if (returns < -1).any(axis=None):
        raise ValueError("X must hold simple returns in fractions, but one is below -1.")
    prices = (1 + returns).cumprod()
    return prices.where(prices > 0)


def _per_row(model: PriceCovariance, horizon: int) -> tuple[Array, Array]:
    """Return the means and covariances of a row, in fractions.

    An optimiser would take a market that is shut for riskless, so it gets the variance that it
    has on its next trading day.
    """
    origin = model._origin(horizon + 10, 2_500)
    means, variances = origin.moments(np.ones(model.n_features_in_, bool), Ask())
    next_open = variances[(variances > 0).argmax(axis=0), np.arange(variances.shape[1])]
    variances = np.where(variances[:horizon].any(axis=0), variances[:horizon], next_open)
    variances[:, next_open == 0] = np.nan
    return means[0] / 100, np.asarray(sum(origin.covariances(variances))) / horizon / 100**2
