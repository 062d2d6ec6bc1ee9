"""Value at risk and expected shortfall, by any of the three tails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._checks import check_choice, check_level
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.tails import (
    SIDES,
    TAILS,
    USUAL_PRIOR,
    ShapePrior,
    empirical_tail,
    fitted_tail,
    tracked_level,
    tracked_logs,
)


class JumpTails:
    """A fit whose calibrated tail differs from row to row, since some rows may hold a jump."""

    @property
    def tail_prior(self) -> ShapePrior:
        """The prior on the shape of the residuals' tail."""
        raise NotImplementedError

    def tail_widths(self, results: Array, level: float) -> Array:
        """Return each row's factors on the value at risk and the shortfall, as two rows."""
        raise NotImplementedError


class Evidence(NamedTuple):
    """What the empirical and calibrated tails learn from. Most requests need little of it."""

    residuals: Callable[[], Array]  # of the observed training rows
    surprises: Callable[[], Array]  # the standardised shocks of all the training rows
    n_trained: int  # how many of those come before the first row asked for
    streamed: Array  # the shocks between them and that row
    once: Callable[[str, Callable[[], Array]], Array]  # caches an array for the life of the fit


class Risk:
    """One request for risk figures. Only the first on a fit reads all of its training rows."""

    def __init__(self, fitted: VarianceFit, method: str, tail: str, evidence: Evidence) -> None:
        fitted.check_mean_is_known()
        check_choice("method", method, ("auto", *TAILS))
        check_choice("tail", tail, SIDES)
        self.fitted, self.kind, self.sign = fitted, TAILS[method], SIDES[tail]
        self._evidence = evidence

    def losses(self, results: Array, returns: Array, level: float) -> Array:
        """Return the value at risk and the expected shortfall of each row, as two rows."""
        spread = np.sqrt(results[:, VARIANCE])
        if self.kind == "calibrated":
            spread = spread * self.scales(self.fitted.surprises(returns, results), level)[:-1]
            if isinstance(self.fitted, JumpTails):
                spread = spread * self.fitted.tail_widths(results, level)
        return -(
            self.sign * results[:, MEAN] + np.array(self._standard_tail(level))[:, None] * spread
        )

    def scales(self, surprises: Array, level: float) -> Array:
        """Return the calibrated factor before each of these standardised shocks, and after."""
        level, known = tracked_level(level), self._evidence
        quantile = self._standard_tail(level)[0]
        trained = known.once(
            f"scales {self.sign} {level}",
            lambda: tracked_logs(self.sign * known.surprises(), quantile, level),
        )
        shocks = self.sign * np.concatenate([known.streamed, surprises])
        logs = tracked_logs(shocks, quantile, level, trained[known.n_trained])
        return np.exp(logs[len(known.streamed) :])

    def of_totals(self, totals: Array, level: float) -> Array:
        """Return the two figures for each row of simulated `totals`, as two rows."""
        totals = totals if self.sign > 0 else -totals
        if self.kind != "calibrated":
            return -np.array([empirical_tail(total, level) for total in totals]).T
        means = totals.mean(axis=1)
        tails = [fitted_tail(total, level, total.std()) for total in totals - means[:, None]]
        return -(means + np.array(tails).T * self.scales(np.empty(0), level))

    def _standard_tail(self, level: float) -> Array | tuple[float, float]:
        scale, known = self.fitted.shock_scale, self._evidence
        if self.kind == "empirical":
            return empirical_tail(self.sign * known.residuals(), level)
        if self.kind == "calibrated":
            prior = self.fitted.tail_prior if isinstance(self.fitted, JumpTails) else USUAL_PRIOR
            return known.once(
                f"tail {self.sign} {level}",
                lambda: np.array(fitted_tail(self.sign * known.residuals(), level, scale, prior)),
            )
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
