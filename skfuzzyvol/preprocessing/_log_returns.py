"""Prices to log returns."""

from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_choice, check_flag, check_numbers
from skfuzzyvol._timeline import Rows, TimeFit, TimeTransformer, read_rows
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array, Dates


class LogChanges(TimeFit):
    """The settings of `LogReturns`. The state is each column's latest price."""

    percent: bool
    nonpositive: str

    def check(self) -> None:
        check_flag("percent", self.percent)
        check_choice("nonpositive", self.nonpositive, ("raise", "missing"))

    def start(self, n_columns: int) -> Array:
        return np.full(n_columns, np.nan)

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

    Examples
    --------
    >>> from skfuzzyvol import LogReturns
    >>> LogReturns().fit_transform([100, 101, None, 99]).round(2).ravel().tolist()
    [nan, 1.0, nan, -2.0]
    """

    _fitted: LogChanges

    def __init__(self, *, percent: bool = True, nonpositive: str = "raise") -> None:
        self.percent = percent
        self.nonpositive = nonpositive

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the prices `X`, so that later rows can follow them. `y` is ignored."""
        changes = LogChanges(percent=self.percent, nonpositive=self.nonpositive)
        changes.check()
        changes.check_prices(rows := read_rows(X))
        self._begin(changes, rows)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns, which are those of the input."""
        return self._input_names(input_features)

    def _read_fitted(self, X: Any) -> Rows:
        rows = super()._read_fitted(X)
        self._fitted.check_prices(rows)
        return rows
