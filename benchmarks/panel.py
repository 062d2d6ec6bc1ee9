"""`forecast_panel` on 5,000 series of 2,500 rows: serial, joblib and Dask, beside arch.

Run as `python -m benchmarks.panel`. Memory is the peak resident size of this process and its
workers together, and the run fails if it grows by more than the stated bound.
"""

import argparse
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
from arch import arch_model
from distributed import Client, LocalCluster
from joblib import parallel_config
from joblib.externals.loky import get_reusable_executor

from skfuzzyvol import GJRGARCH
from skfuzzyvol.model_selection import forecast_panel

HORIZON = 10
MAX_GROWTH_MB = 200


def simulate_panel(n_series, n_rows):
    rng = np.random.default_rng(0)
    alpha, gamma = rng.uniform(0.02, 0.06, n_series), rng.uniform(0.0, 0.1, n_series)
    variance, returns = np.ones(n_series), np.empty((n_series, n_rows))
    for row in returns.T:
        row[:] = np.sqrt(variance) * rng.standard_normal(n_series)
        variance = 0.05 + (alpha + gamma * (row < 0)) * row**2 + 0.87 * variance
    return pd.DataFrame(returns.T, pd.bdate_range("2010-01-01", periods=n_rows), copy=False)


def resident_mb():
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


@contextmanager
def watching_memory():
    samples, done = [resident_mb()], threading.Event()

    def watch():
        while not done.wait(0.1):
            samples.append(resident_mb())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()
        samples.append(resident_mb())


def ours(frame):
    table = forecast_panel(GJRGARCH(), frame, HORIZON)
    assert table["error"].isna().all()
    return table["variance"].to_numpy()


def with_arch(frame):
    fits = (arch_model(series, p=1, o=1, q=1).fit(disp="off") for _, series in frame.items())
    return np.ravel([fit.forecast(horizon=HORIZON).variance.iloc[-1] for fit in fits])


def measure(name, forecast, frame, n_warm):
    forecast(frame.iloc[:, :n_warm])  # Workers start, import and load the kernels.
    with watching_memory() as memory:
        began = time.perf_counter()
        variances = forecast(frame)
        seconds = time.perf_counter() - began
    n_series, growth = frame.shape[1], max(memory) - memory[0]
    print(
        f"{name:20} {n_series:6,} {seconds:8.2f} {1e3 * seconds / n_series:10.2f} "
        f"{max(memory):8.0f} {growth:10.0f}"
    )
    assert growth < MAX_GROWTH_MB, f"Memory grew by more than {MAX_GROWTH_MB} MB."
    return variances


def main(n_series, n_rows, n_workers, n_arch):
    frame, n_warm = simulate_panel(n_series, n_rows), 200 * n_workers
    print(f"GJR-GARCH, {n_rows:,} rows, {HORIZON} steps; the data take {frame.size / 125e3:.0f} MB")
    print(f"{'':20} series  seconds  ms/series  peak MB  growth MB")
    rival = measure("arch, serial", with_arch, frame.iloc[:, :n_arch], 1)
    serial = measure("serial", ours, frame, 1)
    with parallel_config("loky", n_jobs=n_workers):
        assert np.array_equal(measure(f"joblib, {n_workers} workers", ours, frame, n_warm), serial)
    get_reusable_executor().shutdown()  # Or its idle workers would count toward Dask's memory.
    cluster = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster), parallel_config("dask", n_jobs=-1):
        assert np.array_equal(measure(f"Dask, {n_workers} workers", ours, frame, n_warm), serial)
    gap = np.median(np.abs(serial[: len(rival)] / rival - 1))
    print(f"The parallel forecasts equal the serial ones. Median relative gap to arch: {gap:.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=5000)
    parser.add_argument("--rows", type=int, default=2500)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--arch", type=int, default=100, help="the number of series for arch")
    given = parser.parse_args()
    main(given.series, given.rows, given.workers, given.arch)
