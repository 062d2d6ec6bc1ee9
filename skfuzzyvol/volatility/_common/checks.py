"""Checks on the returns and realized variances that a variance model is given."""

from typing import Any

import numpy as np

from skfuzzyvol._timeline import Rows, read_target
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.halts import MAX_ZERO_RUN, in_halts
from skfuzzyvol.volatility._common.patterns import warn_of_patterns

SHORT_SAMPLE = 250
# A pattern of signs over this many rows is not chance.
_TELLING_ROWS = 20


def check_sample(rows: Rows, short: int = SHORT_SAMPLE) -> None:
    """Refuse training rows with nothing to model, and warn of doubtful ones."""
    missing = np.isnan(rows.values[:, 0])
    returns = rows.values[~missing, 0] if missing.any() else rows.values[:, 0]
    if len(returns) == 0:
        raise ValueError(
            f"Column 0 of X is all NaN: none of its {len(rows)} sample(s) is observed."
        )
    if len(returns) == 1:
        raise ValueError("X has only 1 sample that is observed; a variance needs at least 2.")
    low, high = returns.min(), returns.max()
    if high - low <= 1e-12 * abs(high):
        raise ValueError(
            f"Column 0 of X is constant: every row from {rows.label(int(missing.argmin()))} on "
            f"holds {high:g}, so there is no variance to model."
        )
    if not 1e-30 < high - low < 1e30:
        raise ValueError(
            f"Column 0 of X spans {high - low:g}, outside the range of 1e-30 to 1e30 that the "
            f"arithmetic allows. Its largest value is in "
            f"{rows.label(int(np.nanargmax(np.abs(rows.values[:, 0]))))}."
        )
    if (halted := in_halts(returns == 0)) is not None:
        returns = returns[~halted]
        if np.ptp(returns) == 0:
            raise ValueError(
                f"Column 0 of X is constant, apart from halts of over {MAX_ZERO_RUN} zeros in a "
                "row, so there is no variance to model."
            )
    warn_of_prices(returns)
    warn_of_patterns(rows)
    if len(returns) < short:
        warn(
            f"X is a short sample, of fewer than {short} observed rows, so the estimates "
            "are imprecise."
        )


def warn_of_prices(column: Array, fitted_variances: Array | None = None) -> None:
    """Warn if column 0 looks like prices.

    A few returns can be positive and alike by chance. So a few rows given to a fitted model must
    also lie far above its volatility.
    """
    is_signed = any(value <= 0 for value in column[-8:].tolist())  # This settles most returns.
    if is_signed or (column <= 0).any() or len(series := column[~np.isnan(column)]) < 2:
        return
    least = 0.0
    if fitted_variances is not None and len(series) < _TELLING_ROWS:
        least = 5 * np.sqrt(fitted_variances.mean())
    if series.min() > least and 0 < np.abs(np.diff(series)).mean() < 0.25 * series.mean():
        warn(
            "Column 0 of X looks like prices: it is all positive and changes little from row to "
            "row. A variance model needs returns; put LogReturns before it in a Pipeline."
        )


def read_realized(y: Any, rows: Rows) -> Array:
    """Read `y` as a realized variance per row. NaN marks a row without one."""
    realized = read_target(y, rows)
    if (realized < 0).any():
        row = int((realized < 0).argmax())
        raise ValueError(
            f"y is negative in {rows.label(row)}. For a variance model y is the realized variance "
            "of the same row, not a return. Pass the returns as X, and leave y out."
        )
    return realized


def training_target(y: Any, rows: Rows) -> Array:
    """Return the realized variance of each observed training row."""
    is_observed = ~np.isnan(rows.values[:, 0])
    target = read_realized(y, rows)[is_observed]
    if not (target > 0).any():
        raise ValueError("y has no positive realized variance in any observed row of X.")
    ratio = np.nanmean(target) / rows.values[is_observed, 0].var()
    if not 1 / 20 < ratio < 20:
        warn(
            f"On average y is {ratio:.3g} times the variance of X. A realized variance must be in "
            "the squared unit of X: multiply it by 10,000 if X is in percent and y in fractions."
        )
    return target
