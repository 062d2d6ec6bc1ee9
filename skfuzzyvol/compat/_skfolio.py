"""`DCC` as a covariance estimator of skfolio."""

from typing import Any, Self

import numpy as np
from skfolio.moments import BaseCovariance
from sklearn.base import clone

from skfuzzyvol._checks import check_integer
from skfuzzyvol.portfolio._dcc import DCC


class DCCCovariance(BaseCovariance):
    """The covariance that `DCC` forecasts for the rows after the training rows, for skfolio.

    An asset with fewer than 2 observed rows gets NaN, which skfolio reads as not investable.

    Parameters
    ----------
    estimator : DCC, optional
        It is cloned. By default ``DCC()``.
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
    estimator_ : DCC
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
        estimator: DCC | None = None,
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
        if not isinstance(self.estimator, DCC | None):
            raise TypeError(
                f"estimator must be a DCC, such as DCC(GARCH()); got {self.estimator!r}."
            )
        return self._report((DCC() if self.estimator is None else clone(self.estimator)).fit(X))

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Fit in the first call. Later, take in new rows without estimating again."""
        return (
            self._report(self.estimator_.update(X)) if hasattr(self, "estimator_") else self.fit(X)
        )

    def _report(self, model: DCC) -> Self:
        self.estimator_, self.n_features_in_ = model, model.n_features_in_
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_
        covariance = model.covariance(self.horizon).to_numpy() / self.horizon
        means = model._ahead(1, 1).first()[0]
        self.location_ = np.where(np.isnan(covariance.diagonal()), np.nan, means)
        self._set_covariance(covariance)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
