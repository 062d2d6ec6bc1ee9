"""Find and read the market data that docs/data.md describes."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

OUTPUT = Path(__file__).parent / "output"


def data_folder():
    folder = os.environ.get("SKFUZZYVOL_DATA")
    if not folder or not Path(folder).is_dir():
        raise FileNotFoundError("Set SKFUZZYVOL_DATA to the market data folder; see docs/data.md.")
    return Path(folder)


def read_dated(name):
    return pd.read_csv(data_folder() / name, index_col="date", parse_dates=True)


def percent_returns(prices):
    return (100 * np.log(prices.dropna()).diff()).dropna()


def panel_returns():
    return {name: percent_returns(prices) for name, prices in read_dated("panel.csv").items()}
