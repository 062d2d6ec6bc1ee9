"""The base of transformers that turn each column into several, from its own recent values."""

from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_numbers, check_size
from skfuzzyvol._timeline import TimeFit, TimeTransformer, read_rows
from skfuzzyvol._typing import Array, Dates


class Expansion(TimeFit):
    """Its state holds, for each column, the latest observed values that later rows still need."""

    def suffixes(self) -> list[str]:
        """Name the outputs of one column."""
        raise NotImplementedError

    def expand(self, series: Array) -> Array:
        """Return one row of outputs for each value of a series without gaps."""
        raise NotImplementedError

    def n_kept(self, length: int) -> int:
        """Tell how many of the last values of a series of this length later rows need."""
        raise NotImplementedError

    def start(self, n_columns: int) -> tuple[Array, ...]:
        return tuple(np.empty(0) for _ in range(n_columns))

    def advance(
        self, state: tuple[Array, ...], values: Array, dates: Dates | None
    ) -> tuple[Array, tuple[Array, ...]]:
        shape = (*values.shape, len(self.suffixes()))
        check_size("The number of values in the output", *shape)
        results, tails = np.full(shape, np.nan), []
        for column, tail in enumerate(state):
            observed = ~np.isnan(values[:, column])
            series = np.concatenate([tail, values[observed, column]])
            results[observed, column] = self.expand(series)[len(tail) :]
            tails.append(series[max(len(series) - self.n_kept(len(series)), 0) :].copy())
        return results.reshape(len(values), -1), tuple(tails)

    def check_state(self, state: Any, template: Any) -> None:
        for tail, _ in zip(state, template, strict=True):
            check_numbers("state", tail, (None,))


class ColumnwiseTransformer(TimeTransformer):
    """A subclass writes a constructor and `_expansion`."""

    _fitted: Expansion

    def _expansion(self) -> Expansion:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the rows `X`, so that later rows can follow them. `y` is ignored."""
        expansion = self._expansion()
        expansion.check()
        self._begin(expansion, read_rows(X))
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns, each led by the name of its input."""
        inputs = self._input_names(input_features)
        names = [f"{name}_{suffix}" for name in inputs for suffix in self._fitted.suffixes()]
        return np.array(names, dtype=object)
