"""Base classes that keep the contract, given one pure function from state and rows to results."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from skfuzzyvol._timeline.history import Block, History, Start
from skfuzzyvol._timeline.rows import Rows, fitted_names, read_rows
from skfuzzyvol._typing import Array


class TimeOrdered(BaseEstimator):
    """An estimator whose rows are time.

    A subclass writes `_advance`, and a `fit` that ends with `_begin`.
    """

    _history: History

    def _advance(self, state: Any, values: Array) -> tuple[Array, Any]:
        """Return one result per row, and the state after the rows. Change neither argument."""
        raise NotImplementedError

    def update(self, X: Any) -> Self:
        """Take in new rows without estimating anything again.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            The rows that follow those seen so far. Any split into chunks gives the same result.

        Returns
        -------
        self
        """
        self._extend(self._read_fitted(X))
        return self

    def _begin(self, rows: Rows, state: Any) -> Array:
        """Run the training rows from the initial `state`, and remember both."""
        results, end = self._advance(state, rows.values)
        self._history = History((Block(state, rows.values, rows.dates),), end)
        self.n_features_in_ = rows.values.shape[1]
        if rows.names is None:
            self.__dict__.pop("feature_names_in_", None)
        else:
            self.feature_names_in_ = np.array(rows.names, dtype=object)
        return results

    def _extend(self, rows: Rows) -> Array:
        """Run new rows from the latest state, and remember them."""
        self._history.check_new(rows)
        results, state = self._advance(self._history.state, rows.values)
        self._history = self._history.extended(rows, state)
        return results

    def _run(self, X: Any, start: Start) -> tuple[Rows, Array]:
        """Run `X` from the state that belongs before it, leaving the estimator as it is."""
        rows = self._read_fitted(X)
        state, lead_in = self._history.locate(rows, start)
        if lead_in is not None and len(lead_in):
            state = self._advance(state, lead_in)[1]
        return rows, self._advance(state, rows.values)[0]

    def _read_fitted(self, X: Any) -> Rows:
        self._check_fitted()
        rows = read_rows(X)
        n_columns = rows.values.shape[1]
        if n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {n_columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Reshape your data to one row per "
                "period, with the columns that fit was given. The last row alone is X[-1:]."
            )
        fitted = tuple(vars(self).get("feature_names_in_", ()))
        if fitted and rows.names and rows.names != fitted:
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"expected {list(fitted)}, got {list(rows.names)}."
            )
        return rows

    def _warn_unused_columns(self, rows: Rows, advice: str = "") -> None:
        if rows.values.shape[1] > 1:
            warnings.warn(
                f"{type(self).__name__} uses column 0 only and ignores the "
                f"{rows.values.shape[1] - 1} further column(s) of X. {advice}".strip(),
                stacklevel=4,
            )

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def __sklearn_is_fitted__(self) -> bool:
        return "_history" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Forecaster(TimeOrdered):
    """Result t is made from the rows before t. A subclass writes `_filter`."""

    def _filter(self, state: Any, observed: Array) -> tuple[Array, Any]:
        """Return n + 1 results for n >= 0 observed rows, and the state after the rows.

        The last result is for the row that comes next.
        """
        raise NotImplementedError

    def _advance(self, state: Any, values: Array) -> tuple[Array, Any]:
        missing = np.isnan(values[:, 0])
        if not missing.any():
            results, state = self._filter(state, values)
            return results[:-1], state
        results, state = self._filter(state, values[~missing])
        # A missing row gets the forecast that still stands: that of the next observed row.
        return results[np.cumsum(~missing) - ~missing], state

    def _next(self) -> Array:
        """Return the result for the row after the last one seen."""
        self._check_fitted()
        return self._filter(self._history.state, np.empty((0, self.n_features_in_)))[0][0]


class TimeTransformer(TransformerMixin, TimeOrdered):
    """Result t is made from the rows up to and including t.

    A subclass writes `_advance`, which returns a 2-D array, and `get_feature_names_out`.
    """

    def transform(self, X: Any, *, start: Start = "auto") -> Any:
        """Transform each row, using that row and earlier ones only.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            One row per period, oldest first.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_outputs)
            A DataFrame if `X` has an index or dates, so that they reach the next step.
        """
        rows, results = self._run(X, start)
        if rows.index is None:
            return results
        return pd.DataFrame(results, rows.index, self.get_feature_names_out(), copy=False)

    def _input_names(self, input_features: Any = None) -> Array:
        """Return the names of the input columns, for `get_feature_names_out`."""
        self._check_fitted()
        if input_features is None:
            return np.array(fitted_names(self), dtype=object)
        fitted = vars(self).get("feature_names_in_")
        names = np.array(input_features, dtype=object)
        if fitted is not None and not np.array_equal(names, fitted):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        return names
