"""What a fitted variance model is, whatever its family."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skfuzzyvol._checks import check_integer, check_number
from skfuzzyvol._timeline import ForecastFit
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import Density, OftenZero
from skfuzzyvol.volatility._common.halts import ZeroRun, advance_around_halts
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training

# Columns of the results of `filter`. A fuzzy model's rule weights follow them.
MEAN, VARIANCE, MEMBERSHIPS = range(3)

# Yields the mean and the variance of each path's next row, and is sent those rows.
Walk: TypeAlias = Generator[tuple[Array | float, Array], Array, None]

# Of each step ahead: the mean, the variance, and the variance of the sum up to that step.
Moments: TypeAlias = tuple[Array, Array, Array]


class Paths(NamedTuple):
    """Simulated returns with their conditional moments, each of shape (horizon, n_paths)."""

    returns: Array
    variances: Array
    means: Array


class VarianceFit(ForecastFit):
    """One fit of a variance model. A family writes `start`, `filter`, `params` and `report`.

    It never sees a missing row or a halt. `walk` makes its simulation fast, and
    `expected_variances` spares it.
    """

    log_likelihood: float = 0.0
    n_iter: int = 0
    converged: bool = True
    # The size of u / √h. A y often misses the night, so returns vary more than it does.
    shock_scale: float = 1.0
    # The share of training returns that were zero, if it is enough to change the tails.
    zero_share: float = 0.0

    def check(self) -> None:
        check_integer("n_iter", self.n_iter, 0)
        check_number("shock_scale", self.shock_scale, 0, ends="()")
        check_number("zero_share", self.zero_share, 0, 1, "[)")

    def params(self, state: Any) -> dict[str, float]:
        """Return the estimates by name."""
        raise NotImplementedError

    def report(self, state: Any, training: Training) -> Report:
        """Return what `summary` shows beside the tests of the residuals."""
        raise NotImplementedError

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        """Return the standard error of each estimate."""
        raise NotImplementedError

    def density(self) -> Density:
        """Return the distribution of a standardised shock."""
        return Density()

    def shocks(self) -> Density:
        """Return the distribution behind tails and paths, which allows for thin trading."""
        density = self.density()
        return OftenZero(moves=density, share=self.zero_share) if self.zero_share else density

    @property
    def reads_columns(self) -> bool:
        """Whether further columns matter. A path must then draw them from the training rows."""
        return False

    @property
    def columns_measure_variance(self) -> bool:
        """Whether a path draws further columns as multiples of its variance."""
        return False

    def measure_law(self) -> tuple[float, float | None]:
        """Return how paths draw a realized measure x, as h^power times a training row's multiple.

        That is the power, and the mean of x / h^power if the closed form assumes one.
        """
        return 1.0, None

    @property
    def iterates(self) -> bool:
        """Whether `walk` runs the one-step filter. If not, it needs no column but the returns."""
        return True

    @property
    def mean_moves(self) -> bool:
        """Whether later means differ from the next row's, though the variances are exact."""
        return False

    @property
    def moments_need_paths(self) -> bool:
        """Whether later moments must be simulated, though the shocks' variances are exact."""
        return self.mean_moves

    def moments(self, state: Any, of_shocks: Moments, paths: Paths | None) -> Moments:
        """Return the moments of the returns ahead, where they differ from those of the shocks."""
        return of_shocks

    def check_rows(self, rows: Any) -> None:
        """Refuse `Rows` that this fit can make nothing of."""

    def check_mean_is_known(self) -> None:
        """Refuse risk figures and paths, if the mean uses its own row."""

    def expected_variances(self, state: Any, horizon: int, dates: Dates | None) -> Array | None:
        """Return the variance of each step, or None where no closed form is known."""
        return None

    def is_flat(self, values: Array) -> Array:
        """Mark the rows in which nothing moved."""
        return values[:, 0] == 0

    def advance(self, state: Any, values: Array, dates: Dates | None) -> tuple[Array, Any]:
        return advance_around_halts(super().advance, state, values, dates, self.is_flat(values))

    def check_state(self, state: Any, template: Any) -> None:
        template = template.now if isinstance(template, ZeroRun) else template
        for own in (state.now, state.before) if isinstance(state, ZeroRun) else (state,):
            super().check_state(own, template)

    def in_sample(self, training: Training) -> Array:
        """Return the results of the training rows."""
        dates = training.dates_to_filter() if self.reads_dates else None
        return self.filter(self.start(training.rows.shape[1]), training.rows, dates)[0][:-1]

    def residuals(self, training: Training, results: Array | None = None) -> Array:
        """Return u / √h for the training rows. Their `results`, if known, spare a pass."""
        results = self.in_sample(training) if results is None else results
        return (training.rows[:, 0] - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])

    def volatilities(self, training: Training) -> Array:
        """Return the √h behind the last of `residuals`, as far as it is known."""
        return np.sqrt(self.in_sample(training)[:, VARIANCE])

    def surprises(self, returns: Array, results: Array) -> Array:
        """Return u / √h for any rows. It is NaN where nothing was observed, or nothing traded."""
        shocks = (returns - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])
        return shocks if self.zero_share else np.where(returns == 0, np.nan, shocks)

    def log_likelihoods(self, returns: Array, results: Array) -> Array:
        """Return the log density of each return, given its results."""
        spread = self.shock_scale * np.sqrt(results[:, VARIANCE])
        return self.density().log_pdf((returns - results[:, MEAN]) / spread) - np.log(spread)

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        """Step many paths from one state. `dates` has one date per step.

        This filters the paths one by one, which suits any model and is slow.
        """
        states, rows, step = [state] * n_paths, np.empty((n_paths, 0, n_columns)), 0
        while True:
            known = None if dates is None else dates[max(step - 1, 0) : step + 1]
            filtered = [self.filter(*path, known) for path in zip(states, rows, strict=True)]
            states = [after for _, after in filtered]
            latest = np.array([results[-1] for results, _ in filtered])
            rows, step = (yield latest[:, MEAN], latest[:, VARIANCE])[:, None].copy(), step + 1

    def paths(
        self,
        state: Any,
        shocks: Array,
        picks: Array | None,
        training: Training,
        dates: Dates | None,
    ) -> Paths:
        """Run standardised `shocks`, of shape (horizon, n_paths), from a state.

        In a bootstrap, `picks` holds the training row that each shock came from.
        """
        n_paths, n_columns = shocks.shape[1], training.rows.shape[1]
        further, scaled = training.rows[:, 1:], self.columns_measure_variance
        draws_columns = self.reads_columns and self.iterates
        power, mean = self.measure_law()
        if draws_columns and scaled:
            further = further / self.in_sample(training)[:, [VARIANCE]] ** power
            further *= 1 if mean is None else mean / np.nanmean(further, axis=0)
        walk = self.walk(state, n_paths, n_columns, dates)
        paths, rows = Paths(*np.empty((3, *shocks.shape))), np.full((n_paths, n_columns), np.nan)
        for step, (returns, variances, means) in enumerate(zip(*paths, strict=True)):
            means[:], variances[:] = walk.send(rows) if step else next(walk)
            np.sqrt(variances, out=returns)
            returns *= shocks[step] if self.shock_scale == 1 else self.shock_scale * shocks[step]
            returns += means
            rows[:, 0] = returns
            if draws_columns and picks is not None:
                rows[:, 1:] = further[picks[step]] * (variances[:, None] ** power if scaled else 1)
        return paths
