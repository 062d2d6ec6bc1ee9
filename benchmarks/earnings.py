"""What do earnings dates add? python -m benchmarks.earnings [single | learn] [--every N]

US shares are forecast from 2018 to the end of the list of dates, with a refit every 250 rows.
`single` gives a model one coming date and no others, and scores the two rows that follow.
`learn` rebuilds the bundled weights, from rows before 2018 of the learning shares: the development
shares of ohlc/, and those of shares/ whose tickers come before L.
"""

import argparse
import json
import warnings
from dataclasses import replace
from importlib import resources

import numpy as np
import pandas as pd
from scipy import optimize

from benchmarks.bar_data import paths, returns_and_ranges
from benchmarks.data import data_folder
from benchmarks.scoring import row_qlike
from skfuzzyvol import AutoFuzzyVolatility
from skfuzzyvol.model_selection import walk_forward
from skfuzzyvol.volatility._composed import earnings
from skfuzzyvol.volatility._composed.days import Days

FILE = resources.files("skfuzzyvol.volatility._composed") / "earnings.json"
FIRST_TEST_DAY = pd.Timestamp("2018-01-01")
# Each weight's starting value, toward which it is shrunk, and its bounds.
START = {
    "size": (2.3, 0, 5),
    "size_slope": (0.9, 0, 1.5),
    "prior_move": (3.0, 1, 8),
    "prior_count": (2.0, 0.2, 10),
    "unlisted_weight": (0.5, 0.05, 1),
    "calm_slope": (0.8, 0, 2),
    "timing": (0.3, -2, 2),
    "timing_slope": (1.0, 0, 5),
    "weekday_slope": (1.0, 0, 5),
    "timing_limit": (3.5, 1, 6),
    "timing_decay": (0.85, 0.3, 1),
    "evidence_slope": (3.0, 0, 8),
    "evidence_center": (0.7, 0, 2),
    "day_before": (0.2, 0, 3),
    "day_after": (0.5, 0, 3),
    "second_day_after": (0.1, 0, 3),
}
CAP = 50  # Beyond this ratio of squared return to variance, the loss grows logarithmically.


def shares():
    """Yield each share's name, rows, earnings dates, and whether the weights learn from it."""
    listed = pd.read_csv(data_folder() / "earnings.csv", parse_dates=["date"]).groupby("ticker")
    development = paths("ohlc/us_share", "development")
    for path in paths("ohlc/us_share", "all") + paths("shares", "all"):
        if (name := path.name.split(".")[0]) in listed.groups:
            teaches = name < "L" if path.parent.name == "shares" else path in development
            yield name, path, pd.DatetimeIndex(listed.get_group(name)["date"]), teaches


def sample(X, dates, weights):
    """Return what the loss needs: the list, the days, and r² over the variance but for earnings."""
    model = AutoFuzzyVolatility(earnings=dates).fit(X)
    seasons = model._fitted.seasons
    seasons = replace(seasons, earnings=replace(seasons.earnings, weights=weights))
    model._begin(replace(model._fitted, seasons=seasons), model._read_fitted(X))
    days = X.index.to_numpy("M8[D]")
    days = Days(seasons.start().sizes, days[0] - 1, days, seasons.sizes(X.to_numpy()))
    factors = seasons.earnings.reactions(days).factors
    return seasons.earnings, days, X["return"].to_numpy() ** 2 * factors / model.predict(X)


def learned(panel):
    """Minimise QLIKE on the rows after reports, alternating with the variance of other causes."""
    start, lower, upper = np.array(list(START.values())).T

    def named(vector):
        return earnings.EarningsWeights(**dict(zip(START, vector.tolist(), strict=True)))

    def loss(vector, samples):
        total = 20 * np.sum(((vector - start) / (upper - lower)) ** 2)
        for listed, days, squares in samples:
            reports = listed.lists[0].dates
            rows, factors, *_ = earnings.reactions_at(named(vector), reports, days, days.places)
            ratios = squares[rows] / factors
            excess = CAP * np.log(np.maximum(ratios / CAP, 1))
            total += np.sum(np.log(factors) + np.minimum(ratios, CAP) + excess)
        return total

    vector, bounds = start, optimize.Bounds(lower, upper)
    for _ in range(2):
        samples = [sample(X, dates, named(vector)) for X, dates in panel]
        vector = optimize.minimize(loss, vector, (samples,), bounds=bounds, tol=1e-5).x
    return vars(named(vector.round(3)))


def learn():
    found = {
        name: (returns_and_ranges(path, FIRST_TEST_DAY), dates[dates < FIRST_TEST_DAY])
        for name, path, dates, teaches in shares()
        if teaches
    }
    found = {
        name: (X["2010":].dropna(subset="return"), dates)
        for name, (X, dates) in found.items()
        if X is not None and len(X) > 500 and len(dates)
    }
    pooled = {
        "trained_until": f"{FIRST_TEST_DAY - pd.Timedelta(days=1):%Y-%m-%d}",
        "series": " ".join(found),
        "n_reports": sum(len(dates) for _, dates in found.values()),
        "returns": learned([(X[["return"]], dates) for X, dates in found.values()]),
        "ranges": learned(found.values()),
    }
    FILE.write_text(json.dumps(pooled, indent=2) + "\n", "utf-8")
    print(f"Wrote {FILE}")


def reaction_days(X, dates):
    """Mark the day of each report or the next, whichever moves more at the reports around it."""
    first = X.index.searchsorted(dates[(dates >= X.index[0]) & (dates < X.index[-2])])
    sizes = np.abs(X["return"].to_numpy())
    lead = pd.Series(sizes[first + 1] - sizes[first])
    # The report itself is left out, or large moves would be picked for being large.
    is_next = lead.rolling(9, center=True, min_periods=1).sum() - lead > 0
    return pd.Series(np.isin(np.arange(len(X)), first + is_next), X.index)


def judged(X, dates):
    """Return a row of sums for each way of telling the model of earnings."""
    X = X[: dates[-1] + pd.Timedelta(days=30)].dropna(subset="return")
    n_train = max(int((X.index < FIRST_TEST_DAY).sum()), 500)
    is_reaction = reaction_days(X, dates).to_numpy()[n_train:]
    lists = {"none": None, "all": dates, "from 2018": dates[dates >= FIRST_TEST_DAY]}
    rows = {}
    for name, listed in lists.items():
        model = AutoFuzzyVolatility(earnings=listed)
        walk = walk_forward(model, X, min_train=n_train, refit_every=250, var_levels=0.01)
        is_breach = walk["return"] < -walk["value_at_risk_0.01"]
        beyond = (-walk["return"] / walk["expected_shortfall_0.01"]).where(is_breach, 0)
        rows[name] = {
            "qlike": row_qlike(walk["observed"], walk["forecast"]).mean(),
            "days": len(walk),
            "breaches": is_breach.sum(),
            "reactions": is_reaction.sum(),
            "their breaches": is_breach[is_reaction].sum(),
            "their shortfalls": beyond[is_reaction].sum(),
            "their ratios": (walk["observed"] / walk["forecast"])[is_reaction].sum(),
        }
    table = pd.DataFrame(rows).T
    return table.assign(qlike=table["qlike"] - table.loc["none", "qlike"])


def summed_up(table):
    groups = table.groupby(level="list", sort=False)
    sums, gains = groups.sum(), groups["qlike"]
    columns = {
        "shares": groups.size(),
        "QLIKE less none": gains.mean(),
        "median": gains.median(),
        "worst": gains.max(),
        "won": gains.agg(lambda gain: (gain < 0).sum()),
        "breached": sums["breaches"] / sums["days"],
        "on reaction days": sums["their breaches"] / sums["reactions"],
        "loss over shortfall": sums["their shortfalls"] / sums["their breaches"],
        "r² over variance": sums["their ratios"] / sums["reactions"],
    }
    return pd.DataFrame(columns).round(4).to_string()


def evaluate(every, closes):
    tables = {
        (teaches, name): judged(returns_and_ranges(path).iloc[:, : 2 - closes], dates)
        for name, path, dates, teaches in list(shares())[::every]
    }
    table = pd.concat(tables, names=["teaches", "share", "list"])
    print("All shares", summed_up(table), sep="\n")
    print("\nThose that the weights did not learn from", summed_up(table.xs(False)), sep="\n")
    print("\nWorst", table.xs("all", level="list")["qlike"].nlargest(3).round(4), sep="\n")


def single(every, closes):
    frames = []
    for _, path, dates, _ in list(shares())[::every]:
        X = returns_and_ranges(path).iloc[:, : 2 - closes].dropna(subset="return")
        is_reaction = reaction_days(X, dates)
        for date in dates[(dates >= FIRST_TEST_DAY) & (dates < X.index[-2])]:
            if (first := X.index.searchsorted(date)) < 500:
                continue
            model, rows = AutoFuzzyVolatility().fit(X[:first][-2000:]), X[first : first + 2]
            for name, listed in ("none", None), ("one date", date):
                told = model.update(earnings=listed) if listed else model
                frames.append(told.predict_frame(rows).assign(list=name, reaction=is_reaction))
    table = pd.concat(frames)
    table["QLIKE"] = row_qlike(table["return"] ** 2, table["variance"])
    table["breached"] = table["return"] < -table["value_at_risk_0.01"]
    print(table.groupby(["reaction", "list"])[["QLIKE", "breached"]].agg(["mean", "size"]).round(4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "job", nargs="?", choices=["evaluate", "single", "learn"], default="evaluate"
    )
    parser.add_argument("--every", type=int, default=1, help="take each so-manyth share only")
    parser.add_argument("--closes", action="store_true", help="leave out the ranges")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    if asked.job == "learn":
        learn()
    else:
        {"evaluate": evaluate, "single": single}[asked.job](asked.every, asked.closes)
