"""A fitted `PriceCovariance`, and its view of the steps ahead."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Place, Schedule
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio._book.comovement import Comovement
from skfuzzyvol.portfolio._book.correlations import Correlations
from skfuzzyvol.portfolio._book.instruments import MILESTONES, Instrument, named
from skfuzzyvol.portfolio._book.panel import Clock, Panel
from skfuzzyvol.portfolio._book.reading import labelled
from skfuzzyvol.portfolio._matrices import scaled
from skfuzzyvol.volatility._model.ahead import request_of
from skfuzzyvol.volatility._model.risk import risk_at

STATUSES = {
    "short": f"fewer than {MILESTONES[-1]} prices, so the figures lean on the pooled rules and the "
    "common factor.",
    "slow": "priced less often than the rest, so each return's variance is spread evenly over the "
    "rows that it spans.",
    "stale": "the prices have stopped, as after a delisting or in a halt, so no risk is counted. "
    "Update the prices, or close the position.",
    "unmodelled": f"no model, with fewer than {MILESTONES[0]} prices, constant ones or a failed "
    "fit, so no risk is counted.",
}


class BookFit(Record):
    """The instruments with all their prices, and the correlations' estimates.

    It holds no state of the correlations. They are run again from the margins' residuals, so a
    corrected price or a new instrument needs no case of its own.
    """

    instruments: tuple[Instrument, ...]
    comovement: Comovement
    is_dated: bool = True
    zone: str | None = None  # the clock of intraday rows

    @classmethod
    def of(cls, instruments: Sequence[Instrument], is_dated: bool, zone: str | None) -> Self:
        """Estimate the correlations, on the rows up to the end of the latest margin's fit."""
        panel = Panel.of(instruments)
        z = panel.residuals()[: _n_training(instruments, panel)]
        joint = Comovement.of(z, panel.clock.slow)
        fit = cls(instruments=tuple(instruments), comovement=joint, is_dated=is_dated, zone=zone)
        vars(fit)["panel"] = panel
        return fit

    def check(self) -> None:
        if len(self.instruments) != len(self.comovement.weights) or not self.assets.is_unique:
            raise ValueError("the correlations must be those of the instruments, each named once")
        if all(each.margin is None for each in self.instruments):
            raise ValueError("an instrument must have a model")

    @cached_property
    def assets(self) -> pd.Index:
        """The instruments' names."""
        return pd.Index([each.name for each in self.instruments], name="asset", tupleize_cols=False)

    @cached_property
    def clock(self) -> Clock:
        """The instruments' schedules."""
        return Clock.of([each.schedule for each in self.instruments])

    @cached_property
    def panel(self) -> Panel:
        """The margins' forecasts of all the rows."""
        return Panel.of(self.instruments)

    @cached_property
    def n_training(self) -> int:
        """The number of rows that the estimates have seen."""
        return _n_training(self.instruments, self.panel)

    @cached_property
    def correlations(self) -> Correlations:
        """The correlations of all the rows."""
        z = np.where(self.panel.clock.slow, np.nan, self.panel.residuals())
        return Correlations(self.comovement, z, self.n_training)

    def labels(self, dates: Dates) -> pd.Index:
        """Label rows as the prices were: by date, or else by number."""
        return labelled(dates, self.is_dated, self.zone)

    def statuses(self) -> Array:
        """Return "ok", or a key of `STATUSES`, for each instrument."""
        conditions = {
            "unmodelled": np.array([each.margin is None for each in self.instruments]),
            "stale": ~self.panel.active[-1],
            "slow": self.panel.clock.slow,
            "short": np.array([len(each.dates) < MILESTONES[-1] for each in self.instruments]),
        }
        return np.select(list(conditions.values()), list(conditions), "ok")

    def warn_of(self, concerned: Any = True, kinds: Sequence[str] = tuple(STATUSES)) -> None:
        """Name those of the `concerned` instruments whose figures need a caveat."""
        statuses = self.statuses()
        for kind in kinds:
            if len(names := self.assets[(statuses == kind) & concerned]):
                warn(f"{named(names)}: {STATUSES[kind]}")

    def origin(self, dates: Dates) -> "Origin":
        """Return the view, from after the last row, of steps on these dates."""
        models = [each.margin and each.margin.estimator_ for each in self.instruments]
        n = len(self.panel.dates)
        factor = self.correlations.factor_model(n)
        return Origin(self, n, dates, models, factor, self.correlations.latest)


def _n_training(instruments: Sequence[Instrument], panel: Panel) -> int:
    ends = pd.DatetimeIndex([each.margin.fitted_until_ for each in instruments if each.margin])
    keys = panel.clock.periods(panel.dates)
    return int(keys.searchsorted(panel.clock.periods(ends.values).max(), "right"))


class Ask(NamedTuple):
    """The options of a variance model's `forecast`, which is asked without the cost of a frame."""

    n_paths: int = 2_500
    seed: Seed = 0
    levels: Sequence[float] = ()
    side: str = "lower"
    ends_only: bool = False  # Leaves the risk figures NaN between the first step and the last.

    def of(self, model: Any, horizon: int, dates: Dates | None = None) -> dict[str, Array]:
        """Return the columns of the forecast. Those of risk figures end in their level's place."""
        request = request_of(model, horizon, self.n_paths, "auto", self.seed, dates)
        risk = risk_at(model, Place(), "calibrated", self.side) if self.levels else None
        levels = {str(at): level for at, level in enumerate(self.levels)}
        return request.columns(levels, risk, False, max(horizon - 1, 1) if self.ends_only else 1)


class Origin(NamedTuple):
    """All that is known before one row of the panel, and the dates of the steps from there."""

    fit: BookFit
    row: int
    dates: Dates
    models: Sequence[Any]  # each margin's variance model
    factor: Any
    matrix: Array

    @property
    def shares(self) -> Array:
        """The share of each instrument's own row that falls on each step."""
        return self.fit.panel.clock.shares(self.dates) * self.fit.panel.active[self.row]

    def own_forecast(self, column: int, shares: Array, ask: Ask) -> dict[str, Array]:
        """Return one margin's forecast of its own rows, as far as its `shares` of them reach."""
        instrument, dates = self.fit.instruments[column], self.dates[shares > 0]
        if shares.max() < 1:
            assert isinstance(instrument.schedule, Schedule)
            later = instrument.schedule.ahead(dates[0], math.ceil(shares.sum()))[:-1]
            dates = np.append(dates[:1], later)
        model = self.models[column]
        with recorded_warnings() as caught:
            table = ask.of(model, len(dates), dates if model._fitted.reads_dates else None)
        for warning in caught:
            warn(f"{instrument.name!r}: {warning}", type(warning))
        return table

    def moments(self, wanted: Array, ask: Ask) -> tuple[Array, Array]:
        """Return the means and variances of each step. They are 0 unless a column is `wanted`."""
        shares = self.shares
        means, variances = np.zeros((2, *shares.shape))
        for at in np.flatnonzero(wanted & shares.any(axis=0)).tolist():
            table = self.own_forecast(at, shares[:, at], ask)
            elapsed, rows = np.append(0, shares[:, at].cumsum()), np.arange(len(table["mean"]) + 1)
            totals = table["mean"].cumsum(), table["cumulative_variance"]
            for steps, total in zip((means, variances), totals, strict=True):
                steps[:, at] = np.diff(np.interp(elapsed, rows, np.append(0, total)))
        return means, variances.clip(0)

    def covariances(self, variances: Array) -> Iterator[Array]:
        """Yield each step's matrix, given its diagonal."""
        of_factor = np.full(len(variances), np.nan)
        if self.factor is not None:
            with recorded_warnings():
                of_factor = Ask().of(self.factor, len(variances))["variance"]
        return map(scaled, self.fit.correlations.ahead(self.matrix, of_factor), np.sqrt(variances))
