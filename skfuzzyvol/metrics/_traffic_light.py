"""The Basel Committee's traffic light for value at risk."""

import math
from typing import NamedTuple

from numpy.typing import ArrayLike
from scipy.stats import binom

from skfuzzyvol._checks import check_integer
from skfuzzyvol.metrics._risk_rows import read_risk
from skfuzzyvol.metrics._table import Table, probability

# By the number of breaches in 250 rows at 1%. The last holds for more, too.
_PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.4, 0.5, 0.65, 0.75, 0.85, 1.0)


class TrafficLightResult(NamedTuple):
    """The result of `traffic_light`, which describes the fields."""

    zone: str
    cumulative_probability: float
    p_value: float
    plus_factor: float
    expected_breaches: float
    n_breaches: int
    n_rows: int

    def _table(self) -> Table:
        rows = [
            ("rows", f"{self.n_rows:,}"),
            ("breaches", f"{self.n_breaches:,}"),
            ("expected", f"{self.expected_breaches:,.1f}"),
            ("chance of at most so many", f"{self.cumulative_probability:.2%}"),
            ("p-value of too many", probability(self.p_value)),
        ]
        if not math.isnan(self.plus_factor):
            rows.append(("plus factor", f"{self.plus_factor:.2f}"))
        return Table(f"Basel traffic light: {self.zone}", rows)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def traffic_light(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    level: float = 0.01,
    *,
    window: int | None = 250,
    horizon: int | None = None,
) -> TrafficLightResult:
    """Grade the number of recent breaches as green, yellow or red, as the Basel Committee does.

    With F the binomial probability of at most the breaches seen, the zone is yellow from
    ``F = 95%`` and red from ``F = 99.99%``. In 250 rows at 1%, that is from 5 and from 10
    breaches. No breach at all is green, however few the rows.

    Parameters
    ----------
    returns, value_at_risk, level, horizon
        As in `var_backtest`.
    window : int or None, default=250
        Count in at most this many of the latest rows that are tested, or with None in all.

    Returns
    -------
    TrafficLightResult
        A named tuple that prints as a table: `zone`; `cumulative_probability`, which is F;
        `p_value`, the probability of at least so many breaches; `plus_factor`, which the 1996
        framework adds to the capital multiplier of 3, and is NaN but for 250 rows at 1%;
        `expected_breaches`, `n_breaches` and `n_rows`.

    References
    ----------
    Basel Committee on Banking Supervision (1996), "Supervisory Framework for the Use of
    'Backtesting' in Conjunction with the Internal Models Approach to Market Risk Capital
    Requirements".

    Examples
    --------
    >>> from skfuzzyvol.metrics import traffic_light
    >>> traffic_light([-3.0] * 6 + [0.0] * 244, [2.33] * 250)
    Basel traffic light: yellow
    rows                          250
    breaches                        6
    expected                      2.5
    chance of at most so many  98.63%
    p-value of too many         0.041
    plus factor                  0.50
    """
    if window is not None:
        check_integer("window", window, 1)
    breach = read_risk(level, horizon, returns=returns, value_at_risk=value_at_risk).breach
    breach = breach if window is None else breach[-window:]
    n, count = len(breach), int(breach.sum())
    cumulative = float(binom.cdf(count, n, level))
    is_green = cumulative < 0.95 or count == 0
    is_basel = n == 250 and math.isclose(level, 0.01)
    return TrafficLightResult(
        zone="green" if is_green else "yellow" if cumulative < 0.9999 else "red",
        cumulative_probability=cumulative,
        p_value=float(binom.sf(count - 1, n, level)),
        plus_factor=_PLUS_FACTORS[min(count, 10)] if is_basel else math.nan,
        expected_breaches=n * level,
        n_breaches=count,
        n_rows=n,
    )
