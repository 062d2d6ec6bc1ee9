"""The steps ahead of `MultirateGARCH`, along which its coefficients are held."""

import numpy as np

from skfuzzyvol._engine.multirate import simulate
from skfuzzyvol._engine.multirate_state import FIRST, SCALE, WARM_UP
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.model import Paths
from skfuzzyvol.volatility._base.one_step import MEAN, VARIANCE
from skfuzzyvol.volatility._parts.multirate_stream import MultirateStream

# Empirical tails, the bootstrap and the summary use this many of the latest residuals.
KEPT_RESIDUALS = 2000


class MultirateAhead(MultirateStream):
    """The hooks behind `forecast`, `simulate` and the risk figures."""

    _recent: Array
    _n_standardised: int

    def _has_fast_lags(self) -> bool:
        return any(name.startswith("ma[") for name in self._names)

    def _uses_fast(self) -> bool:
        return self._settings["realized"] or self._has_fast_lags()

    def _needs_bootstrap(self) -> bool:
        return self._uses_fast()

    def _keep_standardised(self, values: Array, results: Array) -> None:
        """Keep the latest rows' shocks and fast values, divided by the forecast volatility."""
        is_observed = ~np.isnan(values[:, 0])
        rows, results = values[is_observed], results[is_observed]
        rows[:, 0] -= results[:, MEAN]
        rows /= np.sqrt(results[:, [VARIANCE]])
        if not self._n_standardised:
            rows = rows[np.logical_or.accumulate(rows[:, 0] != 0)]
        self._n_standardised += len(rows)
        self._recent = np.concatenate([self._recent, rows[-KEPT_RESIDUALS:]])[-KEPT_RESIDUALS:]

    def _standardised(self) -> Array:
        # The first forecasts rest on a row or two, and their errors would own the tails.
        early = self._settings["settling"] + WARM_UP - (self._n_standardised - len(self._recent))
        return self._recent[min(max(early, 0), len(self._recent) // 2) :]

    def _residuals(self) -> Array:
        return self._standardised()[:, 0]

    def _expected_variances(self, horizon: int) -> Array | None:
        state = self._history.state
        # The paper's floor is not linear, and a mean with lags moves.
        if self._settings["paper"] or state["mean"].shape[1] > 1 or not state["totals"][FIRST]:
            return None
        measures, forecasts = state["measures"].tolist()[::-1], state["forecasts"].tolist()[::-1]
        omega, *lags = state["equation"].tolist()
        alpha, beta = lags[: len(measures)], lags[len(measures) :]
        for _ in range(horizon):
            expected = omega + sum(a * measures[-1 - i] for i, a in enumerate(alpha))
            expected += sum(b * forecasts[-1 - j] for j, b in enumerate(beta))
            measures.append(expected)
            forecasts.append(expected)
        return state["totals"][SCALE] * np.array(forecasts[-horizon:])

    def _paths(self, shocks: Array, picks: Array | None) -> Paths:
        self._check_mean_is_forecast()
        settings, state, work = self._open(self._history.state)
        if not state.totals[FIRST]:
            raise ValueError(
                "Every row so far is zero or missing, so there is nothing to simulate."
            )
        periods = np.empty((0, 0))
        if picks is None or not self._uses_fast():
            picks = np.empty((0, 0), dtype=np.int64)
        else:
            periods = self._standardised() * np.sqrt(state.totals[SCALE])
        paths = np.empty((3, *shocks.shape))
        simulate(settings, state, shocks, picks, periods, paths, work)
        return Paths(*paths)

    def _tail(self, level: float, method: str) -> tuple[float, float]:
        self._check_mean_is_forecast()
        return super()._tail(level, method)

    def _check_mean_is_forecast(self) -> None:
        if self._has_fast_lags() and self._settings["first_ma"] < self._settings["n_fast"]:
            raise ValueError(
                "With conditioning='within' the mean uses its own period's fast values, which are "
                "not known in advance, so there are no risk figures, paths or steps beyond the "
                "first. Use conditioning='previous'."
            )
