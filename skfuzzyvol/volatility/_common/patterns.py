"""Warn of training rows that a variance model fits, but misleads on."""

import re

import numpy as np

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import on_clock, weekdays
from skfuzzyvol._timeline.faults import (
    STANDSTILL,
    Survey,
    days_per_tick,
    survey,
    warn_of_hole,
    warn_of_jumps,
    warn_of_spacing,
)
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.halts import MAX_ZERO_RUN, in_halts, runs
from skfuzzyvol.volatility._common.training import THIN

MARK_MISSING = (
    "If not, mark the row missing: set that return to NaN, or pass its date as skip= to "
    "LogReturns, BarReturns or PriceVolatility."
)
RECENT = 100
# In days. Exchanges have shut for a month, but in new rows a fortnight is more likely a fault.
_CLOSED_FOR_LONG, _CLOSED_LATELY = 45, 12
# A year or so of real returns can simply grow calmer.
_LONG_CALM = 400
_PRICE_WORDS = {"open", "high", "low", "close"}


def warn_of_patterns(rows: Rows) -> None:
    """Look for impossible returns, zeros, a change of spacing and columns that are bars."""
    found = survey(rows, RECENT)
    if found.n_suspects:
        warn_of_jumps(rows, rows.values[:, 0], MARK_MISSING)
    _look_closer(rows, found, is_thin=False)
    if found.longest_days > _CLOSED_FOR_LONG:
        warn_of_hole(rows, _CLOSED_FOR_LONG)
    if rows.names and len(rows.names) > 1:
        _warn_of_bars(rows.names)


def warn_of_later_rows(rows: Rows, lead_up: Rows, results: Array, fitted: VarianceFit) -> None:
    """Look for the same in rows given after the fit. `lead_up` has earlier rows before them."""
    found = survey(lead_up, RECENT)
    # The survey tells a jump from the rows around it. Only the forecast tells a change of unit.
    forecast = float(results[0, VARIANCE]) ** 0.5 * fitted.shock_scale
    is_odd = len(rows) >= 10 and not 1 / 8 < np.abs(rows.values[1:11, 0]).sum() / forecast / 8 < 8
    if found.n_suspects or is_odd or len(lead_up) < RECENT:
        _warn_of_sizes(rows, results, fitted)
    _look_closer(lead_up, found, is_thin=bool(fitted.zero_share))
    if found.longest_days > _CLOSED_LATELY:
        warn_of_hole(rows, _CLOSED_LATELY)


def _look_closer(rows: Rows, found: Survey, is_thin: bool) -> None:
    # These shares are of all the rows, missing ones too, so the bar is set lower.
    has_many = found.n_zeros > max(THIN / 3 * len(rows), 4) or found.n_recent_zeros >= 5
    if has_many and not is_thin:
        _warn_of_zeros(rows)
    if found.longest_standstill >= MAX_ZERO_RUN:
        _warn_of_standstill(rows)
    if found.spacing_varies and rows.dates is not None:
        warn_of_spacing(rows.dates[~np.isnan(rows.values[:, 0])])


def _warn_of_sizes(rows: Rows, results: Array, fitted: VarianceFit) -> None:
    returns = rows.values[:, 0]
    variance = float(results[0, VARIANCE]) / (1 - fitted.zero_share)
    typical = 0.8 * fitted.shock_scale * variance**0.5
    shocks = (returns - results[:, MEAN]) * (returns != 0)
    sizes = np.abs(shocks[np.abs(shocks) > 0]) if len(rows) >= 10 else shocks[:0]
    # A few rows cannot tell their own typical size, so the forecast tells it.
    if len(sizes) >= 40:
        warn_of_jumps(rows, returns, MARK_MISSING)
    else:
        warn_of_jumps(rows, shocks, MARK_MISSING, typical)
    if len(sizes) >= 10:
        moves = np.abs(np.diff(returns[np.abs(returns) > 0][:40]))
        ratio = np.median(moves) / typical
        if not 1 / 25 < ratio < 25 and not fitted.mean_moves:
            warn(
                f"The first rows of X move {ratio:.3g} times as much as was forecast, so they are "
                "probably in another unit than the rows of fit, such as percent for fractions."
            )


def _warn_of_standstill(rows: Rows) -> None:
    """Warn of a halt whose returns are not quite zero, which a model takes for real calm."""
    returns = rows.values[:, 0]
    steps = np.abs(np.diff(returns))
    begins, ends = runs((steps <= STANDSTILL * np.nanmean(steps)) & (returns[1:] != 0))
    if len(begins) and (ends - begins).max() >= MAX_ZERO_RUN:
        at = int((ends - begins).argmax())
        warn(
            f"{ends[at] - begins[at] + 1:,} returns from {rows.label(begins[at])} on are all but "
            "equal, as after a halt in trading once a mean or a rate is taken off. The variance "
            "collapses over them. Set them to NaN or to exactly 0."
        )


def warn_of_mere_decay(variances: Array) -> None:
    """Warn of a fit whose variance falls throughout, whatever the returns do."""
    latest = variances[-12:].tolist()
    sinks = (
        latest == sorted(latest, reverse=True)
        and latest[-1] < 0.75 * variances[len(variances) // 2]
    )
    if sinks and len(variances) >= _LONG_CALM and (np.diff(variances) <= 0).all():
        warn(
            "The fitted variance only decays, and answers to no shock, so its forecasts will sink "
            "whatever happens. The training rows grew calmer without clusters: fit on more rows, "
            "or use AutoFuzzyVolatility."
        )


def _warn_of_zeros(rows: Rows) -> None:
    observed = np.flatnonzero(~np.isnan(rows.values[:, 0]))
    is_zero = rows.values[observed, 0] == 0
    halted = in_halts(is_zero)
    traded = is_zero if halted is None else is_zero[~halted]
    if traded.sum() > 4 and (traded.mean() > THIN or traded[-RECENT:].mean() > 2 * THIN):
        span = "rows" if traded.mean() > THIN else f"last {RECENT} rows"
        share = traded.mean() if span == "rows" else traded[-RECENT:].mean()
        warn(
            f"{share:.0%} of the {span} of X are exactly zero, from "
            f"{rows.label(observed[is_zero.argmax()])} on, which distorts the fit and its tails. "
            + _cause_of_zeros(rows, observed[is_zero])
        )
    elif is_zero[-5:].all():
        begin = runs(is_zero)[0][-1]
        length = len(is_zero) - begin
        effect = "is that from before them" if length > MAX_ZERO_RUN else "has fallen with them"
        warn(
            f"X ends in {length:,} returns of zero, from {rows.label(observed[begin])}: trading "
            f"has halted, or the prices are stale. The forecast {effect}. Mark rows without a "
            "trade as NaN."
        )


def _cause_of_zeros(rows: Rows, zeros: Array) -> str:
    if rows.dates is not None:
        days = weekdays(on_clock(rows.dates[zeros], rows.zone))
        if np.sort(np.bincount(days, minlength=7))[-2:].sum() > 0.75 * len(days):
            return "They fall on the same days of the week: drop the days that were filled forward."
    return (
        "Thin trading, a peg, coarse rounding or prices filled forward do this. Mark rows without "
        "a trade as NaN, or use longer periods."
    )


def _warn_of_bars(names: tuple[str, ...]) -> None:
    words = [set(re.findall("[a-z]+", name.lower())) & _PRICE_WORDS for name in names]
    if len({min(each) for each in words if len(each) == 1}) >= min(3, len(names)):
        warn(
            f"The columns {list(names)} look like the prices of a bar, but only {names[0]!r} is "
            "modelled, and the others are taken as separate inputs. Pass the close alone, or turn "
            "bars into returns and a range with BarReturns."
        )


def warn_of_time_of_day(rows: Rows, results: Array) -> None:
    """Warn if some time of day has several times the variance that was forecast for it."""
    dates = rows.dates
    if dates is None or len(dates) < 100:
        return
    first, later = dates[:21:20].view(np.int64).tolist()
    if (later - first) * days_per_tick(dates.dtype) > 10.001:
        return
    clock = on_clock(dates, rows.zone)
    minutes = (clock - clock.astype("M8[D]")) // np.timedelta64(1, "m")
    sizes = np.abs(rows.values[:, 0] - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])
    known = ~np.isnan(sizes)
    minutes, sizes = minutes[known], np.minimum(sizes[known], 10)
    counts = np.bincount(minutes)
    ratios = np.bincount(minutes, sizes) / np.maximum(counts, 1) / sizes.mean()
    # A size varies by about its own mean, so this leaves out what chance could do.
    excess = np.where(counts >= 10, ratios - 4.5 / np.sqrt(np.maximum(counts, 1)), 0)
    if excess.max() > 1.4:
        worst = int(excess.argmax())
        warn(
            f"The rows at {worst // 60:02}:{worst % 60:02} move {ratios[worst]:.1f} times as much "
            "as the others, for their forecasts: the bars have a time-of-day pattern, so risk "
            "figures are far too low then. Wrap the model in CalendarVolatility."
        )
