"""A fitted mean equation around the fit of a variance equation."""

from typing import Any, TypeVar, cast

import numpy as np
from scipy import signal

from skfuzzyvol._checks import check_size
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.fit import Moments, Paths, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._mean.filter import MeanFilter, MeanLags
from skfuzzyvol.volatility._mean.likelihood import table_of

F = TypeVar("F")


class MeanFit(MeanFilter):
    """The filter, with its simulation, its forecasts and its standard errors."""

    def _lags(self, state: MeanLags, n_paths: int) -> list[Array]:
        check_size(
            "n_paths × the orders of the mean", n_paths, len(state.returns) + len(state.shocks)
        )
        return [lags[:, None].repeat(n_paths, axis=1) for lags in (state.returns, state.shocks)]

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        inner, lags = (
            self.inner.walk(state.inner, n_paths, n_columns, dates),
            self._lags(state, n_paths),
        )
        mean, variances = next(inner)
        while True:
            added = self.equation.from_lags(*lags) + self.equation.premium(variances)
            rows = (yield mean + added, variances).copy()
            lags = _moved(lags, rows[:, 0], rows[:, 0] - added - mean)
            rows[:, 0] -= added
            mean, variances = inner.send(rows)

    def paths(
        self,
        state: Any,
        shocks: Array,
        picks: Array | None,
        training: Training,
        dates: Dates | None,
    ) -> Paths:
        """Given the shocks, the variances do not depend on the mean, which is added afterwards."""
        if self.reads_columns and picks is not None:
            picks, training = np.maximum(picks - len(self.equation.ar), 0), self.handed(training)
        paths = self.inner.paths(state.inner, shocks, picks, training, dates)
        lags = self._lags(state, shocks.shape[1])
        for returns, variances, means in zip(*paths, strict=True):
            added = self.equation.from_lags(*lags) + self.equation.premium(variances)
            lags = _moved(lags, returns + added, returns - means)
            returns += added
            means += added
        return paths

    def expected_variances(self, state: Any, horizon: int, dates: Dates | None) -> Array | None:
        return self.inner.expected_variances(state.inner, horizon, dates)

    @property
    def mean_moves(self) -> bool:
        return True

    @property
    def moments_need_paths(self) -> bool:
        return bool(self.equation.in_mean) or self.inner.mean_moves

    def moments(self, state: Any, of_shocks: Moments, paths: Paths | None) -> Moments:
        means, variances, cumulative = of_shocks
        horizon, lags = len(means), self._lags(state, 1)
        if horizon == 1:
            return of_shocks
        if paths is not None and self.moments_need_paths:
            widened = variances + np.append(0.0, paths.means[1:].var(axis=1))
        else:
            means, constant = means.copy(), self.inner.estimates.get("mu", 0.0)
            for step in range(1, horizon):
                lags = _moved(lags, means[step - 1 : step], np.zeros(1))
                means[step] = constant + self.equation.from_lags(*lags)[0]
            responses = self.equation.responses(horizon)
            widened, cumulative = (
                signal.convolve(variances, each**2)[:horizon]
                for each in (responses, responses.cumsum())
            )
        # After a fit to a realized variance, it is that which the variances forecast.
        if self.shock_scale != 1:
            return means, variances, variances.cumsum()
        return means, widened, cumulative

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return dict(table_of(self, training, kind)["std_error"])

    def report(self, state: Any, training: Training) -> Report:
        report = self.inner.report(state.inner, self.handed(training))
        return report._replace(
            estimates=table_of(self, training, "robust"),
            n_rows=len(training.rows),
            n_free=report.n_free + len(self.equation.values()) - len(self.fixed),
            log_likelihood=self.log_likelihood,
            converged=self.converged,
        )


def variance_fit(fit: F) -> F:
    """Return the fit of the variance equation, without any mean equation around it."""
    return cast(F, fit.inner) if isinstance(fit, MeanFit) else fit


def _moved(lags: list[Array], *latest: Array) -> list[Array]:
    return [np.vstack([old, new])[1:] for old, new in zip(lags, latest, strict=True)]
