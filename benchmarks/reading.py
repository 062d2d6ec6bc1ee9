"""Time and peak memory of reading minute bars, as ratios to pandas.read_csv with parse_dates.

Run as `python -m benchmarks.reading [N_ROWS]`. Memory is the growth of a fresh process's peak
resident size, which needs Linux. pandas is told the layout, and the reader works it out.
"""

import multiprocessing
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import median_seconds
from skfuzzyvol.io import read_bars, read_panel

MAX_TIME, MAX_MEMORY = 4, 3
N_TICKERS = 100


def minute_bars(n_rows):
    random = np.random.default_rng(0)
    close = 100 * np.exp(random.normal(0, 5e-4, n_rows).cumsum())
    start = np.r_[100, close[:-1]]
    bars = {
        "open": start,
        "high": np.maximum(start, close) * (1 + random.exponential(2e-4, n_rows)),
        "low": np.minimum(start, close) * (1 - random.exponential(2e-4, n_rows)),
        "close": close,
        "volume": random.integers(1, 10_000, n_rows),
    }
    dates = pd.date_range("2020-01-13", periods=n_rows, freq="min", name="date")
    return pd.DataFrame(bars, dates).round(4)


def write_files(folder, n_rows):
    """Yield each layout's name with the calls that read it, ours and pandas'."""
    bars = minute_bars(n_rows)
    peer = partial(pd.read_csv, parse_dates=["date"], index_col="date")

    bars.to_csv(path := folder / "plain.csv")
    yield "ISO dates", partial(read_bars, path), partial(peer, path)

    spelling = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    bars.to_csv(path := folder / "european.csv", **spelling)
    yield "31.01.2024 09:30;1,5", partial(read_bars, path), partial(peer, path, **spelling)

    rows = np.arange(n_rows)
    long = bars.set_axis(bars.index[rows // N_TICKERS])
    long.assign(ticker=[f"T{row % N_TICKERS}" for row in rows]).to_csv(path := folder / "long.csv")
    yield f"{N_TICKERS} tickers, long", partial(read_panel, path, bars=True), partial(peer, path)

    n_columns = max(n_rows // 50, 2)
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (300, n_columns)).cumsum(0))
    wide = pd.DataFrame(closes, pd.bdate_range("2020", periods=300, name="date")).add_prefix("T")
    wide.round(4).to_csv(path := folder / "wide.csv")
    yield f"{n_columns:,} tickers, wide", partial(read_panel, path), partial(peer, path)


def peak_growth(call):
    def kilobytes(field):
        return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    before = kilobytes("VmRSS")
    call()
    return (kilobytes("VmHWM") - before) / 1000


def peak_megabytes(call):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(peak_growth, call).result()


def main(n_rows=1_000_000):
    print(f"{n_rows:,} minute bars, pandas {pd.__version__}")
    print(f"The aim is at most {MAX_TIME} times pandas' time and {MAX_MEMORY} times its memory.")
    with tempfile.TemporaryDirectory() as folder:
        for name, ours, peer in write_files(Path(folder), n_rows):
            seconds = median_seconds({"ours": ours, "peer": peer}, repeats=3)
            memory, peer_memory = map(peak_megabytes, (ours, peer))
            print(
                f"  {name:22} {seconds['ours']:6.2f} s, {seconds['ours'] / seconds['peer']:5.2f} "
                f"times pandas'; {memory:5.0f} MB, {memory / peer_memory:5.2f} times pandas'"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
