"""The rows after the last one seen: exact where the fit has a closed form, else simulated."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline import History
from skfuzzyvol._timeline.calendar import in_zone, off_clock
from skfuzzyvol._typing import Array, Dates, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Paths, VarianceFit
from skfuzzyvol.volatility._common.risk import Risk
from skfuzzyvol.volatility._common.tails import sampling_errors
from skfuzzyvol.volatility._common.training import Training

MAX_HORIZON = 1_000_000
N_PATHS = 10_000
# The names by which paths may be asked for.
METHODS = {
    "auto": "auto",
    "simulation": "simulation",
    "density": "auto",
    "bootstrap": "bootstrap",
    "empirical": "bootstrap",
    "calibrated": "auto",
}
_KEPT_DRAWS = 250_000
_EXPLOSIVE = 20
_STORM = 4  # times the mean variance in training
# How far the value at risk and the shortfall may grow after step 1, in standard deviations.
_TAIL_GROWTH = np.array([[2.0], [2.5]])
_REMEDY = "Use a shorter horizon, or a new fit of AutoFuzzyVolatility, whose paths cannot explode."
# A forecast is inflated at this many times the recent mean square, after a shock of this size.
_INFLATED, _OUTLIER = 3, 10
# The mean square is the largest over these numbers of rows, since a calm month is no fault.
_SPANS = (10, 60, 200)


class ForecastRequest(NamedTuple):
    """One request to look ahead from a fit's latest state."""

    name: str
    fitted: VarianceFit
    state: Any
    first: Array  # the results of the next row
    training: Callable[[], Training]
    residuals: Callable[[], Array]
    fitted_variances: Array
    latest: Array  # the returns that lead up to the state
    dates: Dates | None
    horizon: int
    n_paths: int
    method: str
    seed: Seed

    def paths(self) -> Paths:
        """Draw shocks from the density or from the residuals, and run them."""
        fitted, shape = self.fitted, (self.horizon, self.n_paths)
        check_size("horizon × n_paths", *shape)
        if fitted.reads_columns and fitted.iterates and self.method == "simulation":
            raise ValueError(
                f"This {self.name} uses further columns of X, which the fitted density "
                "cannot simulate. Use method='bootstrap'."
            )
        training = self.training()
        if self.method == "simulation" or (self.method == "auto" and not fitted.reads_columns):
            shocks, picks = _draws(fitted.shocks(), shape, self.seed), None
        else:
            residuals = self.residuals()
            if not residuals.std() > 0:
                raise ValueError(
                    "A bootstrap needs training residuals that vary. Fit on more rows."
                )
            picks = np.random.default_rng(self.seed).integers(len(residuals), size=shape)
            # The variance of step 1 is exact only if the shocks have mean 0 and variance 1.
            shocks = ((residuals - residuals.mean()) / residuals.std())[picks]
        fitted.check_mean_is_known()
        return fitted.paths(self.state, shocks, picks, training, self._dates_read())

    def columns(
        self, levels: dict[str, float], risk: Risk | None, with_errors: bool, skip: int = 1
    ) -> dict[str, Array]:
        """Return the columns of `forecast`, for `levels` by their suffixes.

        Simulated risk figures begin after `skip` steps.
        """
        first, horizon = self.first, self.horizon
        exact = first[[VARIANCE]] if horizon == 1 else None
        if exact is None and self.method == "auto":
            exact = self.fitted.expected_variances(self.state, horizon, self._dates_read())
        needs_moments = exact is None or (horizon > 1 and self.fitted.moments_need_paths)
        paths = self.paths() if needs_moments else None
        variance = exact if paths is None or exact is not None else paths.variances.mean(axis=1)
        assert variance is not None
        variance[0] = first[VARIANCE]
        mean, cumulative = np.full(horizon, first[MEAN]), np.cumsum(variance)
        if paths is not None and (paths.means != paths.means[0, 0]).any():
            # Shocks are uncorrelated, so only what a moving mean adds is left to sampling error.
            shocks = (paths.returns - paths.means).cumsum(axis=0)
            cumulative[1:] += (paths.returns.cumsum(axis=0).var(axis=1) - shocks.var(axis=1))[1:]
            mean[1:] = paths.means[1:].mean(axis=1)
        moments = mean, variance, cumulative
        mean, variance, cumulative = self.fitted.moments(self.state, moments, paths)
        table = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        table["cumulative_variance"] = cumulative
        errors = {"variance_error": np.zeros(horizon)}
        if with_errors and paths is not None and exact is None:
            errors["variance_error"][1:] = paths.variances[1:].std(axis=1) / self.n_paths**0.5
        if horizon > 1:
            self._warn_of_growth(variance)
        if risk is not None:
            totals = self._totals(risk, paths)[skip - 1 :]
            for suffix, level in levels.items():
                names = f"value_at_risk{suffix}", f"expected_shortfall{suffix}"
                losses, doubts = np.full((2, horizon), np.nan), np.zeros((2, horizon))
                losses[:, :1] = risk.losses(first[None], np.full(1, np.nan), level)
                if horizon > 1:
                    losses[:, skip:] = risk.of_totals(totals, level)
                for step, total in enumerate(totals if with_errors else (), skip):
                    doubts[:, step] = sampling_errors(risk.sign * total, level)
                if horizon > 1:
                    self._warn_of_tail(losses, cumulative)
                table |= dict(zip(names, losses, strict=True))
                errors |= {f"{name}_error": each for name, each in zip(names, doubts, strict=True)}
        return table | errors if with_errors else table

    def _totals(self, risk: Risk, paths: Paths | None) -> Array:
        """Return the simulated sums of returns from step 2 on, reusing `paths` if they will do."""
        if self.horizon == 1:
            return np.empty((0, self.n_paths))
        if risk.kind == "calibrated" and not self.fitted.reads_columns:
            paths = self._replace(method="bootstrap").paths()
        totals = (paths or self.paths()).returns.copy()
        for before, total in pairwise(totals):  # NumPy's cumsum is slow along this axis.
            total += before
        return totals[1:]

    def _dates_read(self) -> Dates | None:
        return self.dates if self.fitted.reads_dates else None

    def _warn_of_growth(self, variance: Array) -> None:
        peak, latest = variance.max() / _EXPLOSIVE, self.latest[~np.isnan(self.latest)]
        if not (peak <= variance[0] or peak <= self.fitted_variances.mean()):
            warn(
                f"The variance that {self.name} forecasts grows more than {_EXPLOSIVE}-"
                "fold over the horizon, so the later steps are not to be trusted. An outlier in "
                "the training rows is the usual cause: try distribution='t', or a shorter horizon."
            )
        elif self._storm_grows(variance):
            warn(
                f"{self.name} forecasts that a volatility of {variance[0] ** 0.5:.3g}, already far "
                f"above its usual level, will grow to {variance.max() ** 0.5:.3g}. Its simulated "
                "shocks feed on themselves, so the later steps are not to be trusted. " + _REMEDY
            )
        elif len(latest := latest[latest != 0]) >= _SPANS[1]:
            recent = max(np.square(latest[-span:]).mean() for span in _SPANS)
            if variance.mean() * self.fitted.shock_scale**2 > _INFLATED * recent:
                self._warn_of_outlier(variance.mean() * self.fitted.shock_scale**2 / recent)

    def _storm_grows(self, variance: Array) -> bool:
        is_storm = variance[0] > _STORM * self.fitted_variances.mean()
        # The median passes over a single known event.
        return bool(self.fitted.iterates and is_storm and np.median(variance) > 1.5 * variance[0])

    def _warn_of_tail(self, losses: Array, cumulative: Array) -> None:
        """Warn if simulated losses are far more standard deviations than the first step's are."""
        multiples = losses / (self.fitted.shock_scale * np.sqrt(cumulative))
        excess = np.nan_to_num(
            multiples / np.maximum(multiples[:, :1], 2.5) / _TAIL_GROWTH, posinf=1e9
        )
        if self.fitted.iterates and excess.max() > 1:
            which, step = np.unravel_index(excess.argmax(), excess.shape)
            warn(
                f"The {('value at risk', 'expected shortfall')[which]} that {self.name} simulates "
                f"is out of proportion to its volatility: {multiples[which, step]:.3g} standard "
                f"deviations at step {step + 1}, against {multiples[which, 0]:.3g} at step 1. Its "
                f"paths explode, so the later steps are not to be trusted. {_REMEDY}"
            )

    def _warn_of_outlier(self, times: float) -> None:
        training = self.training()
        sizes = np.abs(self.fitted.in_sample(training)[:, VARIANCE] ** -0.5 * training.rows[:, 0])
        if sizes.max() > _OUTLIER * self.fitted.shock_scale:
            row = int(sizes.argmax())
            date = (
                "" if training.dates is None else np.datetime_as_string(training.dates[row], "auto")
            )
            warn(
                f"Over the horizon {self.name} forecasts {times:.1f} times the variance of the "
                "recent rows. One old outlier has probably inflated it: the return of "
                f"{training.rows[row, 0]:+.4g} in observed row {row}{date and f' ({date})'}. Mark "
                "that row missing, fit on the rows after it, or try distribution='t'."
            )


def _draws(density: Density, shape: tuple[int, int], seed: Seed) -> Array:
    """Draw shocks. A walk-forward asks for the same ones at every row, so the last are kept."""
    is_kept = isinstance(seed, int) and shape[0] * shape[1] <= _KEPT_DRAWS
    return (_kept_draws if is_kept else _kept_draws.__wrapped__)(density, shape, seed)


@lru_cache(maxsize=1)
def _kept_draws(density: Density, shape: tuple[int, int], seed: Seed) -> Array:
    shocks = density.sample(np.random.default_rng(seed), shape)
    shocks.flags.writeable = False
    return shocks


def as_table(columns: dict[str, Array]) -> pd.DataFrame:
    """Index the columns of a forecast by step."""
    steps = pd.RangeIndex(1, len(columns["mean"]) + 1, name="step")
    return pd.DataFrame(np.array(list(columns.values())).T, index=steps, columns=list(columns))


def as_dated_table(columns: dict[str, Array], dates: Dates, history: History) -> pd.DataFrame:
    """Also add each step's date, and the annualised volatility of the sum up to it."""
    steps, zone = np.arange(1, len(dates) + 1), history.zone
    yearly = columns["cumulative_variance"] * ((history.periods_per_year() or np.nan) / steps)
    listed: list[tuple[str, Any]] = list(columns.items())
    listed.insert(4, ("annualised_volatility", np.sqrt(yearly)))
    listed.insert(0, ("date", dates if zone is None else in_zone(off_clock(dates, zone), zone)))
    return pd.DataFrame(dict(listed), pd.RangeIndex(1, len(dates) + 1, name="step"), copy=False)
