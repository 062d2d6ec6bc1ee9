"""Forecast series with real nonlinear structure by HaarTSKRegressor and by simpler rules.

python -m benchmarks.nonlinear
"""

import numpy as np
import pandas as pd

from skfuzzyvol import HaarTSKRegressor

N_ROWS, N_TRAIN = 1500, 1050


def mackey_glass():
    """dx/dt = 0.2 x(t-17) / (1 + x(t-17)^10) - 0.1 x, by Euler steps of 0.1, sampled every 6."""
    path = [1.2] * 171
    for _ in range(60 * (N_ROWS + 50)):
        path.append(path[-1] + 0.1 * (0.2 * path[-171] / (1 + path[-171] ** 10) - 0.1 * path[-1]))
    return np.array(path[::60][-N_ROWS:])


def threshold_mean(previous):
    return 1 + np.where(previous < 0, 0.7, -0.9) * previous


def threshold_autoregression():
    path = [0.0]
    for noise in np.random.default_rng(0).normal(size=N_ROWS):
        path.append(threshold_mean(path[-1]) + noise)
    return np.array(path[1:])


def forecast_errors(series, true_mean=None):
    """Return the RMSE of one-step forecasts on the test rows."""
    train, test, previous = series[:N_TRAIN], series[N_TRAIN:], series[N_TRAIN - 1 : -1]
    forecasts = {
        "no_change": previous,
        "one_rule": HaarTSKRegressor(n_clusters=1).fit(train).predict(test),
        "default": HaarTSKRegressor().fit(train).predict(test),
        "true_model": test if true_mean is None else true_mean(previous),
    }
    return {name: np.sqrt(np.mean((test - made) ** 2)) for name, made in forecasts.items()}


if __name__ == "__main__":
    table = {
        "Mackey-Glass": forecast_errors(mackey_glass()),
        "threshold autoregression": forecast_errors(threshold_autoregression(), threshold_mean),
    }
    print(pd.DataFrame(table).T.round(4))
