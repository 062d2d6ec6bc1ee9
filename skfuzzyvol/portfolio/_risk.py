"""The risk of a portfolio over the rows that follow the last one seen."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_level
from skfuzzyvol._timeline import Schedule
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._steps import last_step, steps_of
from skfuzzyvol.portfolio._book.fit import Ask, Origin
from skfuzzyvol.portfolio._book.model import PriceCovariance
from skfuzzyvol.portfolio._book.risk import many_steps, tail_points
from skfuzzyvol.portfolio._dcc.ahead import EXPLOSIVE
from skfuzzyvol.portfolio._dcc.model import DCC
from skfuzzyvol.portfolio._dcc.scenarios import Scenarios, loss_tail
from skfuzzyvol.portfolio._holdings import Unit, check_no_unit, choose, read_amounts
from skfuzzyvol.preprocessing import LogReturns

_MEASURES = ["mean", "volatility", "value_at_risk", "expected_shortfall"]


class PortfolioRisk(NamedTuple):
    """The result of `portfolio_risk`.

    Attributes
    ----------
    forecast : DataFrame
        Indexed by step from 1. The ``mean``, ``volatility``, ``value_at_risk`` and
        ``expected_shortfall`` of the portfolio's whole gain up to that step. Losses are positive.
        Dated prices add the ``date``, and the ``annualised_volatility`` of that gain.
    contributions : DataFrame
        Indexed by asset. Its ``weight`` or ``position``, and its part of each figure of the last
        step. The parts add up to the figure, and that of a hedge is negative.
    """

    forecast: pd.DataFrame
    contributions: pd.DataFrame


def portfolio_risk(
    model: Any,
    weights: Any = None,
    *,
    positions: Any = None,
    horizon: int = 1,
    level: float = 0.01,
    percent: bool | None = None,
    log: bool = True,
    n_paths: int = 10_000,
    random_state: Seed = 0,
    dates: Any = None,
) -> PortfolioRisk:
    """Forecast the volatility, value at risk and expected shortfall of a portfolio.

    It is bought after the last row that `model` has seen, and held without rebalancing::

        gain = Σ_i held[i] · (exp(Σ_t r[t, i]) - 1)

    A `PriceCovariance` scales a tail, which it calibrates on the portfolio's own standardised
    history, by the forecast volatility. A `DCC` gives whole rows of its training residuals today's
    correlations and volatilities: step 1 takes each row once, and later steps draw paths.

    Parameters
    ----------
    model : PriceCovariance, DCC, Pipeline or search
        Fitted. Another call with other holdings fits nothing again.
    weights : array-like, mapping, Series or "equal", optional
        Shares of the capital, negative if short. They need not add up to 1: the rest is cash
        that earns nothing. Results are then simple returns, in percent if the returns are.
    positions : array-like, mapping or Series, optional
        Market values, in place of `weights`. Results are then in the same money.
    horizon : int, default=1
        The number of steps.
    level : float, default=0.01
        The probability of the loss tail.
    percent : bool, optional
        Whether a DCC's returns are in percent or are fractions. By default, as a Pipeline's
        `LogReturns` makes them, or else percent, with a warning if they look too small for that.
    log : bool, default=True
        Whether they are log returns or simple ones.
    n_paths : int, default=10_000
        The number of paths, beyond step 1.
    random_state : int, Generator or None, default=0
        Seeds the paths, and what stands in for gaps in the residuals.
    dates : optional
        As in a margin's `forecast`.

    Returns
    -------
    PortfolioRisk
        A named tuple of the tables ``forecast`` and ``contributions``.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import DCC
    >>> from skfuzzyvol.portfolio import portfolio_risk
    >>> X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1], [1, 4]], 3000)
    >>> risk = portfolio_risk(DCC().fit(X), positions=[20_000, -2_000], horizon=10)
    >>> risk.forecast.columns.tolist()
    ['mean', 'volatility', 'value_at_risk', 'expected_shortfall']
    >>> (risk.contributions["volatility"] > 0).tolist()  # The short position is a hedge.
    [True, False]
    """
    inner, (name, given) = last_step(model)[0], choose(weights, positions)
    check_level(level)
    if isinstance(inner, PriceCovariance):
        check_no_unit(percent, log)
        origin = inner._origin(horizon, n_paths, dates)
        return _from_prices(origin, name, given, Ask(n_paths, random_state, [level]))
    if not isinstance(dcc := inner, DCC):
        raise TypeError(
            f"portfolio_risk needs a fitted DCC or PriceCovariance; got {type(inner).__name__}."
        )
    ahead = dcc._ahead(horizon, n_paths, dates)
    amounts = read_amounts(name, given, dcc._assets())
    unit = Unit.of(_percent(model, percent, log), log, dcc._typical_variances[dcc._fitted.live])
    held, rng = (
        amounts * (unit.whole if name == "weights" else 1),
        np.random.default_rng(random_state),
    )
    scenarios = Scenarios.of(dcc, unit, rng)
    parts = scenarios.next_row(*ahead.first(), next(ahead.correlations()), held)
    gains = [parts.sum(axis=1)]
    if horizon > 1:
        totals, parts = scenarios.paths(ahead, held, n_paths, rng)
        gains += list(totals[1:])
    figures = [(each.mean(), each.std(), *loss_tail(each, level)) for each in gains]
    forecast = pd.DataFrame(figures, pd.RangeIndex(1, horizon + 1, name="step"), _MEASURES)
    _warn_of_explosion(forecast["volatility"].to_numpy(), held, ahead.typical_variances, unit)
    shares = _contributions(parts, gains[-1], figures[-1][2], level)
    contributions = pd.DataFrame(shares, dcc._assets(), _MEASURES)
    contributions.insert(0, name.removesuffix("s"), amounts)
    return PortfolioRisk(forecast, contributions)


def _from_prices(origin: Origin, name: str, given: Any, ask: Ask) -> PortfolioRisk:
    fit, steps = origin.fit, pd.RangeIndex(1, len(origin.dates) + 1, name="step")
    amounts = read_amounts(name, given, fit.assets)
    fit.warn_of(amounts != 0)
    held = amounts * (100 if name == "weights" else 1)
    exposure, factors = many_steps(origin, held, ask)
    points = tail_points(fit, held, ask.levels)[0, :, -1:] * factors[0]
    parts = [exposure.mean_gains(), held * exposure.slopes / 100, *map(exposure.losses, points)]
    forecast = pd.DataFrame(np.sum(parts, axis=2).T + 0.0, steps, _MEASURES)
    if fit.is_dated:
        per_year = Schedule.of(fit.panel.dates).periods_per_year / steps.to_numpy()
        forecast.insert(0, "date", fit.labels(origin.dates))
        forecast.insert(3, "annualised_volatility", forecast["volatility"] * np.sqrt(per_year))
    contributions = pd.DataFrame(np.array(parts)[:, -1].T + 0.0, fit.assets, _MEASURES)
    contributions.insert(0, name.removesuffix("s"), amounts)
    return PortfolioRisk(forecast, contributions)


def _percent(model: Any, percent: bool | None, log: bool) -> bool | None:
    """Go by a Pipeline's `LogReturns`, if that is what feeds the model."""
    *_, before, _ = [None, *steps_of(model)]
    if not isinstance(before, LogReturns):
        return percent
    made = before._fitted.percent
    if not log or percent not in (None, made):
        raise ValueError(
            f"The Pipeline makes log returns with percent={made}. Leave percent and log out."
        )
    return made


def _contributions(parts: Array, gains: Array, value_at_risk: float, level: float) -> Array:
    """Split each figure by Euler's rule: an asset's amount times the figure's slope in it."""
    deviations = gains - gains.mean()
    shares = deviations @ (parts - parts.mean(axis=0)) / (deviations @ deviations or 1.0)
    # One draw decides the quantile, so average those around it, and move them onto it.
    around = np.argsort(gains)[
        round(0.5 * level * len(gains)) : round(1.5 * level * len(gains)) + 1
    ]
    near = -parts[around].mean(axis=0)
    at_quantile = near + shares * (value_at_risk - near.sum())
    beyond = -parts[gains <= -value_at_risk].mean(axis=0)
    return np.column_stack([parts.mean(axis=0), shares * gains.std(), at_quantile, beyond]) + 0.0


def _warn_of_explosion(volatility: Array, held: Array, variances: Array, unit: Unit) -> None:
    undiversified = np.nansum(np.abs(held) * np.sqrt(variances)) / unit.whole
    per_step = volatility**2 / np.arange(1, len(volatility) + 1)
    if not per_step.max() <= EXPLOSIVE * max(per_step[0], undiversified**2):
        warn(
            f"The portfolio's variance per step grows more than {EXPLOSIVE}-fold over the "
            "horizon, so a few paths decide its later means and volatilities. An outlier in the "
            "training rows is the usual cause: check them, or try a shorter horizon.",
        )
