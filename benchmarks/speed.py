"""Time what users run, on real series and beside a peer in the same run.

    python -m benchmarks.speed [PART ...] [--series N] [--repeats N] [--earlier FOLDER ...]

A ratio is the peer's time over ours, so higher is better. It is taken on each series, from the
medians of calls that take turns, and then summed up by its median, lower quartile and worst case.
Run `skfuzzyvol compile` first. The default parts take about three minutes; "classical" runs only
if it is named.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV

import skfuzzyvol as sfv
from benchmarks.bar_data import name_of, paths, read
from benchmarks.data import percent_returns
from benchmarks.timing import median_seconds
from skfuzzyvol.io import read_panel

ROOT = Path(__file__).parents[1]
N_BARS = 5000
GJR = {"o": 1}
AR = {"mean": "AR", "lags": 1}


def real_series(count):
    """Return the last bars of series that are evenly spread over the asset classes."""
    files = paths("ohlc", "all")
    tables = {name_of(files[at]): read(files[at]) for at in np.arange(count) * len(files) // count}
    return {name: bars[bars["close"] > 0].iloc[-N_BARS:] for name, bars in tables.items()}


def show(work, seconds, peer, targets=(), note=""):
    """Print one row. `seconds` maps each series to our time and the peer's.

    `targets` are for the median, the lower quartile and the worst ratio.
    """
    times = pd.DataFrame(seconds, index=["ours", "peer"]).T
    ratios = times["peer"] / times["ours"]
    cells = []
    for ratio, target in itertools.zip_longest(ratios.quantile([0.5, 0.25, 0]), targets):
        verdict = (
            "" if target is None else f"({'met' if ratio >= target else 'MISSED'} {target:.3g})"
        )
        cells.append(f"{ratio:7.2f} {verdict:14}")
    ours, theirs = 1e3 * times.median()
    worst = f"worst on {ratios.idxmin()}" if len(ratios) > 1 else ""
    row = f"{work:34}{ours:10.2f}{theirs:10.2f}  {peer:12}{''.join(cells)}"
    print(row + "; ".join(filter(None, [worst, note])), flush=True)


def once(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def arch_fit(returns, **options):
    return arch_model(returns, rescale=False, **options).fit(disp="off", show_warning=False)


def arch_risk(fit):
    """Return the ten-day 1% value at risk from 10,000 bootstrapped paths."""
    drawn = fit.forecast(horizon=10, method="bootstrap", simulations=10_000).simulations
    return -np.quantile(drawn.values[-1].sum(axis=1), 0.01)


def default_job(series, options):
    seeds, seconds, spreads = itertools.count(1), {}, []

    def our_risk(model):
        return model.forecast(10, level=0.01, random_state=next(seeds))["value_at_risk"].iloc[-1]

    for at, (name, bars) in enumerate(series.items()):
        calls = {
            "ours": lambda bars=bars: our_risk(sfv.PriceVolatility().fit(bars)),
            "arch": lambda bars=bars: arch_risk(arch_fit(percent_returns(bars["close"]), **GJR)),
        }
        seconds[name] = list(median_seconds(calls, options.repeats).values())
        if at % 6 == 0:
            model, fit = (
                sfv.PriceVolatility().fit(bars),
                arch_fit(percent_returns(bars["close"]), **GJR),
            )
            drawn = np.array([(our_risk(model), arch_risk(fit)) for _ in range(25)])
            spreads.append(drawn.std(axis=0) / drawn.mean(axis=0))
    note = "sampling error of the VaR {:.1%}, arch's {:.1%}".format(*np.median(spreads, axis=0))
    show("Default fit and ten-day VaR", seconds, "arch GJR", [2], note)


def next_day(series, options):
    """Time the morning's two calls, each on a new day. The peer has no update, so it refits."""
    updates, forecasts = {}, {}
    for name, bars in series.items():
        model, returns = sfv.PriceVolatility().fit(bars[:-12]), percent_returns(bars["close"])
        times = [
            (once(partial(model.update, bars[end - 5 : end])), once(partial(model.forecast, 1)))
            for end in range(len(bars) - 11, len(bars) + 1)
        ]
        peer = median_seconds({"arch": partial(arch_fit, returns, **GJR)}, 1)["arch"]
        updates[name], forecasts[name] = ((each, peer) for each in np.median(times, axis=0))
    show("Its update, five-row download", updates, "arch refit", note="target 1.6 ms")
    show("Its forecast(1)", forecasts, "arch refit", note="target 2 ms")


def compare_fits(series, options, cases):
    """Time each case: our model, the options of arch's, and the targets."""
    seconds, gaps = {model: {} for model, *_ in cases}, {model: [] for model, *_ in cases}
    for name, bars in series.items():
        returns = percent_returns(bars["close"])
        peers = {str(peer): partial(arch_fit, returns, **peer) for _, peer, _ in cases}
        ours = {model: partial(model.fit, returns) for model, *_ in cases}
        taken = median_seconds(peers | ours, options.repeats)
        theirs = {key: call().loglikelihood for key, call in peers.items()}
        for model, peer, _ in cases:
            seconds[model][name] = taken[model], taken[str(peer)]
            scored = model.score_samples(returns)[model.ar_order :]  # As arch leaves out the lags.
            # We leave halts out of the likelihood and arch does not, so those cannot be compared.
            if len(model._training().rows) == len(returns):
                gaps[model].append(scored.sum() - theirs[str(peer)])
    for model, peer, targets in cases:
        note = f"least log-likelihood over arch's {min(gaps[model], default=np.nan):+.3f}"
        show(repr(model), seconds[model], "arch GJR" if peer is GJR else "arch", targets, note)


def fits(series, options):
    egarch = {"vol": "EGARCH", "o": 1}
    cases = [
        (sfv.TSFuzzyGARCH(), GJR, [12, 7, 4]),
        (sfv.GJRGARCH(), GJR, [35, None, 15]),
        (sfv.GARCH(), {}, []),
        (sfv.EGARCH(), egarch, [10]),
        (sfv.GARCH(ar_order=1), AR, [10]),
        (sfv.EGARCH(ar_order=1), egarch | AR, [5]),
    ]
    compare_fits(series, options, cases)


def classical(series, options):
    cases = [
        (sfv.GJRGARCH(distribution="t"), {"o": 1, "dist": "t"}, []),
        (sfv.APARCH(), {"vol": "APARCH", "o": 1}, []),
        (sfv.FIGARCH(), {"vol": "FIGARCH"}, []),
    ]
    compare_fits(series, options, cases)


class DoesNothing(BaseEstimator):
    def __init__(self, variances=None):
        self.variances = variances

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return 0.0


def search(series, options):
    """Run the paper's grid on its split of 100 and 10 rows, for every twelfth series."""
    grid, split = sfv.TSFuzzyGARCH.published_grid(), [(np.arange(100), np.arange(100, 110))]
    seconds = {}
    for name, bars in list(series.items())[::12]:
        returns = percent_returns(bars["close"]).to_numpy()[-110:]
        sfv.TSFuzzyGARCH.published().fit(returns).score(returns)
        seconds[name] = [
            once(partial(GridSearchCV(estimator, grid, cv=split).fit, returns))
            for estimator in (sfv.TSFuzzyGARCH.published(), DoesNothing())
        ]
    show("The paper's 2,916-node search", seconds, "empty search", [1 / 3])


# It must also run on the first release, so it uses nothing that came later.
ONE_ROW = """
import statistics, time, warnings
from skfuzzyvol import GJRGARCH, MultirateGARCH
from skfuzzyvol.datasets import simulate_garch
warnings.simplefilter("ignore")
rows = simulate_garch(4000)["return"].to_numpy()
for model, method in (MultirateGARCH(), "partial_fit"), (GJRGARCH(), "update"):
    call, times = getattr(model.fit(rows[:2000]).fit(rows[:2000]), method), []
    for at in range(2000, 4000):
        began = time.perf_counter()
        call(rows[at : at + 1])
        times.append(time.perf_counter() - began)
    print(statistics.median(times))
"""


def python(*arguments, tree=ROOT):
    """Run a new process on the package in `tree`, and return what it prints."""
    command, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def one_row(series, options):
    """Time one-row calls against the releases that `--earlier` names, or else a refit by arch."""
    ours, returns = (
        python("-c", ONE_ROW).split(),
        percent_returns(next(iter(series.values()))["close"]),
    )
    peers = {
        tree.name: python("-c", ONE_ROW, tree=tree.resolve()).split() for tree in options.earlier
    }
    refit = median_seconds({"arch": partial(arch_fit, returns[-2000:], **GJR)}, 3)["arch"]
    for peer, theirs in (peers or {"arch refit": [refit] * 2}).items():
        for work, *pair in zip(("partial_fit", "update"), ours, theirs, strict=True):
            show(f"One-row {work}", {"": list(map(float, pair))}, peer, [1] * bool(peers))


ARCH_LOOP = """
import sys, pathlib, numpy as np, pandas as pd
from arch import arch_model
for path in pathlib.Path(sys.argv[1]).iterdir():
    closes = pd.read_csv(path, index_col="date", parse_dates=True)["close"]
    fit = arch_model(100 * np.log(closes).diff().dropna(), o=1).fit(disp="off")
    drawn = fit.forecast(horizon=10, method="bootstrap", simulations=10_000).simulations
    print(np.quantile(drawn.values[-1].sum(axis=1), 0.01))
"""


def report(series, options):
    """Run the command in a new process on a folder of shares, and again a day later."""
    shares = {name_of(path): read(path) for path in paths("shares", "all")[: options.tickers]}
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        for day, end in ("first", -1), ("next", None):
            (work / day).mkdir()
            for ticker, bars in shares.items():
                bars.iloc[-N_BARS:end, :4].to_csv(work / day / f"{ticker}.csv")
        peer = once(partial(python, "-c", ARCH_LOOP, work / "first"))
        for kind, flags, target in ("tickers", [], 5), ("a book", ["--weights", "equal"], 12):
            for day, goal in ("first", target), ("next", 0.3 * target):
                command = "-m", "skfuzzyvol", "report", work / day, "--state", work / kind, *flags
                seconds = {"": (once(partial(python, *command)), peer)}
                title = f"report, {kind} ({len(shares)}), {day} day"
                show(title, seconds, "arch loop", note=f"target {goal:g} s")


def wide_table(series, options):
    n_columns = 200 * options.tickers
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (300, n_columns)).cumsum(0))
    table = pd.DataFrame(closes, pd.bdate_range("2020", periods=300, name="date")).add_prefix("T")
    with tempfile.TemporaryDirectory() as folder:
        table.round(4).to_csv(path := Path(folder, "wide.csv"))
        peer = partial(pd.read_csv, path, index_col="date", parse_dates=True)
        seconds = {"": (once(partial(read_panel, path)), once(peer))}
    show(f"read_panel, {n_columns:,} columns", seconds, "pandas", [1 / 4])


DEFAULT = default_job, next_day, fits, search, one_row, report, wide_table
PARTS = {part.__name__: part for part in (*DEFAULT, classical)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--series", type=int, default=36)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tickers", type=int, default=100, help="in the report")
    parser.add_argument(
        "--earlier", type=Path, nargs="+", default=[], help="checkouts, for one_row"
    )
    given = parser.parse_args()
    if unknown := set(given.parts) - PARTS.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(PARTS)}")
    warnings.simplefilter("ignore")
    chosen = real_series(given.series)
    ratios = "".join(f"{title:22}" for title in (" median", " lower quartile", "  worst"))
    print(f"{len(chosen)} series\n{'':34}{'ours, ms':>10}{'peer, ms':>10}  {'peer':12}{ratios}")
    for part in [PARTS[name] for name in given.parts] or DEFAULT:
        part(chosen, given)
