"""The work of a walk-forward: refit, fall back on failure, and forecast the rows that follow."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone, is_regressor
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._timeline import Forecaster, Rows, read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._scorers import last_step, observed_values


@dataclass(frozen=True)
class Walk:
    """One walk-forward. `X` is `Rows` for a forecaster of ours, which saves reading it again."""

    estimator: Any
    X: Any
    y: Array | None
    origins: range  # The row at which each refit starts to forecast.
    window: int | None
    horizon: int
    levels: tuple[float, ...]

    def run(self, span: slice) -> Array:
        """Return the rows of the table for the refits in `span`.

        The columns are forecast, observed, return, converged, then VaR and ES for each level.
        """
        blocks = []
        good: tuple[Any, int] | None = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The table says so instead.
            for origin in self.origins[span]:
                fitted, error = self._fit(origin, good and good[0])
                converged = error is None and _has_converged(fitted)
                good = (fitted, origin) if converged else good or self._last_good_before(origin)
                if good is None and error is not None:
                    raise error
                blocks.append(self._forecast(*(good or (fitted, origin)), origin, converged))
        return np.concatenate(blocks)

    def _fit(self, origin: int, previous: Any = None) -> tuple[Any, Exception | None]:
        model = last_step(previous)[0]
        if isinstance(model, Forecaster) and hasattr(model, "warm_start"):
            # A fit replaces attributes and never changes one in place, so `previous` is safe.
            estimator = copy.copy(previous) if model is previous else copy.deepcopy(previous)
            last_step(estimator)[0].warm_start = True
        else:
            estimator = clone(self.estimator)
        rows = slice(0 if self.window is None else max(origin - self.window, 0), origin)
        try:
            return estimator.fit(_take(self.X, rows), _take(self.y, rows)), None
        except (ValueError, ArithmeticError) as error:
            return None, error

    def _last_good_before(self, origin: int) -> tuple[Any, int] | None:
        """Look back into earlier batches, which another worker may hold."""
        for earlier in reversed(range(self.origins.start, origin, self.origins.step)):
            fitted, error = self._fit(earlier)
            if error is None and _has_converged(fitted):
                return fitted, earlier
        return None

    def _forecast(self, fitted: Any, fitted_to: int, origin: int, converged: bool) -> Array:
        stop = min(origin + self.origins.step, len(self.X))
        rows = slice(fitted_to, stop)
        model, inputs = last_step(fitted, _take(self.X, rows))
        if self.levels and (is_regressor(model) or not hasattr(model, "value_at_risk")):
            raise ValueError(f"var_levels needs a variance model; got {type(model).__name__}.")
        read = read_rows(inputs)
        table = np.empty((len(read), 4 + 2 * len(self.levels)))
        table[:, 1] = observed_values(model, read, _take(self.y, rows))
        table[:, 2], table[:, 3] = read.values[:, 0], converged
        if self.horizon == 1:
            placing = {"start": "continue"} if isinstance(model, Forecaster) else {}
            table[:, 0] = np.ravel(model.predict(inputs, **placing))
            for column, level in enumerate(self.levels):
                table[:, 4 + 2 * column] = model.value_at_risk(inputs, level, **placing)
                table[:, 5 + 2 * column] = model.expected_shortfall(inputs, level, **placing)
        else:
            self._forecast_ahead(copy.deepcopy(model), read, table)
        return table[origin - fitted_to :]

    def _forecast_ahead(self, model: Any, rows: Rows, table: Array) -> None:
        if not isinstance(model, Forecaster):
            raise ValueError(
                f"horizon > 1 needs a model with forecast and update; got {type(model).__name__}."
            )
        forecast = getattr(model, "forecast")  # noqa: B009
        take_in = getattr(model, "partial_fit", model.update)
        column = "mean" if is_regressor(model) else "cumulative_variance"
        for row in range(len(rows)):
            for at, level in enumerate(self.levels):
                last = forecast(self.horizon, level=level).iloc[-1]
                table[row, 4 + 2 * at : 6 + 2 * at] = last["value_at_risk":"expected_shortfall"]
            table[row, 0] = (last if self.levels else forecast(self.horizon).iloc[-1])[column]
            take_in(rows[row : row + 1])


def over_horizon(values: Array, is_observed: Array, horizon: int, total: bool) -> Array:
    """Return, for each observed row, the total or the last of the `horizon` that start there."""
    result = np.full(len(values), np.nan)
    rows = np.flatnonzero(is_observed)
    if len(rows) >= horizon:
        windows = sliding_window_view(values[rows], horizon)
        result[rows[: len(windows)]] = windows.sum(axis=1) if total else windows[:, -1]
    return result


def _has_converged(estimator: Any) -> bool:
    return bool(getattr(last_step(estimator)[0], "converged_", True))


def _take(data: Any, rows: slice) -> Any:
    return None if data is None else getattr(data, "iloc", data)[rows]
