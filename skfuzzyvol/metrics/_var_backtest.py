"""The Kupiec and Christoffersen backtests of value at risk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, rel_entr

from skfuzzyvol._checks import check_level
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._paired import read_paired


class VaRBacktestResult(NamedTuple):
    """The result of `var_backtest`, which describes the fields."""

    statistic: float
    p_value: float
    kupiec_statistic: float
    kupiec_p_value: float
    independence_statistic: float
    independence_p_value: float
    breach_rate: float
    n_breaches: int
    n_rows: int


def var_backtest(
    returns: ArrayLike, value_at_risk: ArrayLike, level: float = 0.01
) -> VaRBacktestResult:
    """Test whether a value at risk is breached as often as it should be, and at random times.

    Row t is a breach when ``returns[t] < -value_at_risk[t]``. Each test is a likelihood ratio
    of counts::

        LR = 2 Σ observed · log(observed / expected)

    Kupiec's test counts the rows with and without a breach, and expects a share `level` of
    breaches. Christoffersen's test of independence counts the four kinds of consecutive pair,
    and expects a breach to be as likely after a breach as after a quiet row. Each is χ² with
    one degree of freedom. Their sum, the test of conditional coverage, has two.

    Parameters
    ----------
    returns : array-like of shape (n_rows,)
        The returns that came about, oldest first.
    value_at_risk : array-like of shape (n_rows,)
        The one-step forecast for each row, with losses positive, in the unit of `returns`.
        A row where either is NaN is dropped.
    level : float, default=0.01
        The probability of a breach that the forecasts were made for.

    Returns
    -------
    VaRBacktestResult
        A named tuple. `statistic` and `p_value` are those of conditional coverage, and its two
        parts are `kupiec_statistic`, `kupiec_p_value`, `independence_statistic` and
        `independence_p_value`. `breach_rate` is `n_breaches` over the `n_rows` used.

    Notes
    -----
    The χ² p-values are rough when only a few breaches are expected. With no breach at all,
    nothing speaks against independence and its p-value is 1.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.metrics import var_backtest
    >>> returns = np.zeros(1000)
    >>> returns[500:510] = -5.0  # The right number of breaches, but all in a row.
    >>> result = var_backtest(returns, np.full(1000, 2.33), level=0.01)
    >>> result.n_breaches, round(result.kupiec_p_value, 3), round(result.p_value, 3)
    (10, 1.0, 0.0)
    """
    check_level(level)
    outcome, limit = read_paired(returns=returns, value_at_risk=value_at_risk)
    breach = outcome < -limit
    n, n_breaches = len(breach), int(breach.sum())
    # A strong drift can make a true value at risk negative; a wrong sign is also nearly always
    # breached.
    if (limit < 0).all() and n_breaches / n > (1 + level) / 2:
        raise ValueError(
            "value_at_risk is negative in every row, but losses must be positive. "
            "If it holds quantiles of the returns, change its sign."
        )

    counts = np.array([n - n_breaches, n_breaches])
    kupiec = _likelihood_ratio(counts, n * np.array([1 - level, level]))
    pairs = np.bincount(2 * breach[:-1] + breach[1:], minlength=4).reshape(2, 2)
    independence = _likelihood_ratio(pairs, np.outer(pairs.sum(1), pairs.sum(0)) / (n - 1))
    return VaRBacktestResult(
        statistic=kupiec + independence,
        p_value=float(chdtrc(2, kupiec + independence)),
        kupiec_statistic=kupiec,
        kupiec_p_value=float(chdtrc(1, kupiec)),
        independence_statistic=independence,
        independence_p_value=float(chdtrc(1, independence)),
        breach_rate=n_breaches / n,
        n_breaches=n_breaches,
        n_rows=n,
    )


def _likelihood_ratio(observed: Array, expected: Array) -> float:
    # An empty cell adds 0, and rounding may take a perfect fit just below it.
    return max(0.0, 2 * float(rel_entr(observed, expected).sum()))
