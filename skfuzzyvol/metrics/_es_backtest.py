"""A backtest of expected shortfall that needs no predictive density."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from skfuzzyvol.metrics._risk_rows import read_risk
from skfuzzyvol.metrics._table import Table, probability


class ESBacktestResult(NamedTuple):
    """The result of `es_backtest`, which describes the fields."""

    statistic: float
    p_value: float
    n_breaches: int
    n_rows: int

    def _table(self) -> Table:
        return Table(
            f"Expected shortfall: {self.n_breaches:,} of {self.n_rows:,} rows in the tail",
            [
                ("realized over forecast", f"{self.statistic:.3f}"),
                ("p-value of too low a forecast", probability(self.p_value)),
            ],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def es_backtest(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    level: float = 0.01,
    *,
    horizon: int | None = None,
) -> ESBacktestResult:
    """Test whether an expected shortfall is too low.

    The statistic is the realized shortfall over the forecast one, as in the relative form of
    Acerbi and Székely's minimally biased backtest::

        mean((VaR + max(loss - VaR, 0) / level) / ES)

    Its expectation is 1 if both forecasts are right. Breaches that are too many or too deep
    raise it. An error in the value at risk alone moves it little, and never down.

    Parameters
    ----------
    returns, value_at_risk, level, horizon
        As in `var_backtest`.
    expected_shortfall : array-like of shape (n_rows,)
        The forecast mean loss beyond `value_at_risk`, with losses positive.

    Returns
    -------
    ESBacktestResult
        A named tuple that prints as a table: `statistic`, its one-sided `p_value`, `n_breaches`
        and `n_rows`.

    Notes
    -----
    A few breaches decide the statistic, so it is far from normal. The p-value is ours. It takes
    their number as binomial, and their depths as gamma with the mean that was forecast. The spread
    of the depths is that of the Student's t, of at least 3 degrees of freedom, whose value at risk
    and expected shortfall have the ratio of the forecasts.

    References
    ----------
    Acerbi and Székely (2019), "The Minimally Biased Backtest for ES", Risk, September.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.metrics import es_backtest
    >>> returns = np.zeros(1000)
    >>> returns[::100] = -4.0  # The right number of breaches, but far too deep.
    >>> es_backtest(returns, np.full(1000, 2.33), np.full(1000, 2.67), level=0.01)
    Expected shortfall: 10 of 1,000 rows in the tail
    realized over forecast          1.498
    p-value of too low a forecast  <0.001
    """
    rows = read_risk(
        level,
        horizon,
        returns=returns,
        value_at_risk=value_at_risk,
        expected_shortfall=expected_shortfall,
    )
    limit, shortfall = rows.value_at_risk, np.asarray(rows.expected_shortfall)
    # This is the shortfall itself, unless a strong drift takes the forecasts to zero or below.
    scale = np.maximum(np.abs(shortfall), shortfall - limit)
    if not scale.all():
        raise ValueError("value_at_risk and expected_shortfall are both 0 in some rows.")
    depth = float(np.mean(np.maximum(-rows.returns - limit, 0) / scale))
    gap = float(np.mean((shortfall - limit) / scale))
    n = len(limit)
    return ESBacktestResult(
        statistic=1 + depth / level - gap,
        p_value=_p_value(n * depth, gap, n, level),
        n_breaches=int(rows.breach.sum()),
        n_rows=n,
    )


def _p_value(total: float, gap: float, n: int, level: float) -> float:
    """Return the chance that breaches of mean depth `gap`, in `n` rows, add up to `total`."""
    if total == 0 or gap <= 0:
        return float(total == 0)
    spread, counts = _squared_variation(gap, level), np.arange(1, n + 1)
    beyond = special.gammaincc(counts / spread, total / (gap * spread))
    return min(1.0, float(stats.binom.pmf(counts, n, level) @ beyond))


def _squared_variation(gap: float, level: float) -> float:
    """Return variance / mean² of a breach's depth, for the t that has ``1 - VaR / ES = gap``."""
    nu = 1 / np.linspace(1e-3, 1 / 3, 50)
    q = stats.t.isf(level, nu)
    mean = (nu + q**2) / (nu - 1) * stats.t.pdf(q, nu) / level
    square = ((nu - 1) * q * mean + nu) / (nu - 2)
    return float(np.interp(gap, 1 - q / mean, (square - mean**2) / (mean - q) ** 2))
