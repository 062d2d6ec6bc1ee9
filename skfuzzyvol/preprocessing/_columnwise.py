"""The base of transformers that turn each column into several, from its own recent values."""

from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline import TimeTransformer, read_rows
from skfuzzyvol._typing import Array


class ColumnwiseTransformer(TimeTransformer):
    """Its state holds, for each column, the latest observed values that later rows still need.

    A subclass writes `_check_parameters`, `_suffixes`, `_expand` and `_n_kept`.
    """

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _suffixes(self) -> list[str]:
        """Name the outputs of one column."""
        raise NotImplementedError

    def _expand(self, series: Array) -> Array:
        """Return one row of outputs for each value of a series without gaps."""
        raise NotImplementedError

    def _n_kept(self, length: int) -> int:
        """Tell how many of the last values of a series of this length later rows need."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the rows `X`, so that later rows can follow them. `y` is ignored."""
        self._check_parameters()
        rows = read_rows(X)
        self._begin(rows, tuple(np.empty(0) for _ in rows.values.T))
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns, each led by the name of its input."""
        inputs = self._input_names(input_features)
        names = [f"{name}_{suffix}" for name in inputs for suffix in self._suffixes()]
        return np.array(names, dtype=object)

    def _advance(self, state: tuple[Array, ...], values: Array) -> tuple[Array, tuple[Array, ...]]:
        shape = (*values.shape, len(self._suffixes()))
        check_size("The number of values in the output", *shape)
        results, tails = np.full(shape, np.nan), []
        for column, tail in enumerate(state):
            observed = ~np.isnan(values[:, column])
            series = np.concatenate([tail, values[observed, column]])
            results[observed, column] = self._expand(series)[len(tail) :]
            tails.append(series[max(len(series) - self._n_kept(len(series)), 0) :].copy())
        return results.reshape(len(values), -1), tuple(tails)
