"""Nelson's exponential GARCH."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._checks import check_flag
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample, check_orders
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics, lags, on_lags, summed
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import (
    Cursor,
    Number,
    absolute,
    bounded,
    exp,
    value,
)
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

# The last series is 1 before a row that repeats the latest variance.
_LOG_H, _SIZE, _Z, _REPEATS = range(4)
_MEAN_SIZE = math.sqrt(2 / math.pi)


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    arch_order, n_gammas, garch_order = int(constants[1]), int(constants[2]), int(constants[3])
    log_h = p[0]
    for lag in range(1, garch_order + 1):
        log_h += p[arch_order + n_gammas + lag] * tape[_LOG_H, -lag]
    for lag in range(1, n_gammas + 1):
        log_h += p[arch_order + lag] * tape[_Z, -lag]
    for lag in range(1, arch_order + 1):
        log_h += p[lag] * tape[_SIZE, -lag]
    log_h = tape[_LOG_H, -1] if value(tape[_REPEATS, -1]) else bounded(log_h, constants[0])
    tape[_REPEATS] = 0.0
    z = shock * exp(-0.5 * log_h)
    tape[_LOG_H], tape[_SIZE], tape[_Z] = log_h, absolute(z) - _MEAN_SIZE, z
    return log_h


class Exponential(StepDynamics):
    """The recursion of `EGARCH`."""

    arch_order: int
    garch_order: int
    asymmetric: bool

    step = _step
    coupled = ("omega",)

    def check(self) -> None:
        check_orders(self.arch_order, self.garch_order)
        check_flag("asymmetric", self.asymmetric)

    def parameters(self, sample: Sample) -> list[Parameter]:
        betas = np.array([0.97, 0.6, 0.995, 0.0]) * (self.garch_order > 0)
        # A lone α below 0 makes a small variance feed on itself, until the filter collapses.
        least = 0.0 if self.arch_order == 1 else -math.inf
        return [
            Parameter("omega", (1 - betas) * math.log(sample.typical)),
            *lags("alpha", self.arch_order, [0.15, 0.3, 0.04, 0.0], least, math.inf),
            *lags(
                "gamma", self.arch_order * self.asymmetric, [-0.04, 0, 0, 0], -math.inf, math.inf
            ),
            *lags("beta", self.garch_order, betas, 0.0, self.garch_order),
        ]

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        return [(on_lags("beta", self.garch_order), BELOW_ONE)] * stationary

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        return math.log(variance), 0.0, 0.0, float(shocks is not None)

    def persistence(self, values: Values, density: Density) -> float:
        return summed(values, "beta")

    @property
    def depth(self) -> int:
        return max(self.arch_order, self.garch_order)

    def constants(self, typical: float) -> Sequence[float]:
        return self.arch_order, self.arch_order * self.asymmetric, self.garch_order

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        return {"omega": values["omega"] + (1 - summed(values, "beta")) * math.log(factor)}

    @property
    def is_bounded(self) -> bool:
        return True

    def trusts(self, values: Values) -> bool:
        return (
            self.depth == 1 and 0.8 < values.get("beta[1]", 0.9) < 0.999 and values["alpha[1]"] > 0
        )


class EGARCH(StepwiseModel):
    """The exponential GARCH of Nelson (1991).

    With z = u / √h::

        ln h[t] = ω + Σ α_i · (|z[t-i]| - √(2/π)) + Σ γ_i · z[t-i] + Σ β_j · ln h[t-j]

    Stationarity is ``Σβ < 1``. With one lag, α ≥ 0. h stays within a factor of a million of its
    training mean. Under ``initial_variance="sample"`` the first h is the mean squared shock.
    Forecasts beyond one step are simulated. The other parameters, and the attributes, are those
    of `GARCH`.

    Parameters
    ----------
    asymmetric : bool, default=True
        Whether each lag has a γ.

    Examples
    --------
    >>> from skfuzzyvol import EGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(5000, alpha=0.02, gamma=0.2, beta=0.8)["return"]
    >>> bool(EGARCH().fit(returns).params_["gamma[1]"] < 0)
    True
    """

    _fitted: StepFit[Exponential]

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        asymmetric: bool = True,
        mean: str = "constant",
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
        distribution: str = "normal",
        loss: str = "likelihood",
        initial_variance: str | float = "backcast",
        stationary: bool = True,
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.asymmetric = asymmetric
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.in_mean = in_mean
        self.distribution = distribution
        self.loss = loss
        self.initial_variance = initial_variance
        self.stationary = stationary
        self.fixed = fixed
        self.warm_start = warm_start
        self.max_iter = max_iter
        self.tol = tol

    def _dynamics(self, training: Training) -> Exponential:
        return Exponential(
            arch_order=self.arch_order, garch_order=self.garch_order, asymmetric=self.asymmetric
        )
