"""A moving average and the deviation from it."""

import numpy as np

from skfuzzyvol._checks import check_flag, check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol.preprocessing._columnwise import ColumnwiseTransformer, Expansion


class AverageAndDeviation(Expansion):
    """The settings of `MovingAverageFeatures`."""

    window: int
    percent: bool

    def check(self) -> None:
        check_integer("window", self.window, 2)
        check_flag("percent", self.percent)

    def suffixes(self) -> list[str]:
        return ["average", "deviation"]

    def expand(self, series: Array) -> Array:
        average = np.full(len(series), np.nan)
        if (n_windows := len(series) - self.window + 1) > 0:
            # Unlike a running sum, this rounds alike however the rows are split into chunks.
            total = sum(series[lag : lag + n_windows] for lag in range(self.window))
            average[self.window - 1 :] = total / self.window
        deviation = series - average
        if self.percent:
            deviation = 100 * deviation / np.where(average == 0, np.nan, average)
        return np.column_stack([average, deviation])

    def n_kept(self, length: int) -> int:
        return self.window - 1


class MovingAverageFeatures(ColumnwiseTransformer):
    """Turn each column into its trailing mean and its deviation from that mean.

    These are the inputs x1 and x2 of Brychykova, Mogilevich and Shvedov (2019)::

        average[t]   = (x[t - window + 1] + ... + x[t]) / window
        deviation[t] = 100 · (x[t] - average[t]) / average[t]

    The first ``window - 1`` rows give NaN. So does a missing value, which the windows of the
    other rows skip. Row t holds ``x[t]`` itself, so a target to forecast must come from a later
    row.

    Parameters
    ----------
    window : int, default=6
        The number of rows in the mean, at least 2.
    percent : bool, default=True
        Give the deviation in percent, which is NaN where the average is 0. If False, it is the
        plain difference, which suits a series that changes sign.

    Examples
    --------
    >>> from skfuzzyvol import MovingAverageFeatures
    >>> MovingAverageFeatures(window=2).fit_transform([90, 110, 140]).tolist()
    [[nan, nan], [100.0, 10.0], [125.0, 12.0]]
    """

    _fitted: AverageAndDeviation

    def __init__(self, window: int = 6, *, percent: bool = True) -> None:
        self.window = window
        self.percent = percent

    def _expansion(self) -> AverageAndDeviation:
        return AverageAndDeviation(window=self.window, percent=self.percent)
