"""The Diebold-Mariano test of equal forecast accuracy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from skfuzzyvol._checks import check_choice, check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._paired import read_paired

# Losses that agree to this relative precision differ by rounding alone. A t statistic has no
# scale, so it would take that noise for evidence.
ROUNDING = 1e-13


class DieboldMarianoResult(NamedTuple):
    """The result of `diebold_mariano`, which describes the fields."""

    statistic: float
    p_value: float
    mean_difference: float
    n_rows: int
    lags: int


def diebold_mariano(
    loss_a: ArrayLike,
    loss_b: ArrayLike,
    *,
    horizon: int = 1,
    alternative: str = "two-sided",
    lags: int | None = None,
) -> DieboldMarianoResult:
    """Test whether two forecasts have the same expected loss.

    With ``d = loss_a - loss_b`` over n rows, its autocovariances γ and the horizon h::

        V = γ[0] + 2 Σ_{j=1..lags} (1 - j / (lags + 1)) γ[j]
        statistic = mean(d) / sqrt(V / n) · sqrt((n + 1 - 2h + h(h - 1) / n) / n)

    V is the Newey-West long-run variance, and the last factor is the small-sample correction
    of Harvey, Leybourne and Newbold. The p-value is from Student's t with n - 1 degrees of
    freedom.

    Parameters
    ----------
    loss_a, loss_b : array-like of shape (n_rows,)
        Each forecast's loss on the same rows, oldest first. A row where either is NaN is dropped.
    horizon : int, default=1
        How many rows ahead the forecasts look.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        ``"less"`` is that `loss_a` has the lower mean, so that forecast a is the better one.
    lags : int, optional
        Autocovariances in V. The default is ``ceil(n ** (1/3)) + 2 * (horizon - 1)``, at most
        n - 1.

    Returns
    -------
    DieboldMarianoResult
        A named tuple of `statistic` (negative when a is better), `p_value`, `mean_difference`
        (a minus b), `n_rows` used and `lags`. Identical losses give a statistic of 0 and a
        p-value of 1.

    Notes
    -----
    Short samples and long horizons reject a little too often. On squared normal errors, a 5%
    test rejects equal models about 7% of the time with 60 rows, and 9% with 250 rows at a
    horizon of 10.

    References
    ----------
    Diebold and Mariano (1995), "Comparing Predictive Accuracy", Journal of Business & Economic
    Statistics 13(3).

    Harvey, Leybourne and Newbold (1997), "Testing the Equality of Prediction Mean Squared Errors",
    International Journal of Forecasting 13(2).

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.metrics import diebold_mariano
    >>> errors = np.random.default_rng(0).normal(size=(2, 500))
    >>> result = diebold_mariano(errors[0] ** 2, (1.3 * errors[1]) ** 2)
    >>> result.statistic < 0, result.p_value < 0.01
    (True, True)
    """
    check_integer("horizon", horizon, 1)
    check_choice("alternative", alternative, ("two-sided", "less", "greater"))
    a, b = read_paired(loss_a=loss_a, loss_b=loss_b)
    n = len(a)
    if horizon >= n:
        raise ValueError(f"horizon={horizon} needs more than {horizon} rows of losses; got {n}.")
    if lags is None:
        # Overlapping forecasts are correlated up to lag h - 1. Stopping there would let
        # Bartlett's weights discard a third of that variance.
        lags = min(math.ceil(n ** (1 / 3)) + 2 * (horizon - 1), n - 1)
    check_integer("lags", lags, 0, n - 1)

    difference = a - b
    mean = float(difference.mean())
    if (np.abs(difference) <= ROUNDING * np.abs(a).mean()).all():
        return DieboldMarianoResult(0.0, 1.0, mean, n, int(lags))
    scale = np.abs(difference).max()  # Keeps the squares in range, whatever the unit.
    error = scale * math.sqrt(_long_run_variance(difference / scale, lags) / n)
    correction = math.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    statistic = float(correction * mean / error) if error else math.copysign(math.inf, mean)
    less, greater = stdtr(n - 1, [statistic, -statistic])
    p_value = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}[alternative]
    return DieboldMarianoResult(statistic, float(p_value), mean, n, int(lags))


def _long_run_variance(values: Array, lags: int) -> float:
    # Newey and West's estimate is a mean square of moving sums, and so is never negative.
    sums = np.convolve(values - values.mean(), np.ones(lags + 1))
    return float(sums @ sums) / (len(values) * (lags + 1))
