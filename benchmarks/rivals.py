"""The fuzzy models against every classical one, as docs/accuracy.md reports it.

    python -m benchmarks.rivals [returns] [realized] [--every N] [--paths N]

Only rows after the last that `AutoFuzzyVolatility`'s pooled rules have seen are scored. Figures are
mean QLIKE less that of the first model, so a negative one is better.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import skfuzzyvol as sk
from benchmarks.data import data_folder, panel_returns, read_dated
from benchmarks.scoring import MIN_TRAIN, row_qlike, show
from skfuzzyvol.metrics import model_confidence_set

HORIZONS, STRIDE, REFIT_EVERY = (1, 10, 22), 11, 253
ON_RETURNS = [
    sk.GJRGARCH(),
    sk.AutoFuzzyVolatility(),
    sk.TSFuzzyGARCH(),
    sk.GARCH(),
    sk.EGARCH(),
    sk.APARCH(),
    sk.FIGARCH(),
    sk.ComponentGARCH(),
    sk.MF2GARCH(),
    sk.EWMA(),
    sk.HAR(exogenous=False, loss="qlike"),
    sk.RealizedGARCH(exogenous=False),
]
ON_REALIZED = [
    sk.HAR(log=True),
    sk.AutoFuzzyVolatility(),
    sk.TSFuzzyGARCH(exogenous=True),
    sk.GJRGARCH(exogenous=True),
    sk.HAR(),
    sk.HAR(loss="qlike"),
    sk.HAR(log=True, loss="qlike"),
    sk.RealizedGARCH(),
]


def walk(model, X, y, first, n_paths):
    """Return each horizon's losses from row `first` on, and the fits that did not converge.

    Every row is forecast one day ahead, and every STRIDE-th row further.
    """
    model, failed, losses = clone(model), 0, {horizon: {} for horizon in HORIZONS}
    observed = (X.iloc[:, 0] ** 2 if y is None else y).to_numpy()
    for origin in range(first, len(X), REFIT_EVERY):
        block = slice(origin, origin + REFIT_EVERY)
        failed += not model.fit(X[:origin], None if y is None else y[:origin]).converged_
        daily = row_qlike(observed[block], model.predict(X[block]))
        losses[1] |= dict(zip(X.index[block], daily, strict=True))
        for row in range(origin, min(block.stop, len(X) - HORIZONS[-1] + 1), STRIDE):
            ahead = model.forecast(HORIZONS[-1], n_paths=n_paths, random_state=row)
            for horizon in HORIZONS[1:]:
                total = ahead.loc[horizon, "cumulative_variance"]
                losses[horizon][X.index[row]] = row_qlike(observed[row:][:horizon].sum(), total)
            model.update(X[row : row + STRIDE])
    return {horizon: pd.Series(each) for horizon, each in losses.items()}, failed


def judged(tables):
    """Sum up one horizon, given a table of losses by date and model for each series."""
    gaps = pd.concat({name: table.sub(table.iloc[:, 0], axis=0) for name, table in tables.items()})
    means = gaps.groupby(level=0).mean()
    sets = [model_confidence_set(table, n_resamples=1000)["included"] for table in tables.values()]
    # Markets move together, so the panel's test takes each month's mean over all of them.
    monthly = gaps.groupby(gaps.index.get_level_values(1).to_period("M")).mean()
    summary = {
        "mean": means.mean(),
        "median": means.median(),
        "best on": means.idxmin(axis=1).value_counts().reindex(means.columns, fill_value=0),
        "in 90% set on": np.sum(sets, axis=0),
        "panel's p-value": model_confidence_set(monthly, block_size=3)["p_value"],
    }
    return pd.DataFrame(summary, means.columns).to_dict("index")


def run(title, models, series, n_paths, every=1):
    seen = sk.AutoFuzzyVolatility().trained_until_
    long_enough = [
        item for item in series.items() if (item[1][0].index > seen).sum() >= REFIT_EVERY
    ]
    series = dict(long_enough[::every])
    print(f"\n{title}: {', '.join(series)}", flush=True)
    tables, failed = {horizon: {} for horizon in HORIZONS}, dict.fromkeys(map(repr, models), 0)
    for name, (X, y) in series.items():
        first, walks = max(int(X.index.searchsorted(seen, "right")), MIN_TRAIN), {}
        for model in models:
            walks[repr(model)], n_failed = walk(model, X, y, first, n_paths)
            failed[repr(model)] += n_failed
        for horizon, table in tables.items():
            table[name] = pd.DataFrame({model: each[horizon] for model, each in walks.items()})
    for horizon, table in tables.items():
        show(f"{title}, {len(series)} series, {horizon} day(s)", judged(table))
    print("Fits that did not converge:", {name: n for name, n in failed.items() if n})


def returns():
    return {name: (each.to_frame(), None) for name, each in panel_returns().items()}


def realized():
    paths = sorted((data_folder() / "realized").glob("*.csv"))
    tables = {path.stem: read_dated(f"realized/{path.name}") for path in paths}
    return {name: (table, table["rv5"]) for name, table in tables.items()}


PARTS = {"returns": (ON_RETURNS, returns), "realized": (ON_REALIZED, realized)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {list(PARTS)}")
    parser.add_argument("--every", type=int, default=1, help="use only every Nth series")
    parser.add_argument("--paths", type=int, default=1000)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"Unknown parts {sorted(unknown)}.")
    warnings.simplefilter("ignore")
    for part in given.parts or PARTS:
        models, read = PARTS[part]
        run(part, models, read(), given.paths, given.every)
