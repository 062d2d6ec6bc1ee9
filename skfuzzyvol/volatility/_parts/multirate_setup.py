"""From the parameters of `MultirateGARCH` to its settings, its first state and its names."""

from typing import TYPE_CHECKING

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number
from skfuzzyvol._engine import multirate_state as at
from skfuzzyvol._engine.multirate_state import Settings, State
from skfuzzyvol._engine.rls import new_filter
from skfuzzyvol._typing import Array

if TYPE_CHECKING:
    from skfuzzyvol.volatility._multirate import MultirateGARCH

MAX_ORDER = 100
MAX_MA_ORDER = 1000
# A mean return is small beside its noise, so it starts at 0 with the weight of this many rows.
MEAN_PRIOR_ROWS = 100
# Prior variances of RLS, for errors of variance 1. The first is as good as no prior.
DIFFUSE = 1e8
ARMA_PRIOR = 100.0
SIGMA_PRIOR = 1.0
OMEGA_PRIOR = 3e-4
LAG_PRIOR = 2e-3
# The prior means on one column: α, and ω as a share of the level.
ALPHA, OMEGA = 0.08, 0.02


def set_up(model: "MultirateGARCH", n_fast: int) -> tuple[Settings, State, tuple[str, ...]]:
    """Check the parameters, and return the settings, the first state and the names of `params_`."""
    _check(model)
    arma, paper = model.mean == "arma", model.adapt == "sigma"
    ar_order = model.ar_order if arma else 0
    first_ma = 1 if model.conditioning == "within" else n_fast
    ma_order = _ma_order(model, n_fast) if arma else 0
    fast_lags = range(max(first_ma, 1), ma_order + 1)
    names = ["mu", *_numbered("ar", ar_order), *(f"ma[{lag}]" for lag in fast_lags)]
    coefficients, priors = _mean_prior(model, names)
    settings = Settings(
        n_fast=n_fast,
        ar_order=int(ar_order),
        first_ma=first_ma,
        settling=3 * int(np.count_nonzero(priors)) if arma else 0,
        realized=bool(model.realized and n_fast),
        paper=paper,
        weighted=model.loss == "likelihood",
        forgetting=float(model.forgetting),
    )
    p, q = model.arch_order + (model.garch_order if paper else 0), model.garch_order
    if paper:
        start = np.eye(1 + model.arch_order)[0]
        variance, equation = new_filter(start, np.full(len(start), DIFFUSE)), np.eye(1 + p + q)[0]
    else:
        equation, spread = _variance_prior(p, q, n_fast if settings.realized else 1)
        variance = new_filter(equation, spread)
    level = 0.0 if isinstance(model.initial_variance, str) else float(model.initial_variance)
    equation[0] *= level
    totals = np.zeros(at.N_TOTALS)
    totals[[at.FIRST, at.LEVEL, at.UNIT, at.SCALE]] = level, level, level, 1
    totals[at.LEVEL_ROWS] = at.WARM_UP if level else 0
    n_sigma = q if paper else 0
    state = State(
        totals=totals,
        mean=new_filter(coefficients, priors),
        slow=np.zeros(ar_order),
        fast=np.zeros(max(ma_order + 1 - n_fast, 0) if fast_lags else 0),
        equation=equation,
        measures=np.full(p, level),
        forecasts=np.full(q, level),
        variance=variance,
        gradients=np.zeros((q - n_sigma, 1 + p + q)),
        sigma=new_filter(np.zeros(n_sigma), np.full(n_sigma, SIGMA_PRIOR)),
    )
    names += ["omega", *_numbered("alpha", p), *_numbered("beta", q), "scale"]
    if paper:
        names += ["arch[0]", *_numbered("arch", model.arch_order)]
    return settings, state, tuple(names)


def _check(model: "MultirateGARCH") -> None:
    check_integer("arch_order", model.arch_order, 1, MAX_ORDER)
    check_integer("garch_order", model.garch_order, 0, MAX_ORDER)
    check_integer("ar_order", model.ar_order, 0, MAX_ORDER)
    check_choice("mean", model.mean, ("constant", "zero", "arma"))
    check_choice("conditioning", model.conditioning, ("previous", "within"))
    check_choice("adapt", model.adapt, ("all", "sigma"))
    check_choice("loss", model.loss, ("likelihood", "squared_error"))
    check_number("forgetting", model.forgetting, 0.5, 1)
    check_flag("realized", model.realized)
    check_flag("keep_history", model.keep_history)
    if not isinstance(model.initial_variance, str):
        check_number("initial_variance", model.initial_variance, 0, ends="()")
    elif model.initial_variance != "first":
        raise ValueError(
            f"initial_variance must be 'first' or a positive number; got "
            f"{model.initial_variance!r}. A stream cannot average rows that are yet to come."
        )
    lags = (model.ar_order, model.ma_order, model.conditioning)
    if model.mean != "arma" and lags != (1, None, "previous"):
        raise ValueError(
            f"ar_order, ma_order and conditioning need mean='arma'; got mean={model.mean!r}."
        )


def _ma_order(model: "MultirateGARCH", n_fast: int) -> int:
    order = model.ar_order * n_fast if model.ma_order is None else model.ma_order
    check_integer("ma_order, by default ar_order × the fast columns,", order, 0, MAX_MA_ORDER)
    if order and not n_fast:
        raise ValueError(
            f"ma_order={order} counts lags of the fast columns, but X has only column 0. "
            "Build X with stack_periods."
        )
    return order


def _mean_prior(model: "MultirateGARCH", names: list[str]) -> tuple[Array, Array]:
    prior = {"zero": 0.0, "constant": 1 / MEAN_PRIOR_ROWS, "arma": ARMA_PRIOR}[model.mean]
    coefficients, priors = np.zeros(len(names)), np.full(len(names), prior)
    fixed = {} if model.fixed is None else model.fixed
    if not hasattr(fixed, "keys"):
        raise ValueError(f"fixed must be a dict of names and values; got {fixed!r}.")
    free = names if prior else []
    for name, value in fixed.items():
        if name not in free:
            raise ValueError(
                f"fixed names {name!r}, but it can hold only coefficients of the mean, and with "
                f"mean={model.mean!r} and conditioning={model.conditioning!r} those are {free}."
            )
        check_number(f"fixed[{name!r}]", value)
        coefficients[names.index(name)], priors[names.index(name)] = value, 0.0
    return coefficients, priors


def _variance_prior(p: int, q: int, n_squares: int) -> tuple[Array, Array]:
    """Return the means and variances of ω / level, α and β before any row is seen."""
    # A sum of many squares is a sharper measure than one square, and earns more weight.
    alpha = min(ALPHA * n_squares**0.4, 0.4)
    # Markets give no such hint for a pure ARCH, so its prior is loose.
    start, spread = np.zeros(1 + p + q), np.full(1 + p + q, 0.1)
    start[1] = alpha
    if q:
        start[1 + p] = 1 - OMEGA - alpha
        spread = np.array([OMEGA_PRIOR, *[LAG_PRIOR] * (p + q)]) * alpha / ALPHA
    start[0] = 1 - start.sum()
    return start, spread


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{i + 1}]" for i in range(count)]
