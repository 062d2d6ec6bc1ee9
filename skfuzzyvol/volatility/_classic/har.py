"""Corsi's heterogeneous autoregression of a realized variance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, LikelihoodTerm
from skfuzzyvol.volatility._estimation.parameters import BELOW_ONE, Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, Sample
from skfuzzyvol.volatility._stepwise.dynamics import OFFSET, StepDynamics, positive, summed
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.functions import (
    Cursor,
    Number,
    bounded,
    exp,
    log,
)
from skfuzzyvol.volatility._stepwise.model import StepwiseModel

_MAX_LAG = 1000


def _step(p: Cursor, constants: Array, shock: Number, measure: float, tape: Cursor) -> Number:
    in_logs, lognormal, exogenous, ratio = constants[1], constants[2], constants[3], constants[4]
    n_windows, fitted, total, lag = len(constants) - 5, p[0], 0.0, 0
    for at in range(n_windows):
        while lag < constants[5 + at]:
            lag += 1
            total += tape[0, -lag]
        mean = total * (1 / lag)
        fitted += p[1 + at] * (log(mean) if in_logs else mean)
    if lognormal:
        fitted += 0.5 * p[1 + n_windows]
    log_h = bounded(fitted, constants[0]) if in_logs else log(fitted)
    if not exogenous:
        tape[0] = shock * shock + in_logs * OFFSET * exp(constants[0])
    elif measure > 0 or (measure == 0 and not in_logs):
        tape[0] = measure
    else:
        tape[0] = ratio * exp(log_h)
    return log_h


class Heterogeneous(StepDynamics):
    """The regression of `HAR`."""

    windows: tuple[int, ...]
    in_logs: bool
    lognormal: bool  # in logs and by least squares
    exogenous: bool
    ratio: float  # the mean of the measure, over that of what is forecast

    step = _step

    @property
    def coupled(self) -> tuple[str, ...]:
        return ("omega",) * self.in_logs

    def check(self) -> None:
        for window in self.windows:
            check_integer("Each of lags", window, 1, _MAX_LAG)
        if not self.windows or list(self.windows) != sorted(set(self.windows)):
            raise ValueError(f"lags must rise, as (1, 5, 22) does; got {self.windows!r}.")
        check_flag("log", self.in_logs)
        check_number("ratio", self.ratio, 0, ends="()")

    def parameters(self, sample: Sample) -> list[Parameter]:
        share = 0.6 / len(self.windows)
        if self.in_logs:
            omega = Parameter("omega", 0.4 * math.log(sample.typical) - 0.6 * math.log(self.ratio))
            alphas = [Parameter(name, share, 0.0, 2.0) for name in self._loads()]
        else:
            omega, unit = positive("omega", 0.4, sample.typical), 1 / self.ratio
            omega = omega._replace(start=float(omega.start))
            alphas = [Parameter(name, share * unit, 0.0, math.inf, unit) for name in self._loads()]
        return [omega, *alphas, *[Parameter("var_u", 0.5, 1e-6, 1e3)] * self.lognormal]

    def _loads(self) -> dict[str, float]:
        return {f"alpha[{window}]": 1.0 if self.in_logs else self.ratio for window in self.windows}

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        return [(self._loads(), BELOW_ONE)] * stationary

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        return (self.ratio * variance,)

    def persistence(self, values: Values, density: Density) -> float:
        return sum(values[name] * load for name, load in self._loads().items())

    @property
    def depth(self) -> int:
        return self.windows[-1]

    def constants(self, typical: float) -> Sequence[float]:
        return self.in_logs, self.lognormal, self.exogenous, self.ratio, *self.windows

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        if not self.in_logs:
            return super().rescaled(values, factor)
        return {"omega": values["omega"] + (1 - summed(values, "alpha")) * math.log(factor)}

    @property
    def is_linear(self) -> bool:
        return not self.in_logs

    @property
    def is_bounded(self) -> bool:
        return self.in_logs

    def measure_law(self, values: Values) -> tuple[float, float | None]:
        # Least squares makes x - h average 0, but does not make x / h average 1.
        return 1.0, None if self.in_logs else self.ratio

    def target(self, sample: Sample) -> Array | None:
        is_own = self.exogenous and sample.target is None and sample.rows.shape[1] > 1
        return sample.rows[:, 1] if is_own else sample.target

    def burn_in(self, n_rows: int) -> int:
        return self.depth if n_rows >= 4 * self.depth else 0

    def terms(self, usual: LikelihoodTerm, run: FilterRun, sample: Sample) -> list[LikelihoodTerm]:
        if not self.lognormal:
            return [usual]
        target = run.shocks**2 + OFFSET * sample.typical if sample.target is None else sample.target
        counts = (target > 0) * (1.0 if usual.counts is None else usual.counts)
        spread, by_spread = run.values["var_u"], run.by("var_u")
        errors = np.log(np.where(target > 0, target, 1.0)) - run.log_variances + 0.5 * spread
        slopes = 0.5 * by_spread - run.log_slopes
        return [LikelihoodTerm(errors, math.log(spread), slopes, by_spread / spread, counts)]


class HAR(StepwiseModel):
    """The heterogeneous autoregression of Corsi (2009).

    Column 1 of `X` is the realized variance x of the same row. h forecasts it, or `y` if that is
    given. With m_k the mean of the last k values of x::

        h[t] = ω + Σ α_k · m_k[t-1]             or, in logs,
        ln h[t] = ω + Σ α_k · ln m_k[t-1]

    α ≥ 0 keeps the variance positive, and stationarity is ``Σα < 1``. The first rows, up to the
    longest lag, only fill the means. A missing x, or in logs a zero, is replaced by its forecast.
    Forecasts are exact, and in logs are simulated. Paths draw x / h from the training rows, in
    levels rescaled to the mean that the exact forecast assumes. The other parameters, and the
    attributes, are those of `GARCH`.

    Parameters
    ----------
    lags : sequence of int, default=(1, 5, 22)
        The numbers of rows in the means.
    log : bool, default=False
        Whether the equation is in logs. Least squares is then that of ln x, and ln h gains half
        of the errors' variance ``var_u``, so that h is a mean and not a median.
    loss : {"squared_error", "qlike"}, default="squared_error"
        QLIKE is far less swayed by the largest values.
    exogenous : bool, default=True
        If False there is no column 1, and x is u², plus in logs 2% of the training variance.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import HAR
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> drawn = simulate_garch(3000)
    >>> noise = np.random.default_rng(1).gamma(20, 1 / 20, 3000)
    >>> X = drawn[["return"]].assign(realized=drawn["variance"] * noise)
    >>> HAR(log=True).fit(X).params_.index.tolist()
    ['mu', 'omega', 'alpha[1]', 'alpha[5]', 'alpha[22]', 'var_u']
    """

    _fitted: StepFit[Heterogeneous]

    def __init__(
        self,
        lags: Sequence[int] = (1, 5, 22),
        *,
        log: bool = False,
        exogenous: bool = True,
        mean: str = "constant",
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
        distribution: str = "normal",
        loss: str = "squared_error",
        initial_variance: str | float = "backcast",
        stationary: bool = True,
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self.lags = lags
        self.log = log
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

    def _options(self) -> Options:
        check_choice("loss", self.loss, ("squared_error", "qlike"))
        return replace(super()._options(), loss=self.loss.replace("qlike", "likelihood"))

    def _dynamics(self, training: Training) -> Heterogeneous:
        if np.ndim(self.lags) != 1:
            raise ValueError(f"lags must be a sequence such as (1, 5, 22); got {self.lags!r}.")
        ratio = 1.0
        if self.exogenous and training.target is not None:
            ratio = float(np.nanmean(training.rows[:, 1]) / np.nanmean(training.target))
        return Heterogeneous(
            windows=tuple(self.lags),
            in_logs=self.log,
            lognormal=self.log and self.loss == "squared_error",
            exogenous=self.exogenous,
            ratio=ratio,
        )
