"""Value at risk and expected shortfall, by any of the three tails."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_choice, check_level
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.tails import (
    SIDES,
    TAILS,
    empirical_tail,
    fitted_tail,
    tracked_scales,
)


class Risk:
    """One request for risk figures.

    `residuals` gives those of the training rows, and `earlier` the standardised shocks of all the
    rows before the first one asked for.
    """

    def __init__(
        self,
        fitted: VarianceFit,
        method: str,
        tail: str,
        residuals: Callable[[], Array],
        earlier: Callable[[], Array],
    ) -> None:
        fitted.check_mean_is_known()
        check_choice("method", method, ("auto", *TAILS))
        check_choice("tail", tail, SIDES)
        self.fitted, self.kind, self.sign = fitted, TAILS[method], SIDES[tail]
        self._residuals, self._earlier = residuals, earlier

    @cached_property
    def residuals(self) -> Array:
        return self.sign * self._residuals()

    @cached_property
    def earlier(self) -> Array:
        return self.sign * self._earlier()

    def losses(self, results: Array, returns: Array, level: float) -> Array:
        """Return the value at risk and the expected shortfall of each row, as two rows."""
        spread = np.sqrt(results[:, VARIANCE])
        if self.kind == "calibrated":
            spread = spread * self.scales(self.fitted.surprises(returns, results), level)[:-1]
        return -(self.sign * results[:, MEAN] + np.outer(self._standard_tail(level), spread))

    def scales(self, surprises: Array, level: float) -> Array:
        """Return the calibrated factor before each of these standardised shocks, and after."""
        shocks = np.concatenate([self.earlier, self.sign * surprises])
        scales = tracked_scales(shocks, self.residuals, level, self.fitted.shock_scale)
        return scales[len(self.earlier) :]

    def of_totals(self, totals: Array, level: float) -> Array:
        """Return the two figures for each row of simulated `totals`, as two rows."""
        totals = totals if self.sign > 0 else -totals
        if self.kind != "calibrated":
            return -np.array([empirical_tail(total, level) for total in totals]).T
        means = totals.mean(axis=1)
        tails = [fitted_tail(total, level, total.std()) for total in totals - means[:, None]]
        return -(means + np.array(tails).T * self.scales(np.empty(0), level))

    def _standard_tail(self, level: float) -> tuple[float, float]:
        scale = self.fitted.shock_scale
        if self.kind == "empirical":
            return empirical_tail(self.residuals, level)
        if self.kind == "calibrated":
            return fitted_tail(self.residuals, level, scale)
        density = self.fitted.shocks()
        density = density if self.sign > 0 else density.mirrored()
        quantile = density.quantile(level)
        return scale * quantile, scale * density.lower_moment(1, quantile) / level


def read_levels(levels: Any) -> list[float]:
    """Check one tail probability or several, and return them as a list."""
    listed = list(levels) if np.ndim(levels) else [levels]
    for level in listed:
        check_level(level)
    return listed
