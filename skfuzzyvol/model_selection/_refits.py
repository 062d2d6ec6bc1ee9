"""The work of a walk-forward: refit, fall back on failure, and forecast the rows that follow."""

import copy
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from skfuzzyvol._timeline import Rows, TimeOrdered, read_rows
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._scorers import observed_values
from skfuzzyvol.metrics._steps import is_frozen, last_step
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.volatility._model import VarianceModel


class Refit(NamedTuple):
    """An estimator fitted to the rows before `origin`."""

    estimator: Any
    origin: int


class Batch(NamedTuple):
    """What a run of refits gives.

    A batch cannot see the good fits of earlier ones, which another worker may hold. So it leaves
    the refits before its own first good one `pending`: each with its error, or with the rows that
    its unconverged fit gives. `blocks` holds the rows of the others.
    """

    pending: dict[int, Array | Exception]
    blocks: list[Array]
    last_good: Refit | None
    warnings: list[Warning]


@dataclass(frozen=True)
class Walk:
    """One walk-forward. `X` is `Rows` for a forecaster of ours, which saves reading it again.

    Its table has the columns forecast, observed, return, converged, then VaR and ES by level.
    """

    estimator: Any
    X: Any
    y: Array | None
    origins: range  # The row at which each refit starts to forecast.
    window: int | None
    horizon: int
    levels: tuple[float, ...]
    risk: dict[str, str]  # The `method` and the `tail` of the risk figures.
    is_wanted: Array  # Marks the rows of X to forecast.

    def run(self, span: slice) -> Batch:
        """Do the refits in `span`, each from the estimates of the last good one."""
        pending: dict[int, Array | Exception] = {}
        blocks, good = [], None
        with recorded_warnings() as caught:
            for origin in self.origins[span]:
                n_earlier = len(caught)
                fit = self._fit(origin, good)
                converged = isinstance(fit, Refit) and _has_converged(fit, caught[n_earlier:])
                if isinstance(fit, Refit) and converged:
                    good = fit
                if good is not None:
                    blocks.append(self._forecast(good, origin, converged))
                elif isinstance(fit, Refit):
                    pending[origin] = self._forecast(fit, origin, False)
                else:
                    pending[origin] = fit
        # The table reports convergence instead.
        others = [warning for warning in caught if not isinstance(warning, ConvergenceWarning)]
        return Batch(pending, blocks, good, distinct(others))

    def join(self, batches: Generator[Batch, None, None]) -> tuple[Array, Any, list[Warning]]:
        """Return the table, the end of any pretraining, and the warnings.

        Pending refits are settled by the last good fit.
        """
        blocks, good = [], None
        # Closing stops the workers after an error.
        with recorded_warnings() as caught, closing(batches):
            for batch in batches:
                for origin, own in batch.pending.items():
                    if good is not None:
                        blocks.append(self._forecast(good, origin, False))
                    elif isinstance(own, Exception):
                        own.add_note(f"This was the fit before row {origin}; none earlier is good.")
                        raise own
                    else:
                        blocks.append(own)
                blocks += batch.blocks
                caught += batch.warnings
                good = batch.last_good or good
        trained_until = good and getattr(last_step(good.estimator)[0], "trained_until_", None)
        return np.concatenate(blocks), trained_until, distinct(caught)

    def _fit(self, origin: int, previous: Refit | None) -> Refit | Exception:
        if is_frozen(self.estimator):
            return self._frozen(origin)
        last: Any = previous and previous.estimator
        model = last_step(last)[0]
        if isinstance(model, TimeOrdered) and hasattr(model, "warm_start"):
            # A fit replaces attributes and never changes one in place, so `previous` is safe.
            estimator: Any = copy.copy(last) if model is last else copy.deepcopy(last)
            last_step(estimator)[0].warm_start = True
        else:
            estimator = clone(self.estimator)
        rows = slice(0 if self.window is None else max(origin - self.window, 0), origin)
        try:
            return Refit(estimator.fit(_take(self.X, rows), _take(self.y, rows)), origin)
        except (ValueError, ArithmeticError) as error:
            return error

    def _frozen(self, origin: int) -> Refit:
        """Find where the rows that a frozen model has seen end, and go on from there."""

        def up_to(end: int) -> Refit:
            rows = slice(end)
            return Refit(clone(self.estimator).fit(_take(self.X, rows), _take(self.y, rows)), end)

        model, inputs = last_step(up_to(origin + 1).estimator, _take(self.X, slice(origin + 1)))
        if not isinstance(model, TimeOrdered):
            return up_to(origin)
        n_seen = model._n_seen(read_rows(inputs))
        if n_seen > origin:
            raise ValueError(
                f"The frozen {type(model).__name__} has seen row {origin} of X, so its forecasts "
                "would not be out of sample. Raise min_train to the number of rows it has seen."
            )
        return up_to(max(n_seen, isinstance(self.estimator, Pipeline)))  # Its steps need a row.

    def _forecast(self, fit: Refit, origin: int, converged: bool) -> Array:
        rows = slice(fit.origin, origin + self.origins.step)
        try:
            model, inputs = last_step(fit.estimator, _take(self.X, rows), start="continue")
            read = read_rows(inputs)
        except ValueError as error:
            error.add_note(f"Here row 0 is row {fit.origin} of X.")
            raise
        if self.levels and not hasattr(model, "value_at_risk"):
            raise ValueError(f"var_levels needs a variance model; got {type(model).__name__}.")
        table = np.full((len(read), 4 + 2 * len(self.levels)), np.nan)
        y = _take(self.y, rows)
        table[:, 1] = observed_values(model, read, y)
        table[:, 2], table[:, 3] = read.values[:, 0], converged
        # `predict` takes no y, so a stream that learns from one must be stepped through.
        if self.horizon == 1 and (y is None or not _is_stream(model)):
            placing = {"start": "continue"} if isinstance(model, TimeOrdered) else {}
            inputs = read if placing else inputs
            table[:, 0] = np.ravel(model.predict(inputs, **placing))
            if y is None and isinstance(model, VarianceModel) and model._fitted.mean_moves:
                _warn_of_large_means(model.predict_frame(read, (), start="continue"))
            if self.levels and isinstance(model, VarianceModel):
                frame = model.predict_frame(read, self.levels, start="continue", **self.risk)
                table[:, 4:] = frame[risk_columns(self.levels)].to_numpy()
            for at, level in enumerate(() if isinstance(model, VarianceModel) else self.levels):
                table[:, 4 + 2 * at] = model.value_at_risk(inputs, level)
                table[:, 5 + 2 * at] = model.expected_shortfall(inputs, level)
        else:
            wanted = (
                np.flatnonzero(self.is_wanted[origin : rows.stop]) + origin - fit.origin
            ).tolist()
            moves_on = any(wanted)  # Then it takes in rows, which the fit must not keep.
            self._forecast_ahead(
                copy.deepcopy(model) if moves_on else model, read, y, table, wanted
            )
        return table[origin - fit.origin :].copy()

    def _forecast_ahead(
        self, model: Any, rows: Rows, y: Any, table: Array, wanted: list[int]
    ) -> None:
        if not isinstance(model, TimeOrdered):
            raise ValueError(
                f"horizon > 1 needs a model with forecast and update; got {type(model).__name__}."
            )
        forecast = getattr(model, "forecast")  # noqa: B009
        column = "mean" if is_regressor(model) else "cumulative_variance"
        asked: dict[str, Any] = {"level": self.levels, **self.risk} if self.levels else {}
        for done, row in zip([0, *wanted], wanted, strict=False):
            if row > done:
                _take_in(model, rows, y, slice(done, row))
            dated = _dates_from(model, rows, row, self.horizon)
            if not dated and getattr(type(model), "forecast", None) is VarianceModel.forecast:
                assert isinstance(model, VarianceModel)
                figures = model._over_horizon(self.horizon, **asked)
            else:
                steps = forecast(self.horizon, **asked, **dated)
                figures = [steps[name].iat[-1] for name in (column, *risk_columns(self.levels))]
            table[row, 0], table[row, 4:] = figures[0], figures[1:]


def _dates_from(model: TimeOrdered, rows: Rows, row: int, horizon: int) -> dict[str, Any]:
    """Return `dates=` for a forecast from `row`, if its date is not the one that the model expects.

    Later dates follow by the schedule, since the data's own would tell of closures to come.
    """
    expected, history = model._dates_ahead(1), model._history
    if expected is None or rows.dates is None or history.schedule is None:
        return {}
    date = on_clock(rows.dates[row : row + 1], history.zone)
    if date[0] == expected[0]:
        return {}
    return {"dates": np.append(date, history.schedule.ahead(date[0], horizon))}


def risk_columns(levels: tuple[float, ...]) -> list[str]:
    """Name the value at risk and the expected shortfall at each level."""
    return [f"{name}_{at:g}" for at in levels for name in ("value_at_risk", "expected_shortfall")]


def over_horizon(values: Array, is_observed: Array, horizon: int, total: bool) -> Array:
    """Return, for each observed row, the total or the last of the `horizon` that start there."""
    result = np.full(len(values), np.nan)
    rows = np.flatnonzero(is_observed)
    if len(rows) >= horizon:
        windows = sliding_window_view(values[rows], horizon)
        result[rows[: len(windows)]] = windows.sum(axis=1) if total else windows[:, -1]
    return result


def _warn_of_large_means(frame: Any) -> None:
    if (frame["mean"] ** 2).mean() > 0.25 * frame["variance"].mean():
        warn(
            "The mean of this model is large beside its volatility, so the squared series, which "
            "walk_forward gives as observed, is no measure of its variance. Pass y, or score it "
            "with forecast_scorer, which uses the model's own shocks."
        )


def _has_converged(fit: Refit, raised: list[Warning]) -> bool:
    """Ask the model, or go by its warnings, which is all that most of scikit-learn's give."""
    warned = any(isinstance(warning, ConvergenceWarning) for warning in raised)
    return bool(getattr(last_step(fit.estimator)[0], "converged_", not warned))


def _is_stream(model: Any) -> bool:
    return isinstance(model, TimeOrdered) and hasattr(model, "partial_fit")


def _take_in(model: Any, rows: Rows, y: Any, span: slice) -> None:
    if _is_stream(model):
        model.partial_fit(rows[span], _take(y, span))
    else:
        model.update(rows[span], start="continue")


def _take(data: Any, rows: slice) -> Any:
    return None if data is None else getattr(data, "iloc", data)[rows]
