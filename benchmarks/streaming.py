"""The cost of a stream: per row against padasip's RLS, and per call as the history grows.

Run as `python -m benchmarks.streaming`.
"""

import pickle

import numpy as np
import padasip

from benchmarks.timing import median_seconds
from skfuzzyvol import MultirateGARCH
from skfuzzyvol.datasets import simulate_garch

N_ROWS = 100_000


def long_stream(returns):
    # padasip gets the smaller job: three ready-made regressors, and no mean or constraints.
    squares = returns**2
    regressors = np.column_stack([np.ones(N_ROWS), np.roll(squares, 1), np.roll(squares, 2)])
    seconds = median_seconds(
        {
            "padasip FilterRLS": lambda: padasip.filters.FilterRLS(3, mu=0.999, w="zeros").run(
                squares, regressors
            ),
            "MultirateGARCH()": lambda: MultirateGARCH().partial_fit(returns),
            "MultirateGARCH.published()": lambda: MultirateGARCH.published().partial_fit(returns),
        },
        repeats=5,
    )
    print(f"One column of {N_ROWS:,} rows")
    for name, taken in seconds.items():
        share = taken / seconds["padasip FilterRLS"]
        print(f"  {name:28} {taken / N_ROWS * 1e6:7.3f} µs per row, {share:6.1%} of padasip's")


def growing_history(returns):
    models = {}
    for n_seen in (1_000, 100_000, 1_000_000):
        models[n_seen] = model = MultirateGARCH()
        for chunk in np.random.default_rng(0).choice(returns, (n_seen // 250, 250)):
            model.partial_fit(chunk)
    sizes = {n_seen: len(pickle.dumps(model)) for n_seen, model in models.items()}
    rows = iter(returns[:, None])  # One row over and over would look like a halt, and warn.
    calls = {n: lambda model=model: model.partial_fit(next(rows)) for n, model in models.items()}
    print("One partial_fit of one row")
    for n_seen, taken in median_seconds(calls, repeats=1000).items():
        print(f"  after {n_seen:9,} rows {taken * 1e6:7.1f} µs, {sizes[n_seen]:,} bytes pickled")


if __name__ == "__main__":
    stream = simulate_garch(N_ROWS)["return"].to_numpy()
    long_stream(stream)
    growing_history(stream)
