"""The base of every variance model: it adds the days ahead, and a summary, to one-step results."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_integer, check_size
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.volatility._base.one_step import MEAN, VARIANCE, OneStepModel, empirical_tail
from skfuzzyvol.volatility._base.summary import Report, Summary

MAX_HORIZON = 1_000_000
_EXPLOSIVE = 20


class Paths(NamedTuple):
    """Simulated returns with their conditional moments, each of shape (horizon, n_paths)."""

    returns: Array
    variances: Array
    means: Array


class VarianceModel(OneStepModel):
    """A model of the conditional variance.

    A subclass writes `fit`, `_filter`, `_paths`, `_report` and `standard_errors`.
    """

    def _paths(self, shocks: Array, picks: Array | None) -> Paths:
        """Run standardised `shocks`, of shape (horizon, n_paths), from the latest state.

        In a bootstrap, `picks` holds the observed training row that each shock came from.
        """
        raise NotImplementedError

    def _expected_variances(self, horizon: int) -> Array | None:
        """Return the variance of each step, or None where no closed form is known."""
        return None

    def _mean_moves(self) -> bool:
        """Tell whether later means differ from the next row's, though the variances are exact."""
        return False

    def _needs_bootstrap(self) -> bool:
        """Tell whether a path needs further columns, which only training rows can supply."""
        return False

    def _report(self) -> Report:
        """Return what `summary` shows beside the tests of the residuals."""
        raise NotImplementedError

    def forecast(
        self,
        horizon: int = 1,
        *,
        level: float | None = None,
        method: str = "auto",
        n_paths: int = 10_000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast the rows that follow the last one seen.

        Step 1 is always exact. Later steps are exact where the model has a closed form, and
        are otherwise averages over simulated paths.

        Parameters
        ----------
        horizon : int, default=1
            The number of steps.
        level : float, optional
            A tail probability, such as 0.01. It adds the value at risk and expected shortfall.
        method : {"auto", "simulation", "bootstrap"}, default="auto"
            "auto" takes the closed form if there is one. "simulation" draws shocks from the
            fitted density, and "bootstrap" from the standardised training residuals.
        n_paths : int, default=10_000
            The number of paths, where paths are needed.
        random_state : int, Generator or None, default=0
            Seeds the paths.

        Returns
        -------
        DataFrame
            Indexed by step from 1. ``mean``, ``variance`` and ``volatility`` describe that
            step's return. ``cumulative_variance``, ``value_at_risk`` and ``expected_shortfall``
            describe the sum of the returns up to that step. After a fit to `y`, the variances
            are forecasts of `y` and of its sum.

        Warns
        -----
        UserWarning
            If the variance grows to many times both its first step and its fitted mean.
        """
        first = self._next()
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        check_integer("n_paths", n_paths, 1)
        check_choice("method", method, ("auto", "simulation", "bootstrap"))
        if level is not None:
            tail = self._tail(level, "empirical" if method == "bootstrap" else "density")
        exact = first[[VARIANCE]] if horizon == 1 else None
        if exact is None and method == "auto":
            exact = self._expected_variances(horizon)
        needs_moments = exact is None or (horizon > 1 and self._mean_moves())
        if needs_moments or (level is not None and horizon > 1):
            paths = self.simulate(
                horizon, n_paths=n_paths, method=method, random_state=random_state
            )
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

    def _warn_of_explosion(self, variance: Array) -> None:
        peak = variance.max() / _EXPLOSIVE
        if not (peak <= variance[0] or peak <= self.conditional_variance_.mean()):
            warnings.warn(
                f"The variance that {type(self).__name__} forecasts grows more than {_EXPLOSIVE}-"
                "fold over the horizon, so the later steps are not to be trusted. An outlier in "
                "the training rows is the usual cause: try distribution='t', or a shorter horizon.",
                stacklevel=3,
            )

    def simulate(
        self, horizon: int, *, n_paths: int = 1, method: str = "auto", random_state: Seed = 0
    ) -> Paths:
        """Simulate paths that follow the last row seen.

        Parameters
        ----------
        horizon : int
            The number of steps.
        n_paths : int, default=1
            The number of paths.
        method : {"auto", "simulation", "bootstrap"}, default="auto"
            Draw shocks from the fitted density or from the standardised training residuals.
            "auto" takes the density, unless the model needs further columns of `X`: those can
            only be drawn with the residual of their row.
        random_state : int, Generator or None, default=0
            Seeds the paths.

        Returns
        -------
        Paths
            A named tuple of arrays of shape (horizon, n_paths): ``returns``, and their
            conditional ``variances`` and ``means``.
        """
        self._check_fitted()
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        check_integer("n_paths", n_paths, 1)
        check_size("horizon × n_paths", horizon, n_paths)
        check_choice("method", method, ("auto", "simulation", "bootstrap"))
        if self._needs_bootstrap() and method == "simulation":
            raise ValueError(
                f"This {type(self).__name__} uses further columns of X, which the fitted density "
                "cannot simulate. Use method='bootstrap'."
            )
        rng = np.random.default_rng(random_state)
        if method != "bootstrap" and not self._needs_bootstrap():
            return self._paths(self._density().sample(rng, (horizon, n_paths)), None)
        residuals = self._residuals()
        if not residuals.std() > 0:
            raise ValueError("A bootstrap needs training residuals that vary. Fit on more rows.")
        # The variance of step 1 is exact only if the shocks have mean 0 and variance 1.
        residuals = (residuals - residuals.mean()) / residuals.std()
        picks = rng.integers(len(residuals), size=(horizon, n_paths))
        return self._paths(residuals[picks], picks)

    def summary(self) -> Summary:
        """Describe the fit, for a terminal or a notebook.

        Returns
        -------
        Summary
            Estimates with robust standard errors, the log-likelihood, AIC, BIC, persistence,
            half-life, tests of the standardised residuals, and any rules in words. Print it,
            or read its tables ``statistics``, ``estimates`` and ``tests``.
        """
        self._check_fitted()
        return Summary(repr(self), self._report(), self._residuals())
