"""Remember the rows that an estimator has seen, and place new rows among them."""

import warnings
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from skfuzzyvol._checks import check_choice, check_integer, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._timeline.rows import Rows, check_order
from skfuzzyvol._typing import Array, Dates

Start: TypeAlias = Literal["auto", "continue", "restart"]

# A stream keeps its first block and its latest few, so its memory is bounded.
_BLOCK_ROWS = 256
_RECENT_BLOCKS = 3
# Enough dates to show a market's week and its hours.
_TELLING_DATES = 20_000
_ROUNDING = float(np.finfo(np.float32).eps)


class Block(Record):
    """Consecutive rows, and the estimator's state just before them."""

    state: Any
    values: Array
    dates: Dates | None

    def rows(self, span: slice) -> Rows:
        return Rows(self.values[span], dates=None if self.dates is None else self.dates[span])

    def check(self) -> None:
        if self.values.ndim != 2 or not self.values.size or np.isinf(self.values).any():
            raise ValueError("values must be a table of numbers, none of them infinite")
        if self.dates is not None:
            if self.dates.shape != self.values.shape[:1]:
                raise ValueError("dates must hold one date for each row")
            check_order(self.rows(slice(None)), "a block")


class Place(NamedTuple):
    """Where rows belong: `skip` rows into a block, or with no block after the last row seen."""

    block: int | None = None
    skip: int = 0


class History(Record):
    """The rows seen so far, and the state after the last. Block 0 begins with the rows of `fit`."""

    blocks: tuple[Block, ...]
    state: Any
    n_training: int
    # The y of each observed training row, where the estimator needs it again.
    target: Array | None = None
    zone: str | None = None
    # The last date before, and the first date after, the streamed rows that were let go.
    forgotten: Dates | None = None

    def check(self) -> None:
        if len({block.values.shape[1] for block in self.blocks}) != 1:
            raise ValueError("blocks must be there, and all of one width")
        check_integer("n_training", self.n_training, 1, len(self.blocks[0].values))
        if self.forgotten is not None and self.forgotten.shape != (2,):
            raise ValueError("forgotten must be two dates")
        n_observed = int((~np.isnan(self.training.values[:, 0])).sum())
        if self.target is not None:
            check_numbers("target", np.nan_to_num(self.target, posinf=-1), (n_observed,), 0)
        on_clock(np.array([0], "M8[s]"), self.zone)

    @property
    def training(self) -> Rows:
        """The rows of `fit`, without any that were streamed."""
        return replace(self.blocks[0].rows(slice(self.n_training)), zone=self.zone)

    def latest_dates(self) -> Dates | None:
        """Return the dates that lead up to the last row seen, or None if that row had none."""
        parts: list[Dates] = []
        for block in self.blocks[self.forgotten is not None :]:
            parts = [] if block.dates is None else [*parts, block.dates[-_TELLING_DATES:]]
        return np.concatenate(parts)[-_TELLING_DATES:] if parts else None

    def extended(self, rows: Rows, state: Any) -> "History":
        """Return the history after `rows`, which led to `state`."""
        *blocks, last = self.blocks
        forgotten = self.forgotten
        if len(last.values) < _BLOCK_ROWS and (last.dates is None) == (rows.dates is None):
            values = np.concatenate([last.values, rows.values])
            dates = None
            if last.dates is not None and rows.dates is not None:
                dates = np.concatenate([last.dates, rows.dates])
            blocks.append(Block(state=last.state, values=values, dates=dates))
        else:
            blocks += [last, Block(state=self.state, values=rows.values, dates=rows.dates)]
        if len(blocks) > 1 + _RECENT_BLOCKS:
            del blocks[1]
            if blocks[0].dates is not None and blocks[1].dates is not None:
                forgotten = np.array([blocks[0].dates[-1], blocks[1].dates[0]])
        return replace(self, blocks=tuple(blocks), state=state, forgotten=forgotten)

    def check_new(self, rows: Rows) -> None:
        """Refuse to take in a date twice."""
        dated = self._dated_blocks()
        if rows.dates is not None and dated:
            last = dated[-1][1][-1]
            if rows.dates[0] <= last:
                raise ValueError(
                    f"X must hold new rows only, but {rows.label(0)} is not after the last "
                    f"date seen, {np.datetime_as_string(last, unit='auto')}."
                )
        elif len(rows) > 1 and _begins_with(rows.values, self.blocks[0].values):
            warnings.warn(
                "X begins with the training rows, which are now taken in a second time. "
                "Pass new rows only.",
                stacklevel=4,
            )

    def locate(self, rows: Rows, start: Start) -> Place:
        """Find where `rows` belong among those seen."""
        check_choice("start", start, ("auto", "continue", "restart"))
        if start == "auto":
            if rows.dates is not None and self._dated_blocks():
                return self._locate_by_date(rows, rows.dates)
            start = "restart" if _begins_with(rows.values, self.blocks[0].values) else "continue"
        return Place(0 if start == "restart" else None)

    def _dated_blocks(self) -> list[tuple[int, Dates]]:
        return [
            (at, block.dates) for at, block in enumerate(self.blocks) if block.dates is not None
        ]

    def _locate_by_date(self, rows: Rows, dates: Dates) -> Place:
        dated = self._dated_blocks()
        if dates[0] > dated[-1][1][-1]:
            return Place()
        if self.forgotten is not None and self.forgotten[0] < dates[0] < self.forgotten[1]:
            raise ValueError(
                f"X begins at {rows.label(0)}, among streamed rows that are no longer kept. "
                "Begin inside the rows of fit or the latest rows, or pass start='restart'."
            )
        at, known = next(pair for pair in dated if dates[0] <= pair[1][-1])
        is_observed = ~np.isnan(self.blocks[at].values[:, 0])
        seen = known[(known >= dates[0]) & (known <= dates[-1]) & is_observed]
        given = dates[(dates <= known[-1]) & ~np.isnan(rows.values[:, 0])]
        if not np.array_equal(seen, given):
            warnings.warn(
                f"X begins at {rows.label(0)}, before the end of training, but is not a run of "
                "the training rows. The estimator has seen later data, so these results are not "
                "out of sample. Cross-validate with TimeSeriesSplit, not K-fold.",
                stacklevel=5,
            )
        return Place(at, int(np.searchsorted(known, dates[0])))


def _begins_with(values: Array, training: Array) -> bool:
    """Tell whether the run of equal leading rows is too telling to be chance."""
    given, known = (column[~np.isnan(column)] for column in (values[:, 0], training[:, 0]))
    shared = min(len(given), len(known))
    if not shared:
        return len(given) == len(known)
    # A copy that has been through float32 is still the same series.
    if abs(given[0] - known[0]) > _ROUNDING * abs(known[0]):
        return False
    equal = np.abs(given[:shared] - known[:shared]) <= _ROUNDING * np.abs(known[:shared])
    run = shared if equal.all() else int(equal.argmin())
    if run == len(given) == len(known):
        return True
    telling = known[:run][known[:run] != 0][:20]
    # A run that ends only because the rows do needs less evidence than one that breaks off.
    needed = 1 if run == len(known) else 2 if run == len(given) else 4
    return len(telling) == 20 or len(set(telling)) >= needed
