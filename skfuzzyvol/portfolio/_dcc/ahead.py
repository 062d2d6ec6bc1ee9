"""What follows the last row that a DCC has seen."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.portfolio._dcc.fit import DCCFit, JointState, run_margins
from skfuzzyvol.portfolio._dcc.margins import column_of, listed
from skfuzzyvol.portfolio._matrices import scaled
from skfuzzyvol.volatility._common.fit import Paths, VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.training import Training

EXPLOSIVE = 20


class Ahead(NamedTuple):
    """One request to look ahead from a fit's latest state."""

    fitted: DCCFit
    state: JointState
    training: Rows
    typical_variances: Array
    dates: Dates | None
    horizon: int

    def first(self) -> tuple[Array, Array]:
        """Return the means and the variances of the next row."""
        nothing = np.full((1, len(self.fitted.margins)), np.nan)
        date = None if self.dates is None else self.dates[:1]
        moments = run_margins(self.fitted.margins, self.state, nothing, date)[0]
        return moments.means[0], moments.variances[0]

    def correlations(self) -> Iterator[Array]:
        """Yield the correlation matrix of each step."""
        return self.fitted.correlations.ahead(self.state.q, self.horizon)

    def covariances(self, n_paths: int, seed: Seed) -> Iterator[Array]:
        """Yield the covariance matrix of each step."""
        return map(scaled, self.correlations(), np.sqrt(self._variances(n_paths, seed)))

    def paths(self, column: int, shocks: Array) -> Paths:
        """Run one margin along standardised shocks, of shape (horizon, n_paths)."""
        margin, state, dates = self._margin(column)
        training = Training.of(column_of(self.training, column))
        return margin.paths(state, shocks, None, training, dates)

    def _variances(self, n_paths: int, seed: Seed) -> Array:
        """Return each margin's own forecast, of shape (horizon, n_columns)."""
        variances = np.tile(self.first()[1], (self.horizon, 1))
        for column in self.fitted.live.tolist() if self.horizon > 1 else ():
            margin, state, dates = self._margin(column)
            expected = margin.expected_variances(state, self.horizon, dates)
            if expected is None:
                check_size("horizon × n_paths", self.horizon, n_paths)
                rng = np.random.default_rng(seed)
                shocks = margin.shocks().sample(rng, (self.horizon, n_paths))
                expected = self.paths(column, shocks).variances.mean(axis=1)
            variances[1:, column] = expected[1:]
        is_sound = variances.max(axis=0) <= EXPLOSIVE * np.fmax(
            variances[0], self.typical_variances
        )
        if exploding := [at for at in self.fitted.live.tolist() if not is_sound[at]]:
            warn(
                f"The variance of {listed(exploding, self.training.names)} grows more than "
                f"{EXPLOSIVE}-fold over the horizon, so the later steps are not to be trusted. An "
                "outlier in the training rows is the usual cause: check them, or try a shorter "
                "horizon.",
            )
        return variances

    def _margin(self, column: int) -> tuple[VarianceFit, Any, Dates | None]:
        margin = self.fitted.margins[column]
        dates = self.dates if margin.reads_dates else None
        return margin, current(self.state.margins[column]), dates
