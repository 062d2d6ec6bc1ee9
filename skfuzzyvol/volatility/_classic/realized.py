"""The Realized GARCH of Hansen, Huang and Shek."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, LikelihoodTerm
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, Sample, check_orders
from skfuzzyvol.volatility._stepwise.dynamics import (
    OFFSET,
    Descend,
    StepDynamics,
    lags,
    on_lags,
    summed,
)
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import (
    Cursor,
    Number,
    bounded,
    exp,
    log,
)
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

_LOG_H, _LOG_X = range(2)
_HIGHEST_LEVEL = 4.0
_MEAN_LOG_SQUARE = -0.93  # of ln(z² + OFFSET), for a normal z


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    arch_order, garch_order = int(constants[1]), int(constants[2])
    log_h = p[0]
    for lag in range(1, garch_order + 1):
        log_h += p[lag] * tape[_LOG_H, -lag]
    for lag in range(1, arch_order + 1):
        log_h += p[garch_order + lag] * tape[_LOG_X, -lag]
    tape[_LOG_H] = log_h = bounded(log_h, constants[0])
    if not constants[3]:
        tape[_LOG_X] = log(shock * shock + OFFSET * exp(constants[0]))
    elif measure > 0:
        tape[_LOG_X] = log(measure)
    else:
        xi, z = 1 + garch_order + arch_order, shock * exp(-0.5 * log_h)
        expected = p[xi] + p[xi + 1] * log_h + p[xi + 2] * z + p[xi + 3] * (z * z - 1)
        tape[_LOG_X] = bounded(expected, constants[0])
    return log_h


class Measured(StepDynamics):
    """The recursion of `RealizedGARCH`, and its equation for the measure."""

    arch_order: int
    garch_order: int
    exogenous: bool

    step = _step
    presample_reads = ("xi", "phi")
    coupled = ("omega", "xi")

    def check(self) -> None:
        check_orders(self.arch_order, self.garch_order)

    def parameters(self, sample: Sample) -> list[Parameter]:
        level, gap = math.log(sample.typical), _MEAN_LOG_SQUARE
        gammas, betas = np.array([0.05, 0.1, 0.0]), np.array([0.92, 0.3, 0.5])
        if self.exogenous:
            measures = sample.rows[:, 1]
            gap = float(np.log(measures[measures > 0]).mean()) - level + 0.3
            gammas, betas = np.array([0.35, 0.1, 0.1]), np.array([0.6, 0.88, 0.3])
        betas = betas * (self.garch_order > 0)
        least = 0.0 if self.arch_order == 1 else -2.0
        variance = [
            Parameter("omega", (1 - betas - gammas) * level - gammas * gap),
            *lags("beta", self.garch_order, betas, 0.0, 1.0),
            *lags("gamma", self.arch_order, gammas, least, 2.0),
        ]
        measurement = [
            Parameter("xi", gap),
            Parameter("phi", 1.0, 0.0, 5.0),
            Parameter("tau_1", 0.0),
            Parameter("tau_2", 0.0),
            Parameter("var_u", 0.5, 1e-6, 1e3),
        ]
        return variance + measurement * self.exogenous

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        # The persistence is linear in the rest once φ is held, which `refined` sees to.
        phi = held.get("phi", 0.0) if self.exogenous else 1.0
        total = on_lags("beta", self.garch_order) | on_lags("gamma", self.arch_order, phi)
        caps: list[Cap] = [(total, BELOW_ONE)]
        if not self.exogenous:
            # With no equation for x, one outlier can put the long-run level far above the rows.
            top = math.log(_HIGHEST_LEVEL * sample.typical)
            gammas = on_lags("gamma", self.arch_order, top + _MEAN_LOG_SQUARE)
            caps.append(({"omega": 1.0} | on_lags("beta", self.garch_order, top) | gammas, top))
        return caps * stationary

    def refined(self, best: Optimum, descend: Descend, sample: Sample, options: Options) -> Optimum:
        explodes = self.exogenous and self.persistence(best.values, Density()) > BELOW_ONE
        if explodes and options.stationary:
            return descend(best.values, {"phi": best.values["phi"]})
        return best

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        log_h = math.log(variance)
        return log_h, values.get("xi", _MEAN_LOG_SQUARE) + values.get("phi", 1.0) * log_h

    def persistence(self, values: Values, density: Density) -> float:
        return summed(values, "beta") + values.get("phi", 1.0) * summed(values, "gamma")

    def measure_law(self, values: Values) -> tuple[float, float | None]:
        return values.get("phi", 1.0), None

    @property
    def depth(self) -> int:
        return max(self.arch_order, self.garch_order)

    def constants(self, typical: float) -> Sequence[float]:
        return self.arch_order, self.garch_order, self.exogenous

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        shift, kept = math.log(factor), summed(values, "beta") + summed(values, "gamma")
        changed = {"omega": values["omega"] + (1 - kept) * shift}
        if self.exogenous:
            changed["xi"] = values["xi"] + (1 - values["phi"]) * shift
        return changed

    @property
    def is_bounded(self) -> bool:
        return True

    def terms(self, usual: LikelihoodTerm, run: FilterRun, sample: Sample) -> list[LikelihoodTerm]:
        if not self.exogenous:
            return [usual]
        values, log_h, known = run.values, run.log_variances, sample.rows[:, 1] > 0
        per_sigma = np.exp(-0.5 * log_h)
        z = run.shocks * per_sigma
        terms = {"xi": np.ones(len(z)), "phi": log_h, "tau_1": z, "tau_2": z * z - 1}
        errors = np.log(np.where(known, sample.rows[:, 1], 1.0))
        errors -= sum(values[name] * term for name, term in terms.items())
        by_z = values["tau_1"] + 2 * values["tau_2"] * z
        slopes = (0.5 * by_z * z - values["phi"])[:, None] * run.log_slopes
        slopes -= (by_z * per_sigma)[:, None] * run.shock_slopes
        slopes -= np.array(list(terms.values())).T @ np.array(list(map(run.by, terms)))
        spread = math.log(values["var_u"]), run.by("var_u") / values["var_u"]
        return [usual, LikelihoodTerm(errors, spread[0], slopes, spread[1], known * 1.0)]

    def trusts(self, values: Values) -> bool:
        return 0.8 < self.persistence(values, Density()) < 0.999


class RealizedGARCH(StepwiseModel):
    """The log-linear Realized GARCH of Hansen, Huang and Shek (2012).

    Column 1 of `X` is the realized variance x of the same row. With z = u / √h::

        ln h[t] = ω + Σ β_j · ln h[t-j] + Σ γ_i · ln x[t-i]
        ln x[t] = ξ + φ · ln h[t] + τ₁ · z[t] + τ₂ · (z[t]² - 1) + e[t]

    e is normal with variance ``var_u``. The fit maximises the likelihood of both equations, and
    `log_likelihood_` is that of the returns alone, as in other models. The second equation stands
    in for an x that is missing or zero. Stationarity is ``Σβ + φ·Σγ < 1``. Forecasts beyond one
    step draw pairs of z and e from the training rows. The other parameters, and the attributes,
    are those of `GARCH`.

    Parameters
    ----------
    arch_order : int, default=1
        The number of lags of x.
    exogenous : bool, default=True
        If False there is no column 1 and no second equation, which leaves a log-GARCH: x is u²
        plus 2% of the training variance. `stationary` then also keeps the long-run median of h
        below four times that variance.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import RealizedGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> drawn = simulate_garch(3000)
    >>> noise = np.random.default_rng(1).gamma(20, 1 / 20, 3000)
    >>> X = drawn[["return"]].assign(realized=drawn["variance"] * noise)
    >>> RealizedGARCH().fit(X).params_.index.tolist()
    ['mu', 'omega', 'beta[1]', 'gamma[1]', 'xi', 'phi', 'tau_1', 'tau_2', 'var_u']
    """

    _fitted: StepFit[Measured]

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        exogenous: bool = True,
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
        self.exogenous = exogenous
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

    def _dynamics(self, training: Training) -> Measured:
        return Measured(
            arch_order=self.arch_order, garch_order=self.garch_order, exogenous=self.exogenous
        )
