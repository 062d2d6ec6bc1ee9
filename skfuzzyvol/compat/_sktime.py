"""Any of our variance models as a forecaster of sktime."""

import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sktime.forecasting.base import BaseForecaster

from skfuzzyvol._typing import Array
from skfuzzyvol.compat._distribution import LEVELS, Tabulated
from skfuzzyvol.volatility._classic.garch import GARCH
from skfuzzyvol.volatility._classic.gjr import GJRGARCH
from skfuzzyvol.volatility._model import VarianceModel
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH


class VolatilityForecaster(BaseForecaster):
    """A variance model as a forecaster of sktime, whose `y` is returns.

    ``predict`` gives the mean return, ``predict_var`` its variance, and ``predict_interval``,
    ``predict_quantiles`` and ``predict_proba`` its distribution. Each describes the return of one
    step, not a sum. In sample and at step 1 the quantiles are the fitted density's, and later those
    of simulated paths.

    Parameters
    ----------
    estimator : variance model, optional
        It is cloned. By default ``TSFuzzyGARCH()``.
    n_paths : int, default=10_000
        The number of paths, where paths are needed.
    random_state : int or None, default=0
        Seeds the paths.

    Attributes
    ----------
    estimator_ : variance model
        The fitted model.

    Examples
    --------
    >>> from skfuzzyvol.compat import VolatilityForecaster
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> forecaster = VolatilityForecaster().fit(simulate_garch(1000)["return"])
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.98).shape
    (3, 2)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skfuzzyvol",
        "maintainers": "skfuzzyvol",
        "y_inner_mtype": "pd.Series",
        "requires-fh-in-fit": False,
        "capability:exogenous": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        estimator: VarianceModel | None = None,
        n_paths: int = 10_000,
        random_state: int | None = 0,
    ) -> None:
        self.estimator = estimator
        self.n_paths = n_paths
        self.random_state = random_state
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the arguments with which sktime's checks build instances."""
        models = None, GARCH(), GJRGARCH(distribution="t")
        return [{"estimator": model, "n_paths": 200} for model in models]

    def _fit(self, y: pd.Series, X: Any = None, fh: Any = None) -> Self:
        model = TSFuzzyGARCH() if self.estimator is None else self.estimator
        if not isinstance(model, VarianceModel):
            raise TypeError(f"estimator must be a variance model, such as GARCH(); got {model!r}.")
        self.estimator_ = clone(model).fit(y)
        self._as_fitted = copy.copy(self.estimator_)
        self._returns, self._n_training = y.copy(), len(y)
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        # sktime may repeat or revise rows, and moves its cutoff to the last one given.
        known = self._returns
        returns = y.combine_first(known).loc[: y.index[-1]]
        if update_params:
            return self._fit(returns)
        model, taken = self.estimator_, len(known)
        if not _begins_with(returns, known):
            model, taken = copy.copy(self._as_fitted), self._n_training
            if not _begins_with(returns, known.iloc[:taken]):
                raise ValueError(
                    "y revises the rows of fit, or ends among them. Pass update_params=True."
                )
        self.estimator_ = model.update(returns.iloc[taken:]) if len(returns) > taken else model
        self._returns = returns
        return self

    def _predict(self, fh: Any, X: Any = None) -> pd.Series:
        index = fh.to_absolute_index(self.cutoff)
        return pd.Series(self._moments(fh)[0], index, name=self._returns.name)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        index, variances = fh.to_absolute_index(self.cutoff), self._moments(fh)[1]
        if not cov:
            return pd.DataFrame(variances, index, self._get_columns(method="predict_var"))
        covariances, later = np.diag(variances), self._steps(fh) > 0
        if self.estimator_._fitted.mean_moves and later.sum() > 1:
            paths = self._paths(self._steps(fh)[later])
            spreads = np.sqrt(variances[later])
            covariances[np.ix_(later, later)] = np.corrcoef(paths) * np.outer(spreads, spreads)
        return pd.DataFrame(covariances, index, index)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(self._quantiles(fh, alpha), fh.to_absolute_index(self.cutoff), columns)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Tabulated:
        means, variances = self._moments(fh)
        return Tabulated(
            self._quantiles(fh, LEVELS.tolist())[:, None],
            means[:, None],
            variances[:, None],
            fh.to_absolute_index(self.cutoff),
            self._get_columns(method="predict_var"),
        )

    def _quantiles(self, fh: Any, alpha: list[float]) -> Array:
        (means, variances), steps = self._moments(fh), self._steps(fh)
        density = self.estimator_._fitted.shocks()
        upper = density.mirrored()
        shocks = [density.quantile(at) if at <= 0.5 else -upper.quantile(1 - at) for at in alpha]
        quantiles = means[:, None] + np.outer(np.sqrt(variances), shocks)
        if (later := steps > 1).any():
            quantiles[later] = np.quantile(self._paths(steps[later]), alpha, axis=1).T
        return quantiles

    def _steps(self, fh: Any) -> Array:
        """Count from the last row seen, which is step 0."""
        return np.asarray(fh.to_relative(self.cutoff).to_numpy(), dtype=int)

    def _moments(self, fh: Any) -> Array:
        """Return the means and the variances. They are NaN before the first row."""
        steps, tables = self._steps(fh), []
        if steps.min() < 1:
            past = self.estimator_.predict_frame(self._returns, levels=(), start="restart")
            tables.append(past.set_axis(range(1 - len(past), 1)))
        if steps.max() >= 1:
            tables.append(self.estimator_.forecast(int(steps.max()), **self._draws()))
        return pd.concat(tables).reindex(steps)[["mean", "variance"]].to_numpy(copy=True).T

    def _paths(self, steps: Array) -> Array:
        return self.estimator_.simulate(int(steps.max()), **self._draws()).returns[steps - 1]

    def _draws(self) -> dict[str, Any]:
        return {"n_paths": self.n_paths, "random_state": self.random_state}


def _begins_with(returns: pd.Series, known: pd.Series) -> bool:
    return np.array_equal(returns.iloc[: len(known)], known, equal_nan=True)
