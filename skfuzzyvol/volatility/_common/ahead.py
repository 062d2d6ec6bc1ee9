"""The rows after the last one seen: exact where the fit has a closed form, else simulated."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_size
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Paths, VarianceFit
from skfuzzyvol.volatility._common.tails import empirical_tail
from skfuzzyvol.volatility._common.training import Training

MAX_HORIZON = 1_000_000
METHODS = ("auto", "simulation", "bootstrap")
_EXPLOSIVE = 20


class Outlook(NamedTuple):
    """One request to look ahead from a fit's latest state."""

    name: str
    fitted: VarianceFit
    state: Any
    first: Array  # the results of the next row
    training: Callable[[], Training]
    fitted_variances: Array
    dates: Dates | None
    horizon: int
    n_paths: int
    method: str
    seed: Seed

    def paths(self) -> Paths:
        """Draw shocks from the density or from the residuals, and run them."""
        fitted, shape = self.fitted, (self.horizon, self.n_paths)
        check_size("horizon × n_paths", *shape)
        if fitted.reads_columns and self.method == "simulation":
            raise ValueError(
                f"This {self.name} uses further columns of X, which the fitted density "
                "cannot simulate. Use method='bootstrap'."
            )
        rng, training = np.random.default_rng(self.seed), self.training()
        if self.method != "bootstrap" and not fitted.reads_columns:
            shocks, picks = fitted.density().sample(rng, shape), None
        else:
            residuals = fitted.residuals(training)
            if not residuals.std() > 0:
                raise ValueError(
                    "A bootstrap needs training residuals that vary. Fit on more rows."
                )
            picks = rng.integers(len(residuals), size=shape)
            # The variance of step 1 is exact only if the shocks have mean 0 and variance 1.
            shocks = ((residuals - residuals.mean()) / residuals.std())[picks]
        fitted.check_mean_is_known()
        return fitted.paths(self.state, shocks, picks, training, self._dates_read())

    def table(self, level: float | None, tail: tuple[float, float] | None) -> pd.DataFrame:
        """Return the table of `forecast`. `tail` is that of the first step's shock at `level`."""
        first, horizon = self.first, self.horizon
        exact = first[[VARIANCE]] if horizon == 1 else None
        if exact is None and self.method == "auto":
            exact = self.fitted.expected_variances(self.state, horizon, self._dates_read())
        needs_moments = exact is None or (horizon > 1 and self.fitted.mean_moves)
        if needs_moments or (level is not None and horizon > 1):
            paths = self.paths()
        variance = paths.variances.mean(axis=1) if exact is None else exact
        variance[0] = first[VARIANCE]
        self._warn_of_explosion(variance)
        mean, cumulative = np.full(horizon, first[MEAN]), np.cumsum(variance)
        if needs_moments and np.ptp(paths.means) > 0:
            # Shocks are uncorrelated, so only what a moving mean adds is left to sampling error.
            shocks = (paths.returns - paths.means).cumsum(axis=0)
            cumulative[1:] += (paths.returns.cumsum(axis=0).var(axis=1) - shocks.var(axis=1))[1:]
            mean[1:] = paths.means[1:].mean(axis=1)
        table = [mean, variance, np.sqrt(variance), cumulative]
        names = ["mean", "variance", "volatility", "cumulative_variance"]
        if level is not None:
            tails = [first[MEAN] + np.sqrt(first[VARIANCE]) * np.array(tail)]
            if horizon > 1:
                tails += [empirical_tail(total, level) for total in paths.returns.cumsum(0)[1:]]
            table += list(-np.array(tails).T)
            names += ["value_at_risk", "expected_shortfall"]
        steps = pd.RangeIndex(1, horizon + 1, name="step")
        return pd.DataFrame(np.array(table).T, index=steps, columns=names)

    def _dates_read(self) -> Dates | None:
        return self.dates if self.fitted.reads_dates else None

    def _warn_of_explosion(self, variance: Array) -> None:
        peak = variance.max() / _EXPLOSIVE
        if not (peak <= variance[0] or peak <= self.fitted_variances.mean()):
            warnings.warn(
                f"The variance that {self.name} forecasts grows more than {_EXPLOSIVE}-"
                "fold over the horizon, so the later steps are not to be trusted. An outlier in "
                "the training rows is the usual cause: try distribution='t', or a shorter horizon.",
                stacklevel=4,
            )
