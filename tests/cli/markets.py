"""Simulated prices for the tests of the report."""

import pandas as pd

from tests.volatility.test_prices import simulated_bars

BARS = simulated_bars().round(4).rename_axis("Date")
THREE = {"AAA": BARS, "BBB": (BARS * simulated_bars(seed=1)) ** 0.5, "OLD": simulated_bars(600, 2)}


def long_table(bars):
    return pd.concat(bars, names=["Ticker", "Date"]).reset_index("Ticker")
