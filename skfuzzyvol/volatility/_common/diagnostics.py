"""Tests of standardised residuals, which a good model leaves unpredictable."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from skfuzzyvol._typing import Array


def residual_tests(z: Array, volatilities: Array) -> pd.DataFrame:
    """Return each test's chi-squared statistic, degrees of freedom and p-value.

    `volatilities` turn the last of `z` back into shocks, on which Engle and Ng regress z².
    """
    lags = min(10, len(z) // 5)
    rows = {}
    if lags and np.ptp(z**2) > 0:
        lagged = sliding_window_view(z[:-1] ** 2, lags)
        known = volatilities[-len(z) :]
        shocks = z[-len(known) :] * known / known.mean() if len(known) > 4 else z
        negative, before = shocks[:-1] < 0, shocks[:-1]
        signs = np.column_stack([negative, negative * before, ~negative * before])
        rows = {
            "Ljung-Box": (_ljung_box(z, lags), lags),
            "Ljung-Box of squares": (_ljung_box(z**2, lags), lags),
            "ARCH-LM": (_lagrange_multiplier(z[lags:] ** 2, lagged), lags),
            "Sign bias": (_lagrange_multiplier(z[len(z) - len(signs) :] ** 2, signs), 3),
        }
    table = pd.DataFrame(list(rows.values()), list(rows), ["statistic", "df"])
    table["p_value"] = [special.chdtrc(df, statistic) for statistic, df in rows.values()]
    return table


def _ljung_box(x: Array, lags: int) -> float:
    n, centred = len(x), x - x.mean()
    steps = np.arange(1, lags + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in steps]) / (centred @ centred)
    return float(n * (n + 2) * np.sum(correlations**2 / (n - steps)))


def _lagrange_multiplier(target: Array, regressors: Array) -> float:
    """Return n·R² of a regression with a constant."""
    centred, columns = target - target.mean(), regressors - regressors.mean(axis=0)
    fitted = columns @ np.linalg.lstsq(columns, centred)[0]
    return float(len(target) * (fitted @ fitted) / max(centred @ centred, np.finfo(float).tiny))
