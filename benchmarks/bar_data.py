"""The series of bars, and the third of them that is kept out of all training and tuning."""

import warnings

import pandas as pd

from benchmarks.data import data_folder
from skfuzzyvol import BarReturns
from skfuzzyvol.exceptions import DataWarning

FIRST_TEST_DAY = pd.Timestamp("2016-01-01")
SETS = ("development", "held-out")


def paths(folder, which):
    """List a folder's files. In the order of their paths, every third is held out."""
    files = sorted((data_folder() / folder).rglob("*.csv*"))
    return [path for at, path in enumerate(files) if which in ("all", SETS[at % 3 == 2])]


def read(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)


def returns_and_ranges(path, before=None):
    bars = read(path)
    bars = bars[(bars["close"] > 0) & (before is None or bars.index < before)]
    if bars.empty:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return BarReturns().fit_transform(bars).iloc[1:]


def training_panel():
    """Return what pooled rules may learn from: the development series, before 2016."""
    panel = {path: returns_and_ranges(path, FIRST_TEST_DAY) for path in paths("ohlc", SETS[0])}
    return {path.name: X for path, X in panel.items() if X is not None and len(X) >= 100}
