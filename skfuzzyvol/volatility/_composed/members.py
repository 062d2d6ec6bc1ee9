"""What models that are made of other models share."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._timeline.history import History
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._common.fit import Moments, Paths, VarianceFit
from skfuzzyvol.volatility._common.shaped import ShapedFit
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._haar.rule_base import last_date
from skfuzzyvol.volatility._model import VarianceModel


class ComposedFit(ShapedFit):
    """A fit that holds others. A subclass writes `held`."""

    def held(self) -> list[tuple[VarianceFit, float]]:
        """Return each fit inside, with its weight."""
        raise NotImplementedError

    @property
    def trained_until(self) -> str | None:
        """The last date that pooled rules inside this fit have seen."""
        dates = (getattr(fit, "trained_until", None) for fit, _ in self.held())
        return max(filter(None, dates), default=None)

    @property
    def reads_columns(self) -> bool:
        return any(fit.reads_columns for fit, _ in self.held())

    @property
    def columns_measure_variance(self) -> bool:
        return any(fit.columns_measure_variance for fit, _ in self.held())

    @property
    def iterates(self) -> bool:
        return any(fit.iterates for fit, _ in self.held())

    @property
    def mean_moves(self) -> bool:
        return any(fit.mean_moves for fit, _ in self.held())

    def check_mean_is_known(self) -> None:
        for fit, _ in self.held():
            fit.check_mean_is_known()

    def forecasts_a_measure(self, training: Training) -> bool:
        # HAR takes its target from column 1, with no y.
        return training.target is not None or any(fit.shock_scale != 1 for fit, _ in self.held())

    def moments(self, state: Any, of_shocks: Moments, paths: Paths | None) -> Moments:
        if paths is None or not self.mean_moves:
            return of_shocks
        means, variances, cumulative = of_shocks
        # After a fit to a realized variance, it is that which the variances forecast.
        if self.shock_scale != 1:
            return means, variances, variances.cumsum()
        return means, variances + np.append(0.0, paths.means[1:].var(axis=1)), cumulative

    def measure_law(self) -> tuple[float, float | None]:
        readers = [(f.measure_law(), w) for f, w in self.held() if f.columns_measure_variance and w]
        total = sum(weight for _, weight in readers)
        power = 1 + sum(weight / total * (law[0] - 1) for law, weight in readers)
        return power, readers[0][0][1] if len(self.held()) == len(readers) == 1 else None


class Wrapper(ComposedFit):
    """A fit that changes the rows, and hands them to another. A subclass writes `handed`."""

    inner: VarianceFit

    def handed(self, training: Training) -> Training:
        """Return the training rows as the inner fit saw them."""
        raise NotImplementedError

    def held(self) -> list[tuple[VarianceFit, float]]:
        return [(self.inner, 1.0)]

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        seen = self.handed(Training.of(replace(history.training, names=names), history.target))
        own = History.of(seen.rows, seen.dates, seen.target)
        return replace(self, inner=self.inner.restored(own, seen.names))


def trained_until(model: VarianceModel, members: Iterable[Any]) -> pd.Timestamp | None:
    """Return the last date that pooled rules inside `model` have seen, fitted or not."""
    if model.__sklearn_is_fitted__():
        return last_date(getattr(model._fitted, "trained_until", None))
    dates = (getattr(member, "trained_until_", None) for member in members)
    return max(filter(None, dates), default=None)


def check_members(model: VarianceModel, members: Iterable[Any]) -> None:
    """Refuse anything that `model` cannot hold, and any member's bad parameters."""
    for member in members:
        if not isinstance(member, VarianceModel):
            raise TypeError(
                f"{type(model).__name__} takes skfuzzyvol's variance models, such as GJRGARCH(); "
                f"got {member!r}. Put any transformer before it in a Pipeline."
            )
        if hasattr(member, "partial_fit"):
            raise TypeError(
                f"{type(model).__name__} cannot hold a {type(member).__name__}, which adapts to "
                "every row and gives its columns a meaning of their own."
            )
        member._check_parameters()


def distribution_of(fit: VarianceFit) -> str:
    """Name the density of a fit."""
    return next(name for name, kind in DENSITIES.items() if type(fit.density()) is kind)


def joined(fit: ShapedFit, state: Any, reports: dict[str, Report], n_own: float) -> Report:
    """Merge the reports of a fit's parts, keyed by the prefix of their names, into its own."""
    first = next(iter(reports.values()))
    tables = [report.estimates.add_prefix(prefix, axis=0) for prefix, report in reports.items()]
    estimates = pd.Series(fit.params(state))
    table = pd.concat(tables).reindex(estimates.index).assign(estimate=estimates)
    table["note"] = table["note"].fillna("shrunk, or fitted to the residuals")
    return first._replace(
        estimates=table,
        n_free=round(n_own + sum(report.n_free for report in reports.values())),
        log_likelihood=fit.log_likelihood,
        persistence=first.persistence if len(reports) == 1 else float("nan"),
        converged=fit.converged,
        rules=[
            f"{prefix[:-1]}: {rule}" if prefix else rule
            for prefix, report in reports.items()
            for rule in report.rules
        ],
    )
