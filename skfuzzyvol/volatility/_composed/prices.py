"""A variance model that takes prices, and keeps itself up to date from downloads."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skfuzzyvol._estimator import Estimator
from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Start
from skfuzzyvol._timeline.calendar import in_zone, stamp_text
from skfuzzyvol._timeline.history import Block
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.preprocessing import BarReturns
from skfuzzyvol.preprocessing._bar_returns import FIELDS, bar_rows
from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility
from skfuzzyvol.volatility._composed.downloads import (
    Reconciled,
    missed_days,
    on_known_days,
    reconcile,
)
from skfuzzyvol.volatility._haar.model import HaarTSKVariance
from skfuzzyvol.volatility._model import VarianceModel

# What the model inside answers without being given rows.
_HANDED_ON = {
    *("simulate", "summary", "standard_errors", "history", "news_impact"),
    *("rules", "rule_table", "membership_curves"),
    *("params_", "conditional_variance_", "log_likelihood_", "shock_scale_"),
    *("converged_", "n_iter_", "trained_until_", "next_factor_"),
}


class PricesFit(Record):
    """The two fitted steps, and the dated prices since their fit, which a correction replays."""

    returns: BarReturns
    model: VarianceModel
    later: Block | None = None

    def check(self) -> None:
        self.returns._check_fitted()
        self.model._check_fitted()
        if self.later is not None and self.later.values.shape[1] != self.returns.n_features_in_:
            raise ValueError("the later prices must have the columns of the training prices")


class PriceVolatility(Estimator):
    """Volatility and risk figures from dated prices, kept current by each day's download.

    It is `BarReturns` followed by a variance model, with a calibrated tail. `X` is a Series of
    closes, or a frame with close and perhaps open, high and low, in any letter case. It has all
    of a variance model's methods and attributes, which `GARCH` describes. Results are in percent.

    Parameters
    ----------
    estimator : variance model, optional
        By default `AutoFuzzyVolatility`. It is given the range of the bars if it reads a measure
        of variance, as that model does and as others do with ``exogenous=True``.
    changes : {"log", "simple", "difference"}, default="log"
        "difference" serves rates, spreads and power prices, which pass through zero. Results are
        then in the unit of the prices.
    skip : list of dates, optional
        Rows whose return counts as missing, such as a split that the prices are not adjusted for.

    Attributes
    ----------
    estimator_ : variance model
        The fitted model of the returns.
    prices_ : DataFrame
        All the prices seen, as the latest download had them.
    last_date_, fitted_until_ : Timestamp
        The date of the last row seen, and of the last row of `fit`.
    corrected_ : DatetimeIndex
        The rows that the latest `update` found changed.
    unit_ : str
        "%", or "" for differences.

    Examples
    --------
    >>> from skfuzzyvol import PriceVolatility
    >>> from skfuzzyvol.datasets import load_wti
    >>> prices = load_wti()
    >>> model = PriceVolatility().fit(prices[:-5]).update(prices)
    >>> model.forecast(horizon=2, level=0.01)["date"].dt.strftime("%a %d %b %Y").tolist()
    ['Fri 04 Jan 2019', 'Mon 07 Jan 2019']
    """

    _fitted: PricesFit

    def __init__(self, estimator: Any = None, *, changes: str = "log", skip: Any = None) -> None:
        self.estimator = estimator
        self.changes = changes
        self.skip = skip

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the changes of the prices `X`, oldest first, or to their `y`."""
        (_, returns), (_, model) = self._planned().steps
        self._adopt(_fit(returns, model, *_up_to_last_close(X, y)))
        self._name_columns(self._fitted.returns.n_features_in_, None)
        return self

    def update(self, X: Any, *, start: Start = "auto") -> Self:
        """Take in whatever today's download holds, without estimating again.

        `X` may repeat any of the known rows, hold no new ones, or be adjusted afresh for a split
        or a dividend. Rows that have changed otherwise are replayed, and named in a warning. If
        they are training rows, the model is fitted to them again. A failure changes nothing.

        Parameters
        ----------
        X : Series or DataFrame
            Dated closes or bars. Undated ones are all taken as new.
        start : {"auto", "continue"}, default="auto"
            "continue" says that no rows are missing before these, as after a long holiday.

        Returns
        -------
        self
        """
        self._check_fitted()
        fitted, corrected = self._fitted, pd.DatetimeIndex([])
        if getattr(X, "shape", (1,))[0]:
            rows = fitted.returns._read_fitted(X)
            if (rows.dates is None) != (self.last_date_ is None):
                raise ValueError("X must have dates if, and only if, the prices of fit had them.")
            if rows.dates is None:
                fitted = _extended(fitted, X, start)
            else:
                known = self.prices_
                download = pd.DataFrame(rows.values, in_zone(rows.dates, rows.zone), known.columns)
                found = reconcile(known, on_known_days(download, known.index), self.unit_ == "")
                fitted, corrected = self._brought_up(found, start), found.corrected
        self._adopt(fitted)
        self.corrected_ = corrected
        return self

    def predict(self, X: Any, *, start: Start = "auto") -> Array:
        """Forecast the variance of each row's return, from the prices before it."""
        return self._ask("predict", X, start=start)

    def predict_frame(
        self, X: Any, levels: float | Sequence[float] = 0.01, **options: Any
    ) -> pd.DataFrame:
        """Return each row's return, variance, volatility, value at risk and expected shortfall."""
        return self._ask("predict_frame", X, levels, **{"method": "calibrated"} | options)

    def value_at_risk(self, X: Any, level: float | Sequence[float] = 0.01, **options: Any) -> Array:
        """Forecast for each row the loss that is exceeded with probability `level`."""
        return self._ask("value_at_risk", X, level, **{"method": "calibrated"} | options)

    def expected_shortfall(
        self, X: Any, level: float | Sequence[float] = 0.01, **options: Any
    ) -> Array:
        """Forecast for each row the mean loss beyond the value at risk."""
        return self._ask("expected_shortfall", X, level, **{"method": "calibrated"} | options)

    def score_samples(self, X: Any, y: Any = None, *, start: Start = "auto") -> Array:
        """Return each row's predictive log-likelihood, or minus its QLIKE if `y` is given."""
        return self._ask("score_samples", X, y, start=start)

    def score(
        self, X: Any, y: Any = None, *, start: Start = "auto", sample_weight: Any = None
    ) -> float:
        """Return the mean of `score_samples` over the observed rows. Higher is better."""
        return self._ask("score", X, y, start=start, sample_weight=sample_weight)

    def in_sample(self, X: Any) -> Array:
        """Mark the rows of `X` that are training rows."""
        return self._ask("in_sample", X)

    def forecast(self, horizon: int = 1, *, dates: Any = None, **options: Any) -> pd.DataFrame:
        """Forecast the rows after the last price, with their ``date`` and annualised volatility.

        `dates` lists the coming trading dates, or is a pandas offset or holiday calendar. By
        default they go on by the weekdays and hours of the prices. `level` and the other options
        are those of a variance model's `forecast`.
        """
        dates = "auto" if dates is None and self.last_date_ is not None else dates
        return self.estimator_.forecast(horizon, dates=dates, **options)

    @property
    def last_date_(self) -> pd.Timestamp | None:
        """The date of the last row seen."""
        self._check_fitted()
        return self._fitted.returns.last_date_

    @property
    def prices_(self) -> pd.DataFrame:
        """All the dated prices seen."""
        self._check_fitted()
        training, later = self._fitted.returns._history.training, self._fitted.later
        if later is None or later.dates is None or training.dates is None:
            return self._frame(training.values.copy(), training.dates)
        values = np.concatenate([training.values, later.values])
        return self._frame(values, np.concatenate([training.dates, later.dates]))

    def __getattr__(self, name: str) -> Any:
        if name in _HANDED_ON or name == "estimator_":
            self._check_fitted()
            return getattr(self._fitted.model, name)
        if name == "memberships" and hasattr(self.estimator_, name):
            return partial(self._ask, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _planned(self) -> Pipeline:
        model = AutoFuzzyVolatility() if self.estimator is None else self.estimator
        if not isinstance(model, VarianceModel):
            raise ValueError(f"estimator must be a variance model, such as GARCH(); got {model!r}.")
        returns = BarReturns(changes=self.changes, skip=self.skip)
        return Pipeline([("returns", returns), ("model", clone(model))])

    def _as_pipeline(self) -> Pipeline:
        """Show the two steps to whatever judges the model of the returns."""
        if not self.__sklearn_is_fitted__():
            return self._planned()
        return Pipeline([("returns", self._fitted.returns), ("model", self._fitted.model)])

    def _adopt(self, fitted: PricesFit) -> None:
        super()._adopt(fitted)
        # On the instance, so that method="auto" means the same of `estimator_` as of this model.
        fitted.model.__dict__["_default_tail"] = "calibrated"
        history, changes = fitted.returns._history, fitted.returns._fitted.changes
        self.estimator_, self.unit_ = fitted.model, "" if changes == "difference" else "%"
        dates = history.training.dates
        self.fitted_until_ = None if dates is None else in_zone(dates[-1:], history.zone)[0]
        self.corrected_ = pd.DatetimeIndex([])

    def _ask(self, name: str, X: Any, *arguments: Any, **options: Any) -> Any:
        self._check_fitted()
        returns = self._fitted.returns.transform(X, start=options.get("start", "auto"))
        return getattr(self._fitted.model, name)(returns, *arguments, **options)

    def _frame(self, values: Array, dates: Any) -> pd.DataFrame:
        index = None if dates is None else in_zone(dates, self._fitted.returns._history.zone)
        return pd.DataFrame(values, index, [*FIELDS, *range(values.shape[1])][: values.shape[1]])

    def _brought_up(self, found: Reconciled, start: Start) -> PricesFit:
        fitted = self._replayed(found) if found.is_rescaled else self._fitted
        if len(found.corrected):
            dates = list(map(stamp_text, found.corrected))
            warn(
                f"The download changes {len(dates):,} known row(s): {', '.join(dates[:5])}"
                f"{', ...' * (len(dates) > 5)}. They were replayed with the new prices."
            )
        if found.new.empty:
            return fitted
        # A download that reaches back shows that the market was shut, unless that was for long.
        pause = found.new.index[0] - found.known.index[-1]
        start = "continue" if found.overlaps and pause.days <= 12 else start
        if start == "auto" and (missed := missed_days(found.known.index, found.new.index[0])):
            warn(
                f"{missed:,} trading day(s) are missing between the last date seen, "
                f"{found.known.index[-1]:%Y-%m-%d}, and {found.new.index[0]:%Y-%m-%d}. Unless the "
                "market was shut, update with a download that has them."
            )
        return _extended(fitted, found.new, start)

    def _replayed(self, found: Reconciled) -> PricesFit:
        """Return the fit as it would stand had the known prices always been these."""
        returns, model = clone(self._fitted.returns), self._fitted.model
        is_training = found.known.index <= self.fitted_until_
        training, later = found.known[is_training], found.known[~is_training]
        if len(found.corrected) and found.corrected[0] <= self.fitted_until_:
            fitted = _fit(returns, clone(model), training, _target(model, training.index))
        else:
            fitted = PricesFit(returns=returns.fit(training), model=model._rewound())
        return fitted if later.empty else _extended(fitted, later, "continue")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.positive_only = True
        return tags


def _fit(returns: BarReturns, model: VarianceModel, X: Any, y: Any) -> PricesFit:
    if not _reads_a_measure(model):
        returns.set_params(measure=None)
    return PricesFit(returns=returns, model=model.fit(returns.fit_transform(X), y))


def _up_to_last_close(X: Any, y: Any) -> tuple[Any, Any]:
    """Leave out dated rows at the end whose close is yet to come."""
    if isinstance(getattr(X, "index", None), pd.DatetimeIndex) and len(X):
        n_rows = len(X) - int(np.isnan(bar_rows(X).values[::-1, 0]).argmin())
        if y is not None and len(y) == len(X):
            y = getattr(y, "iloc", y)[:n_rows]
        X = X.iloc[:n_rows]
    return X, y


def _reads_a_measure(model: VarianceModel) -> bool:
    """Tell whether a model, or any model inside it, takes column 1 as a measure of variance."""
    parts = [model, *model.get_params().values()]
    readers = AutoFuzzyVolatility, HaarTSKVariance
    return any(getattr(part, "exogenous", False) or isinstance(part, readers) for part in parts)


def _extended(fitted: PricesFit, new: Any, start: Start) -> PricesFit:
    """Return the fit after new prices. `update` replaces a history, so shallow copies do."""
    changes = fitted.returns.transform(new, start=start)
    model = copy.copy(fitted.model).update(changes, start="continue")
    returns = copy.copy(fitted.returns).update(new, start=start)
    rows, later = returns._read_fitted(new), fitted.later
    if rows.dates is not None and later is not None and later.dates is not None:
        values, dates = np.vstack([later.values, rows.values]), np.append(later.dates, rows.dates)
        rows = replace(rows, values=values, dates=dates)
    later = None if rows.dates is None else Block(state=None, values=rows.values, dates=rows.dates)
    return PricesFit(returns=returns, model=model, later=later)


def _target(model: VarianceModel, dates: pd.Index) -> pd.Series | None:
    """Return the `y` that a model was fitted to, on these dates."""
    history = model._history
    if history.target is None or history.training.dates is None:
        return None
    observed = history.training.dates[~np.isnan(history.training.values[:, 0])]
    return pd.Series(history.target, in_zone(observed, history.zone)).reindex(dates)
