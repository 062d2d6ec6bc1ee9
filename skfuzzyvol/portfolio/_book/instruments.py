"""Fit and update each instrument by itself, so that a bad one stops no other."""

import copy
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Rows, Schedule, Start
from skfuzzyvol._typing import Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.volatility._composed.prices import PriceVolatility

# `update` fits a new listing on reaching each of these numbers of prices, to exactly that many.
# The result is then the same however the rows were split into downloads.
MILESTONES = (10, 60, 250)
NO_PRICES = pd.DataFrame({"close": []}, pd.DatetimeIndex([]))
_PER_BATCH = 5
_MOST_NAMED = 10


class Instrument(Record):
    """One instrument's model, or its prices while they cannot support one."""

    name: Any
    margin: PriceVolatility | None = None
    schedule: Schedule | None = None
    n_fitted: int = 0  # the prices at the latest attempt to fit
    waiting: pd.DataFrame | None = None
    problem: str = ""
    has_eves: bool = False  # Whether the source stamps each bar on the eve of its day.

    def check(self) -> None:
        if (self.margin is None) != (self.schedule is None):
            raise ValueError("a margin and its schedule go together")
        if self.margin is not None:
            self.margin._check_fitted()
        if not isinstance(self.prices.index, pd.DatetimeIndex) or "close" not in self.prices:
            raise ValueError("an instrument must have dated closes")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """All the rows seen."""
        if self.margin is not None:
            return self.margin.prices_
        return NO_PRICES if self.waiting is None else self.waiting

    @cached_property
    def dates(self) -> Dates:
        """Their dates, without the cost of a frame."""
        dates = None if self.margin is None else self.margin._fitted.prices().dates
        return self.prices.index.values if dates is None else dates

    @cached_property
    def inputs(self) -> Rows:
        """The returns and further columns that the margin's variance model reads."""
        assert self.margin is not None
        with recorded_warnings():  # `fit` and `update` have given them.
            return self.margin._fitted.changes(self.margin._fitted.prices(), "restart")

    @property
    def is_constant(self) -> bool:
        """Whether it is cash, or priced like cash."""
        return self.margin is None and len(self.prices) > 1 and np.ptp(self.prices["close"]) == 0


def fitted(known: Instrument, template: PriceVolatility, prices: pd.DataFrame) -> Instrument:
    """Fit an instrument to all its prices."""
    bare = Instrument(
        name=known.name, waiting=prices, n_fitted=len(prices), has_eves=known.has_eves
    )
    if len(prices) < MILESTONES[0] or bare.is_constant:
        return bare
    try:
        margin = clone(template).fit(prices)
    except ValueError as error:
        problem = re.sub(r" [^.]*changes='difference'[^.]*\.", "", str(error))  # A book has none.
        warn(f"No model could be fitted, so it is left out of all figures. {problem}")
        return replace(bare, problem=problem)
    schedule = margin.estimator_._history.schedule
    return replace(bare, margin=margin, schedule=schedule, waiting=None)


def extended(known: Instrument, download: pd.DataFrame, earnings: Any = None) -> Instrument:
    """Take in a download without a new fit. After an error the earlier prices stand."""
    if not len(download):
        return known
    if known.margin is None:
        prices = download.combine_first(known.prices) if len(known.prices) else download
        return replace(known, waiting=prices)
    # A download that reaches back shows that a long pause in it was a halt, and no missed download.
    days = download.index.tz_localize(None).values
    n_known = days.searchsorted(known.dates[-1], "right")
    pause = (days[n_known:][:1] - known.dates[-1]) / np.timedelta64(1, "D")
    start: Start = "continue" if n_known and ((pause > 7) & (pause < 365)).any() else "auto"
    try:
        margin = copy.copy(known.margin).update(download, start=start, earnings=earnings)
        return replace(known, margin=margin, problem="")
    except ValueError as error:
        warn(f"The download was refused, so the earlier prices stand. {error}")
        return replace(known, problem=str(error))


def updated(
    known: Instrument,
    template: PriceVolatility,
    download: pd.DataFrame,
    earnings: Any,
    book_end: np.datetime64,
) -> Instrument:
    """Take in a download, and fit again if the instrument has passed a milestone.

    One that is no new listing, since it brings a past that the book lacked, is fitted to all of it.
    """
    now = extended(known, download, earnings)
    if now.margin is None and len(download):
        brings_past = now.dates[0] <= book_end and now.dates[0] not in known.dates[:1]
        if brings_past or now.n_fitted >= MILESTONES[-1]:  # The latter was constant, or failed.
            return fitted(now, template, now.prices)
    if passed := [n for n in MILESTONES if now.n_fitted < n <= len(now.dates)]:
        refit = fitted(now, template, now.prices.iloc[: passed[-1]])
        if refit.margin is not None or now.margin is None:
            return extended(refit, now.prices)
    latest = now.margin and now.margin.estimator_._history.schedule
    if latest and now.schedule and (latest.weekdays != now.schedule.weekdays).any():
        warn("Its trading week has changed since the fit, whose week still applies. Fit again.")
    return now


def run_each(
    jobs: Mapping[Any, Callable[[], Instrument]], n_jobs: int | None, progress: bool
) -> dict[Hashable, Instrument]:
    """Run a job for each instrument. Each distinct warning is given once, with all its names."""
    work, done = list(jobs.values()), []
    names: dict[tuple[type[Warning], str], list[Hashable]] = {}
    for batch in run_batches(
        lambda span: partial(_run_batch, work[span]),
        len(work),
        _PER_BATCH,
        n_jobs=n_jobs,
        progress=progress,
        label="PriceCovariance",
    ):
        for instrument, raised in batch:
            done.append(instrument)
            for warning in raised:
                names.setdefault((type(warning), str(warning)), []).append(instrument.name)
    for (category, message), concerned in names.items():
        warn(f"{named(concerned)}: {message}", category)
    return dict(zip(jobs, done, strict=True))


def _run_batch(jobs: Sequence[Callable[[], Instrument]]) -> list[tuple[Instrument, list[Warning]]]:
    results = []
    for job in jobs:
        with recorded_warnings() as caught:
            results.append((job(), caught))
    return results


def named(names: Iterable[Hashable]) -> str:
    """List instruments for a message."""
    labels = [repr(name) for name in dict.fromkeys(names)]
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(labels[:_MOST_NAMED]) + more
