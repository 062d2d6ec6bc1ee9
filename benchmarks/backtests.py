"""How often each backtest rejects at 5%: its size under true forecasts, its power under others.

Run as `python -m benchmarks.backtests`. Returns follow a GARCH(1, 1) with known parameters.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from skfuzzyvol.metrics import dynamic_quantile_test, es_backtest, var_backtest


def tail(level, nu):
    """The value at risk and expected shortfall of a Student's t with variance 1."""
    q, scale = stats.t.isf(level, nu), np.sqrt(1 - 2 / nu)
    return scale * q, scale * (nu + q**2) / (nu - 1) * stats.t.pdf(q, nu) / level


def garch(n_series, n_rows, nu, seed=0):
    """Returns and their volatilities, a row for each series."""
    shocks = np.random.default_rng(seed).standard_t(nu, (n_rows, n_series)) * np.sqrt(1 - 2 / nu)
    variances = np.ones_like(shocks)
    for t in range(1, n_rows):
        variances[t] = 0.02 + (0.88 + 0.1 * shocks[t - 1] ** 2) * variances[t - 1]
    return (shocks * np.sqrt(variances)).T, np.sqrt(variances).T


NORMAL = 1e6
# The degrees of freedom of the shocks, those that the forecast assumes, and its volatility.
CASES = {
    "true, normal": (NORMAL, NORMAL, lambda true: true),
    "true, t(5)": (5, 5, lambda true: true),
    "normal tail for t(5)": (5, NORMAL, lambda true: true),
    "20% too low": (5, 5, lambda true: 0.8 * true),
    "constant volatility": (5, 5, np.ones_like),
}


def rejections(case, n_rows, level, n_series):
    nu, assumed, forecast = CASES[case]
    quantile, beyond = tail(level, assumed)
    p_values = []
    for seed, (returns, true) in enumerate(zip(*garch(n_series, n_rows, nu), strict=True)):
        limit, shortfall = quantile * forecast(true), beyond * forecast(true)
        coverage = var_backtest(returns, limit, level)
        dynamic = dynamic_quantile_test(returns, limit, level, n_draws=99, random_state=seed)
        p_values.append(
            {
                "Kupiec": coverage.kupiec_p_value,
                "independence": coverage.independence_p_value,
                "DQ": dynamic.p_value,
                "DQ, chi-squared": dynamic.asymptotic_p_value,
                "shortfall": es_backtest(returns, limit, shortfall, level).p_value,
            }
        )
    return (pd.DataFrame(p_values) <= 0.05).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--level", type=float, default=0.01)
    options = parser.parse_args()
    table = {
        (case, n_rows): rejections(case, n_rows, options.level, options.series)
        for case in CASES
        for n_rows in (250, 1000)
    }
    print(pd.DataFrame(table).T.to_string(float_format="{:.1%}".format))
