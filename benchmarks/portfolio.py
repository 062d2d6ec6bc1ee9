"""Time the portfolio models: python -m benchmarks.portfolio [section ...]

The sections are speed, which needs scivol, hundred and scale. benchmarks/books.py has accuracy.
"""

import copy
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.books import closes_of, us_shares
from benchmarks.data import data_folder
from benchmarks.timing import median_seconds
from skfuzzyvol import DCC, GARCH, AutoFuzzyVolatility, LogReturns, PriceCovariance
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio


def verdict(is_met):
    return "met" if is_met else "MISSED"


def speed(n_assets=29, n_rows=None, repeats=3):
    """The same model on both sides: zero-mean GARCH, the full likelihood, no shrinkage."""
    import scivol

    returns = pd.read_csv(data_folder() / "reference/dow29.csv").to_numpy()
    returns = np.ascontiguousarray(returns[:n_rows, :n_assets])
    same = DCC(GARCH(mean="zero"), likelihood="full", shrink=False)
    calls = {
        "ours": lambda: same.fit(returns),
        "ours, by default": lambda: DCC().fit(returns),
        "scivol": lambda: scivol.DCC().fit(returns, n_jobs=1),
        "scivol, no errors": lambda: scivol.DCC().fit(returns, n_jobs=1, compute_se=False),
    }
    seconds = median_seconds(calls, repeats)
    for name, taken in seconds.items():
        print(f"{name:20} {taken:8.3f} s  {taken / seconds['ours']:6.1f} times ours")
    # We compute no standard errors, so the fair rival is scivol without them.
    print(f"10 times faster: {verdict(seconds['scivol, no errors'] >= 10 * seconds['ours'])}")
    theirs = calls["scivol, no errors"]()
    variances = np.column_stack([margin.sigma2 for margin in theirs.univariate_results])
    scales = np.sqrt(variances)
    rival = log_likelihood(returns, theirs.Rt * scales[:, :, None] * scales[:, None, :])
    own = log_likelihood(returns, same.predict(returns))
    print(f"log-likelihood {own:.2f} at {same.params_.to_numpy().round(5)}")
    print(f"scivol's       {rival:.2f} at {theirs.theta.round(5)}: {verdict(own >= rival)}")


def log_likelihood(returns, covariances):
    squares = np.vecdot(returns, np.linalg.solve(covariances, returns[:, :, None])[:, :, 0])
    return -(np.linalg.slogdet(2 * np.pi * covariances)[1] + squares).sum() / 2


def hundred(n_assets=100, repeats=3):
    """Fit, ten-day risk and a backtest of 1,000 days, on real shares; then the next day."""
    bars = us_shares(n_assets, is_whole=True)
    returns = LogReturns().fit_transform(closes_of(bars))

    def job(model, X, refit_every):
        portfolio_risk(model.fit(X), "equal", horizon=10)
        plan = {"min_train": len(returns) - 1000, "refit_every": refit_every}
        walk_forward_portfolio(model, X, "equal", **plan)

    yesterday = PriceCovariance().fit({name: own[:-1] for name, own in bars.items()})
    download = {name: own[-5:] for name, own in bars.items()}
    calls = {
        "DCC, 4 refits": lambda: job(DCC(AutoFuzzyVolatility()), returns, 250),
        "PriceCovariance, 4 refits": lambda: job(PriceCovariance(), bars, 250),
        "PriceCovariance, 1 refit": lambda: job(PriceCovariance(), bars, 1000),
        "its next day": lambda: portfolio_risk(
            copy.copy(yesterday).update(download), "equal", horizon=10
        ),
    }
    seconds = median_seconds(calls, repeats)
    for name, taken in seconds.items():
        print(f"{name:26} {taken:7.2f} s  {taken / seconds['DCC, 4 refits']:5.2f} of DCC's")


def scale(n_assets=500, n_rows=2500):
    """Run each in a new process, so that the peak of memory is that of its work alone."""
    sizes = [("PriceCovariance", n_assets // 4), ("PriceCovariance", n_assets), ("DCC", n_assets)]
    for model, size in sizes:
        for gaps in False, True:
            call = f"from benchmarks.portfolio import *; many({model}(), {size}, {n_rows}, {gaps})"
            subprocess.run([sys.executable, "-W", "ignore", "-c", call], check=True)


def many(model, n_assets, n_rows, gaps):
    """One factor. With gaps, a fifth of the assets list late, and 1% of all values are missing."""
    rng = np.random.default_rng(0)
    draws = [simulate_garch(n_rows, random_state=seed)["return"] for seed in range(n_assets + 1)]
    X = np.column_stack(draws[1:]) + np.outer(draws[0], rng.uniform(0.3, 1.2, n_assets))
    if isinstance(model, PriceCovariance):
        X = np.exp(X.cumsum(axis=0) / 100)
    X = pd.DataFrame(X, pd.bdate_range("2016-01-04", periods=n_rows))
    if gaps:
        listing = rng.integers(0.8 * n_rows, size=n_assets) * (rng.random(n_assets) < 0.2)
        X = X.mask((np.arange(n_rows)[:, None] < listing) | (rng.random(X.shape) < 0.01))
    portfolio_risk(model.fit(X.iloc[:, :60]), "equal", horizon=2)  # Compile the kernels.
    times = [time.perf_counter()]
    model.fit(X)
    times.append(time.perf_counter())
    portfolio_risk(model, "equal", horizon=10)
    fit, risk = np.diff([*times, time.perf_counter()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2  # Linux counts in KiB.
    print(
        f"{model}, {n_assets} × {n_rows}, gaps={gaps}: fit {fit:.1f} s, ten-day risk {risk:.1f} s, "
        f"peak {peak:.2f} GiB. Under 2 GB: {verdict(peak < 1.86)}"
    )


SECTIONS = {each.__name__: each for each in (speed, hundred, scale)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
