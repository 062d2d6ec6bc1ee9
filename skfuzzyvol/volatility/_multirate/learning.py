"""The two ways in which a row adapts the variance equation: ours and the paper's."""

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.rls import COEF, learn, shift
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._multirate.state import ADAPTED, BASELINE, UNIT, WARM_UP, Settings, State

MIN_OMEGA = 1e-4  # As a share of the baseline.
MAX_PERSISTENCE = 0.9999
MAX_REFLECTION = 0.999
# Least squares on fewer rows than this for each coefficient is too noisy to forecast with.
ROWS_PER_COEFFICIENT = 5


@kernel(inner=True)
def adapt_all(
    state: State, error: float, noise: float, forgetting: float, x: Array, gain: Array
) -> None:
    """Take one recursive Gauss-Newton step in ω, α and β.

    The regressors of RLS are the gradient of the forecast, carried along the recursion.
    """
    rls, gradients = state.variance, state.gradients
    measures, forecasts = state.measures, state.forecasts
    p, q = len(measures), len(forecasts)
    x[0] = state.totals[BASELINE]
    for i in range(p):
        x[1 + i] = measures[i]
    for j in range(q):
        x[1 + p + j] = forecasts[j]
    for k in range(1 + p + q):
        for j in range(q - 1, -1, -1):
            x[k] += rls[COEF, 1 + p + j] * gradients[j, k]
            gradients[j, k] = gradients[j - 1, k] if j else x[k]
    learn(rls, x, error, noise, forgetting, gain)
    _keep_feasible(rls, x, gain)


@kernel(inner=True)
def _keep_feasible(rls: Array, normal: Array, gain: Array) -> None:
    """Keep ω positive, α and β non-negative, and their sum below 1."""
    size = rls.shape[1]
    # Project in the metric of the RLS covariance, since the estimates are strongly correlated.
    for k in range(size):
        gap = (0.0 if k else MIN_OMEGA) - rls[COEF, k]
        if gap > 0:
            for i in range(size):
                normal[i] = 1.0 if i == k else 0.0
            shift(rls, normal, gap, gain)
    gap = MAX_PERSISTENCE
    for k in range(size):
        normal[k] = 1.0 if k else 0.0
        gap -= normal[k] * rls[COEF, k]
    if gap < 0:
        shift(rls, normal, gap, gain)
    # One projection can undo another, so what is still outside is clipped.
    rls[COEF, 0] = max(rls[COEF, 0], MIN_OMEGA)
    persistence = 0.0
    for k in range(1, size):
        rls[COEF, k] = max(rls[COEF, k], 0.0)
        persistence += rls[COEF, k]
    if persistence > MAX_PERSISTENCE:
        for k in range(1, size):
            rls[COEF, k] *= MAX_PERSISTENCE / persistence


@kernel(inner=True)
def adapt_sigma(
    settings: Settings, state: State, target: float, noise: float, x: Array, gain: Array
) -> None:
    """Adapt σ by equations (18) to (22), refit the ARCH (5), and restate it as the GARCH (14)."""
    arch, sigma, measures, equation = state.variance, state.sigma, state.measures, state.equation
    mu, n, unit = arch.shape[1] - 1, sigma.shape[1], state.totals[UNIT]
    taken = state.totals[ADAPTED] + 1 - settings.settling - WARM_UP
    spare = taken - ROWS_PER_COEFFICIENT * (mu + 1)
    arch_error = target - _arch(arch, measures, unit, np.int64(0))
    if spare > 0:
        error = arch_error
        for j in range(n):
            # The regressor of (18), with the part of λ that is σ's moved into it.
            x[j] = state.forecasts[j] - _arch(arch, measures, unit, j + 1)
            error -= sigma[COEF, j] * x[j]
        learn(sigma, x, error, noise, settings.forgetting, gain)
        if not is_stable(sigma[COEF], x):
            for j in range(n):
                sigma[COEF, j] = equation[1 + mu + n + j]
    x[0] = unit
    for i in range(mu):
        x[1 + i] = measures[i]
    learn(arch, x, arch_error, noise, settings.forgetting, gain)
    if spare >= 0:
        # λ = (1 - Σσ)·γ, and r(z) = β(z)·(1 - σ(z)).
        equation[0] = arch[COEF, 0] * unit
        for i in range(1, 1 + mu + n):
            equation[i] = arch[COEF, i] if i <= mu else 0.0
        for j in range(n):
            equation[0] -= sigma[COEF, j] * arch[COEF, 0] * unit
            equation[1 + mu + n + j] = sigma[COEF, j]
            for i in range(1, 1 + mu):
                equation[i + j + 1] -= sigma[COEF, j] * arch[COEF, i]


@kernel(inner=True)
def _arch(arch: Array, measures: Array, unit: float, back: int) -> float:
    """Return what the present ARCH coefficients make of the row `back` rows ago."""
    total = arch[COEF, 0] * unit
    for i in range(1, arch.shape[1]):
        total += arch[COEF, i] * measures[back + i - 1]
    return total


@kernel
def is_stable(sigma: Array, work: Array) -> bool:
    """Tell whether 1 - Σ σ_j z^-j has all roots inside the unit circle, by the Schur-Cohn test."""
    for j in range(len(sigma)):
        work[j] = sigma[j]
    for last in range(len(sigma) - 1, -1, -1):
        reflection = work[last]
        if not abs(reflection) <= MAX_REFLECTION:
            return False
        for i in range((last + 1) // 2):
            low, high = work[i], work[last - 1 - i]
            work[i] = (low + reflection * high) / (1 - reflection * reflection)
            work[last - 1 - i] = (high + reflection * low) / (1 - reflection * reflection)
    return True
