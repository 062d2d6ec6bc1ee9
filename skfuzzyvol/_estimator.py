"""The base of every estimator: its arguments, and one frozen record of its fit."""

from functools import cache
from typing import Any, get_type_hints

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from skfuzzyvol._checks import MAX_CELLS, check_integer
from skfuzzyvol._record import Record, conforms


class Saved(Record):
    """All that a file holds of a fitted estimator, beside its parameters."""

    fit: Record
    n_columns: int
    names: tuple[str, ...] | None = None
    history: Record | None = None
    # The constructor's arguments at the time of the fit, where a result quotes them.
    arguments: dict[str, Any] | None = None

    def check(self) -> None:
        check_integer("n_columns", self.n_columns, 1, MAX_CELLS)
        if self.names is not None and len(self.names) != self.n_columns:
            raise ValueError(f"names must name {self.n_columns} columns")


class Estimator(BaseEstimator):
    """Results are made from `_fitted` alone, so `set_params` changes none until the next `fit`.

    A subclass annotates `_fitted` with its own record. Public attributes only report on it.
    """

    _fitted: Record

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        # scikit-learn reads the constructor's signature anew, thrice at each node of a search.
        return super()._get_param_names()

    def _adopt(self, fitted: Any) -> None:
        """Keep a fit, new or loaded, and set the attributes that report on it."""
        self._fitted = fitted

    def _name_columns(self, n_columns: int, names: tuple[str, ...] | None) -> None:
        self.n_features_in_ = n_columns
        if names is None:
            self.__dict__.pop("feature_names_in_", None)
        else:
            self.feature_names_in_ = np.array(names, dtype=object)

    def _column_names(self) -> tuple[str, ...] | None:
        names = vars(self).get("feature_names_in_")
        return None if names is None else tuple(names)

    def _saved(self) -> Saved:
        return Saved(fit=self._fitted, n_columns=self.n_features_in_, names=self._column_names())

    def _restore(self, saved: Saved) -> None:
        """Take on what a file holds, or raise a ValueError if its parts do not go together."""
        self._check_kind(saved.fit)
        self._name_columns(saved.n_columns, saved.names)
        self._adopt(saved.fit)

    def _check_kind(self, fitted: Record) -> None:
        if not conforms(fitted, get_type_hints(type(self))["_fitted"]):
            raise ValueError(f"the fit is not that of a {type(self).__name__}")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)
