"""Brychykova, Mogilevich and Shvedov (2019): the 26 series of Tables 1 and 2.

    python -m benchmarks.papers.haar_tsk

Every setting is chosen on the training part of its series. MAPE is in percent.
"""

import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks.data import OUTPUT, data_folder, read_dated
from skfuzzyvol import HaarDecomposition, HaarTSKRegressor, MovingAverageFeatures, TSKRegressor

SAME_DAY_GRID = {"n_clusters": list(product(range(1, 6), repeat=2))}
FORECAST_GRID = {"level": [0, 1, 2, 3], "n_clusters": list(product((1, 2, 3, 5, 10), repeat=2))}


@cache
def all_closes(ticker):
    return read_dated(f"russia/{ticker.lower()}.csv")["close"].rename(ticker)


def paper_series():
    """Yield each row of the paper's tables with its closes, and the number that train."""
    for row in pd.read_csv(data_folder() / "published/haar_tsk_tables.csv").itertuples():
        closes = all_closes(row.ticker)[row.train_start : row.test_end]
        yield row, closes, len(closes[: row.train_end])


def errors(actual, predicted):
    """Return MAPE and RMSE."""
    misses = np.asarray(actual) - np.asarray(predicted)
    return 100 * np.mean(np.abs(misses / np.asarray(actual))), np.sqrt(np.mean(misses**2))


def search(estimator, grid):
    scoring = "neg_mean_absolute_percentage_error"
    return GridSearchCV(
        estimator, grid, scoring=scoring, cv=TimeSeriesSplit(3), error_score="raise"
    )


def same_day(regressor, closes, n_train):
    """Regress a close on the mean of the six before it and on its own deviation from that."""
    # The paper's first training days have their averages, from closes before its dates.
    features = MovingAverageFeatures(6).fit_transform(all_closes(closes.name))
    average = features.iloc[:, 0].shift()[closes.index]
    inputs = np.column_stack([average, 100 * (closes / average - 1)])
    regressor.fit(inputs[:n_train], closes.iloc[:n_train])
    return errors(closes.iloc[n_train:], regressor.predict(inputs[n_train:]))


def next_day(forecaster, closes, n_train):
    train, test = closes.iloc[:n_train], closes.iloc[n_train:]
    return errors(test, forecaster.fit(train, train).predict(test))


def no_change(closes, n_train):
    """Tomorrow equals today."""
    return errors(closes.iloc[n_train:], closes.iloc[n_train - 1 : -1])


def through_blocks(closes, n_train):
    """Regress tomorrow's close on today's inputs, made from blocks that hold tomorrow."""
    blocks = HaarDecomposition(1, causal=False, details=False)
    inputs = make_pipeline(blocks, MovingAverageFeatures(6)).fit_transform(closes).shift()
    linear = TSKRegressor(1).fit(inputs.iloc[:n_train], closes.iloc[:n_train])
    return errors(closes.iloc[n_train:], linear.predict(inputs.iloc[n_train:]))


def run_series(row, closes, n_train):
    published = search(HaarTSKRegressor.published(), FORECAST_GRID)
    results = {
        "paper_linear": (row.linear_mape, row.linear_rmse),
        "linear": same_day(TSKRegressor(1), closes, n_train),
        "paper_tsk": (row.ts_mape, row.ts_rmse),
        "tsk": same_day(search(TSKRegressor(ridge=0), SAME_DAY_GRID), closes, n_train),
        "no_change": no_change(closes, n_train),
        "published": next_day(published, closes, n_train),
        "default": next_day(HaarTSKRegressor(), closes, n_train),
        "unshrunk": next_day(HaarTSKRegressor(shrinkage=0), closes, n_train),
        "blocks": through_blocks(closes, n_train),
    }
    cells = {
        (measure, name): pair[place]
        for place, measure in enumerate(("MAPE", "RMSE"))
        for name, pair in results.items()
    }
    return cells | {("chosen", name): value for name, value in published.best_params_.items()}


def main():
    # The searches try more rules than a short fold can carry, and lose those candidates fairly.
    warnings.filterwarnings("ignore", "Least squares fits")
    results = {
        f"{row.ticker} {row.train_start[:4]}-{row.test_end[:4]}": run_series(row, closes, n_train)
        for row, closes, n_train in paper_series()
    }
    table = pd.DataFrame.from_dict(results, orient="index")
    OUTPUT.mkdir(exist_ok=True)
    table.to_csv(OUTPUT / "haar_tsk.csv")
    forecasts = ["published", "default", "unshrunk"]
    for measure in ("MAPE", "RMSE"):
        part = table[measure]
        print(f"\n{measure}, with the day's own close among the inputs")
        print(part[["paper_linear", "linear", "paper_tsk", "tsk"]].round(3).to_string())
        print(f"linear: largest gap {(part.linear / part.paper_linear - 1).abs().max():.2%}")
        print(f"tsk: below the paper's in {(part.tsk < part.paper_tsk).sum()} of {len(part)}")
        print(f"\n{measure} of next-day forecasts")
        print(part[["no_change", *forecasts]].join(table["chosen"]).round(3).to_string())
        print(f"\n{measure} over that of no change; 'blocks' looks ahead")
        ratios = part[[*forecasts, "blocks"]].div(part.no_change, axis=0).round(9)
        summary = ratios.agg(["min", "median", "max"]).T
        print(summary.assign(wins=(ratios < 1).sum(), losses=(ratios > 1).sum()).round(4))


if __name__ == "__main__":
    main()
