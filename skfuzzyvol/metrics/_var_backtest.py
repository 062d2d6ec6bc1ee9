"""The Kupiec and Christoffersen backtests of value at risk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, rel_entr

from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._risk_rows import read_risk
from skfuzzyvol.metrics._table import Table, probability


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

    def _table(self) -> Table:
        tests = {
            "rate (Kupiec)": (self.kupiec_statistic, self.kupiec_p_value),
            "independence (Christoffersen)": (
                self.independence_statistic,
                self.independence_p_value,
            ),
            "both": (self.statistic, self.p_value),
        }
        return Table(
            f"Value at risk: {self.n_breaches:,} of {self.n_rows:,} rows breached "
            f"({self.breach_rate:.2%})",
            [(name, f"{value:.2f}", probability(p)) for name, (value, p) in tests.items()],
            header=("test", "statistic", "p-value"),
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def var_backtest(
    returns: ArrayLike, value_at_risk: ArrayLike, level: float = 0.01, *, horizon: int | None = None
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
        The forecast for each row, with losses positive, in the unit of `returns`.
        A row where either is NaN is dropped.
    level : float, default=0.01
        The probability of a breach that the forecasts were made for.
    horizon : int, optional
        The periods that each row spans. Rows that overlap are not independent, so only the
        first and each next one that starts after it ends are tested. By default it is read from
        the columns of `walk_forward`, which carry it. Other returns that are evidently
        overlapping sums give it away, with a ``DataWarning``. Pass 1 to test every row.

    Returns
    -------
    VaRBacktestResult
        A named tuple that prints as a table. `statistic` and `p_value` are those of conditional
        coverage, and its parts are `kupiec_statistic`, `kupiec_p_value`, `independence_statistic`
        and `independence_p_value`. `breach_rate` is `n_breaches` over the `n_rows` tested.

    Notes
    -----
    The χ² p-values are rough when only a few breaches are expected. With no breach at all,
    nothing speaks against independence and its p-value is 1.

    References
    ----------
    Kupiec (1995), "Techniques for Verifying the Accuracy of Risk Measurement Models", Journal of
    Derivatives 3(2).

    Christoffersen (1998), "Evaluating Interval Forecasts", International Economic Review 39(4).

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
    breach = read_risk(level, horizon, returns=returns, value_at_risk=value_at_risk).breach
    n, n_breaches = len(breach), int(breach.sum())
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
