"""The fractionally integrated GARCH of Baillie, Bollerslev and Mikkelsen."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import signal

from skfuzzyvol._checks import check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._stepwise.convolution import Convolution
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics, positive
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.model import StepwiseModel


class Fractional(StepDynamics):
    """The recursion of `FIGARCH`, as weights on the last `truncation` squared shocks."""

    arch_order: int
    garch_order: int
    truncation: int

    def check(self) -> None:
        check_integer("arch_order", self.arch_order, 0, 1)
        check_integer("garch_order", self.garch_order, 0, 1)
        check_integer("truncation", self.truncation, 1, 100_000)

    def parameters(self, sample: Sample) -> list[Parameter]:
        return [
            positive("omega", [0.03, 0.2, 0.01, 0.9], sample.typical),
            *[Parameter("phi", np.array([0.15, 0.05, 0.05, 0.0]), 0.0, 0.5)] * self.arch_order,
            Parameter("d", np.array([0.45, 0.2, 0.85, 0.02]), 0.0, BELOW_ONE),
            *[Parameter("beta", np.array([0.5, 0.1, 0.85, 0.0]), 0.0, BELOW_ONE)]
            * self.garch_order,
        ]

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        known = {parameter.name for parameter in self.parameters(sample)}
        caps = ({"phi": 2.0, "d": 1.0}, 1.0), ({"beta": 1.0, "phi": -1.0, "d": -1.0}, 0.0)
        return [({n: f for n, f in sums.items() if n in known}, cap) for sums, cap in caps]

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        return (variance,)

    def persistence(self, values: Values, density: Density) -> float:
        return math.nan  # A shock fades as a power of time, at no one rate.

    @property
    def depth(self) -> int:
        return self.truncation

    def runner(self, typical: float) -> Convolution:
        return Convolution(self._weights)

    def _weights(self, parameters: Array) -> Array:
        """Expand ω / (1 - β) and 1 - (1 - φL)(1 - L)^d / (1 - βL), above their derivatives."""
        kept = np.array([True, self.arch_order, True, self.garch_order], dtype=bool)
        full = np.zeros(4)
        full[kept] = parameters
        omega, phi, d, beta = full
        lag = np.arange(2.0, self.truncation + 1)
        # (1 - L)^d is 1 - d · Σ rest[i] · L^(i+1). With d taken out, d = 0 needs no care.
        rest = np.cumprod(np.append(1.0, (lag - 1 - d) / lag))
        by_d = rest * (1 - d * np.append(0.0, np.cumsum(1 / (lag - 1 - d))))
        series = np.zeros((2, self.truncation + 1))
        series[0, 0], series[0, 1:], series[1, 1:] = 1.0, -d * rest, -by_d
        divided = signal.lfilter([1.0], [1.0, -beta], series)
        table = np.zeros((5, self.truncation + 1))
        table[[0, 3], 1:] = phi * divided[:, :-1] - divided[:, 1:]
        table[2, 1:] = divided[0, :-1]
        table[4, 1:] = signal.lfilter([1.0], [1.0, -beta], np.append(-1.0, table[0, 1:-1]))
        table[[0, 1, 4], 0] = np.array([omega, 1.0, omega / (1 - beta)]) / (1 - beta)
        return table[np.append(True, kept)]

    @property
    def is_linear(self) -> bool:
        return True

    def trusts(self, values: Values) -> bool:
        return 0.2 < values["d"] < 0.8


class FIGARCH(StepwiseModel):
    """The fractionally integrated GARCH of Baillie, Bollerslev and Mikkelsen (1996).

    With L the lag::

        h[t] = ω / (1 - β) + (1 - (1 - φL)(1 - L)^d / (1 - βL)) u²[t]

    ``0 ≤ φ ≤ (1 - d) / 2`` and ``0 ≤ β ≤ d + φ`` keep it positive, as in arch. A shock fades as a
    power of time, so the model has no persistence. Forecasts are exact. The other parameters, and
    the attributes, are those of `GARCH`.

    Parameters
    ----------
    arch_order, garch_order : {0, 1}, default=1
        Whether the model has φ, and whether it has β.
    truncation : int, default=1000
        The number of lags of the expansion.

    Examples
    --------
    >>> from skfuzzyvol import FIGARCH, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> model = FIGARCH().fit(LogReturns().fit_transform(load_wti()))
    >>> model.params_.index.tolist(), bool(0.2 < model.params_["d"] < 0.8)
    (['mu', 'omega', 'phi', 'd', 'beta'], True)
    """

    _fitted: StepFit[Fractional]

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        truncation: int = 1000,
        mean: str = "constant",
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
        distribution: str = "normal",
        loss: str = "likelihood",
        initial_variance: str | float = "backcast",
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.truncation = truncation
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.in_mean = in_mean
        self.distribution = distribution
        self.loss = loss
        self.initial_variance = initial_variance
        self.fixed = fixed
        self.warm_start = warm_start
        self.max_iter = max_iter
        self.tol = tol

    def _dynamics(self, training: Training) -> Fractional:
        return Fractional(
            arch_order=self.arch_order, garch_order=self.garch_order, truncation=self.truncation
        )
