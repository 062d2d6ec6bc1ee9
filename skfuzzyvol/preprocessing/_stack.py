"""A fast series to one row per slow period."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_size
from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array


def stack_periods(
    fast_returns: Any, period: int | str, *, slow: Any = None, n_fast: int | None = None
) -> pd.DataFrame:
    """Arrange a fast series as one row per period, which is the `X` of `MultirateGARCH`.

    ``row t = [slow[t], fast[t, 1], ..., fast[t, m]]``, where ``slow[t] = Σ_i fast[t, i]``
    unless a slow series is given.

    Parameters
    ----------
    fast_returns : array-like of shape (n_steps,)
        The fast series, oldest first. Log returns add up to the period's return.
    period : int or str
        A count of fast steps, or a pandas frequency such as "D", "W" or "ME", which needs dates.
    slow : array-like, optional
        Column 0. With a frequency, a dated series is matched to the periods by date, and a period
        that only one series covers has NaN for the other. Otherwise it holds one value per period.
    n_fast : int, optional
        The number of fast columns. By default the longest period sets it, so give it when
        stacking the chunks of a stream, which must all be equally wide.

    Returns
    -------
    DataFrame of shape (n_periods, 1 + n_fast)
        The columns ``slow``, ``fast[1]``, ``fast[2]`` and so on. A short period is padded with NaN
        at the end, and so is a last period that is not over yet. A period without rows is left
        out. A frequency labels rows as ``resample`` does; a count, by their last fast step.

    Examples
    --------
    >>> from skfuzzyvol.preprocessing import stack_periods
    >>> stack_periods([1, 2, 3, 4, 5], 3)
       slow  fast[1]  fast[2]  fast[3]
    0   6.0      1.0      2.0      3.0
    1   9.0      4.0      5.0      NaN
    """
    fast = _read_series(fast_returns, "fast_returns")
    given = None if slow is None else _read_series(slow, "slow")
    slow_rows = None
    if isinstance(period, str | pd.offsets.BaseOffset):
        fast_rows, slow_rows, index = _by_date(fast, given, period)
    else:
        check_integer("period, unless it is a pandas frequency,", period, 1)
        fast_rows = np.arange(len(fast)) // period
        ends = np.searchsorted(fast_rows, np.arange(fast_rows[-1] + 1), side="right") - 1
        index = pd.RangeIndex(len(ends)) if fast.index is None else fast.index[ends]
    places = np.arange(len(fast)) - np.searchsorted(fast_rows, fast_rows)
    longest = int(places.max()) + 1
    if n_fast is None:
        n_fast = longest if isinstance(period, str | pd.offsets.BaseOffset) else period
    check_integer("n_fast", n_fast, 1)
    if n_fast < longest:
        raise ValueError(
            f"n_fast is {n_fast}, but the period {index[fast_rows[places.argmax()]]} holds "
            f"{longest} fast values."
        )
    check_size("periods × fast columns", len(index), n_fast)
    table = np.full((len(index), 1 + n_fast), np.nan)
    table[fast_rows, 1 + places] = fast.values[:, 0]
    if given is None:
        observed = ~np.isnan(table).all(axis=1)
        table[observed, 0] = np.nansum(table[observed], axis=1)
    elif slow_rows is not None:
        table[slow_rows, 0] = given.values[:, 0]
    elif len(given) == len(index):
        table[:, 0] = given.values[:, 0]
    else:
        raise ValueError(
            f"slow must hold one value for each of the {len(index)} periods; got {len(given)}."
        )
    return pd.DataFrame(table, index, ["slow", *(f"fast[{i + 1}]" for i in range(n_fast))])


def _read_series(series: Any, name: str) -> Rows:
    rows = read_rows(series, name)
    if rows.values.shape[1] != 1:
        raise ValueError(f"{name} must be one series; got {rows.values.shape[1]} columns.")
    return rows


def _by_date(fast: Rows, slow: Rows | None, period: Any) -> tuple[Array, Array | None, pd.Index]:
    """Return the row of each fast value and of each dated slow value, and the rows' labels."""
    if fast.dates is None:
        raise ValueError(
            f"period={period!r} is a frequency, so fast_returns needs dates in its index. "
            "Without dates, give period as a count of fast steps."
        )
    try:
        grouper = pd.Grouper(freq=period)
    except ValueError as error:
        raise ValueError(
            f"period must be a count or a pandas frequency such as 'D', 'W' or 'ME'. {error}"
        ) from None
    stamps = _stamps(fast)
    if slow is not None and slow.dates is not None:
        # Days end at local midnight, and a plain date names a local day.
        extra = _stamps(slow)
        aware = extra.tz is not None and stamps.tz is not None
        stamps = stamps.append((extra.tz_convert if aware else extra.tz_localize)(stamps.tz))
    order = stamps.argsort(kind="stable")
    sizes = pd.Series(0, stamps[order]).groupby(grouper).size()
    sizes = sizes[sizes > 0]
    rows = np.empty(len(stamps), dtype=np.intp)
    rows[order] = np.repeat(np.arange(len(sizes)), sizes)
    fast_rows, slow_rows = rows[: len(fast)], rows[len(fast) :]
    if slow is not None and (np.diff(slow_rows) == 0).any():
        second = slow.label(int(np.diff(slow_rows).argmin()) + 1)
        raise ValueError(f"slow must hold one value per period, but {second} is a second one.")
    return fast_rows, slow_rows if len(slow_rows) else None, sizes.index


def _stamps(rows: Rows) -> pd.DatetimeIndex:
    if isinstance(rows.index, pd.DatetimeIndex):
        return rows.index
    return pd.DatetimeIndex(rows.dates)
