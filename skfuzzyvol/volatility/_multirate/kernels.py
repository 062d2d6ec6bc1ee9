"""The multirate recursion: forecast a row, measure its variance, adapt, and move on."""

import math

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.rls import COEF, learn
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._multirate.learning import adapt_all, adapt_sigma
from skfuzzyvol.volatility._multirate.state import (
    ADAPTED,
    BASELINE,
    FIRST,
    HOLD,
    LOG_LIKELIHOOD,
    OUTLIER,
    SCALE,
    SCORED,
    SUM_DAMPED,
    SUM_SQUARES,
    SUPERVISED,
    UNIT,
    WARM_UP,
    Settings,
    State,
)
from skfuzzyvol.volatility._multirate.tracking import (
    row_weight,
    scale_mean_prior,
    track_baseline,
    track_damping,
    track_scale,
)

# The paper's least squares can forecast a negative variance. It gets this share of the baseline.
PAPER_FLOOR = 0.1


@kernel(allowance=5)
def run(
    settings: Settings, state: State, rows: Array, targets: Array, results: Array, work: Array
) -> None:
    """Advance `state` over `rows`, and fill in `results` for each row and for the next one.

    A target is the row's y, NaN if it has none, or HOLD. A result is the mean, the variance (0
    while the unit is unknown) and, if there are further columns, the coefficients behind them.
    `work` has four rows as long as the longest filter or period.
    """
    totals, mean_filter = state.totals, state.mean
    regressors, period, x, gain = work[0], work[1], work[2], work[3]
    for t in range(len(rows) + 1):
        squares = coarse = damped = 0.0
        if settings.n_fast:
            squares, coarse, damped = _read_period(rows, t, settings.n_fast, period)
        mean = _mean(settings, state, period, regressors)
        forecast = _forecast(settings, state)
        results[t, 0], results[t, 1] = mean, totals[SCALE] * forecast
        if results.shape[1] > 2:
            _record(settings, state, results[t])
        if t == len(rows):
            break
        slow, target = rows[t, 0], targets[t]
        shock = slow - mean
        realized = settings.realized and squares > 0
        # `aim` is the target of this forecast, and `measure` the input to the later ones.
        aim = measure = squares if realized else shock * shock
        if settings.realized and not realized:
            aim = measure = measure / totals[SCALE]
        elif realized and totals[SUM_DAMPED] > 0:
            measure = damped * (totals[SUM_SQUARES] / totals[SUM_DAMPED])
        opening = totals[FIRST] == 0
        if opening and measure == 0:
            totals[SCORED] += target != HOLD
            continue
        if target >= 0:
            totals[SUPERVISED] = 1
        adapt = opening or target >= 0 or (target != HOLD and not totals[SUPERVISED])
        if adapt:
            if totals[ADAPTED] == 0:
                size = slow * slow + shock * shock + totals[BASELINE]
                scale_mean_prior(settings, mean_filter, size, squares)
            observed = target if target >= 0 else shock * shock
            weight = row_weight(settings, totals, forecast, max(aim, observed / totals[SCALE]))
            noise = 1 / weight if settings.weighted else 1.0
            learn(mean_filter, regressors, shock, noise, settings.forgetting, gain)
            if realized:
                track_damping(totals, settings.forgetting, weight, squares, damped)
            if target >= 0:
                aim = target / totals[SCALE]
                track_scale(totals, settings.forgetting, weight, target, measure, measure)
            elif realized:
                track_scale(totals, settings.forgetting, weight, observed, squares, coarse)
            forecast = _adapt(settings, state, forecast, measure, aim, x, gain)
        variance = results[t, 1]
        if opening:
            for i in range(len(state.measures)):
                state.measures[i] = measure
            variance = totals[FIRST] = totals[SCALE] * measure
            totals[LOG_LIKELIHOOD] = -0.5 * totals[SCORED] * math.log(2 * math.pi * variance)
        if target != HOLD:
            totals[SCORED] += 1
            totals[LOG_LIKELIHOOD] -= (
                math.log(2 * math.pi * variance) + shock * shock / variance
            ) / 2
        _move_on(settings, state, slow, shock, period, measure, forecast)


@kernel(allocates=True, allowance=3)
def simulate(
    settings: Settings,
    state: State,
    shocks: Array,
    shock_scale: float,
    picks: Array,
    periods: Array,
    paths: Array,
    work: Array,
) -> None:
    """Fill `paths` with returns, variances and means, holding the coefficients.

    `periods` holds standardised training rows, and `picks` says whose fast values go with each
    shock. Both are empty if the model uses no fast values.
    """
    regressors, period = work[0], work[1]
    # Normalise so that E[measure] = forecast, as the closed form assumes.
    total, count = 0.0, 0
    for t in range(len(periods)):
        damped = _read_period(periods, t, settings.n_fast, period)[2]
        total, count = total + damped, count + (damped > 0)
    mean_damped = total / max(count, 1)
    lags = (state.slow, state.fast, state.measures, state.forecasts)
    saved = (lags[0].copy(), lags[1].copy(), lags[2].copy(), lags[3].copy())
    for path in range(shocks.shape[1]):
        for k in range(4):
            for i in range(len(lags[k])):
                lags[k][i] = saved[k][i]
        for step in range(shocks.shape[0]):
            mean, forecast = _mean(settings, state, period, regressors), _forecast(settings, state)
            variance, shock = state.totals[SCALE] * forecast, shocks[step, path]
            slow = mean + math.sqrt(variance) * (shock_scale * shock)
            measure = forecast * shock * shock
            paths[0, step, path], paths[1, step, path], paths[2, step, path] = slow, variance, mean
            if len(periods):
                damped = _read_period(periods, picks[step, path], settings.n_fast, period)[2]
                for i in range(settings.n_fast):
                    period[i] *= math.sqrt(forecast)
                if settings.realized and damped > 0:
                    measure = forecast * damped / mean_damped
            _move_on(settings, state, slow, shock, period, measure, forecast)


@kernel(inner=True)
def _read_period(rows: Array, t: int, n_fast: int, period: Array) -> tuple[float, float, float]:
    """Put row t's fast values in `period`, newest first, and return three sizes of them.

    These are Σ fast², (Σ fast)², and n·mean(|fast|^1.5)^(4/3), in which one jump counts for less.
    The padding is skipped. Any other missing value is 0, as is all of the row after the last.
    """
    last = n_fast if t < len(rows) else 0
    while last and math.isnan(rows[t, last]):
        last -= 1
    count, total, squares, powers = 0, 0.0, 0.0, 0.0
    for i in range(n_fast):
        period[i] = 0.0
        if i < last and not math.isnan(rows[t, last - i]):
            value = period[i] = rows[t, last - i]
            count += 1
            total += value
            squares += value * value
            powers += abs(value) * math.sqrt(abs(value))
    return squares, total * total, count * (powers / count) ** (4 / 3) if count else 0.0


@kernel(inline=True)
def _mean(settings: Settings, state: State, period: Array, x: Array) -> float:
    """Return the mean of equation (2) or (23), and leave its regressors in `x`."""
    x[0] = 1.0
    total = state.mean[COEF, 0]
    for k in range(1, state.mean.shape[1]):
        lag = settings.first_ma + k - 1 - settings.ar_order
        if k <= settings.ar_order:
            x[k] = state.slow[k - 1]
        else:
            x[k] = period[lag] if lag < settings.n_fast else state.fast[lag - settings.n_fast]
        total += state.mean[COEF, k] * x[k]
    return total


@kernel(inline=True)
def _forecast(settings: Settings, state: State) -> float:
    p = len(state.measures)
    total = state.equation[0]
    for i in range(p):
        total += state.equation[1 + i] * state.measures[i]
    for j in range(len(state.forecasts)):
        total += state.equation[1 + p + j] * state.forecasts[j]
    return max(total, PAPER_FLOOR * state.totals[BASELINE]) if settings.paper else total


@kernel(inline=True)
def _move_on(
    settings: Settings,
    state: State,
    slow: float,
    shock: float,
    period: Array,
    measure: float,
    forecast: float,
) -> None:
    _push(state.slow, slow)
    if settings.asymmetric:
        p = len(state.measures) // 2
        _push(state.measures[:p], 0.0 if shock < 0 else 2 * measure)
        _push(state.measures[p:], 2 * measure if shock < 0 else 0.0)
    else:
        _push(state.measures, measure)
    _push(state.forecasts, forecast)
    for i in range(len(state.fast) - 1, -1, -1):
        state.fast[i] = period[i] if i < settings.n_fast else state.fast[i - settings.n_fast]


@kernel(inner=True)
def _push(lags: Array, value: float) -> None:
    for i in range(len(lags) - 1, -1, -1):
        lags[i] = lags[i - 1] if i else value


@kernel(inline=True)
def _adapt(
    settings: Settings,
    state: State,
    forecast: float,
    measure: float,
    target: float,
    x: Array,
    gain: Array,
) -> float:
    """Adapt the variance equation and the baseline, and return the forecast to remember."""
    totals = state.totals
    warming = totals[ADAPTED] < settings.settling + WARM_UP
    if not warming:
        noise = totals[UNIT] * totals[UNIT]
        if settings.weighted:
            noise = forecast * max(forecast, target / OUTLIER)
        if settings.paper:
            adapt_sigma(settings, state, target, noise, x, gain)
        else:
            adapt_all(state, target - forecast, noise, settings.forgetting, x, gain)
    track_baseline(settings, totals, forecast, measure)
    if not settings.paper:
        for k in range(len(state.equation)):
            state.equation[k] = state.variance[COEF, k] * (1.0 if k else totals[BASELINE])
    elif warming:
        state.equation[0] = totals[BASELINE]
    if not warming:
        return forecast
    # A forecast from a row or two would persist through β, so the baseline replaces it.
    for j in range(len(state.forecasts)):
        state.forecasts[j] = totals[BASELINE]
    return totals[BASELINE]


@kernel(inner=True)
def _record(settings: Settings, state: State, result: Array) -> None:
    """Write the coefficients after the mean and the variance, in the unit of column 0."""
    scale, at = state.totals[SCALE], 2
    for k in range(state.mean.shape[1]):
        result[at + k] = state.mean[COEF, k]
    at += state.mean.shape[1]
    for k in range(len(state.equation)):
        result[at + k] = state.equation[k] * (1.0 if k else scale)
    if settings.asymmetric:
        p = len(state.measures) // 2
        for k in range(1, 1 + p):
            result[at + k] = 2 * state.equation[k]
            result[at + p + k] = 2 * (state.equation[p + k] - state.equation[k])
    at += len(state.equation)
    result[at] = scale
    if settings.paper:
        for k in range(state.variance.shape[1]):
            result[at + 1 + k] = state.variance[COEF, k] * (1 if k else scale * state.totals[UNIT])
