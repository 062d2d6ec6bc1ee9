"""Prices to log returns."""

from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_numbers
from skfuzzyvol._timeline import Rows, TimeFit, TimeTransformer, read_rows
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.preprocessing._prices import read_skipped, warn_of_shuffled_prices


class LogChanges(TimeFit):
    """The settings of `LogReturns`. The state is each column's latest price."""

    percent: bool
    nonpositive: str
    skipped: Dates | None = None

    @property
    def reads_dates(self) -> bool:
        return self.skipped is not None

    def check(self) -> None:
        check_flag("percent", self.percent)
        check_choice("nonpositive", self.nonpositive, ("raise", "missing"))

    def start(self, n_columns: int) -> Array:
        return np.full(n_columns, np.nan)

    def after_gap(self, state: Array) -> Array:
        return self.start(len(state))

    def check_state(self, state: Any, template: Any) -> None:
        super().check_state(state, template)
        check_numbers("the latest prices", state[~np.isnan(state)], (None,), 0, "(")

    def check_prices(self, rows: Rows) -> None:
        if self.nonpositive == "raise" and (rows.values <= 0).any():
            row, column = np.argwhere(rows.values <= 0)[0]
            raise ValueError(
                f"Prices must be positive, but {rows.label(row)} holds "
                f"{rows.values[row, column]:g} in column {column}. If X holds returns, leave out "
                "LogReturns; to skip such prices, pass nonpositive='missing'."
            )

    def advance(self, state: Array, values: Array, dates: Dates | None) -> tuple[Array, Array]:
        prices = np.vstack([state, np.where(values > 0, values, np.nan)])
        latest = carry_forward(prices)
        returns = np.log(prices[1:] / latest[:-1])
        if dates is not None and self.skipped is not None:
            returns[np.isin(dates, self.skipped)] = np.nan
        return returns * (100 if self.percent else 1), latest[-1].copy()


class LogReturns(TimeTransformer):
    """Turn each column of prices into log returns, ``100 · ln(p[t] / p[t-1])``.

    The first price has no return and gives NaN. So does a missing price, and the next return
    of that column spans the gap. Rows that follow the training rows take their first return
    from the last training price.

    Parameters
    ----------
    percent : bool, default=True
        Multiply by 100. If False, returns are fractions.
    nonpositive : {"raise", "missing"}, default="raise"
        Whether a price of zero or less is an error or counts as missing.
    skip : list of dates, optional
        Rows whose return is marked missing, such as the day of a split that the prices are not
        adjusted for. The next return starts from that row's price.

    Examples
    --------
    >>> from skfuzzyvol import LogReturns
    >>> LogReturns().fit_transform([100, 101, None, 99]).round(2).ravel().tolist()
    [nan, 1.0, nan, -2.0]
    """

    _fitted: LogChanges

    def __init__(
        self, *, percent: bool = True, nonpositive: str = "raise", skip: Any = None
    ) -> None:
        self.percent = percent
        self.nonpositive = nonpositive
        self.skip = skip

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the prices `X`, so that later rows can follow them. `y` is ignored."""
        rows = read_rows(X)
        skipped = read_skipped(self.skip, rows)
        changes = LogChanges(percent=self.percent, nonpositive=self.nonpositive, skipped=skipped)
        changes.check()
        changes.check_prices(rows)
        warn_of_shuffled_prices(rows)
        self._begin(changes, rows)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns, which are those of the input."""
        return self._input_names(input_features)

    def _read_fitted(self, X: Any) -> Rows:
        rows = super()._read_fitted(X)
        self._fitted.check_prices(rows)
        return rows
