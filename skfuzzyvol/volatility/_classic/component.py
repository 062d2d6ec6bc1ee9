"""The component GARCH of Engle and Lee."""

from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics, positive
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import Cursor, Number, log
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

_H, _TREND, _SQUARE = range(3)


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    omega, alpha, beta, rho, phi = p[0], p[1], p[2], p[3], p[4]
    h, trend, square = tape[_H, -1], tape[_TREND, -1], tape[_SQUARE, -1]
    tape[_TREND] = omega + rho * trend + phi * (square - h)
    tape[_H] = tape[_TREND] + alpha * (square - trend) + beta * (h - trend)
    tape[_SQUARE] = shock * shock
    return log(tape[_H])


class TwoComponents(StepDynamics):
    """The recursion of `ComponentGARCH`."""

    step = _step

    def parameters(self, sample: Sample) -> list[Parameter]:
        rhos = np.array([0.995, 0.98, 0.998, 0.7])
        return [
            positive("omega", 1 - rhos, sample.typical),
            Parameter("alpha", np.array([0.07, 0.08, 0.1, 0.2]), 0.0, 1.0),
            Parameter("beta", np.array([0.85, 0.3, 0.6, 0.3]), 0.0, 1.0),
            Parameter("rho", rhos, 0.0, 1.0),
            Parameter("phi", np.array([0.03, 0.07, 0.01, 0.05]), 0.0, 1.0),
        ]

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        faster = {"alpha": 1.0, "beta": 1.0, "rho": -1.0}
        positivity: list[Cap] = [(faster, 0.0), ({"phi": 1.0, "beta": -1.0}, 0.0)]
        return positivity + [({"rho": 1.0}, BELOW_ONE)] * stationary

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        return variance, variance, variance

    def persistence(self, values: Values, density: Density) -> float:
        return values["rho"] if values["phi"] > 0 else values["alpha"] + values["beta"]

    @property
    def is_linear(self) -> bool:
        return True

    def corners(self, sample: Sample) -> list[Values]:
        points = (0.0, 0.99), (0.0, 0.9995), (0.3, 0.99), (0.8, 0.95)
        return [
            {"omega": max(0.999 - rho, 0) * sample.typical, "phi": phi, "beta": 0.9, "rho": rho}
            for phi, rho in points
        ]

    def nested(self) -> list[Values]:
        return [{"alpha": 0.0}, {"phi": 0.0}]


class ComponentGARCH(StepwiseModel):
    """The component GARCH of Engle and Lee (1999): a GARCH around a slow trend q.

    ::

        q[t] = ω + ρ · q[t-1] + φ · (u²[t-1] - h[t-1])
        h[t] = q[t] + α · (u²[t-1] - q[t-1]) + β · (h[t-1] - q[t-1])

    ``α + β ≤ ρ`` and ``φ ≤ β`` keep it positive, and stationarity is ``ρ < 1``. At α = 0 it is a
    `GARCH`. Forecasts are exact. The parameters and the attributes are those of `GARCH`.

    Examples
    --------
    >>> from skfuzzyvol import ComponentGARCH, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> params = ComponentGARCH().fit(LogReturns().fit_transform(load_wti())).params_
    >>> bool(params["alpha"] + params["beta"] < params["rho"])
    True
    """

    _fitted: StepFit[TwoComponents]

    def __init__(
        self,
        *,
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

    def _dynamics(self, training: Training) -> TwoComponents:
        return TwoComponents()
