"""The exponentially weighted moving average of RiskMetrics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from skfuzzyvol._checks import check_number
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, Sample
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import Cursor, Number, exp, log
from skfuzzyvol.volatility._stepwise.model import StepwiseModel


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    h = tape[0, -1]
    # With no intercept, rows that equal the mean would take h to zero.
    square = shock * shock + 1e-14 * exp(constants[0])
    tape[0] = p[0] * h + (1 - p[0]) * square
    return log(h)


class Smoothing(StepDynamics):
    """The recursion of `EWMA`."""

    step = _step

    def parameters(self, sample: Sample) -> list[Parameter]:
        return [Parameter("lam", np.array([0.94, 0.995]), 1e-3, 1.0)]

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        return (variance,)

    def persistence(self, values: Values, density: Density) -> float:
        return 1.0

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        return {}

    @property
    def is_linear(self) -> bool:
        return True

    def trusts(self, values: Values) -> bool:
        return 0.8 < values["lam"] < 0.99


class EWMA(StepwiseModel):
    """An exponentially weighted moving average of squared shocks.

    ::

        h[t] = λ · h[t-1] + (1 - λ) · u²[t-1]

    ``EWMA(mean="zero")`` is RiskMetrics. The forecast is the same at every step. The other
    parameters, and the attributes, are those of `GARCH`.

    Parameters
    ----------
    lam : float or None, default=0.94
        λ, from 0.001 to 1. None estimates it.

    Examples
    --------
    >>> from skfuzzyvol import EWMA, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> model = EWMA(None).fit(LogReturns().fit_transform(load_wti()))
    >>> round(float(model.params_["lam"]), 1)
    0.9
    """

    _fitted: StepFit[Smoothing]

    def __init__(
        self,
        lam: float | None = 0.94,
        *,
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
        self.lam = lam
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

    def _options(self) -> Options:
        options = super()._options()
        if self.lam is None:
            return options
        check_number("lam", self.lam, 1e-3, 1)
        return replace(options, fixed={"lam": self.lam} | options.fixed)

    def _dynamics(self, training: Training) -> Smoothing:
        return Smoothing()
