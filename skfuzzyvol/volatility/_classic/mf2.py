"""The multiplicative factor multi-frequency GARCH of Conrad and Engle."""

from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._checks import check_flag, check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics, positive
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import Cursor, Number, log, value
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

# The news is u²/τ, and the error u²/g. The last series counts the rows of the published start.
_SHORT, _LONG, _NEWS, _BAD_NEWS, _ERROR, _ERROR_SUM, _AGE = range(7)
_PUBLISHED_BURN_IN = 504


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    alpha, gamma, beta, window = p[0], p[1], p[2], int(constants[1])
    short = 1 - alpha - 0.5 * gamma - beta + beta * tape[_SHORT, -1]
    short += alpha * tape[_NEWS, -1] + gamma * tape[_BAD_NEWS, -1]
    long, error, age = tape[_LONG, -1], 0.0, value(tape[_AGE, -1])
    if age >= window * constants[2]:
        long = p[3] + p[4] * tape[_ERROR_SUM, -1] * (1 / window) + p[5] * long
        error = shock * shock / short
    news = shock * shock / long
    tape[_SHORT], tape[_LONG], tape[_AGE] = short, long, min(age + 1, window)
    tape[_NEWS], tape[_BAD_NEWS] = news, news * (1.0 if value(shock) < 0 else 0.0)
    total = tape[_ERROR_SUM, -1] + error - tape[_ERROR, -window]
    tape[_ERROR], tape[_ERROR_SUM] = error, total if value(total) > 0 else 0.0
    return log(short * long)


class MultiFrequency(StepDynamics):
    """The recursion of `MF2GARCH`."""

    window: int
    published_start: bool

    step = _step

    def check(self) -> None:
        check_integer("window", self.window, 1, 10_000)
        check_flag("published_start", self.published_start)

    def parameters(self, sample: Sample) -> list[Parameter]:
        return [
            Parameter("alpha", np.array([0.03, 0.04, 0.15]), 0.0, 1.0),
            Parameter("gamma", np.array([0.1, 0.06, 0.05]), -1.0, 2.0),
            Parameter("beta", np.array([0.83, 0.9, 0.4]), 0.0, 1.0),
            positive("lambda_0", [0.02, 0.002, 0.15], sample.typical),
            Parameter("lambda_1", np.array([0.1, 0.01, 0.6]), 0.0, 1.0),
            Parameter("lambda_2", np.array([0.88, 0.988, 0.25]), 0.0, 1.0),
        ]

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        short = {"alpha": 1.0, "gamma": 0.5, "beta": 1.0}
        positivity: list[Cap] = [(short, 1 - 1e-6), ({"alpha": -1.0, "gamma": -1.0}, 0.0)]
        return positivity + [({"lambda_1": 1.0, "lambda_2": 1.0}, BELOW_ONE)] * stationary

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        error = 0.0 if self.published_start else variance
        if self.published_start and shocks is not None:
            variance = float(np.mean((shocks + values.get("mu", 0.0)) ** 2))
        return 1.0, variance, 1.0, 0.5, error, error * self.window, 0.0

    def persistence(self, values: Values, density: Density) -> float:
        short = values["alpha"] + values["gamma"] * density.lower_moment(2) + values["beta"]
        return max(short, (values["lambda_1"] + values["lambda_2"]) * (values["lambda_1"] > 0))

    @property
    def depth(self) -> int:
        return self.window

    def constants(self, typical: float) -> Sequence[float]:
        return self.window, self.published_start

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        return {"lambda_0": values["lambda_0"] * factor}

    def burn_in(self, n_rows: int) -> int:
        if self.published_start and n_rows <= 2 * _PUBLISHED_BURN_IN:
            raise ValueError(
                f"published_start=True leaves {_PUBLISHED_BURN_IN} rows out of the likelihood, and "
                f"needs more than twice as many; X has {n_rows}."
            )
        return _PUBLISHED_BURN_IN * self.published_start

    def corners(self, sample: Sample) -> list[Values]:
        points = (0.0, 0.0, 0.995), (0.8, 0.0, 0.15), (0.0, 1.2, 0.35), (0.9, -0.9, 0.5)
        level = {"lambda_0": sample.typical}
        return [level | dict(zip(("alpha", "gamma", "beta"), it, strict=True)) for it in points]

    def nested(self) -> list[Values]:
        return [{"lambda_1": 0.0, "lambda_2": 0.0}]


class MF2GARCH(StepwiseModel):
    """The MF2-GARCH of Conrad and Engle: a GJR times a level that follows the GJR's errors.

    The variance is ``g · τ``, where::

        g[t] = 1 - α - γ/2 - β + (α + γ · 1[u[t-1] < 0]) · u²[t-1] / τ[t-1] + β · g[t-1]
        τ[t] = λ₀ + λ₁ · (the mean of u²/g over the last `window` rows) + λ₂ · τ[t-1]

    ``α + γ/2 + β < 1`` always holds, and `stationary` keeps ``λ₁ + λ₂ < 1``. Forecasts beyond one
    step are simulated. The other parameters, and the attributes, are those of `GARCH`.

    Parameters
    ----------
    window : int, default=63
        The number of errors that the level averages.
    published_start : bool, default=False
        Start as the authors do, with ``initial_variance="sample"``: for `window` rows τ is the
        mean squared return and the errors count as 0, and the fit leaves out the first 504 rows.

    Examples
    --------
    >>> from skfuzzyvol import GJRGARCH, MF2GARCH, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> returns = LogReturns().fit_transform(load_wti())
    >>> MF2GARCH().fit(returns).log_likelihood_ > GJRGARCH().fit(returns).log_likelihood_
    True
    """

    _fitted: StepFit[MultiFrequency]

    def __init__(
        self,
        *,
        window: int = 63,
        published_start: bool = False,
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
        self.window = window
        self.published_start = published_start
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

    def _dynamics(self, training: Training) -> MultiFrequency:
        return MultiFrequency(window=self.window, published_start=self.published_start)
