"""Forecasts of many days, by the state at the origin, and what the optional inputs add.

python -m benchmarks.horizons [steps] [inputs] [--every 4] [--jobs 2]

Each series is forecast from 2016 on, after at least 1,000 rows, with a refit every 250.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks.bar_data import name_of, paths, returns_and_ranges, with_inputs
from benchmarks.bars import AUTO, BARS, CLOSES, first_test_row, quietly
from benchmarks.scoring import REFIT_EVERY, row_qlike
from skfuzzyvol import GJRGARCH

DAYS, LEVEL, N_PATHS = (5, 10, 22), 0.01, 4000
# The next volatility over the median of the series' forecasts so far.
STATES = pd.IntervalIndex.from_breaks([0, 0.7, 2.5, np.inf]), ["calm", "ordinary", "storm"]
BEFORE_CRASH = "2020-01-23", "2020-02-28"  # origins whose 22 days reach the fall of 2020


def walk(model, X, stride, method=None):
    """Return a row for each origin, and the QLIKE of every one-day forecast."""
    returns, found, one_day = X["return"].to_numpy(), [], []
    for first in range(first_test_row(X), len(X) - max(DAYS), REFIT_EVERY):
        fitted, block = clone(model).fit(X[:first]), X[first : first + REFIT_EVERY]
        one_day.append(row_qlike(block["return"] ** 2, fitted.predict(block)))
        usual = np.median(fitted.conditional_variance_)
        for row in range(first, min(first + REFIT_EVERY, len(X) - max(DAYS)), stride):
            totals = fitted.forecast(max(DAYS))["cumulative_variance"].to_numpy()
            squares = np.cumsum(returns[row : row + max(DAYS)] ** 2)
            figures = {"date": X.index[row], "state": np.sqrt(totals[0] / usual)}
            for days in DAYS:
                figures[f"ratio {days}"] = squares[days - 1] / totals[days - 1]
                figures[f"QLIKE {days}"] = row_qlike(squares[days - 1], totals[days - 1])
            if method:
                options = {"method": method, "n_paths": N_PATHS, "random_state": row}
                _, risk, shortfall = fitted.forecast(10, level=LEVEL, **options).iloc[-1, -3:]
                excess = -returns[row : row + 10].sum() - risk
                figures["breached"] = float(excess > 0)
                figures["quantile loss"] = excess * ((excess > 0) - LEVEL)
                figures["loss / ES"] = (excess + risk) / shortfall if excess > 0 else np.nan
            found.append(figures)
            fitted.update(X[row : row + stride], start="continue")
    return pd.DataFrame(found), pd.concat(one_day).mean()


def steps_of(path):
    X = returns_and_ranges(path)
    (ours, one_day), (gjr, gjr_day) = (
        walk(AUTO, X, 10, "auto"),
        walk(GJRGARCH(), X[CLOSES], 10, "bootstrap"),
    )
    for days in DAYS:
        ours[f"QLIKE {days}"] -= gjr[f"QLIKE {days}"]
    ours[["GJR breached", "GJR loss"]] = gjr[["breached", "quantile loss"]]
    ours["QLIKE 1"] = one_day - gjr_day
    return ours.assign(series=name_of(path), group=path.parent.name)


def summed_up(rows):
    by_series = rows.groupby("series").mean(numeric_only=True)
    losses = by_series.filter(like="QLIKE")
    return pd.concat(
        [
            pd.Series({"series": len(by_series), "origins": len(rows)}),
            losses.mean(),
            rows.filter(regex="ratio|breached|ES").mean(),
            pd.Series(
                {"loss / GJR's": (by_series["quantile loss"] / by_series["GJR loss"]).mean()}
            ),
        ]
    )


def steps(each, every):
    for folder in "ohlc", "shares":
        rows = pd.concat(each(steps_of, usable(paths(folder, "all")[::every])))
        state = pd.cut(rows["state"], STATES[0]).cat.rename_categories(STATES[1])
        is_quiet = (state == "calm").to_numpy() & ~rows["date"].between(*BEFORE_CRASH).to_numpy()
        parts = [("all", rows), *rows.groupby(state.to_numpy()), ("calm, no crash", rows[is_quiet])]
        parts += rows.groupby("group")
        show(
            f"{folder}: QLIKE is less GJR's",
            pd.DataFrame({it: summed_up(own) for it, own in parts}),
        )
        show_worst(rows.groupby("series").mean(numeric_only=True).filter(like="QLIKE"))


def inputs_of(path):
    X = with_inputs(path)
    known = [name for name in ("implied", "market_implied", "volume") if name in X]
    if "implied" in known:
        cases = [["implied"]]
    else:
        cases = [[name] for name in known] + [known] * (len(known) > 1)

    def losses(names):
        rows, one_day = walk(AUTO, X[[*BARS, *names]], 25)
        return pd.concat([pd.Series({"QLIKE 1": one_day}), rows.filter(like="QLIKE").mean()])

    bars = losses([])
    return {(" and ".join(it), path.parent.name, name_of(path)): losses(it) - bars for it in cases}


def inputs(each, every):
    files = paths("implied", "all") + (paths("ohlc", "all") + paths("shares", "all"))[::every]
    found = {case: it for part in each(inputs_of, usable(files)) for case, it in part.items()}
    table = pd.DataFrame(found).T
    groups = table.groupby(level=[0, 1])
    won = groups["QLIKE 1"].agg(series="size", won=lambda gaps: (gaps < 0).mean(), worst="max")
    show("QLIKE less that of bars alone", groups.mean().join(won))
    show("Own implied volatility", table.loc["implied"])


def usable(files):
    lengths = ((len(X), first_test_row(X)) for X in map(returns_and_ranges, files))
    return [path for path, (n, first) in zip(files, lengths, strict=True) if n - first > 100]


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}", flush=True)


def show_worst(gaps):
    show(
        "By series",
        pd.DataFrame({"won": (gaps < 0).mean(), "worst": gaps.max(), "on": gaps.idxmax()}),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="steps or inputs; by default both")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th series")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    def each(measure, items):
        return Parallel(options.jobs)(delayed(quietly)(measure, item) for item in items)

    for part in options.parts or ("steps", "inputs"):
        {"steps": steps, "inputs": inputs}[part](each, options.every)
