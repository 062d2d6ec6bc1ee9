"""The forecasts of a `PriceCovariance` from one refit to the next."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from skfuzzyvol._timeline import Rows, Schedule
from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.portfolio._book.fit import Ask, BookFit, Origin
from skfuzzyvol.portfolio._book.instruments import MILESTONES
from skfuzzyvol.portfolio._book.model import PriceCovariance, extended
from skfuzzyvol.portfolio._book.panel import Clock
from skfuzzyvol.portfolio._book.reading import Download, labelled
from skfuzzyvol.portfolio._book.risk import Exposure, many_steps, one_step, tail_points
from skfuzzyvol.portfolio._holdings import PERCENT
from skfuzzyvol.portfolio._periods import Plan, Stretch, outcomes


@dataclass(frozen=True)
class BookWalk:
    """Each forecast is that of a model fitted at the refit, and updated up to its row."""

    estimator: PriceCovariance
    download: Download
    rows: Rows  # the closes

    @classmethod
    def of(cls, estimator: PriceCovariance, X: Any) -> Self:
        """Read the prices, and lay them on the union of their days."""
        download = estimator._read(X)
        dates = [own.index.values for own in download.prices.values()]
        if not (schedules := [Schedule.of(own) for own in dates if len(own) >= MILESTONES[0]]):
            raise ValueError(f"No instrument in X has {MILESTONES[0]} prices or more.")
        clock = Clock.of(schedules)
        days = clock.union([download.dates])
        closes = np.full((len(days), len(dates)), np.nan)
        for column, own, prices in zip(closes.T, dates, download.prices.values(), strict=True):
            column[clock.periods(days).searchsorted(clock.periods(own))] = prices["close"]
        index = labelled(days, download.is_dated, download.zone)
        return cls(estimator, download, Rows(closes, index, days))

    def run(self, plan: Plan, refit: int, origins: Integers, held: Array) -> Stretch:
        """Fit to the rows before `refit`, and forecast from each of `origins`."""
        first, done, parts = plan.first_row(refit), refit, []
        fit = self.estimator._fit(self._between(first, refit))
        # `update` changes the estimates when an instrument reaches a milestone.
        counts = np.cumsum(~np.isnan(self.rows.values[first : origins[-1]]), axis=0)
        reached = np.isin(counts, MILESTONES) & ~np.isnan(self.rows.values[first : origins[-1]])
        changes = origins.searchsorted(first + 1 + np.flatnonzero(reached.any(axis=1)))
        for begin, end in pairwise(sorted({0, *changes.tolist(), len(origins)})):
            if origins[begin] > done:
                fit = self.estimator._updated(fit, self._between(done, origins[begin], 1))
                done = origins[begin]
            parts.append(self._stretch(fit, plan, origins[begin:end], held[begin:end]))
        return Stretch(*map(np.concatenate, zip(*parts, strict=True)))

    def _between(self, first: int, end: int, overlap: int = 0) -> Download:
        days = self.rows.dates
        assert days is not None
        after = days[first - 1] + 1 if first else self.download.dates[0]
        return self.download.between(after, days[min(end, len(days)) - 1], overlap)

    def _stretch(self, before: BookFit, plan: Plan, origins: Integers, held: Array) -> Stretch:
        """Forecast from origins that share their estimates. `before` has seen no later row."""
        assert self.rows.dates is not None
        fit = extended(before, self._between(origins[0], origins[-1] + plan.horizon, 1))
        panel, periods = fit.panel, fit.panel.clock.periods
        rows = periods(panel.dates).searchsorted(periods(self.rows.dates[origins]))
        figures = np.empty((len(rows), 1 + 2 * len(plan.levels)))
        portfolios, which = np.unique(held, axis=0, return_inverse=True)
        points = np.empty((len(plan.levels), 2, len(rows)))
        for at, amounts in enumerate(portfolios):
            own = which == at
            points[..., own] = tail_points(fit, amounts, plan.levels)[..., rows[own]]
            if plan.horizon == 1:
                exposure, factors = one_step(fit, amounts, plan.levels, rows[own])
                figures[own] = _figures(exposure, points[..., own] * factors)
        if plan.horizon > 1:
            ask = Ask(plan.n_paths, plan.seed, plan.levels, ends_only=True)
            is_held = np.count_nonzero(held, axis=0) > 0
            for at, origin in enumerate(_origins(before, fit, rows, plan.horizon, is_held)):
                exposure, factors = many_steps(origin, held[at], ask)
                figures[at] = _figures(exposure, points[..., [at]] * factors)[-1]
        is_counted = panel.active[rows] | [each.is_constant for each in before.instruments]
        kept = np.union1d(rows, np.flatnonzero(~np.isnan(panel.returns).all(axis=1)))
        returns, firsts = panel.returns[kept], kept.searchsorted(rows)
        gains = outcomes(returns, firsts, held * is_counted, plan.horizon, PERCENT)
        converged = all(each.margin.converged_ for each in fit.instruments if each.margin)
        return Stretch(figures, gains, np.full(len(rows), converged), (held != 0) & ~is_counted)


def _figures(exposure: Exposure, points: Array) -> Array:
    tails = [exposure.losses(each).sum(axis=1) for pair in points for each in pair]
    return np.column_stack([exposure.volatility**2, *tails])


def _origins(
    before: BookFit, fit: BookFit, rows: Integers, horizon: int, wanted: Array
) -> Iterator[Origin]:
    """Move the `wanted` margins and the factor on from each of these rows to the next."""
    panel, track = fit.panel, fit.correlations
    models: list[Any] = [each.margin and each.margin.estimator_ for each in before.instruments]
    seen = [len(each.dates) for each in before.instruments]
    for row, matrix in zip(rows.tolist(), track.matrices(rows.tolist()), strict=True):
        for at in np.flatnonzero(wanted & panel.active[row]).tolist():
            own = fit.instruments[at]
            if (end := own.dates.searchsorted(panel.dates[row - 1], "right")) > seen[at]:
                new, seen[at] = own.inputs[seen[at] : end], end
                models[at] = copy.copy(models[at]).update(new, start="continue")
        later = panel.clock.ahead(panel.dates[row], horizon - 1, panel.active[row])
        dates = np.append(panel.dates[row], later)
        yield Origin(fit, row, dates, models, track.factor_model(row), matrix)
