"""Sviyazov (2022): the grid search of Table 1, and Table 2, on the RTS index.

    python -m benchmarks.papers.ts_fuzzy_garch [--n-jobs 2]

Errors are mean squared errors of the variance forecast against the squared percent return.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.data import OUTPUT, data_folder, percent_returns, read_dated
from skfuzzyvol import GARCH, TSFuzzyGARCH
from skfuzzyvol.metrics import forecast_scorer, msfe, qlike
from skfuzzyvol.model_selection import walk_forward

GRID = TSFuzzyGARCH.published_grid()["variances"]
N_TRAIN, N_TEST = 100, 10
LIKELIHOOD = GARCH(mean="zero")
SQUARED_ERROR = GARCH(mean="zero", loss="squared_error", stationary=False)
# From the paper's Table 1.
PRINTED_NODES = {(7, 6, 3, 5): 9.66, (6, 4, 4, 6): 9.72, (8, 6, 4, 6): 10.18, (8, 1, 4, 6): 11.31}
PRINTED = {"GARCH, refit": 12.75, "GARCH, no refit": 17.89}


def rts_returns():
    return percent_returns(read_dated("russia/rtsi_2014_2016.csv")["close"])


def search(returns, memory=None, grid=GRID, n_jobs=None):
    return GridSearchCV(
        TSFuzzyGARCH.published(memory=memory),
        {"variances": grid},
        cv=TimeSeriesSplit(N_TEST, test_size=1),
        scoring=forecast_scorer("msfe"),
        n_jobs=n_jobs,
        error_score="raise",
    ).fit(returns.iloc[: N_TRAIN + N_TEST])


def refitted(model, returns, n_train):
    walk = walk_forward(model, returns, min_train=n_train)
    return walk["observed"], walk["forecast"]


def not_refitted(returns, n_train):
    test = returns.iloc[n_train:]
    path = LIKELIHOOD.fit(returns.iloc[:n_train]).forecast(len(test))["variance"]
    return test**2, path.to_numpy()


def one_day_late(returns, n_train):
    """Score the forecast for the next day against the last day of its own training rows."""
    stops = range(n_train + 1, len(returns) + 1)
    late = [LIKELIHOOD.fit(returns.iloc[:stop]).forecast()["variance"].item() for stop in stops]
    return returns.iloc[n_train:] ** 2, late


def table_1(returns, n_jobs):
    """Score the searches' winners on the ten days that chose them, and on all later days."""
    models = {
        f"memory=None, {node}": TSFuzzyGARCH.published(variances=node) for node in PRINTED_NODES
    }
    printed = PRINTED | dict(zip(models, PRINTED_NODES.values(), strict=True))
    nodes = {}
    for memory in (None, 5, 1):
        found = search(returns, memory, n_jobs=n_jobs)
        models[f"memory={memory}, {found.best_params_['variances']}"] = found.best_estimator_
        nodes[f"memory={memory}"] = -found.cv_results_["mean_test_score"]
    models |= {"GARCH by squared error": SQUARED_ERROR, "GARCH, refit": LIKELIHOOD}
    models["TSFuzzyGARCH()"] = TSFuzzyGARCH()
    chosen_on = returns.iloc[: N_TRAIN + N_TEST]
    rows = {}
    for name, model in models.items():
        later = refitted(model, returns, len(chosen_on))
        ten_days = GridSearchCV(
            model, {}, cv=TimeSeriesSplit(N_TEST, test_size=1), scoring=forecast_scorer("msfe")
        ).fit(chosen_on)
        rows[name] = [-ten_days.best_score_, msfe(*later), qlike(*later)]
    rows["GARCH, no refit"] = [msfe(*not_refitted(chosen_on, N_TRAIN)), np.nan, np.nan]
    table = pd.DataFrame(rows, index=["ten days", "later days", "later QLIKE"]).T
    table.insert(0, "printed", pd.Series(printed))
    return table, pd.DataFrame(nodes, index=pd.MultiIndex.from_tuples(GRID))


def table_2(returns):
    """Return the printed columns, whose names end in "mse", each followed by ours."""
    printed = pd.read_csv(data_folder() / "published/ts_garch_table2.csv")
    rows = {}
    for row in printed.itertuples():
        span = returns.iloc[: row.train + row.test]
        rows[row.train, row.test] = {
            "fuzzy_mse": row.fuzzy_mse,
            "published": msfe(*refitted(TSFuzzyGARCH.published(), span, row.train)),
            "squared_error": msfe(*refitted(SQUARED_ERROR, span, row.train)),
            "no_refit_mse": row.no_refit_mse,
            "no_refit": msfe(*not_refitted(span, row.train)),
            "refit_mse": row.refit_mse,
            "one_day_late": msfe(*one_day_late(span, row.train)),
            "refit": msfe(*refitted(LIKELIHOOD, span, row.train)),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["train", "test"])


def leads(returns, rows=(10, 100, 252)):
    """Return the leading rule, and its lead over the next in log weight, after so many rows."""
    weights = TSFuzzyGARCH.published().fit(returns).memberships(returns)[list(rows)]
    second, first = np.log(np.sort(weights)[:, -2:]).T
    return pd.DataFrame({"rule": weights.argmax(axis=1) + 1, "lead": first - second}, index=rows)


def main():
    warnings.filterwarnings("ignore", "X is a short sample")  # The paper trains on 100 rows.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-jobs", type=int, default=1)
    returns = rts_returns()
    # scikit-learn 1.9 sends a record of all 29,160 fits with each one that goes to a process.
    with parallel_config(backend="threading"):
        winners, nodes = table_1(returns, parser.parse_args().n_jobs)
    OUTPUT.mkdir(exist_ok=True)
    nodes.to_csv(OUTPUT / "ts_fuzzy_garch_grid.csv")
    print(f"The {len(GRID)} nodes on the ten days\n{nodes.describe().round(2)}")
    print(f"The paper's winner ranks {nodes['memory=None'].rank()[7, 6, 3, 5]:.0f}")
    print(f"\nTable 1, and the {len(returns) - N_TRAIN - N_TEST} later days\n{winners.round(3)}")
    print(f"\nTable 2\n{table_2(returns).round(2).to_string()}")
    print(f"\nWeights over the whole history\n{leads(returns).round(1)}")


if __name__ == "__main__":
    main()
