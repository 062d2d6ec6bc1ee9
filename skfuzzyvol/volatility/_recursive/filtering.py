"""Run a fitted equation forward, over observed rows or along simulated paths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    LEVEL,
    N_SOURCES,
    record_presample,
    record_shocks,
    recurse,
)
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.model import Paths, VarianceModel
from skfuzzyvol.volatility._base.one_step import MEAN, MEMBERSHIPS, VARIANCE
from skfuzzyvol.volatility._recursive.closed_forms import linear_variances, two_regime_variances
from skfuzzyvol.volatility._recursive.equation import Memory, Values
from skfuzzyvol.volatility._recursive.exogenous import check_regressors, lagged_regressors


class FilteredModel(VarianceModel):
    """The fitted half of `RecursiveModel`.

    The state is the sources' latest lags, and the memory of the weights.
    """

    exogenous: bool
    _values: dict[str, Any]
    _terms: dict[str, tuple[int, int, int]]  # each coefficient's row, source and lag
    _means: dict[str, int]

    @property
    def _power(self) -> int:
        """2 if the recursion runs in the variance, and 1 if in the volatility."""
        return 2

    def _weights(self, values: Values, rows: Array, memory: Memory) -> tuple[Array, Memory]:
        """Return the weights for each of `rows` and for the row after, and the new memory.

        `rows` has shape (n, n_paths, n_columns) and the weights (n_weights, n + 1, n_paths).
        Row 0 of the weights is all ones. Weights at t may use the rows before t, and `memory`,
        which is empty before the first row. Its arrays have the paths on their last axis.
        """
        return np.ones((1, len(rows) + 1, rows.shape[1])), memory

    def _n_rules(self) -> int:
        """Return how many rows of the weights, after row 0, are memberships."""
        return 0

    def _rules_read_columns(self) -> bool:
        """Tell whether `_weights` reads further columns."""
        return False

    def _weigher(self, rows: Array, memory: Memory) -> Callable[[Values], tuple[Array, Memory]]:
        """Return `_weights` as a function of the values, which a fit calls many times."""
        return lambda values: self._weights(values, rows, memory)

    def _all_weights(self, values: Values, rows: Array, memory: Memory) -> tuple[Array, Memory]:
        return self._with_regressors(*self._weights(values, rows, memory), values, rows, memory)

    def _with_regressors(
        self, weights: Array, after: Memory, values: Values, rows: Array, before: Memory
    ) -> tuple[Array, Memory]:
        if not self.exogenous:
            return weights, after
        regressors, latest = lagged_regressors(values, rows, before.get("regressors"), self._power)
        return np.concatenate([weights, regressors]), {**after, "regressors": latest}

    def _read_fitted(self, X: Any) -> Rows:
        rows = super()._read_fitted(X)
        return check_regressors(rows) if self.exogenous else rows

    def _first_state(self, presample: float) -> tuple[Array, Any]:
        pad = max(1, *(lag for _, _, lag in self._terms.values()))
        lags = np.ones((N_SOURCES, pad))
        record_presample(presample, lags, pad)
        return lags, {}

    def _recursion(self) -> tuple[Array, Array, int]:
        """Return the table of terms, their coefficients, and the longest lag of the level."""
        terms = self._terms
        order = max((lag for _, source, lag in terms.values() if source == LEVEL), default=0)
        coefficients = np.array([self._values[name] for name in terms])
        return np.array(list(terms.values()), dtype=np.int64), coefficients, order

    def _mean(self, weights: Array) -> Array | float:
        return sum(
            self._values[name] * (weights[row] if row else 1.0) for name, row in self._means.items()
        )

    def _filter(self, state: Any, observed: Array) -> tuple[Array, Any]:
        lags, memory = state
        n, pad, n_rules = len(observed), lags.shape[1], self._n_rules()
        weights, memory = self._all_weights(self._values, observed[:, None], memory)
        weights = weights[:, :, 0]
        results = np.empty((MEMBERSHIPS + n_rules, n + 1))
        results[MEAN] = self._mean(weights)
        sources = np.empty((N_SOURCES, pad + n + 1))
        sources[CONSTANT], sources[:, :pad] = 1.0, lags
        record_shocks(observed[:, 0] - results[MEAN, :n], self._power, sources, pad)
        terms, coefficients, order = self._recursion()
        recurse(terms, coefficients, weights, sources, np.empty((order, n + 1)), pad, n + 1, 1)
        results[VARIANCE] = sources[LEVEL, pad:] if self._power == 2 else sources[LEVEL, pad:] ** 2
        results[MEMBERSHIPS:] = weights[1 : 1 + n_rules]
        return results.T, (sources[:, n : n + pad].copy(), memory)

    def _linear_variances(self, horizon: int) -> Array | None:
        """Serve as `_expected_variances` for an equation whose weights are all ones."""
        if self.exogenous:
            return None
        terms, coefficients, _ = self._recursion()
        lags = self._history.state[0]
        return linear_variances(
            terms, coefficients, lags, self._density(), self._shock_scale(), horizon
        )

    def _two_regime_variances(self, regimes: Sequence[Sequence[float]], horizon: int) -> Array:
        """Serve as `_expected_variances`, given (ω, α, β) after a negative and a positive shock."""
        scaled = np.array(regimes) * [1, self._shock_scale() ** self._power, 1]
        first = self._next()[VARIANCE]
        return two_regime_variances(scaled, self._power, self._density(), first, horizon)

    def _shock_scale(self) -> float:
        return float(self._values.get("shock_scale", 1.0))

    def _needs_bootstrap(self) -> bool:
        return self.n_features_in_ > 1 and (self.exogenous or self._rules_read_columns())

    def _paths(self, shocks: Array, picks: Array | None) -> Paths:
        horizon, n_paths = shocks.shape
        lags, memory = self._history.state
        terms, coefficients, order = self._recursion()
        remembered = sum(kept.size for kept in memory.values())
        check_size(
            "n_paths × the model's state",
            n_paths,
            len(terms) + lags.size + remembered + self.n_features_in_,
        )
        memory = {name: kept.repeat(n_paths, axis=-1) for name, kept in memory.items()}
        pad = lags.shape[1] * n_paths
        sources = np.ones((N_SOURCES, pad + n_paths))
        sources[:, :pad] = lags.repeat(n_paths, axis=1)
        feedback, scale = np.empty((order, n_paths)), self._shock_scale()
        further = self._further_columns() if self._needs_bootstrap() else None
        paths = Paths(*np.empty((3, horizon, n_paths)))
        latest = np.full((1, n_paths, self.n_features_in_), np.nan)
        rows = latest[:0]
        for step, (returns, variances, means) in enumerate(zip(*paths, strict=True)):
            weights, memory = self._all_weights(self._values, rows, memory)
            weights = np.ascontiguousarray(weights[:, -1])
            recurse(terms, coefficients, weights, sources, feedback, pad, n_paths, n_paths)
            level = sources[LEVEL, pad:]
            variances[:] = level if self._power == 2 else level**2
            means[:] = self._mean(weights)
            scaled = np.sqrt(variances) * (scale * shocks[step])
            np.add(means, scaled, out=returns)
            record_shocks(scaled, self._power, sources, pad)
            sources[1:, :pad] = sources[1:, n_paths:]
            rows = latest
            rows[0, :, 0] = returns
            if further is not None and picks is not None:
                rows[0, :, 1:] = further[picks[step]] * (
                    variances[:, None] if self.exogenous else 1
                )
        return paths

    def _further_columns(self) -> Array:
        """Return what a bootstrap draws with each residual.

        A regressor measures variance, so it is drawn as a multiple of the path's variance.
        """
        further = self._training_rows()[:, 1:]
        return further / self._training_results()[:, [VARIANCE]] if self.exogenous else further

    def _training_rows(self) -> Array:
        """Return the observed rows of `fit`, without any that `update` has added."""
        rows = self._history.blocks[0].values[: len(self.conditional_variance_)]
        return rows[~np.isnan(rows[:, 0])]

    def _training_results(self) -> Array:
        return self._filter(self._history.blocks[0].state, self._training_rows())[0][:-1]

    def _residuals(self) -> Array:
        results = self._training_results()
        return (self._training_rows()[:, 0] - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])
