"""Accuracy of the models that read bars, dates and pooled rules; see docs/accuracy.md.

python -m benchmarks.bars [PART ...] [--series held-out] [--every 10] [--jobs 2]
"""

import argparse
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks.bar_data import FIRST_TEST_DAY, SETS, paths, read, returns_and_ranges
from benchmarks.bar_data import training_panel as panel
from benchmarks.data import percent_returns
from benchmarks.scoring import MIN_TRAIN, REFIT_EVERY, row_qlike, show
from skfuzzyvol import (
    GJRGARCH,
    AutoFuzzyVolatility,
    AverageVolatility,
    CalendarVolatility,
    HaarTSKVariance,
    TSFuzzyGARCH,
)
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.model_selection import walk_forward

AUTO, CLOSES, BARS = AutoFuzzyVolatility(), ["return"], ["return", "range"]
SHORT_TEST, LEAST_TEST = 60, 44


def first_test_row(X):
    return max(MIN_TRAIN, X.index.searchsorted(FIRST_TEST_DAY))


def first_origin(X):
    """Refits come every 250 rows from row 1,000. Return the last before the test rows."""
    return first_test_row(X) - (first_test_row(X) - MIN_TRAIN) % REFIT_EVERY


def one_day(model, X):
    walk = walk_forward(model, X, min_train=first_origin(X), refit_every=REFIT_EVERY)
    walk = walk.iloc[first_test_row(X) - first_origin(X) :]
    return row_qlike(walk["observed"], walk["forecast"]).mean()


def filled(X):
    """A regressor would repeat its last value through a gap, so give it the squared return."""
    return X.fillna({"range": X["return"] ** 2})


def rivals(path):
    X = returns_and_ranges(path)
    return {
        "GJR": one_day(GJRGARCH(), X[CLOSES]),
        "Auto, bars": one_day(AUTO, X),
        "Auto, closes": one_day(AUTO, X[CLOSES]),
        "GJR with the range": one_day(GJRGARCH(exogenous=True), filled(X)),
        "TSFuzzyGARCH": one_day(TSFuzzyGARCH(), X[CLOSES]),
        "TSFuzzyGARCH with the range": one_day(TSFuzzyGARCH(exogenous=True), filled(X)),
    }


@cache
def one_pooled_rule():
    return HaarTSKVariance(1).fit_panel(panel())


def ablation(one_rule, path):
    """Take one thing at a time out of AutoFuzzyVolatility, and then try the pooled rules alone."""
    X = returns_and_ranges(path)

    def around(haar):
        garch = TSFuzzyGARCH(mean="zero", exogenous=True)
        return CalendarVolatility(AverageVolatility([haar, garch], weights=[0.7, 0.3]))

    undated = walk_forward(AUTO, X.to_numpy(), min_train=first_origin(X), refit_every=REFIT_EVERY)
    undated = undated.loc[first_test_row(X) :]
    return {
        "GJR": one_day(GJRGARCH(), X[CLOSES]),
        "everything": one_day(AUTO, X),
        "no range": one_day(AUTO, X[CLOSES]),
        "no calendar": row_qlike(undated["observed"], undated["forecast"]).mean(),
        "no pooling": one_day(around(HaarTSKVariance()), X),
        "one pooled rule": one_day(around(one_rule), X),
        "no TSFuzzyGARCH": one_day(CalendarVolatility(HaarTSKVariance.pretrained()), X),
        "alone, bars: six rules": one_day(HaarTSKVariance.pretrained(), X),
        "alone, bars: not adapted": one_day(HaarTSKVariance.pretrained(adapt=False), X),
        "alone, bars: one rule": one_day(one_rule, X),
        "alone, bars: not pooled": one_day(HaarTSKVariance(), X),
        "alone, closes: six rules": one_day(HaarTSKVariance.pretrained(), X[CLOSES]),
        "alone, closes: one rule": one_day(one_rule, X[CLOSES]),
    }


def short(path):
    """Fit to 100 rows and score the next 60, in a window every 500 rows from 2016 on."""
    X, windows = returns_and_ranges(path).loc[FIRST_TEST_DAY:], []

    def loss(model, rows):
        forecast = clone(model).fit(rows[:100]).predict(rows[100:])
        return row_qlike(rows["return"][100:] ** 2, forecast).mean()

    for row in range(0, len(X) - 100 - SHORT_TEST, 500):
        bars = X[row : row + 100 + SHORT_TEST]
        windows.append(
            {
                "GJR": loss(GJRGARCH(), bars[CLOSES]),
                "Auto, bars": loss(AUTO, bars),
                "Auto, closes": loss(AUTO, bars[CLOSES]),
                "TSFuzzyGARCH": loss(TSFuzzyGARCH(), bars[CLOSES]),
            }
        )
    return windows


def log_har(realized):
    """Forecast by Corsi's HAR in logarithms, with the log-normal correction of its mean."""
    lags = [np.log(realized.rolling(days).mean().shift()) for days in (1, 5, 22)]
    inputs, logs = np.column_stack([np.ones(len(realized)), *lags]), np.log(realized.to_numpy())
    forecasts = []
    for row in range(MIN_TRAIN, len(logs), REFIT_EVERY):
        slopes = np.linalg.lstsq(inputs[22:row], logs[22:row])[0]
        noise = np.var(logs[22:row] - inputs[22:row] @ slopes)
        forecasts.append(np.exp(inputs[row : row + REFIT_EVERY] @ slopes + noise / 2))
    return np.concatenate(forecasts)


def realized(path):
    """Return each model's loss as a share of log-HAR's, on all test rows and on those from 2016."""
    X = read(path).dropna().query("rv5 > 0")
    y = X["rv5"]

    def losses(forecast):
        ratio = y[MIN_TRAIN:] / np.asarray(forecast)
        return ratio - np.log(ratio) - 1

    def share(model, first):
        walk = walk_forward(model, X, y, min_train=MIN_TRAIN, refit_every=REFIT_EVERY)
        return losses(walk["forecast"])[first:].mean() / losses(log_har(y))[first:].mean()

    return {
        "HaarTSKVariance()": share(HaarTSKVariance(), None),
        "TSFuzzyGARCH": share(TSFuzzyGARCH(exogenous=True), None),
        "from 2016: HaarTSKVariance()": share(HaarTSKVariance(), FIRST_TEST_DAY),
        "from 2016: pretrained": share(HaarTSKVariance.pretrained(), FIRST_TEST_DAY),
        "from 2016: Auto": share(AUTO, FIRST_TEST_DAY),
    }


def intraday(path):
    """Return how often opening bars breach the normal 1% value at risk, refitting each month."""
    returns, results = percent_returns(read(path)["close"]), {}
    models = {"GJR": GJRGARCH(), "calendar GJR": CalendarVolatility(GJRGARCH()), "Auto": AUTO}
    for name, model in models.items():
        walk = walk_forward(model, returns, min_train=6000, refit_every=2000)
        is_breach = returns[6000:] < -2.326 * np.sqrt(walk["forecast"])
        results[f"{name}: openings"] = is_breach[~walk.index.normalize().duplicated()][1:].mean()
        results[f"{name}: QLIKE"] = row_qlike(walk["observed"], walk["forecast"]).mean()
    return results


def simulated(seed):
    """Return the QLIKE over that of the true variance, on dated GJR with no calendar in it."""
    draws = simulate_garch(4000, alpha=0.03, gamma=0.1, beta=0.9, random_state=seed)
    draws.index = pd.bdate_range("2016-01-01", periods=len(draws))
    truth = row_qlike(draws["return"] ** 2, draws["variance"])[MIN_TRAIN:].mean()
    models = {
        "GJR": GJRGARCH(),
        "calendar GJR": CalendarVolatility(GJRGARCH()),
        "pretrained": HaarTSKVariance.pretrained(),
        "Auto": AUTO,
    }
    return {name: one_day(model, draws[CLOSES]) - truth for name, model in models.items()}


def quietly(measure, item):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return measure(item)


def against_gjr(title, table):
    gaps = table.drop(columns="GJR").sub(table["GJR"], axis=0)
    if "GJR with the range" in gaps:
        gaps["Auto, bars, less GJR with the range"] = (
            gaps["Auto, bars"] - gaps["GJR with the range"]
        )
    by_class = gaps.groupby(level=0).mean()
    rows = {
        name: {"mean": gap.mean(), "median": gap.median(), "won": (gap < 0).mean()}
        | {"worst": gap.max()}
        | by_class[name].to_dict()
        for name, gap in gaps.items()
    }
    show(f"{title}: QLIKE less that of GJRGARCH(), {len(gaps)} cases", rows)


def run(part, which, every, n_jobs):
    def each(measure, items):
        return Parallel(n_jobs)(delayed(quietly)(measure, item) for item in items)

    title = f"{part}, {which}"
    if part == "simulated":
        table = pd.DataFrame(each(simulated, range(0, 20, every)))
        show("QLIKE over the truth's", table.agg(["mean", "min", "max"]).to_dict())
    elif part in ("realized", "intraday"):
        files = paths(part, which)[::every]
        table = pd.DataFrame(each(PARTS[part], files), [path.stem for path in files])
        if part == "realized":
            table = pd.concat([table, table.agg(["mean", lambda share: (share < 1).sum()])])
        show(title, table.rename({"<lambda>": "won"}).to_dict())
    else:
        measure = partial(ablation, one_pooled_rule()) if part == "ablation" else PARTS[part]
        files = [path for path in paths("ohlc", which)[::every] if is_long_enough(path)]
        cases = [
            (path.parent.name, case)
            for path, result in zip(files, each(measure, files), strict=True)
            for case in (result if isinstance(result, list) else [result])
        ]
        classes, results = zip(*cases, strict=True)
        against_gjr(title, pd.DataFrame(results, classes))


def is_long_enough(path):
    X = returns_and_ranges(path)
    return len(X) - first_test_row(X) > LEAST_TEST


PARTS = {part.__name__: part for part in (rivals, ablation, short, realized, intraday, simulated)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--series", choices=[*SETS, "all"], default=SETS[0])
    parser.add_argument("--every", type=int, default=1, help="take only every n-th series")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        run(name, options.series, options.every, options.jobs)
