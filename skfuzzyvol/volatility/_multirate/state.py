"""What the multirate kernels are told, and what they remember from row to row.

The variance equation runs in the unit of the measured variance e: that of the squared residual, or
of the fast columns' sum of squares. `SCALE` turns its forecast into that of column 0.
"""

from typing import NamedTuple

from skfuzzyvol._typing import Array

# Rows during which the forecast is about the mean measured variance, and no coefficient adapts.
WARM_UP = 20
# Huber weighting: a row above this multiple of its forecast has the influence of one at it.
OUTLIER = 25.0
# In place of a row's target: take the row in, but adapt nothing.
HOLD = -1.0

# Places in `State.totals`.
(
    FIRST,  # The forecast for the first row, or 0 until a row has shown the unit.
    BASELINE,  # The running mean of e, and the number of rows behind it.
    BASELINE_ROWS,
    UNIT,  # The baseline at the end of the warm-up.
    SCALE,
    SUM_TARGET,  # Weighted sums behind the scale: of u² or y, of Σ fast², of (Σ fast)², of 1.
    SUM_MEASURE,
    SUM_COARSE,
    SUM_ROWS,
    SUM_SQUARES,  # Weighted sums of Σ fast² and of its jump-damped stand-in.
    SUM_DAMPED,
    ADAPTED,  # Counts of rows: adapted to, and in the log-likelihood.
    SCORED,
    _SPARE,  # Saved states have this place.
    LOG_LIKELIHOOD,
    SUPERVISED,  # 1 once a row has come with a y.
    N_TOTALS,
) = range(17)


class Settings(NamedTuple):
    """The estimator's parameters, as the kernels need them."""

    n_fast: int
    ar_order: int
    first_ma: int  # The shortest fast lag in the mean.
    settling: int  # Rows that the mean needs before its residuals say much.
    realized: bool
    paper: bool
    weighted: bool
    forgetting: float
    asymmetric: bool


class State(NamedTuple):
    """Everything that changes with the rows. Lags are newest first."""

    totals: Array
    mean: Array  # An RLS filter of the constant, the slow lags and the fast lags.
    slow: Array
    fast: Array  # The disturbances of the periods before this one.
    equation: Array  # ω, α and β of the forecast.
    # If asymmetric: the lags of 2e·1[u ≥ 0], then those of 2e·1[u < 0]. Each half has the mean of
    # e and a coefficient that cannot be negative, so it adapts as a further lag would.
    measures: Array
    forecasts: Array
    variance: Array  # An RLS filter of ω / baseline, α and β, or of the paper's ARCH.
    gradients: Array  # Of each lagged forecast, with respect to that filter's coefficients.
    sigma: Array  # An RLS filter of the paper's σ.
