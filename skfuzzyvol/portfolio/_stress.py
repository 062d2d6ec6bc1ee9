"""What a portfolio gains under named shocks, or over a past period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_number
from skfuzzyvol._timeline.calendar import stamp_text
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._steps import last_step
from skfuzzyvol.portfolio._book.fit import BookFit
from skfuzzyvol.portfolio._book.instruments import named
from skfuzzyvol.portfolio._book.model import PriceCovariance
from skfuzzyvol.portfolio._gaps import completed
from skfuzzyvol.portfolio._holdings import choose, read_amounts
from skfuzzyvol.portfolio._matrices import scaled

_RECENT_ROWS = 250
# Stress days are this share of all days, and this is their weight beside today's covariances.
_STRESS_SHARE, _STRESS_WEIGHT, _LEAST_DAYS = 0.2, 0.75, 10
# A stress day's weight halves with every so many rows since.
_HALF_LIFE = 125


def stress_test(
    model: Any,
    weights: Any = None,
    *,
    positions: Any = None,
    shocks: Mapping[Any, float] | pd.Series | None = None,
    period: Any = None,
) -> pd.DataFrame:
    """Give each holding's gain under shocks to named instruments, or over a past period.

    Under shocks s, the log returns of the other instruments are ``C[:, s] C[s, s]⁻¹ s``. Three
    quarters of C are the second moments of the fifth of past days that went furthest in the
    direction of s, with a half-life of 125 rows. The rest is today's correlations, with the past
    year's volatilities. Both parts are scaled to the same size along s.

    Parameters
    ----------
    model : PriceCovariance
        Fitted.
    weights, positions
        As in `portfolio_risk`.
    shocks : mapping or Series, optional
        Simple returns in percent, by instrument. It need not be held.
    period : date, text such as "2020-03", or pair of them, optional
        The days whose returns to replay, both ends included, in place of `shocks`. An instrument
        without prices then gets the returns that those of the others imply.

    Returns
    -------
    DataFrame
        By asset: its ``weight`` or ``position``; its simple ``return`` in percent; its ``gain``,
        in percent of the capital or in money; and the ``source`` of the return, which is "shock",
        "implied", "observed", "stand-in", or "none" for an instrument without a model.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skfuzzyvol import PriceCovariance
    >>> from skfuzzyvol.portfolio import stress_test
    >>> returns = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 2], [2, 4.1]], 1000)
    >>> days = pd.bdate_range("2021-01-04", periods=1000)
    >>> prices = pd.DataFrame(np.exp(returns.cumsum(axis=0) / 100), days, ["index", "share"])
    >>> model = PriceCovariance().fit(prices)
    >>> table = stress_test(model, positions={"share": 1000}, shocks={"index": -5})
    >>> table["gain"].round(-2).to_dict()
    {'index': 0.0, 'share': -100.0}
    """
    if (shocks is None) == (period is None):
        raise ValueError("Pass either shocks, as in {'SPY': -7}, or a period, as in '2020-03'.")
    book, name, amounts, held = _holdings(model, weights, positions)
    fit = book._fitted
    returns, sources = _replayed(fit, period) if shocks is None else _shocked(book, shocks)
    if len(names := fit.assets[(sources == "stand-in") & (held != 0)]):
        warn(f"{named(names)}: no prices for some of the period, so the others' stand in.")
    changes = np.expm1(returns / 100)
    columns = {name: amounts, "return": 100 * changes, "gain": held * changes + 0.0}
    return pd.DataFrame(columns | {"source": sources}, fit.assets)


def worst_days(
    model: Any, weights: Any = None, *, positions: Any = None, n: int = 5
) -> pd.DataFrame:
    """Return the `n` past rows on which today's holdings would lose the most."""
    check_integer("n", n, 1)
    book, _, _, held = _holdings(model, weights, positions)
    fit = book._fitted
    returns, stands_in = _past_returns(fit)
    gains = held * np.expm1(returns / 100)
    rows = gains.sum(axis=1).argsort(kind="stable")[:n]
    columns = {
        "gain": gains[rows].sum(axis=1),
        "worst_holding": fit.assets[np.where(held, gains[rows], np.inf).argmin(axis=1)],
        "stand_ins": (stands_in[rows] & (held != 0)).sum(axis=1),
    }
    return pd.DataFrame(columns, fit.labels(fit.panel.dates[rows]))


def _holdings(
    model: Any, weights: Any, positions: Any
) -> tuple[PriceCovariance, str, Array, Array]:
    book = last_step(model)[0]
    if not isinstance(book, PriceCovariance):
        raise TypeError(f"A stress test needs a fitted PriceCovariance; got {type(book).__name__}.")
    book._check_fitted()
    name, given = choose(weights, positions)
    amounts = read_amounts(name, given, book._fitted.assets)
    book._fitted.warn_of(amounts != 0, ["short", "unmodelled"])
    return book, name.removesuffix("s"), amounts, amounts * (100 if name == "weights" else 1)


def _shocked(book: PriceCovariance, shocks: Any) -> tuple[Array, Array]:
    fit = book._fitted
    if not isinstance(shocks, Mapping | pd.Series) or not len(shocks):
        raise ValueError(f"shocks must map names to returns, as in {{'SPY': -7}}; got {shocks!r}.")
    if unknown := [name for name, _ in shocks.items() if name not in fit.assets]:
        raise ValueError(f"shocks name {named(unknown)}, but the model has {named(fit.assets)}.")
    returns, is_shocked = np.zeros(len(fit.assets)), np.zeros(len(fit.assets), bool)
    for name, shock in shocks.items():
        check_number(f"The shock to {name!r}, a simple return in percent,", shock, -100)
        at = fit.assets.get_loc(name)
        returns[at], is_shocked[at] = 100 * np.log(max(1 + shock / 100, 1e-12)), True
    has_model = _typical_volatilities(fit) > 0
    if (given := is_shocked & has_model).any() and returns[given].any():
        moments = _stress_moments(fit, given, returns[given])
        slopes = np.linalg.pinv(moments[given], rcond=1e-6, hermitian=True)
        returns = np.where(is_shocked, returns, moments @ slopes @ returns[given])
    if len(names := fit.assets[is_shocked & ~has_model]):
        warn(f"{named(names)}: no model, so the shock moves no other instrument.")
    return returns, np.select([is_shocked, has_model], ["shock", "implied"], "none")


def _stress_moments(fit: BookFit, given: Array, shocks: Array) -> Array:
    """Return the columns of C that belong to the shocked instruments."""
    today = scaled(fit.correlations.latest, _typical_volatilities(fit))[:, given]
    direction = np.linalg.pinv(today[given], rcond=1e-6, hermitian=True) @ shocks
    returns, stands_in = _past_returns(fit)
    traded = (~np.isnan(fit.panel.returns) | fit.panel.clock.slow) & ~stands_in
    rows = np.flatnonzero(traded[:, given].all(axis=1))
    sizes = returns[rows][:, given] @ direction
    worst = sizes.argsort()[::-1][: round(_STRESS_SHARE * len(rows))]
    if len(worst) < _LEAST_DAYS or not sizes[worst].any():
        return today
    days, weights = returns[rows[worst]], 0.5 ** ((rows[-1] - rows[worst]) / _HALF_LIFE)
    past = (days.T * weights) @ days[:, given]
    past *= (direction @ today[given] @ direction) / (direction @ past[given] @ direction)
    return _STRESS_WEIGHT * past + (1 - _STRESS_WEIGHT) * today


def _replayed(fit: BookFit, period: Any) -> tuple[Array, Array]:
    labels = fit.labels(fit.panel.dates)
    ends = list(period) if isinstance(period, tuple | list) else [period, period]
    span = f"The prices run from {stamp_text(labels[0])} to {stamp_text(labels[-1])}."
    try:
        first, last = ends
        rows = np.arange(len(labels))[labels.slice_indexer(first, last)]
    except (TypeError, ValueError, KeyError):
        raise ValueError(
            f"period must be a date or a pair of them; got {period!r}. {span}"
        ) from None
    if not (rows > 0).any():
        raise ValueError(f"No return lies in the period {period!r}. {span}")
    if fit.is_dated and last is not None and pd.Timestamp(last).date() > labels[-1].date():
        warn(f"The period ends after the last price, so only its beginning is replayed. {span}")
    if rows[0] == 0 and first is not None:
        warn(f"The period begins before the first return, so only its end is replayed. {span}")
    returns, stands_in = _past_returns(fit)
    conditions = [_typical_volatilities(fit) == 0, stands_in[rows].any(axis=0)]
    return returns[rows].sum(axis=0), np.select(conditions, ["none", "stand-in"], "observed")


def _past_returns(fit: BookFit) -> tuple[Array, Array]:
    """Return every row's log returns, and mark those that stand in for an instrument's own."""
    panel, scales = fit.panel, _typical_volatilities(fit)
    is_seen, slow = ~np.isnan(panel.returns), panel.clock.slow
    relative = np.where(slow, np.nan, panel.returns) / np.where(scales > 0, scales, 1)
    implied = completed(relative, fit.comovement.precision) * scales
    is_listed = np.logical_or.accumulate(panel.active[:-1])
    stands_in = ~(is_listed & np.logical_or.accumulate(is_seen[::-1])[::-1]) & (scales > 0)
    stands_in[0] = False
    returns = np.where(stands_in, implied, np.nan_to_num(panel.returns))
    for column in np.flatnonzero(slow):
        # Within each of its periods, a slow instrument follows the others to its next price.
        ends = np.append(is_listed[:, column].argmax() - 1, np.flatnonzero(is_seen[:, column]))
        span, path = np.arange(ends[0], ends[-1] + 1), implied[:, column].cumsum()
        misses = (returns[:, column].cumsum() - path)[ends]
        returns[span[1:], column] = np.diff(path[span] + np.interp(span, ends, misses))
    return returns, stands_in


def _typical_volatilities(fit: BookFit) -> Array:
    """Return each margin's mean volatility over its latest rows, for a row of the book."""
    variances = fit.panel.variances * fit.panel.shares
    latest = (own[own > 0][-_RECENT_ROWS:] for own in variances.T)
    return np.array([np.sqrt(own).mean() if len(own) else 0.0 for own in latest])
