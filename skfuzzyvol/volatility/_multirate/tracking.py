"""The running figures around the variance equation: the baseline, the scale and a row's weight."""

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.rls import DIAGONAL, LIMIT
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._multirate import state as at
from skfuzzyvol.volatility._multirate.state import OUTLIER, WARM_UP, Settings

# A squared return has a relative variance of about 4, so a mean of n has 4 / n. An excess of two
# such standard errors is shrunk by half.
SCALE_DOUBT = 16.0
TINY = 1e-12


@kernel(inner=True)
def scale_mean_prior(settings: Settings, rls: Array, slow: float, fast: float) -> None:
    """Put the prior of the lag coefficients in the unit of the first row, given its squares."""
    for k in range(1, rls.shape[1]):
        square = slow if (k <= settings.ar_order and slow > 0) or fast == 0 else fast
        rls[DIAGONAL, k] = rls[LIMIT, k] = rls[LIMIT, k] / square


@kernel(inner=True)
def row_weight(settings: Settings, totals: Array, forecast: float, size: float) -> float:
    """Return a row's weight in the mean and the scale: at most 1, and less in wild times."""
    if totals[at.ADAPTED] < settings.settling + WARM_UP:
        return 1.0
    return totals[at.BASELINE] / max(totals[at.BASELINE], forecast, size / OUTLIER)


@kernel(inner=True)
def track_scale(
    totals: Array, forgetting: float, weight: float, target: float, measure: float, coarse: float
) -> None:
    """Track the ratio of column 0's variance to the measured one.

    It has two factors. That of u² to (Σ fast)² is about 1 from the first row on if column 0 is
    that sum. That of (Σ fast)² to Σ fast² is 1 unless the fast values are autocorrelated, and it
    is noisy, so it is shrunk towards 1 according to its sampling error.
    """
    target = totals[at.SUM_TARGET] = forgetting * totals[at.SUM_TARGET] + weight * target
    measure = totals[at.SUM_MEASURE] = forgetting * totals[at.SUM_MEASURE] + weight * measure
    coarse = totals[at.SUM_COARSE] = forgetting * totals[at.SUM_COARSE] + weight * coarse
    rows = totals[at.SUM_ROWS] = forgetting * totals[at.SUM_ROWS] + 1
    # Fast values that cancel, but for rounding, say nothing of the scale.
    if target > 0 and coarse > TINY * measure > 0:
        excess = coarse / measure - 1
        excess *= excess * excess / (excess * excess + SCALE_DOUBT / rows)
        totals[at.SCALE] = max(target / coarse * (1 + excess), TINY * TINY)


@kernel(inner=True)
def track_damping(
    totals: Array, forgetting: float, weight: float, squares: float, damped: float
) -> None:
    """Track the sums whose ratio gives the jump-damped measure the mean of Σ fast²."""
    totals[at.SUM_SQUARES] = forgetting * totals[at.SUM_SQUARES] + weight * squares
    totals[at.SUM_DAMPED] = forgetting * totals[at.SUM_DAMPED] + weight * damped


@kernel(inner=True)
def track_baseline(settings: Settings, totals: Array, forecast: float, measure: float) -> None:
    """Count a row, and move the baseline towards its measure."""
    age = totals[at.ADAPTED] - settings.settling
    if age == 0 and settings.settling:
        # The residuals so far were mostly the mean's own error, so their averages start again.
        for place in (at.BASELINE_ROWS, at.SUM_TARGET, at.SUM_MEASURE, at.SUM_COARSE, at.SUM_ROWS):
            totals[place] = 0
    if age >= WARM_UP:
        measure = min(measure, OUTLIER * max(forecast, totals[at.BASELINE]))
    totals[at.ADAPTED] += 1
    totals[at.BASELINE_ROWS] += 1
    step = max(1 / totals[at.BASELINE_ROWS], 1 - settings.forgetting)
    baseline = totals[at.BASELINE] + step * (measure - totals[at.BASELINE])
    totals[at.BASELINE] = max(baseline, TINY * totals[at.UNIT])
    if age < WARM_UP:
        totals[at.UNIT] = totals[at.BASELINE]
