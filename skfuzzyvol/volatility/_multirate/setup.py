"""From the arguments of `MultirateGARCH` to its kernels' settings, first state and names."""

from typing import NamedTuple

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number
from skfuzzyvol._engine.rls import new_filter
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._estimation.sample import MAX_ORDER, check_orders
from skfuzzyvol.volatility._multirate import state as at
from skfuzzyvol.volatility._multirate.state import Settings, State

_MAX_MA_ORDER = 1000
# A mean return is small beside its noise, so it starts at 0 with the weight of this many rows.
_MEAN_PRIOR_ROWS = 100
# Prior variances of RLS, for errors of variance 1. The first is as good as no prior.
_DIFFUSE = 1e8
_ARMA_PRIOR = 100.0
_SIGMA_PRIOR = 1.0
_OMEGA_PRIOR = 3e-4
_LAG_PRIOR = 2e-3
# The prior means on one column: α, and ω as a share of the baseline.
_ALPHA, _OMEGA = 0.08, 0.02


class MultirateOptions(Record):
    """The arguments of `MultirateGARCH` with which a stream began."""

    arch_order: int
    garch_order: int
    mean: str
    ar_order: int
    ma_order: int | None
    conditioning: str
    fixed: dict[str, float]
    realized: bool
    adapt: str
    loss: str
    forgetting: float
    initial_variance: str | float
    keep_history: bool
    asymmetric: bool = False
    distribution: str = "normal"

    def check(self) -> None:
        check_orders(self.arch_order, self.garch_order)
        check_integer("ar_order", self.ar_order, 0, MAX_ORDER)
        check_choice("mean", self.mean, ("constant", "zero", "arma"))
        check_choice("conditioning", self.conditioning, ("previous", "within"))
        check_choice("adapt", self.adapt, ("all", "sigma"))
        check_choice("loss", self.loss, ("likelihood", "squared_error"))
        check_number("forgetting", self.forgetting, 0.5, 1)
        check_flag("realized", self.realized)
        check_flag("keep_history", self.keep_history)
        check_flag("asymmetric", self.asymmetric)
        if self.asymmetric and self.adapt == "sigma":
            raise ValueError(
                "asymmetric=True needs adapt='all': the paper's ARCH has no such term."
            )
        check_choice("distribution", self.distribution, DENSITIES)
        for name, _, lower, upper in DENSITIES[self.distribution].parameters:
            if name in self.fixed:
                check_number(f"fixed[{name!r}]", self.fixed[name], lower, upper)
        if not isinstance(self.initial_variance, str):
            check_number("initial_variance", self.initial_variance, 0, ends="()")
        elif self.initial_variance != "first":
            raise ValueError(
                f"initial_variance must be 'first' or a positive number; got "
                f"{self.initial_variance!r}. A stream cannot average rows that are yet to come."
            )
        lags = (self.ar_order, self.ma_order, self.conditioning)
        if self.mean != "arma" and lags != (1, None, "previous"):
            raise ValueError(
                f"ar_order, ma_order and conditioning need mean='arma'; got mean={self.mean!r}."
            )


class Setup(NamedTuple):
    """What follows from the options and the number of fast columns."""

    settings: Settings
    first: State
    names: tuple[str, ...]  # of `params_`
    has_fast_lags: bool


def set_up(options: MultirateOptions, n_fast: int) -> Setup:
    """Lay out the kernels' arrays, and fill them with the priors."""
    arma, paper = options.mean == "arma", options.adapt == "sigma"
    ar_order = options.ar_order if arma else 0
    first_ma = 1 if options.conditioning == "within" else n_fast
    ma_order = _ma_order(options, n_fast) if arma else 0
    fast_lags = range(max(first_ma, 1), ma_order + 1)
    names = ["mu", *_numbered("ar", ar_order), *(f"ma[{lag}]" for lag in fast_lags)]
    coefficients, priors = _mean_prior(options, names)
    settings = Settings(
        n_fast=n_fast,
        ar_order=int(ar_order),
        first_ma=first_ma,
        settling=3 * int(np.count_nonzero(priors)) if arma else 0,
        realized=bool(options.realized and n_fast),
        paper=paper,
        weighted=options.loss == "likelihood",
        forgetting=float(options.forgetting),
        asymmetric=bool(options.asymmetric),
    )
    p, q = options.arch_order + (options.garch_order if paper else 0), options.garch_order
    if paper:
        start = np.eye(1 + options.arch_order)[0]
        variance, equation = new_filter(start, np.full(len(start), _DIFFUSE)), np.eye(1 + p + q)[0]
    else:
        equation, spread = _variance_prior(p, q, n_fast if settings.realized else 1)
        if settings.asymmetric:
            equation, spread = _by_sign(equation, p), _by_sign(spread, p)
        variance = new_filter(equation, spread)
    baseline = 0.0 if isinstance(options.initial_variance, str) else float(options.initial_variance)
    equation[0] *= baseline
    totals = np.zeros(at.N_TOTALS)
    totals[[at.FIRST, at.BASELINE, at.UNIT, at.SCALE]] = baseline, baseline, baseline, 1
    totals[at.BASELINE_ROWS] = at.WARM_UP if baseline else 0
    n_sigma = q if paper else 0
    state = State(
        totals=totals,
        mean=new_filter(coefficients, priors),
        slow=np.zeros(ar_order),
        fast=np.zeros(max(ma_order + 1 - n_fast, 0) if fast_lags else 0),
        equation=equation,
        measures=np.full(len(equation) - 1 - q, baseline),
        forecasts=np.full(q, baseline),
        variance=variance,
        gradients=np.zeros((q - n_sigma, len(equation))),
        sigma=new_filter(np.zeros(n_sigma), np.full(n_sigma, _SIGMA_PRIOR)),
    )
    gammas = _numbered("gamma", p * settings.asymmetric)
    names += ["omega", *_numbered("alpha", p), *gammas, *_numbered("beta", q), "scale"]
    if paper:
        names += ["arch[0]", *_numbered("arch", options.arch_order)]
    return Setup(settings, state, tuple(names), bool(fast_lags))


def _ma_order(options: MultirateOptions, n_fast: int) -> int:
    order = options.ar_order * n_fast if options.ma_order is None else options.ma_order
    check_integer("ma_order, by default ar_order × the fast columns,", order, 0, _MAX_MA_ORDER)
    if order and not n_fast:
        raise ValueError(
            f"ma_order={order} counts lags of the fast columns, but X has only column 0. "
            "Build X with stack_periods."
        )
    return order


def _mean_prior(options: MultirateOptions, names: list[str]) -> tuple[Array, Array]:
    prior = {"zero": 0.0, "constant": 1 / _MEAN_PRIOR_ROWS, "arma": _ARMA_PRIOR}[options.mean]
    coefficients, priors = np.zeros(len(names)), np.full(len(names), prior)
    free = names if prior else []
    shape = [entry[0] for entry in DENSITIES[options.distribution].parameters]
    for name, value in options.fixed.items():
        if name in shape:
            continue
        if name not in free:
            raise ValueError(
                f"fixed names {name!r}, but it can hold only coefficients of the mean, and with "
                f"mean={options.mean!r} and conditioning={options.conditioning!r} those are {free}."
                + (f" It can also hold the density's {shape}." if shape else "")
            )
        check_number(f"fixed[{name!r}]", value)
        coefficients[names.index(name)], priors[names.index(name)] = value, 0.0
    return coefficients, priors


def _variance_prior(p: int, q: int, n_squares: int) -> tuple[Array, Array]:
    """Return the means and variances of ω / baseline, α and β before any row is seen."""
    # A realized variance is less noisy than one squared return, so it starts with a larger α.
    alpha = min(_ALPHA * n_squares**0.4, 0.4)
    # Markets give no such hint for a pure ARCH, so its prior is loose.
    start, spread = np.zeros(1 + p + q), np.full(1 + p + q, 0.1)
    start[1] = alpha
    if q:
        start[1 + p] = 1 - _OMEGA - alpha
        spread = np.array([_OMEGA_PRIOR, *[_LAG_PRIOR] * (p + q)]) * alpha / _ALPHA
    start[0] = 1 - start.sum()
    return start, spread


def _by_sign(prior: Array, p: int) -> Array:
    """Share the prior of each α equally between the rises and the falls."""
    halves = prior[1 : 1 + p] / 2
    return np.concatenate([prior[:1], halves, halves, prior[1 + p :]])


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{i + 1}]" for i in range(count)]
