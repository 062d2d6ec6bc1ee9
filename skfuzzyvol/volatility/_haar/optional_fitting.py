"""Suit the pooled conclusions on optional inputs to one series: each input's lag and gain."""

import math

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._haar.estimation import LARGEST_MISS, noise_of
from skfuzzyvol.volatility._haar.optional_inputs import KINDS, MAX_LAG

# A correlation counts as real beyond this many standard errors.
_SIGNIFICANT = 4.0


def safe_lag(name: str, values: Array, shocks: Array, exchange: str | None) -> int:
    """Return the rows by which an input must be delayed, and warn if it seems to look ahead.

    News that an input holds at a row's close shows in that row's return. If it shows in the next
    return instead, the input was observed after the close. That is expected of another market's
    index, if the instrument's `exchange` is known to close before New York.
    """
    with np.errstate(all="ignore"):
        changes = np.diff(np.log(np.where(values > 0, values, np.nan)), prepend=np.nan)
    kind, clipped = KINDS[name], shocks.clip(-4, 4)
    error = 1 / math.sqrt(max(int(np.count_nonzero(~np.isnan(changes))), 1))
    signed, sizes = _leads(changes, clipped), _leads(changes, np.abs(clipped))
    strengths = np.abs(signed) if kind.other_market else np.maximum(np.abs(signed), sizes)
    lead = int(strengths.argmax()) if strengths.max() > _SIGNIFICANT * error else 0
    if lead and not (lead == 1 and kind.other_market and _closes_before_new_york(exchange)):
        cause = "its market closes later, or its dates" if kind.other_market else "its dates"
        warn(
            f"The column {name!r} seems to look ahead: its changes correlate with the return "
            f"{lead} row(s) later ({strengths[lead]:.2f}) more than with that of their own row "
            f"({strengths[0]:.2f}). Probably {cause} are shifted, so it is used {lead} row(s) late."
        )
    if not kind.other_market:
        return lead
    # Another market's close counts as later, unless the rows show that the two close together.
    strengths = -signed
    return max(lead, int(not strengths[1] + error < 0.2 * strengths[0]))


def _closes_before_new_york(exchange: str | None) -> bool:
    if exchange is None:
        return False
    import exchange_calendars

    return not str(exchange_calendars.get_calendar(exchange.strip().upper()).tz).startswith(
        "America"
    )


def _leads(changes: Array, series: Array) -> Array:
    """Return the correlation of `changes` with `series` 0 to `MAX_LAG` rows later."""
    rows = np.flatnonzero(~np.isnan(changes[:-MAX_LAG]))
    if len(rows) < 20 or not np.ptp(changes[rows]):
        return np.zeros(MAX_LAG + 1)
    limit = 4 * np.abs(changes[rows]).mean()
    table = np.array(
        [changes[rows].clip(-limit, limit), *(series[rows + k] for k in range(MAX_LAG + 1))]
    )
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.corrcoef(table)[0, 1:])


def gains(names: list[str], signals: Array, ratios: Array) -> Array:
    """Return the posterior mode of each input's gain g, in ``h = base · exp(Σ g · signal)``.

    `ratios` are the targets over the base forecast. The loss is QLIKE, minimised by Fisher scoring.
    """
    means, spreads = np.array([KINDS[name].prior_gain for name in names]).T
    precision = noise_of(ratios) / spreads**2
    information, found = signals.T @ signals + np.diag(precision), means
    for _ in range(6):
        misses = np.minimum(ratios * np.exp(-signals @ found), LARGEST_MISS)
        # The level is the base forecast's affair, so the misses are centred.
        score = signals.T @ (misses / misses.mean() - 1) - precision * (found - means)
        found = (found + np.linalg.solve(information, score)).clip(0, 2)
    return found
