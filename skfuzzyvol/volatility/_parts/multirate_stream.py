"""How `MultirateGARCH` takes in rows, and replays them as they were first taken in."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from skfuzzyvol._engine.multirate import run
from skfuzzyvol._engine.multirate_state import FIRST, HOLD, Settings, State
from skfuzzyvol._timeline import Rows, Start
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.model import VarianceModel
from skfuzzyvol.volatility._base.one_step import VARIANCE


class MultirateStream(VarianceModel):
    """A variance model whose coefficients are part of its state.

    What a row does to them depends on how it came: with a `y`, without one, or through `update`.
    So each remembered row has one more column, its target: the `y`, NaN, or HOLD.
    """

    _settings: dict[str, Any]
    _names: tuple[str, ...]
    # With keep_history, the coefficients and the dates of each call's rows.
    _records: list[tuple[Array, Array | None]] | None

    def update(self, X: Any) -> Self:
        """Take in new rows, but leave the coefficients as they are. `partial_fit` adapts them.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            The rows that follow those seen so far. Any split into chunks gives the same result.

        Returns
        -------
        self
        """
        self._extend(with_targets(self._read_fitted(X), HOLD))
        return self

    def _filter(self, state: dict[str, Array], observed: Array) -> tuple[Array, dict[str, Array]]:
        return self._compute(state, observed, self._records is not None)

    def _compute(
        self, state: dict[str, Array], observed: Array, record: bool
    ) -> tuple[Array, dict[str, Array]]:
        settings, after, work = self._open(state)
        marked = observed.shape[1] > 1 + settings.n_fast
        targets = observed[:, -1].copy() if marked else np.full(len(observed), np.nan)
        results = np.empty((len(observed) + 1, 2 + record * len(self._names)))
        # Rows that were loaded from a read-only file would compile a second kernel.
        observed = np.require(observed, requirements=["C", "W"])
        run(settings, after, observed, targets, results, work)
        if not (np.isfinite(after.totals).all() and np.isfinite(results[-1]).all()):
            raise ValueError(
                f"X holds values of up to {np.nanmax(np.abs(observed)):g}, beyond the range of "
                "the arithmetic. Rescale it, or mark a faulty row with NaN."
            )
        if state["totals"][FIRST] == 0:
            # Nothing before these rows shows the unit, so they get the first variance measured.
            fitted = self._history.state if self.__sklearn_is_fitted__() else state
            first = fitted["totals"][FIRST] or after.totals[FIRST] or 1.0
            results[results[:, VARIANCE] == 0, VARIANCE] = first
        return results, after._asdict()

    def _open(self, state: dict[str, Array]) -> tuple[Settings, State, Array]:
        """Return what a kernel needs: the settings, a state that it may change, and scratch."""
        settings = Settings(**self._settings)
        work = np.zeros((4, max(len(self._names), settings.n_fast)))
        return settings, State(**{name: np.array(part) for name, part in state.items()}), work

    def _run(self, X: Any, start: Start) -> tuple[Rows, Array]:
        rows = self._read_fitted(X)
        state, lead_in = self._history.locate(rows, start)
        values = with_targets(rows, np.nan).values
        blocks = self._history.blocks
        place = next((k for k, block in enumerate(blocks) if block.state is state), None)
        if place is not None:
            n_before = 0 if lead_in is None else len(lead_in)
            seen = np.concatenate([block.values for block in blocks[place:]])
            _recall_targets(values, seen[n_before:])
            if n_before:
                state = self._advance(state, seen[:n_before])[1]
        return rows, self._advance(state, values)[0]


def with_targets(rows: Rows, targets: Array | float) -> Rows:
    """Return the rows with their targets as a last column."""
    values = np.empty((len(rows), rows.values.shape[1] + 1))
    values[:, :-1], values[:, -1] = rows.values, targets
    return replace(rows, values=values)


def _recall_targets(values: Array, seen: Array) -> None:
    """Give the leading rows of `values` the targets of the rows of `seen` that they repeat."""
    here = np.flatnonzero(~np.isnan(values[:, 0]))
    seen = seen[~np.isnan(seen[:, 0])][: len(here)]
    repeated = np.logical_and.accumulate(values[here[: len(seen)], 0] == seen[:, 0])
    values[here[: len(seen)][repeated], -1] = seen[repeated, -1]
