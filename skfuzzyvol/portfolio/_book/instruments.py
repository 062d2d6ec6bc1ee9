"""Fit and update each instrument by itself, so that a bad one stops no other."""

import copy
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Schedule
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._steps import last_step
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

    def check(self) -> None:
        if (self.margin is None) != (self.schedule is None):
            raise ValueError("a margin and its schedule go together")
        if not isinstance(self.prices.index, pd.DatetimeIndex) or "close" not in self.prices:
            raise ValueError("an instrument must have dated closes")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The rows that have a close."""
        known = self.waiting if self.margin is None else self.margin.prices_
        if known is None:
            return NO_PRICES
        return known[known["close"].notna()] if known["close"].hasnans else known

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The returns and further columns that the margin's variance model reads."""
        with recorded_warnings():  # `fit` and `update` have given them.
            return last_step(self.margin, self.prices, "restart")[1]

    @property
    def is_constant(self) -> bool:
        """Whether it is cash, or priced like cash."""
        return self.margin is None and len(self.prices) > 1 and np.ptp(self.prices["close"]) == 0


def fitted(name: Hashable, template: PriceVolatility, prices: pd.DataFrame) -> Instrument:
    """Fit an instrument to all its prices."""
    bare = Instrument(name=name, waiting=prices, n_fitted=len(prices))
    if len(prices) < MILESTONES[0] or bare.is_constant:
        return bare
    try:
        margin = clone(template).fit(prices)
    except ValueError as error:
        warn(f"No model could be fitted, so it is left out of all figures. {error}")
        return replace(bare, problem=str(error))
    schedule = margin.estimator_._history.schedule
    return replace(bare, margin=margin, schedule=schedule, waiting=None)


def extended(known: Instrument, download: pd.DataFrame, earnings: Any = None) -> Instrument:
    """Take in a download without a new fit. After an error the earlier prices stand."""
    if not len(download):
        return known
    if known.margin is None:
        prices = download.combine_first(known.prices) if len(known.prices) else download
        return replace(known, waiting=prices)
    try:
        options = {} if earnings is None else {"earnings": earnings}
        if download.index[0].tz_localize(None) <= known.prices.index[-1]:
            options["start"] = "continue"  # It reaches back, so a pause in it is a real one.
        margin = copy.copy(known.margin).update(download, **options)
        return replace(known, margin=margin, problem="")
    except ValueError as error:
        warn(f"The download was refused, so the earlier prices stand. {error}")
        return replace(known, problem=str(error))


def updated(
    known: Instrument, template: PriceVolatility, download: pd.DataFrame, earnings: Any
) -> Instrument:
    """Take in a download, and fit again if the instrument has passed a milestone."""
    now = extended(known, download, earnings)
    prices = now.prices
    if passed := [n for n in MILESTONES if now.n_fitted < n <= len(prices)]:
        refit = fitted(now.name, template, prices.iloc[: passed[-1]])
        if refit.margin is not None or now.margin is None:
            return extended(refit, prices)
    latest = now.margin and now.margin.estimator_._history.schedule
    if latest and now.schedule and (latest.weekdays != now.schedule.weekdays).any():
        warn("Its trading week has changed since the fit, whose week still applies. Fit again.")
    return now


def run_each(
    jobs: dict[Hashable, Callable[[], Instrument]], n_jobs: int | None, progress: bool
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
