"""The asymmetric power ARCH of Ding, Granger and Engle."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._checks import check_flag
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.optimum import Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, Sample, check_orders
from skfuzzyvol.volatility._stepwise.dynamics import Descend, StepDynamics, lags, on_lags, summed
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import (
    Cursor,
    Number,
    absolute,
    exp,
    log,
    value,
)
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

# Series 0 is σ^δ. Series i is the shock's term at lag i, which has a γ of its own.
_POWERED = 0


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    arch_order, n_gammas, garch_order = int(constants[1]), int(constants[2]), int(constants[3])
    delta, powered = p[1 + arch_order + n_gammas + garch_order], p[0]
    for lag in range(1, arch_order + 1):
        powered += p[lag] * tape[lag, -lag]
        size = absolute(shock) - p[arch_order + lag] * shock if n_gammas else absolute(shock)
        # Under a small power, a zero that rounding has missed would count for much.
        tape[lag] = exp(delta * log(size)) if value(size) > constants[4] else 0.0
    for lag in range(1, garch_order + 1):
        powered += p[arch_order + n_gammas + lag] * tape[_POWERED, -lag]
    tape[_POWERED] = powered
    log_h = 2 * log(powered) / delta
    return log_h if abs(value(log_h)) < 600 else math.copysign(600.0, value(log_h))


class Power(StepDynamics):
    """The recursion of `APARCH`."""

    arch_order: int
    garch_order: int
    asymmetric: bool

    step = _step
    presample_reads = ("delta", "gamma")
    coupled = ("omega",)

    def check(self) -> None:
        check_orders(self.arch_order, self.garch_order)
        check_flag("asymmetric", self.asymmetric)

    def parameters(self, sample: Sample) -> list[Parameter]:
        deltas = np.array([1.4, 2.0, 1.0, 2.0])
        usual = sample.typical ** (deltas / 2)
        omegas = np.array([0.02, 0.45, 0.01, 0.001]) * usual
        return [
            Parameter("omega", omegas, 1e-10 * usual.min(), math.inf, usual[0]),
            *lags("alpha", self.arch_order, [0.09, 0.25, 0.03, 0.001], 0.0, 1.0),
            *lags("gamma", self.arch_order * self.asymmetric, [0.3, 0, 0, 0], -0.9997, 0.9997),
            *lags("beta", self.garch_order, [0.9, 0.3, 0.965, 0.998], 0.0, 1.0),
            Parameter("delta", deltas, 0.05, 4.0),
        ]

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        total = on_lags("alpha", self.arch_order) | on_lags("beta", self.garch_order)
        return [(total, BELOW_ONE)] * stationary

    def _gammas(self, values: Values) -> list[float]:
        return [values.get(f"gamma[{lag}]", 0.0) for lag in range(1, self.arch_order + 1)]

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        delta = values["delta"]
        powered = variance ** (delta / 2)
        if shocks is None:
            return [powered] * (1 + self.arch_order)
        sizes = (np.abs(shocks) - gamma * shocks for gamma in self._gammas(values))
        return [powered, *(float(np.mean(size**delta)) for size in sizes)]

    def persistence(self, values: Values, density: Density) -> float:
        delta = values["delta"]
        if delta >= density.tail_index:
            return math.inf
        # E[|z|^δ; side] by the trapezoid rule in ln |z|, in which the tails fall fast.
        logs, width = np.linspace(-20, 40, 3001, retstep=True)
        with np.errstate(all="ignore"):
            below, above = (
                width * np.exp((delta + 1) * logs + density.log_pdf(side * np.exp(logs))).sum()
                for side in (-1, 1)
            )
        return summed(values, "beta") + sum(
            values[f"alpha[{lag}]"] * ((1 + gamma) ** delta * below + (1 - gamma) ** delta * above)
            for lag, gamma in enumerate(self._gammas(values), 1)
        )

    @property
    def depth(self) -> int:
        return max(self.arch_order, self.garch_order)

    def constants(self, typical: float) -> Sequence[float]:
        n_gammas = self.arch_order * self.asymmetric
        return self.arch_order, n_gammas, self.garch_order, 1e-13 * math.sqrt(typical)

    def refined(self, best: Optimum, descend: Descend, sample: Sample, options: Options) -> Optimum:
        """At δ ≤ 1 the likelihood has a cusp wherever μ equals a return, so try the nearest."""
        if best.values["delta"] > 1 or options.mean == "zero" or "mu" in options.fixed:
            return best
        returns = sample.rows[:, 0]
        cusp = {"mu": float(returns[np.abs(returns - best.values["mu"]).argmin()])}
        # The path among cusps depends on rounding, which a tight tolerance keeps out of the result.
        on_cusp = descend(best.values, cusp, 1e-5)
        return best_of([on_cusp._replace(n_iter=best.n_iter + on_cusp.n_iter), best])

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        return {"omega": values["omega"] * factor ** (values["delta"] / 2)}

    def trusts(self, values: Values) -> bool:
        memory = values.get("beta[1]", 0.9)
        return self.depth == 1 and 0.7 < memory < 0.98 and 0.5 < values["delta"] < 3

    def corners(self, sample: Sample) -> list[Values]:
        names = "omega", "alpha[1]", "gamma[1]", "beta[1]"
        points = (0.8, 0.0, 0.15), (0.3, 0.9, 0.35), (0.25, -0.9, 0.5), (0.005, -0.9, 0.98)
        return [dict(zip(names, (0.02 * sample.typical, *each), strict=True)) for each in points]

    def nested(self) -> list[Values]:
        return [{"delta": 2.0}, {"delta": 1.0}]


class APARCH(StepwiseModel):
    """The asymmetric power ARCH of Ding, Granger and Engle (1993).

    With σ = √h::

        σ[t]^δ = ω + Σ α_i · (|u[t-i]| - γ_i · u[t-i])^δ + Σ β_j · σ[t-j]^δ

    The power δ is estimated, from 0.05 to 4; ``fixed={"delta": 1.5}`` holds it. At 2 this is
    `GJRGARCH`, and at 1 `TGARCH`. `stationary` keeps ``Σα + Σβ < 1``, as arch does, and `summary`
    has the true persistence. Forecasts beyond one step are simulated. The other parameters, and
    the attributes, are those of `GARCH`.

    Parameters
    ----------
    asymmetric : bool, default=True
        Whether each lag has a γ.

    Examples
    --------
    >>> from skfuzzyvol import APARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(20_000, alpha=0.05, gamma=0.15, beta=0.8)["return"]
    >>> round(float(APARCH().fit(returns).params_["delta"]))
    2
    """

    _fitted: StepFit[Power]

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

    def _dynamics(self, training: Training) -> Power:
        return Power(
            arch_order=self.arch_order, garch_order=self.garch_order, asymmetric=self.asymmetric
        )
