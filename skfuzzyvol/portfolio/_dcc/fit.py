"""A fitted DCC: a variance model for each column, and the recursion of their correlations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from skfuzzyvol._checks import check_numbers
from skfuzzyvol._record import Record, check_layout
from skfuzzyvol._timeline import History, Rows, TimeFit
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.portfolio._dcc.correlation import Correlations
from skfuzzyvol.portfolio._dcc.margins import Unmodelled
from skfuzzyvol.portfolio._matrices import check_definite
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.halts import MAX_ZERO_RUN


def keyed(rows: Rows) -> Rows:
    """Put first a column that stands for the whole row, and is NaN only if all of it is.

    The timeline places rows by column 0, where one asset may be shut, unlisted or constant.
    """
    sizes = np.abs(rows.values)
    key = np.where(np.isnan(sizes).all(axis=1), np.nan, np.nansum(sizes, axis=1))
    return replace(rows, values=np.column_stack([key, rows.values]))


def unkeyed(rows: Rows) -> Rows:
    """Undo `keyed`."""
    return replace(rows, values=rows.values[:, 1:])


class MarginMoments(NamedTuple):
    """Each margin's forecast of each row, and the residual, which is NaN if it tells nothing."""

    means: Array
    variances: Array
    z: Array


class JointState(Record):
    """The margins' states, each column's current run of zeros, and the packed Q."""

    margins: tuple[Any, ...]
    zeros: Integers
    q: Array


def run_margins(
    margins: Sequence[VarianceFit], state: JointState, returns: Array, dates: Dates | None
) -> tuple[MarginMoments, JointState]:
    """Run each margin over its column. Q stays as it is."""
    means, variances = np.empty((2, *returns.shape[::-1]))
    states = []
    for at, (margin, before) in enumerate(zip(margins, state.margins, strict=True)):
        read = dates if margin.reads_dates else None
        results, after = margin.advance(before, returns[:, [at]], read)
        means[at], variances[at] = results[:, MEAN], results[:, VARIANCE]
        states.append(after)
    z = (returns - means.T) / np.sqrt(variances.T)
    zeros = state.zeros + np.cumsum(returns == 0, axis=0)
    zeros -= np.maximum.accumulate(np.where(np.abs(returns) > 0, zeros, 0))
    z[(zeros > MAX_ZERO_RUN) | [isinstance(margin, Unmodelled) for margin in margins]] = np.nan
    return MarginMoments(means.T, variances.T, z), replace(
        state, margins=tuple(states), zeros=zeros[-1].copy()
    )


def first_state(margins: Sequence[VarianceFit], q: Array) -> JointState:
    """Return the state before the first row."""
    states = tuple(margin.start(1) for margin in margins)
    return JointState(margins=states, zeros=np.zeros(len(margins), np.int64), q=q)


class DCCFit(TimeFit):
    """It advances over `keyed` rows. Its results are the variances, as matrices would be large."""

    margins: tuple[VarianceFit, ...]
    correlations: Correlations
    converged: bool

    def check(self) -> None:
        if not len(self.live):
            raise ValueError("margins must hold a variance model")
        self.correlations.check_width(len(self.margins))

    @property
    def live(self) -> Integers:
        """The columns that have a variance model."""
        return np.flatnonzero([not isinstance(margin, Unmodelled) for margin in self.margins])

    @property
    def reads_dates(self) -> bool:
        return any(margin.reads_dates for margin in self.margins)

    def start(self, n_columns: int) -> JointState:
        return first_state(self.margins, self.correlations.target)

    def advance(
        self, state: JointState, values: Array, dates: Dates | None
    ) -> tuple[Array, JointState]:
        moments, after = run_margins(self.margins, state, values[:, 1:], dates)
        return moments.variances, replace(after, q=self.correlations.after(state.q, moments.z))

    def after_gap(self, state: JointState) -> JointState:
        pairs = zip(self.margins, state.margins, strict=True)
        return replace(state, margins=tuple(margin.after_gap(own) for margin, own in pairs))

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        rows, margins = unkeyed(history.training), []
        if rows.values.shape[1] != len(self.margins):
            raise ValueError(f"the rows must have {len(self.margins)} columns")
        for at, margin in enumerate(self.margins):
            own = History.of(rows.values[:, [at]], rows.dates, zone=rows.zone)
            if np.isnan(rows.values[:, at]).all() and not isinstance(margin, Unmodelled):
                raise ValueError(f"column {at} must have rows")
            margins.append(margin.restored(own, names and names[at : at + 1]))
        return replace(self, margins=tuple(margins))

    def check_state(self, state: Any, template: JointState) -> None:
        if not (isinstance(state, JointState) and len(state.margins) == len(self.margins)):
            raise ValueError("state must hold that of each margin")
        check_layout("state", replace(state, margins=()), replace(template, margins=()))
        check_numbers("zeros", state.zeros, (None,), 0)
        check_definite("q", state.q)
        for margin, *states in zip(self.margins, state.margins, template.margins, strict=True):
            margin.check_state(*states)
