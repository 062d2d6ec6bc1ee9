"""Engle and Manganelli's dynamic quantile test of value at risk."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from skfuzzyvol._checks import check_integer, check_size
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.metrics._risk_rows import read_risk
from skfuzzyvol.metrics._table import Table, probability

_LAGS = 4


class DynamicQuantileResult(NamedTuple):
    """The result of `dynamic_quantile_test`, which describes the fields."""

    statistic: float
    p_value: float
    asymptotic_p_value: float
    degrees_of_freedom: int
    n_breaches: int
    n_rows: int

    def _table(self) -> Table:
        chi_squared = f"p-value, chi-squared({self.degrees_of_freedom})"
        return Table(
            f"Dynamic quantile test: {self.n_breaches:,} of {self.n_rows:,} rows breached",
            [
                ("statistic", f"{self.statistic:.2f}"),
                ("p-value, simulated", probability(self.p_value)),
                (chi_squared, probability(self.asymptotic_p_value)),
            ],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def dynamic_quantile_test(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    level: float = 0.01,
    *,
    lags: int = _LAGS,
    horizon: int | None = None,
    n_draws: int = 999,
    random_state: Seed = 0,
) -> DynamicQuantileResult:
    """Test whether breaches could have been foreseen from earlier ones or from the forecast.

    Engle and Manganelli regress ``hit = breach - level`` on a constant, its own `lags` and the
    value at risk. If the forecasts are right, nothing explains it::

        DQ = hit' X (X'X)⁻¹ X' hit / (level · (1 - level))

    Parameters
    ----------
    returns, value_at_risk, level, horizon
        As in `var_backtest`.
    lags : int, default=4
        The number of earlier hits in the regression.
    n_draws : int, default=999
        The series of independent breaches that are drawn for the p-value, which is at least
        ``1 / (n_draws + 1)``.
    random_state : int, Generator or None, default=0
        Seeds the draws.

    Returns
    -------
    DynamicQuantileResult
        A named tuple that prints as a table: `statistic`; the simulated `p_value`; the paper's
        χ² `asymptotic_p_value`, which rejects too often when breaches are few, with its
        `degrees_of_freedom`, the rank of X; `n_breaches` and `n_rows`.

    References
    ----------
    Engle and Manganelli (2004), "CAViaR: Conditional Autoregressive Value at Risk by Regression
    Quantiles", Journal of Business & Economic Statistics 22(4).

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.metrics import dynamic_quantile_test
    >>> returns = np.zeros(1000)
    >>> returns[500:520:2] = -5.0  # Every other row, which Christoffersen's test cannot see.
    >>> dynamic_quantile_test(returns, np.full(1000, 2.33), level=0.01).p_value
    0.001
    """
    check_integer("lags", lags, 0)
    check_integer("n_draws", n_draws, 1)
    check_size("n_draws × (lags + 3)²", n_draws, lags + 3, lags + 3)
    rows = read_risk(level, horizon, returns=returns, value_at_risk=value_at_risk)
    limit, n = rows.value_at_risk, len(rows.returns)
    if n < fewest_rows(lags):
        raise ValueError(
            f"lags={lags} needs at least {fewest_rows(lags)} rows that do not overlap; got {n}."
        )
    rng = np.random.default_rng(random_state)
    (statistic,), (rank,) = _statistics([rows.breach], limit, level, lags)
    drawn = _statistics((rng.random(n) < level for _ in range(n_draws)), limit, level, lags)[0]
    return DynamicQuantileResult(
        statistic=float(statistic),
        p_value=(1 + int((drawn >= statistic * (1 - 1e-9)).sum())) / (1 + n_draws),
        asymptotic_p_value=float(chdtrc(rank, statistic)),
        degrees_of_freedom=int(rank),
        n_breaches=int(rows.breach.sum()),
        n_rows=n,
    )


def fewest_rows(lags: int = _LAGS) -> int:
    """Return the rows that leave the regression one more than it has terms."""
    return 2 * lags + 3


def _statistics(
    breaches: Iterable[Array], limit: Array, level: float, lags: int
) -> tuple[Array, Array]:
    """Return the statistic and the rank of X for each series of breaches."""
    limit = limit[lags:]
    # The rows are the constant, the value at risk, the lagged hits and the hit. All have a scale
    # near 1, so that the rank does not depend on the unit.
    terms = np.ones((lags + 3, len(limit)))
    varies = np.ptp(limit) > 1e-12 * np.abs(limit).max()
    terms[1] = (limit - limit.mean()) / limit.std() if varies else 0.0
    products = []
    for breach in breaches:
        hits = (breach - level) / np.sqrt(level * (1 - level))
        terms[2:] = sliding_window_view(hits, len(limit))
        products.append(terms[:-1] @ terms.T)
    stacked = np.array(products)
    sizes, directions = np.linalg.eigh(stacked[..., :-1])
    along = np.einsum("dij,di->dj", directions, stacked[..., -1])
    kept = sizes > 1e-10 * sizes[:, -1:]
    return (along**2 / np.where(kept, sizes, np.inf)).sum(axis=1), kept.sum(axis=1)
