"""Remember the rows that an estimator has seen, and place new rows among them."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline.rows import Rows
from skfuzzyvol._typing import Array

Start: TypeAlias = Literal["auto", "continue", "restart"]

# A stream keeps its first block and its latest few, so its memory is bounded.
_BLOCK_ROWS = 256
_RECENT_BLOCKS = 3
_ROUNDING = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive rows, and the estimator's state just before them."""

    state: Any
    values: Array
    dates: Array | None


@dataclass(frozen=True, slots=True)
class History:
    """The rows seen so far, and the state after the last. Block 0 holds the rows of `fit`."""

    blocks: tuple[Block, ...]
    state: Any
    # The last date before, and the first date after, the streamed rows that were let go.
    forgotten: tuple[Any, Any] | None = None

    def extended(self, rows: Rows, state: Any) -> "History":
        """Return the history after `rows`, which led to `state`."""
        *earlier, last = self.blocks
        if len(last.values) < _BLOCK_ROWS and (last.dates is None) == (rows.dates is None):
            values = np.concatenate([last.values, rows.values])
            dates = None
            if last.dates is not None and rows.dates is not None:
                dates = np.concatenate([last.dates, rows.dates])
            return History((*earlier, Block(last.state, values, dates)), state, self.forgotten)
        blocks = [*self.blocks, Block(self.state, rows.values, rows.dates)]
        forgotten = self.forgotten
        if len(blocks) > 1 + _RECENT_BLOCKS:
            del blocks[1]
            if blocks[0].dates is not None and blocks[1].dates is not None:
                forgotten = (blocks[0].dates[-1], blocks[1].dates[0])
        return History(tuple(blocks), state, forgotten)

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

    def locate(self, rows: Rows, start: Start) -> tuple[Any, Array | None]:
        """Return a state, and the remembered rows, if any, that lie between it and `rows`."""
        check_choice("start", start, ("auto", "continue", "restart"))
        first = self.blocks[0]
        if start == "auto":
            if rows.dates is not None and self._dated_blocks():
                return self._locate_by_date(rows, rows.dates)
            start = "restart" if _begins_with(rows.values, first.values) else "continue"
        return (first.state if start == "restart" else self.state), None

    def _dated_blocks(self) -> list[tuple[Block, Array]]:
        return [(block, block.dates) for block in self.blocks if block.dates is not None]

    def _locate_by_date(self, rows: Rows, dates: Array) -> tuple[Any, Array | None]:
        dated = self._dated_blocks()
        if dates[0] > dated[-1][1][-1]:
            return self.state, None
        if self.forgotten and self.forgotten[0] < dates[0] < self.forgotten[1]:
            raise ValueError(
                f"X begins at {rows.label(0)}, among streamed rows that are no longer kept. "
                "Begin inside the rows of fit or the latest rows, or pass start='restart'."
            )
        block, known = next(pair for pair in dated if dates[0] <= pair[1][-1])
        seen = known[(known >= dates[0]) & (known <= dates[-1]) & ~np.isnan(block.values[:, 0])]
        given = dates[(dates <= known[-1]) & ~np.isnan(rows.values[:, 0])]
        if not np.array_equal(seen, given):
            warnings.warn(
                f"X begins at {rows.label(0)}, before the end of training, but is not a run of "
                "the training rows. The estimator has seen later data, so these results are not "
                "out of sample. Cross-validate with TimeSeriesSplit, not K-fold.",
                stacklevel=5,
            )
        return block.state, block.values[: np.searchsorted(known, dates[0])]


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
