"""Remember the rows that an estimator has seen, and place new rows among them."""

from dataclasses import field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from skfuzzyvol._checks import check_choice, check_integer, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._timeline.matching import (
    begins_with,
    find_inside,
    follows_on,
    is_within_week_of_holidays,
    leaves_gap,
)
from skfuzzyvol._timeline.rows import Rows, check_order
from skfuzzyvol._timeline.schedule import TELLING_DAYS, TELLING_ROWS, Schedule, are_intraday
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn

Start: TypeAlias = Literal["auto", "continue", "restart"]

# A stream keeps its first block and its latest few, so its memory is bounded.
_BLOCK_ROWS = 256
_RECENT_BLOCKS = 3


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
    after_gap: bool = False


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
    # Models of format 1 take a price change over a week of holidays as a return, as they did.
    spans_short_gaps: bool = False
    # For a calibrated tail: the standardised shocks of the latest streamed rows.
    surprises: Array = field(default_factory=lambda: np.empty(0))
    # The code of the exchange whose holidays the rows keep.
    exchange: str | None = None

    @classmethod
    def of(
        cls,
        values: Array,
        dates: Dates | None,
        target: Array | None = None,
        zone: str | None = None,
    ) -> "History":
        """Return one of training rows alone, for a fit inside another to be restored from."""
        block = Block(state=None, values=values, dates=dates)
        return cls(blocks=(block,), state=None, n_training=len(values), target=target, zone=zone)

    def check(self) -> None:
        if len({block.values.shape[1] for block in self.blocks}) != 1:
            raise ValueError("blocks must be there, and all of one width")
        check_integer("n_training", self.n_training, 1, len(self.blocks[0].values))
        if self.forgotten is not None and self.forgotten.shape != (2,):
            raise ValueError("forgotten must be two dates")
        n_observed = int((~np.isnan(self.training.values[:, 0])).sum())
        if self.target is not None:
            check_numbers("target", np.nan_to_num(self.target, posinf=-1), (n_observed,), 0)
        check_numbers("surprises", np.nan_to_num(self.surprises), (None,))
        on_clock(np.array([0], "M8[s]"), self.zone)

    @property
    def training(self) -> Rows:
        """The rows of `fit`, without any that were streamed."""
        rows = self.blocks[0].rows(slice(self.n_training))
        return replace(rows, zone=self.zone, exchange=self.exchange)

    def latest_dates(self, count: int = TELLING_ROWS) -> Dates | None:
        """Return the dates that lead up to the last row seen, or None if that row had none."""
        parts: list[Dates] = []
        for block in self.blocks[self.has_let_go :]:
            parts = [] if block.dates is None else [*parts, block.dates[-count:]]
        return np.concatenate(parts)[-count:] if parts else None

    @property
    def has_let_go(self) -> bool:
        """Whether streamed rows may be missing between the first block and the others."""
        is_dated = self.blocks[0].dates is not None
        return self.forgotten is not None or (not is_dated and len(self.blocks) > _RECENT_BLOCKS)

    def latest_run(self) -> tuple[int, Rows]:
        """Return the rows that lead up to the last without a break, and their first block."""
        first = int(self.has_let_go)
        values = np.concatenate([block.values for block in self.blocks[first:]])
        dates = [block.dates for block in self.blocks[first:] if block.dates is not None]
        is_dated = sum(map(len, dates)) == len(values)
        return first, Rows(
            values, dates=np.concatenate(dates) if is_dated else None, zone=self.zone
        )

    def telling_dates(self) -> Dates | None:
        """Return as many of the latest dates as show the schedule, on the market's clock."""
        dates = self.latest_dates(TELLING_DAYS)
        if dates is not None and are_intraday(dates):
            dates = self.latest_dates()
        return None if dates is None else on_clock(dates, self.zone)

    @cached_property
    def schedule(self) -> Schedule | None:
        """When the latest rows came, or None unless two or more had dates."""
        dates = self.telling_dates()
        return None if dates is None or len(dates) < 2 else Schedule.of(dates, self.exchange)

    @property
    def last_on_clock(self) -> np.datetime64:
        """The date of the last row, which must have one, on the market's clock."""
        dates = self.blocks[-1].dates
        assert dates is not None
        return on_clock(dates[-1:], self.zone)[0]

    def periods_per_year(self) -> float | None:
        """Return the rows in a year, if the latest have dates."""
        schedule = self.schedule
        return None if schedule is None else schedule.periods_per_year

    def with_lead_up(self, rows: Rows, n_rows: int) -> Rows:
        """Return column 0 of `rows` after that of the latest rows seen, unless they lie earlier."""
        blocks = self.blocks[-1 - (len(self.blocks[-1].values) < n_rows) :]
        values = np.concatenate(
            [*(block.values[-n_rows:, :1] for block in blocks), rows.values[:, :1]]
        )
        known = [block.dates[-n_rows:] for block in blocks if block.dates is not None]
        if rows.dates is None:
            return Rows(values, first=len(rows) - len(values))
        if len(known) < len(blocks) or rows.dates[0] <= known[-1][-1]:
            return rows
        dates = np.concatenate([*known, rows.dates])
        return Rows(
            values,
            dates=dates,
            zone=self.zone,
            first=len(rows) - len(values),
            exchange=self.exchange,
        )

    def before(self, place: Place, by_row: Array) -> Array:
        """Cut values of the training rows and of the latest streamed rows off at `place`."""
        if place.block == 0:
            return by_row[: place.skip]
        later = self.blocks[place.block :] if place.block else ()
        n_later = sum(len(block.values) for block in later) - place.skip
        return by_row[: max(len(by_row) - n_later, self.n_training)]

    def extended(self, rows: Rows, before: Any, state: Any, surprises: Array) -> "History":
        """Return the history after `rows`, which led from the state `before` to `state`."""
        *blocks, last = self.blocks
        forgotten = self.forgotten
        continues = before is self.state and (last.dates is None) == (rows.dates is None)
        if len(last.values) < _BLOCK_ROWS and continues:
            values = np.concatenate([last.values, rows.values])
            dates = None
            if last.dates is not None and rows.dates is not None:
                dates = np.concatenate([last.dates, rows.dates])
            blocks.append(Block(state=last.state, values=values, dates=dates))
        else:
            blocks += [last, Block(state=before, values=rows.values, dates=rows.dates)]
        if len(blocks) > 1 + _RECENT_BLOCKS:
            del blocks[1]
            if blocks[0].dates is not None and blocks[1].dates is not None:
                forgotten = np.array([blocks[0].dates[-1], blocks[1].dates[0]])
        fields = vars(self).copy()  # As dataclasses.replace, at a fraction of its cost.
        fields.pop("schedule", None)
        fields.update(state=state, forgotten=forgotten, surprises=surprises, blocks=tuple(blocks))
        return History(**fields)

    def place_new(self, rows: Rows, start: Start) -> Place:
        """Place rows that are to be taken in, refusing to take in a date twice."""
        check_choice("start", start, ("auto", "continue"))
        dated = self._dated_blocks()
        if rows.dates is not None and dated:
            last = dated[-1][1][-1]
            if rows.dates[0] <= last:
                raise ValueError(
                    f"X must hold new rows only, but {rows.label(0)} is not after the last "
                    f"date seen, {np.datetime_as_string(last, unit='auto')}."
                )
            return Place() if start == "continue" else self._after_last(rows, rows.dates)
        if len(rows) > 1 and start == "auto" and self._locate_by_value(rows).block is not None:
            warn(
                "X begins with rows that were seen before, which are now taken in a second time. "
                "Pass new rows only."
            )
        return Place()

    def locate(self, rows: Rows, start: Start) -> Place:
        """Find where `rows` belong among those seen."""
        check_choice("start", start, ("auto", "continue", "restart"))
        if start != "auto":
            return Place(0 if start == "restart" else None)
        if rows.dates is not None and self._dated_blocks():
            return self._locate_by_date(rows, rows.dates)
        return self._locate_by_value(rows)

    def _locate_by_value(self, rows: Rows) -> Place:
        if begins_with(rows.values, self.blocks[0].values):
            return Place(0)
        skip = find_inside(
            rows.values, np.concatenate([each.values[:, :1] for each in self.blocks])
        )
        for at, block in enumerate(self.blocks):
            if skip is not None and skip < len(block.values):
                return Place(at, skip)
            skip = skip and skip - len(block.values)
        return Place()

    def _after_last(self, rows: Rows, dates: Dates) -> Place:
        latest = self.blocks[-1].dates
        # Most rows come no later than the last did, which spares a look at all the dates.
        if latest is None or (
            len(latest) > 2 and dates[0] - latest[-1] <= np.diff(latest[-3:]).min()
        ):
            return Place()
        if follows_on(np.append(latest[-1], dates[0]), self.zone, self.exchange):
            return Place()
        # Among daily rows, a weekend needs no precedent from years ago.
        is_weekend = dates[0] - latest[-1] <= np.timedelta64(4, "D") and not are_intraday(latest)
        known = self.latest_dates(TELLING_DAYS if is_weekend and len(latest) > 2 else TELLING_ROWS)
        if known is None or not leaves_gap(known, dates):
            return Place()
        is_gap = not (self.spans_short_gaps and is_within_week_of_holidays(known, dates))
        warn(
            f"X begins at {rows.label(0)}, long after the last date seen, "
            f"{np.datetime_as_string(known[-1], unit='auto')}. The state is as it was then, and a "
            f"price change across the gap counts as {'missing' if is_gap else 'one return'}. "
            "Pass the rows between, or start='continue' if none is missing."
        )
        return Place(after_gap=is_gap)

    def _dated_blocks(self) -> list[tuple[int, Dates]]:
        return [
            (at, block.dates) for at, block in enumerate(self.blocks) if block.dates is not None
        ]

    def _locate_by_date(self, rows: Rows, dates: Dates) -> Place:
        dated = self._dated_blocks()
        if dates[0] > dated[-1][1][-1]:
            return self._after_last(rows, dates)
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
            warn(
                f"X begins at {rows.label(0)}, before the end of training, but is not a run of "
                "the training rows. The estimator has seen later data, so these results are not "
                "out of sample. Cross-validate with TimeSeriesSplit, not K-fold."
            )
        return Place(at, int(np.searchsorted(known, dates[0])))
