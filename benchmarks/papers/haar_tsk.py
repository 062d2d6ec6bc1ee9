"""Brychykova, Mogilevich and Shvedov (2019): the 26 series of Tables 1 and 2.

    python -m benchmarks.papers.haar_tsk

Every setting is chosen on the training part of its series. MAPE is in percent.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from tqdm import tqdm

from benchmarks.data import OUTPUT, data_folder, read_dated
from skfuzzyvol import HaarDecomposition, HaarTSKRegressor, MovingAverageFeatures, TSKRegressor
from skfuzzyvol.metrics import forecast_scorer, mape, rmse

GRID = HaarTSKRegressor.published_grid()
CLUSTERS = {"n_clusters": GRID["n_clusters"]}
LEVELS = (1, 2, 3)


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
    return tuple(loss(np.asarray(actual), np.asarray(predicted)) for loss in (mape, rmse))


def search(estimator, grid, n_train):
    """Choose on the last 30% of the training rows, as the paper does on the last 30% of all."""
    split = int(0.7 * n_train)
    cv = [(np.arange(split), np.arange(split, n_train))]
    return GridSearchCV(
        estimator, grid, scoring=forecast_scorer("mape"), cv=cv, error_score="raise"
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


def through_coefficients(closes, n_train, level, grid=CLUSTERS):
    """Table 2: model the decimated approximation, then invert. Return the errors of two readings.

    The first looks ahead twice: a coefficient's own deviation is an input, and the test days'
    details go into the inverse. The second forecasts a block from earlier ones, with no details.
    """
    haar = HaarDecomposition(level).fit(closes)
    coefficients, n_blocks = haar.decimate(closes), n_train // 2**level
    smooth = pd.Series(coefficients.approximation[:, 0])
    average = smooth.rolling(6).mean().shift()
    inputs = np.column_stack([average, 100 * (smooth / average - 1)])
    tsk = search(TSKRegressor(ridge=0), grid, n_blocks).fit(inputs[:n_blocks], smooth[:n_blocks])
    seen = coefficients._replace(approximation=pd.Series(tsk.predict(inputs)).fillna(smooth))
    linear = HaarTSKRegressor.published(level=0, n_clusters=(1, 1)).fit(smooth[:n_blocks])
    unseen = coefficients._replace(
        approximation=linear.predict(smooth, start="restart"),
        details=tuple(0 * detail for detail in coefficients.details),
    )
    return [
        errors(closes.iloc[n_train:], haar.inverse_transform(each).iloc[n_train:, 0])
        for each in (seen, unseen)
    ]


def run_series(row, closes, n_train):
    published = search(HaarTSKRegressor.published(), GRID, n_train)
    results = {
        "paper_linear": (row.linear_mape, row.linear_rmse),
        "linear": same_day(TSKRegressor(1), closes, n_train),
        "paper_tsk": (row.ts_mape, row.ts_rmse),
        "tsk": same_day(search(TSKRegressor(ridge=0), CLUSTERS, n_train), closes, n_train),
        "no_change": no_change(closes, n_train),
        "published": next_day(published, closes, n_train),
        "default": next_day(HaarTSKRegressor(), closes, n_train),
        "unshrunk": next_day(HaarTSKRegressor(shrinkage=0), closes, n_train),
        "blocks": through_blocks(closes, n_train),
    }
    for level in LEVELS:
        printed = (getattr(row, f"haar{level}_{measure}") for measure in ("mape", "rmse"))
        results[f"paper_{level}"] = tuple(printed)
        both = through_coefficients(closes, n_train, level)
        results[f"inverted_{level}"], results[f"forecast_{level}"] = both
    cells = {
        (measure, name): pair[place]
        for place, measure in enumerate(("MAPE", "RMSE"))
        for name, pair in results.items()
    }
    return cells | {("chosen", name): value for name, value in published.best_params_.items()}


def main():
    # The searches try more rules than a short fold can carry, and lose those candidates fairly.
    warnings.simplefilter("ignore", UserWarning)
    results = {
        f"{row.ticker} {row.train_start[:4]}-{row.test_end[:4]}": run_series(row, closes, n_train)
        for row, closes, n_train in tqdm(list(paper_series()))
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
        for reading, base in ("paper", "paper_tsk"), ("inverted", "tsk"), ("forecast", "no_change"):
            levels = part[[f"{reading}_{level}" for level in LEVELS]]
            print(f"\nTable 2, {reading}: median {measure}\n{levels.median().round(3).to_string()}")
            print(f"below {base}: {levels.lt(part[base], axis=0).sum().tolist()}")
            print(f"level 1 is best in {(levels.to_numpy().argmin(axis=1) == 0).sum()}")
        print(f"\n{measure} of next-day forecasts")
        print(part[["no_change", *forecasts]].join(table["chosen"]).round(3).to_string())
        print(f"\n{measure} over that of no change; 'blocks' looks ahead")
        ratios = part[[*forecasts, "blocks"]].div(part.no_change, axis=0).round(9)
        summary = ratios.agg(["min", "median", "max"]).T
        print(summary.assign(wins=(ratios < 1).sum(), losses=(ratios > 1).sum()).round(4))


if __name__ == "__main__":
    main()
