"""Do the risk figures hold out of sample? python -m benchmarks.risk [days] [every]

Each series of ohlc/ is forecast from 2016 on, after at least 1,000 rows, with a refit every 250.
Periods of several days do not overlap. `every` takes each so-manyth series only.
"""

import sys
import warnings

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.data import data_folder
from skfuzzyvol import GJRGARCH, PriceVolatility
from skfuzzyvol.metrics import backtest
from skfuzzyvol.model_selection import walk_forward

LEVELS = (0.001, 0.01, 0.025, 0.05)


def judged(path, days):
    warnings.simplefilter("ignore")
    bars = pd.read_csv(path, index_col="date", parse_dates=True)
    plan = {"min_train": max(1000, int((bars.index < "2016").sum())), "refit_every": 250}
    if len(bars) < plan["min_train"] + 250:
        return None
    models = {
        "ours": (PriceVolatility(), "auto"),
        "GJR": (PriceVolatility(GJRGARCH(distribution="skewt")), "density"),
    }
    plan |= {"horizon": days, "stride": days, "var_levels": LEVELS if days == 1 else LEVELS[1:]}
    walks = {
        name: walk_forward(model, bars, method=method, **plan)
        for name, (model, method) in models.items()
    }
    return pd.concat({name: backtest(walk) for name, walk in walks.items()}, names=["model"])


def main(days=1, every=1):
    paths = sorted(data_folder().glob("ohlc/*/*.csv.gz"))[::every]
    found = Parallel(-1)(delayed(judged)(path, days) for path in paths)
    table = pd.concat(dict(enumerate(found)), names=["series"])
    rival = table.xs("GJR", level="model")["quantile_loss"]
    groups = table.groupby(["level", "model"])
    summary = pd.DataFrame(
        {"series": groups.size(), "breached": groups["breaches"].sum() / groups["rows"].sum()}
    )
    for test in "kupiec", "independence", "shortfall":
        summary[f"pass {test}"] = groups[f"{test}_p_value"].apply(
            lambda p: (p.dropna() > 0.05).mean()
        )
    summary["shortfall ratio"] = groups["shortfall_ratio"].mean()
    ratios = (table.xs("ours", level="model")["quantile_loss"] / rival).groupby("level")
    print(
        summary.round(5).to_string(),
        "Quantile loss over GJR's",
        ratios.agg(["mean", "median"]).round(3),
        sep="\n\n",
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
