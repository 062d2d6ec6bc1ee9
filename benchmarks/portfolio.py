"""Judge DCC and portfolio risk: python -m benchmarks.portfolio [section ...]

The sections are minimum_variance, value_at_risk, speed and scale. `speed` needs scivol.
Rules pick the assets, and every model runs with its defaults.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

from benchmarks.data import data_folder, read_dated
from benchmarks.timing import median_seconds
from skfuzzyvol import DCC, GARCH, GJRGARCH, LogReturns
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.metrics import var_backtest
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio

MIN_TRAIN, REFIT_EVERY = 1000, 250
WEEKDAY_CLASSES = ["commodity", "etf", "fx", "index", "intl_share", "us_share"]


def files_of(kind):
    return sorted((data_folder() / "ohlc" / kind).glob("*.csv.gz"))


def closes_of(paths):
    closes = {path.name.removesuffix(".csv.gz"): read_dated(path)["close"] for path in paths}
    return pd.concat(closes, axis=1, sort=True)


def returns_of(closes):
    return LogReturns(nonpositive="missing").fit_transform(closes).iloc[1:]


def verdict(is_met):
    return "met" if is_met else "MISSED"


def dcc_forecasts(returns, **options):
    for origin in range(MIN_TRAIN, len(returns), REFIT_EVERY):
        model = DCC(**options).fit(returns[:origin])
        yield from model.predict(returns[origin : origin + REFIT_EVERY], start="continue")


def ledoit_wolf_forecasts(returns):
    for row in range(MIN_TRAIN, len(returns)):
        yield ledoit_wolf(returns[row - 500 : row])[0]


def ewma_forecasts(returns, decay):
    covariance = np.cov(returns[:250].T)
    for row, latest in enumerate(returns):
        if row >= MIN_TRAIN:
            yield covariance
        covariance = decay * covariance + (1 - decay) * np.outer(latest, latest)


def annual_volatility(returns, covariances):
    """Of the minimum-variance portfolio, rebalanced daily, with short sales and no costs."""
    weights = np.array([np.linalg.solve(each, np.ones(len(each))) for each in covariances])
    gains = (weights * np.expm1(returns[MIN_TRAIN:] / 100)).sum(axis=1) / weights.sum(axis=1)
    return 100 * np.sqrt(252) * gains.std()


def minimum_variance():
    """The US shares that have every row, in alphabetical order: the first 25, then the others."""
    shares = returns_of(closes_of(files_of("us_share")).dropna(axis=1))
    table = {}
    for name, frame in ("first 25", shares.iloc[:, :25]), ("others", shares.iloc[:, 25:]):
        print(f"{name}: {' '.join(frame)}", flush=True)
        returns = frame.to_numpy()
        forecasts = {
            "Ledoit-Wolf": ledoit_wolf_forecasts(returns),
            **{f"EWMA {decay}": ewma_forecasts(returns, decay) for decay in (0.94, 0.97, 0.99)},
            "DCC": dcc_forecasts(returns),
            "DCC, composite": dcc_forecasts(returns, likelihood="composite"),
            "DCC, constant": dcc_forecasts(returns, correlation="constant"),
            "DCC on GJR": dcc_forecasts(returns, estimator=GJRGARCH()),
        }
        table[name] = {model: annual_volatility(returns, each) for model, each in forecasts.items()}
    table = pd.DataFrame(table)
    ratios = table / table.loc["Ledoit-Wolf"]
    print(f"{shares.index[MIN_TRAIN]:%F} to {shares.index[-1]:%F}")
    print(pd.concat({"annual volatility": table, "ratio": ratios}, axis=1).round(3))
    ours = ratios["first 25"]
    print(f"at most 0.95 of Ledoit-Wolf: {verdict(ours['DCC'] <= 0.95)}")
    print(f"below every EWMA: {verdict(ours['DCC'] < ours.filter(like='EWMA').min())}")


def mixed_portfolios():
    """The n-th file of each class, and every fourth series of the panel from the n-th on."""
    for label, kinds in ("", WEEKDAY_CLASSES), (" with a coin", [*WEEKDAY_CLASSES, "crypto"]):
        for n in range(5):
            yield f"files {n + 1}{label}", closes_of([files_of(kind)[n] for kind in kinds])
    panel = read_dated("panel.csv").drop(columns="bitcoin")  # It would cut the years short.
    for n in range(4):
        yield f"panel {n + 1}", panel.iloc[:, n::4].dropna(how="all")


def in_common(closes):
    first = closes.apply(pd.Series.first_valid_index).max()
    return closes[first : closes.apply(pd.Series.last_valid_index).min()]


def value_at_risk():
    """Equal weights, over the years that all the assets cover. Ten-day periods do not overlap."""
    records = []
    for name, closes in mixed_portfolios():
        returns = returns_of(in_common(closes))
        if len(returns) <= MIN_TRAIN:
            print(f"{name}: only {len(returns)} rows in common")
            continue
        print(f"{name}: {' '.join(returns)}", flush=True)
        for horizon in 1, 10:
            table = walk_forward_portfolio(
                DCC(), returns, "equal", min_train=MIN_TRAIN, horizon=horizon, stride=horizon
            ).dropna()
            test = var_backtest(table["return"], table["value_at_risk_0.01"])
            beyond = table[table["return"] < -table["value_at_risk_0.01"]]
            records.append(
                {
                    "horizon": horizon,
                    "portfolio": name,
                    "periods": test.n_rows,
                    "breaches": test.n_breaches,
                    "percent": 100 * test.breach_rate,
                    "kupiec": test.kupiec_p_value,
                    "independence": test.independence_p_value,
                    "loss / ES": (-beyond["return"] / beyond["expected_shortfall_0.01"]).mean(),
                }
            )
    for horizon, table in pd.DataFrame(records).groupby("horizon"):
        rate = 100 * table["breaches"].sum() / table["periods"].sum()
        print(table.round(2).to_string(index=False))
        print(f"{rate:.2f}% of {table['periods'].sum():,} periods of {horizon} breached")
        if horizon == 1:
            n_within = table["percent"].between(0.8, 1.25).sum()
            print(
                f"0.8% to 1.25%: {verdict(0.8 <= rate <= 1.25)}; {n_within} of {len(table)} alone"
            )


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


def scale(n_assets=500, n_rows=2500):
    """Run in a new process each, so that the peak of memory is that of this work alone."""
    for gaps in False, True:
        call = f"from benchmarks.portfolio import *; many_assets({n_assets}, {n_rows}, {gaps})"
        subprocess.run([sys.executable, "-W", "ignore", "-c", call], check=True)


def many_assets(n_assets, n_rows, gaps):
    """One factor. With gaps, a fifth of the assets list late, and 1% of all values are missing."""
    rng = np.random.default_rng(0)
    draws = [simulate_garch(n_rows, random_state=seed)["return"] for seed in range(n_assets + 1)]
    returns = np.column_stack(draws[1:]) + np.outer(draws[0], rng.uniform(0.3, 1.2, n_assets))
    if gaps:
        listing = rng.integers(0.8 * n_rows, size=n_assets) * (rng.random(n_assets) < 0.2)
        returns[(np.arange(n_rows)[:, None] < listing) | (rng.random(returns.shape) < 0.01)] = (
            np.nan
        )
    DCC(likelihood="composite").fit(returns[:, :3])  # Compile the kernels.
    times = [time.perf_counter()]
    model = DCC().fit(returns)
    model.forecast()
    times.append(time.perf_counter())
    model.forecast(10)
    times.append(time.perf_counter())
    portfolio_risk(model, "equal", horizon=10)
    times.append(time.perf_counter())
    fit, ahead, risk = np.diff(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2  # Linux counts in KiB.
    print(
        f"{n_assets} × {n_rows}, gaps={gaps}: fit and forecast {fit:.1f} s, ten steps {ahead:.1f} "
        f"s, ten-day risk {risk:.1f} s, peak {peak:.2f} GiB. "
        f"Under 30 s and 1 GB: {verdict(fit + ahead < 30 and peak < 0.93)}"
    )


SECTIONS = {each.__name__: each for each in (minimum_variance, value_at_risk, speed, scale)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
