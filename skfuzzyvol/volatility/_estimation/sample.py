"""The settings that every equation shares, and the training rows as an equation sees them."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._common.training import Training

MAX_ORDER = 100
_DECAY = 0.94
_BACKCAST_DECAY = _DECAY ** np.arange(75)


class Options(Record):
    """What is minimised, and under which of the caller's restrictions. See `GARCH`."""

    mean: str
    distribution: str
    loss: str
    initial_variance: str | float
    stationary: bool
    exogenous: bool
    fixed: dict[str, float]

    @classmethod
    def of(cls, model: Any) -> Self:
        """Read them from an estimator's arguments."""
        if not (model.fixed is None or hasattr(model.fixed, "keys")):
            raise ValueError(f"fixed must map parameter names to values; got {model.fixed!r}.")
        return cls(
            mean=model.mean,
            distribution=model.distribution,
            loss=model.loss,
            initial_variance=model.initial_variance,
            stationary=model.stationary,
            exogenous=model.exogenous,
            fixed={} if model.fixed is None else dict(model.fixed),
        )

    def check(self) -> None:
        check_choice("mean", self.mean, ("constant", "zero"))
        check_choice("distribution", self.distribution, DENSITIES)
        check_choice("loss", self.loss, ("likelihood", "squared_error"))
        if isinstance(self.initial_variance, str):
            check_choice("initial_variance", self.initial_variance, ("backcast", "sample"))
        else:
            check_number("initial_variance", self.initial_variance, 0, ends="()")
        check_flag("stationary", self.stationary)
        check_flag("exogenous", self.exogenous)


class Sample(NamedTuple):
    """The observed training rows, and the figures that set the scale of a model.

    Attributes
    ----------
    rows : ndarray of shape (n_rows, n_columns)
    dates : ndarray of shape (n_rows,) or None
        On the market's clock.
    names : tuple of str
        Of the columns.
    target : ndarray of shape (n_rows,) or None
        The `y` of `fit`.
    mean, variance : float
        Of column 0. The mean is 0 under ``mean="zero"``.
    target_mean : float
        The mean of `target`, or else `variance`.
    initial_variance : str or float
        As the estimator was given it.
    power : int
        That of the dynamics: 2 for an equation in the variance, and 1 in the volatility.
    """

    rows: Array
    dates: Dates | None
    names: tuple[str, ...]
    target: Array | None
    mean: float
    variance: float
    target_mean: float
    initial_variance: str | float
    power: int = 2

    @property
    def typical(self) -> float:
        """The usual size of what the equation forecasts: a variance, or a volatility."""
        return float(self.target_mean ** (self.power / 2))

    @property
    def presample(self) -> float:
        """The value of |u|^power and of the dispersion before the first row, or NaN if fitted."""
        if self.initial_variance == "backcast":
            shocks = self.rows[: len(_BACKCAST_DECAY), 0] - self.mean
            sizes, n = shocks * shocks if self.power == 2 else np.abs(shocks), len(shocks)
            return float(sizes.dot(_BACKCAST_DECAY[:n])) * (1 - _DECAY) / (1 - _DECAY**n)
        if isinstance(self.initial_variance, str):
            return math.nan
        return float(float(self.initial_variance) ** (self.power / 2))

    @property
    def first_variance(self) -> float:
        """The variance before the first row, as well as it is known before a fit."""
        presample = self.presample
        return self.variance if math.isnan(presample) else presample ** (2 / self.power)


def check_orders(arch_order: int, garch_order: int) -> None:
    """Refuse numbers of lags that are out of range."""
    check_integer("arch_order", arch_order, 1, MAX_ORDER)
    check_integer("garch_order", garch_order, 0, MAX_ORDER)


def sample_of(training: Training, options: Options) -> Sample:
    """Measure the training rows."""
    returns, target = training.rows[:, 0], training.target
    mean = float(returns.sum()) / len(returns) if options.mean == "constant" else 0.0
    variance = float(np.square(returns - mean).sum()) / len(returns)
    return Sample(
        rows=training.rows,
        dates=training.dates,
        names=training.names,
        target=target,
        mean=mean,
        variance=variance,
        target_mean=variance if target is None else float(np.nanmean(target)),
        initial_variance=options.initial_variance,
    )
