"""Bars with a known variance."""

import numpy as np
import pandas as pd

from skfuzzyvol import BarReturns


def brownian_bars(variances, n_ticks=50, seed=0):
    """Return dated bars of a log price that moves by `variances`, in percent squared."""
    ticks = np.random.default_rng(seed).standard_normal((len(variances), n_ticks))
    logs = (ticks * np.sqrt(np.asarray(variances) / n_ticks)[:, None]).cumsum().reshape(ticks.shape)
    prices = 100 * np.exp(np.column_stack([np.append(0, logs[:-1, -1]), logs]) / 100)
    fields = prices[:, 0], prices.max(axis=1), prices.min(axis=1), prices[:, -1]
    dates = pd.bdate_range("2016-01-04", periods=len(prices))
    return pd.DataFrame(np.column_stack(fields), dates, ["open", "high", "low", "close"])


def wandering(n_rows, seed=0):
    """Return the returns and ranges of a stochastic volatility, and its variances."""
    logs = np.zeros(n_rows + 1)
    for row, step in enumerate(np.random.default_rng(seed + 1000).normal(0, 0.2, n_rows)):
        logs[row + 1] = 0.97 * logs[row] + step
    X = BarReturns().fit_transform(brownian_bars(np.exp(logs), seed=seed))
    return X[1:], np.exp(logs[1:])
