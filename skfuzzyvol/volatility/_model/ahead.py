"""Forecasts and simulations of the rows after the last one seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer
from skfuzzyvol._timeline import Place
from skfuzzyvol._typing import Seed
from skfuzzyvol.volatility._common.ahead import (
    MAX_HORIZON,
    METHODS,
    N_PATHS,
    ForecastRequest,
    as_dated_table,
    as_table,
)
from skfuzzyvol.volatility._common.fit import Paths, VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.risk import read_levels
from skfuzzyvol.volatility._model.risk import Model, risk_at


def forecast(
    self: Model,
    horizon: int = 1,
    *,
    level: float | Sequence[float] | None = None,
    method: str = "auto",
    tail: str = "lower",
    n_paths: int = N_PATHS,
    random_state: Seed = 0,
    dates: Any = None,
    sampling_error: bool = False,
) -> pd.DataFrame:
    """Forecast the rows that follow the last one seen.

    Step 1 is always exact. Later steps are exact where the model has a closed form, and
    are otherwise averages over simulated paths.

    Parameters
    ----------
    horizon : int, default=1
        The number of steps.
    level : float or sequence of float, optional
        A tail probability, such as 0.01. It adds the value at risk and expected shortfall.
        With a sequence, their names end in the level, as in ``value_at_risk_0.01``.
    method : {"auto", "simulation", "bootstrap", "calibrated"}, default="auto"
        "auto" takes the closed form if there is one, and the model's default tail.
        "simulation" draws shocks from the fitted density, and "bootstrap" (or "empirical")
        from the standardised training residuals. "calibrated" and "density" are "auto" with
        that tail of `value_at_risk`; beyond step 1 a calibrated tail scales bootstrapped sums.
    tail : {"lower", "upper"}, default="lower"
        "upper" gives the losses of a short position.
    n_paths : int, default=10_000
        The number of paths, where paths are needed.
    random_state : int, Generator or None, default=0
        Seeds the paths.
    dates : "auto", dates, pandas offset or holiday calendar, optional
        When the next rows come. "auto" goes on by the weekdays and hours of the latest rows,
        as a model that reads dates does by default. Giving any adds the columns ``date`` and
        ``annualised_volatility``, which is that of the sum of the returns up to that date.
    sampling_error : bool, default=False
        Add the standard error that the paths leave in each figure, as ``variance_error``,
        ``value_at_risk_error`` and so on. It is 0 for an exact figure.

    Returns
    -------
    DataFrame
        Indexed by step from 1. ``mean``, ``variance`` and ``volatility`` describe that
        step's return. ``cumulative_variance``, ``value_at_risk`` and ``expected_shortfall``
        describe the sum of the returns up to that step. After a fit to `y`, the variances
        are forecasts of `y` and of its sum.

    Warns
    -----
    DataWarning
        If the variance or the simulated risk explodes, or one old outlier has inflated them.
    """
    request = request_of(self, horizon, n_paths, method, random_state, dates)
    check_flag("sampling_error", sampling_error)
    is_listed = level is not None and np.ndim(level) > 0
    listed = read_levels(() if level is None else level)
    levels = {f"_{at:g}" if is_listed else "": at for at in listed}
    risk = risk_at(self, Place(), method, tail) if levels else None
    columns = request.columns(levels, risk, sampling_error)
    if dates is None or request.dates is None:
        return as_table(columns)
    return as_dated_table(columns, request.dates, self._history)


def simulate(
    self: Model,
    horizon: int,
    *,
    n_paths: int = 1,
    method: str = "auto",
    random_state: Seed = 0,
    dates: Any = None,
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
    dates : optional
        As in `forecast`.

    Returns
    -------
    Paths
        A named tuple of arrays of shape (horizon, n_paths): ``returns``, and their
        conditional ``variances`` and ``means``.
    """
    method = "bootstrap" if isinstance(method, str) and method == "calibrated" else method
    return request_of(self, horizon, n_paths, method, random_state, dates).paths()


def news_impact(self: Model) -> pd.Series:
    """Return the variance that would follow each possible shock in the next row.

    Everything earlier stands as it was after the last row seen, and further columns of `X`
    count as missing. The shocks, in the index, run over ±4 standard deviations of the
    training returns.
    """
    dates = self._dates_ahead(2)
    shocks = np.linspace(-4, 4, 401) * self._training().rows[:, 0].std()
    rows = np.full((len(shocks), self.n_features_in_), np.nan)
    fitted = self._fitted
    stepper = type(fitted) if fitted.iterates else VarianceFit  # whose walk filters each path
    walk = stepper.walk(fitted, current(self._history.state), len(rows), rows.shape[1], dates)
    rows[:, 0] = next(walk)[0] + shocks
    return pd.Series(walk.send(rows)[1], pd.Index(shocks, name="shock"), name="variance")


def request_of(
    self: Model, horizon: int, n_paths: int, method: str, seed: Seed, dates: Any
) -> ForecastRequest:
    """Check the arguments of a forecast, and gather what it needs from the model."""
    self._check_fitted()
    check_integer("horizon", horizon, 1, MAX_HORIZON)
    check_integer("n_paths", n_paths, 1)
    check_choice("method", method, METHODS)
    ahead = self._dates_ahead(horizon, dates)
    return ForecastRequest(
        name=type(self).__name__,
        fitted=self._fitted,
        state=current(self._history.state),
        first=self._next(ahead),
        training=self._training,
        residuals=self._residuals,
        fitted_variances=self.conditional_variance_,
        latest=np.concatenate([block.values[-200:, 0] for block in self._history.blocks[-2:]]),
        dates=ahead,
        horizon=horizon,
        n_paths=n_paths,
        method=METHODS[method],
        seed=seed,
    )


def over_horizon(
    self: Model,
    horizon: int,
    level: Sequence[float] = (),
    method: str = "auto",
    tail: str = "lower",
) -> list[float]:
    """Return the last cumulative variance and risk figures of `forecast`, for less work."""
    request, levels = (
        request_of(self, horizon, N_PATHS, method, 0, None),
        {str(at): at for at in level},
    )
    risk = risk_at(self, Place(), method, tail) if levels else None
    columns = request.columns(levels, risk, False, skip=max(horizon - 1, 1))
    return [column[-1] for column in columns.values()][3:]
