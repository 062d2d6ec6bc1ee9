"""Speed of the models that read bars: python -m benchmarks.bars_speed [ROWS] [SERIES]"""

import sys
import time
import tracemalloc

from arch import arch_model

from benchmarks.bar_data import paths, returns_and_ranges
from benchmarks.scoring import show
from benchmarks.timing import median_seconds
from skfuzzyvol import AutoFuzzyVolatility, HaarTSKVariance


def fits(n_rows):
    X = max(map(returns_and_ranges, paths("ohlc", "development")[-5:]), key=len)[:n_rows]
    auto = AutoFuzzyVolatility().fit(X)
    seconds = median_seconds(
        {
            "arch, GJR": lambda: arch_model(X["return"], o=1).fit(disp="off"),
            "AutoFuzzyVolatility": lambda: AutoFuzzyVolatility().fit(X),
            "HaarTSKVariance.pretrained": lambda: HaarTSKVariance.pretrained().fit(X),
            "HaarTSKVariance": lambda: HaarTSKVariance().fit(X),
            "Auto, 10,000 paths of 10 rows": lambda: auto.forecast(10),
        }
    )
    rows = {
        name: {"ms": 1000 * taken, "of arch's fit": taken / seconds["arch, GJR"]}
        for name, taken in seconds.items()
    }
    show(f"{len(X):,} bars", rows)


def pooling(n_series):
    files = paths("ohlc", "all")[:n_series]
    panel = list(map(returns_and_ranges, files))
    began = time.perf_counter()
    HaarTSKVariance().fit_panel(panel)
    print(f"\nPooling {len(panel)} series: {time.perf_counter() - began:.1f} s")
    for count in len(panel) // 4 + 1, len(panel):
        tracemalloc.start()
        HaarTSKVariance().fit_panel([X.copy for X in panel[:count]])
        print(f"Peak memory for {count} series: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    n_rows, n_series = [*map(int, sys.argv[1:]), *(5000, 186)[len(sys.argv) - 1 :]]
    fits(n_rows)
    pooling(n_series)
