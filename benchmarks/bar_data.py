"""The series of bars, and the third of them that no pooled value is learned from."""

import warnings
from functools import cache

import pandas as pd

from benchmarks.data import data_folder
from skfuzzyvol import BarReturns
from skfuzzyvol.exceptions import DataWarning

FIRST_TEST_DAY = pd.Timestamp("2016-01-01")
SETS = ("development", "held-out")
_HELD_OUT = """
coffee cotton silver BAT DOGE ETC MANA XEM ASHR DBA EPI EWU GLD IWD LIT PPLT SLV TAN USMV XBI XLK
AUDJPY GBPUSD BVSP HSI NSEI 0005_HK 0267_HK 0700_HK 0992_HK 1299_HK 1890_T 600519_SS 7974_T 9347_T
ALV_DE BBAS3_SA BNP_PA CHMF_ME GAZP_ME HINDUNILVR_NS LHA_DE MGNT_ME ROSN_ME TKA_DE ADBE AMD AMZN
BAC CAT CL CMG CSX ED FCX HUM LVS MO O PG T WMT cac40 ibex35 nifty50 rut tsx yndx_5min
"""


def name_of(path):
    return path.name.partition(".")[0]


def paths(folder, which):
    """List a folder's files: "development", "held-out" or "all"."""
    files, held_out = sorted((data_folder() / folder).rglob("*.csv*")), _HELD_OUT.split()
    return [path for path in files if which in ("all", SETS[name_of(path) in held_out])]


def read(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)


def returns_and_ranges(path, before=None):
    bars = read(path).filter(["open", "high", "low", "close"])
    bars = bars[(bars["close"] > 0) & (before is None or bars.index < before)]
    if bars.empty:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return BarReturns().fit_transform(bars).iloc[1:]


def with_inputs(path, before=None):
    """Return the returns and ranges, with the VIX and any volume or implied volatility."""
    X, table = returns_and_ranges(path, before), read(path)
    if X is None:
        return None
    volumes = data_folder() / "volume" / path.parent.name / path.name
    inputs = table.filter(["implied", "volume"]).assign(market_implied=_vix())
    return X.join(inputs.join(read(volumes)) if volumes.exists() else inputs)


@cache
def _vix():
    return read(data_folder() / "implied/VIX.csv.gz")["implied"]


def training_panel():
    """Return what pooled rules may learn from: the development series, before 2016."""
    panel = {path: returns_and_ranges(path, FIRST_TEST_DAY) for path in paths("ohlc", SETS[0])}
    return {path.name: X for path, X in panel.items() if X is not None and len(X) >= 100}
