"""Every backtest of a walk-forward result, in one table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_level
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._dynamic_quantile import dynamic_quantile_test, fewest_rows
from skfuzzyvol.metrics._es_backtest import es_backtest
from skfuzzyvol.metrics._risk_losses import fissler_ziegel_loss, quantile_loss
from skfuzzyvol.metrics._risk_rows import level_of, read_risk
from skfuzzyvol.metrics._traffic_light import traffic_light
from skfuzzyvol.metrics._var_backtest import var_backtest


def backtest(
    walk: pd.DataFrame,
    level: float | Sequence[float] | None = None,
    *,
    horizon: int | None = None,
) -> pd.DataFrame:
    """Run every backtest on the risk forecasts of `walk_forward`.

    Parameters
    ----------
    walk : DataFrame
        The result of `walk_forward` with `var_levels`, or any frame with ``return`` and, for
        example, ``value_at_risk_0.01`` and ``expected_shortfall_0.01``.
    level : float or sequence of float, optional
        The levels to test. By default, all that `walk` has.
    horizon : int, optional
        As in `var_backtest`.

    Returns
    -------
    DataFrame
        A row for each level. ``rows``, ``breaches``, ``expected`` and ``rate`` count the rows
        tested, of which none overlap. ``kupiec_p_value``, ``independence_p_value`` and
        ``conditional_coverage_p_value`` are from `var_backtest`, ``dynamic_quantile_p_value``
        from `dynamic_quantile_test`, and ``shortfall_ratio`` and ``shortfall_p_value`` from
        `es_backtest`. ``traffic_light`` is the zone of the last 250 rows tested.
        ``quantile_loss`` and ``fissler_ziegel_loss`` are means over all complete rows. A figure
        is NaN if it needs an expected shortfall that `walk` lacks, or more rows.

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.metrics import backtest
    >>> from skfuzzyvol.model_selection import walk_forward
    >>> returns = simulate_garch(2000)["return"]
    >>> walk = walk_forward(GARCH(), returns, min_train=1000, refit_every=500, var_levels=0.01)
    >>> backtest(walk)[["rows", "expected"]]
           rows  expected
    level
    0.01   1000      10.0
    """
    table = {}
    for at in chosen_levels(walk, level):
        names = {"returns": "return"} | {
            name: f"{name}_{at:g}" for name in ("value_at_risk", "expected_shortfall")
        }
        series = {key: walk[name] for key, name in names.items() if name in walk}
        tested = read_risk(at, horizon, **series)
        complete = walk[[each.name for each in series.values()]].dropna().to_numpy(float).T
        table[at] = _tests(at, *tested) | _losses(at, *complete)
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("level")


def walk_levels(walk: pd.DataFrame) -> list[float]:
    """Return the levels at which a frame has a value at risk."""
    levels = (level_of(name) for name in walk if str(name).startswith("value_at_risk"))
    return [level for level in levels if level is not None]


def chosen_levels(walk: Any, level: float | Sequence[float] | None) -> list[float]:
    """Return the levels asked for, or all, and refuse a `walk` that lacks them."""
    if not isinstance(walk, pd.DataFrame):
        raise TypeError(f"walk must be the DataFrame of walk_forward; got {type(walk).__name__}.")
    present = walk_levels(walk)
    if not present or "return" not in walk:
        raise ValueError(
            "walk needs the column return and one such as value_at_risk_0.01. Pass "
            "var_levels=0.01 to walk_forward."
        )
    levels = present if level is None else np.atleast_1d(level).tolist()
    for at in levels or [level]:
        check_level(at)
        if f"value_at_risk_{at:g}" not in walk:
            raise ValueError(f"walk has no value at risk at level {at:g}, only at {present}.")
    return levels


def _tests(level: float, returns: Any, limit: Any, shortfall: Any) -> dict[str, Any]:
    coverage = var_backtest(returns, limit, level, horizon=1)
    dynamic = ratio = too_low = np.nan
    if len(returns) >= fewest_rows():
        dynamic = dynamic_quantile_test(returns, limit, level, horizon=1).p_value
    if shortfall is not None:
        ratio, too_low = es_backtest(returns, limit, shortfall, level, horizon=1)[:2]
    return {
        "rows": coverage.n_rows,
        "breaches": coverage.n_breaches,
        "expected": level * coverage.n_rows,
        "rate": coverage.breach_rate,
        "kupiec_p_value": coverage.kupiec_p_value,
        "independence_p_value": coverage.independence_p_value,
        "conditional_coverage_p_value": coverage.p_value,
        "dynamic_quantile_p_value": dynamic,
        "shortfall_ratio": ratio,
        "shortfall_p_value": too_low,
        "traffic_light": traffic_light(returns, limit, level, horizon=1).zone,
    }


def _losses(level: float, returns: Any, limit: Any, shortfall: Any = None) -> dict[str, float]:
    joint = np.nan
    if shortfall is not None and (shortfall > 0).all():
        joint = fissler_ziegel_loss(returns, limit, shortfall, level)
    elif shortfall is not None:
        warn(
            f"expected_shortfall_{level:g} is not a loss in {(shortfall <= 0).sum():,} rows, as "
            "under a strong drift, so fissler_ziegel_loss is NaN. Go by quantile_loss."
        )
    return {"quantile_loss": quantile_loss(returns, limit, level), "fissler_ziegel_loss": joint}
