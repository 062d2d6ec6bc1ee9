"""Write the saved models that are missing for the current format version.

Run it as ``python -m tests.io.make_fixtures``. A file that exists is never written again: it
stands for the files that users saved with a past release.
"""

import copy
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skfuzzyvol as sfv
from skfuzzyvol import switches
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.io._saved.format import current_version
from skfuzzyvol.portfolio import portfolio_risk

FOLDER = Path(__file__).parent / "saved"
# The fewest training rows after which streamed rows get a block of their own, as in real use.
N_TRAIN, N_STREAMED, N_NEW = 256, 5, 8
RETURNS, PRICES, TWO = ["return"], ["price"], ["return", "size"]
BARS = ["open", "high", "low", "close"]
RULES = ["IF return falls AND size rises THEN rises", "IF return flat THEN flat WITH 0.5"]
REPORTS = pd.date_range("2020-01-22", periods=7, freq="91D").strftime("%Y-%m-%d").tolist()
EVENTS = pd.date_range("2020-01-15", periods=14, freq="42D").strftime("%Y-%m-%d").tolist()

# Each estimator, with its columns. Variants are here where they keep another kind of state.
CASES = {
    "garch": (sfv.GARCH(), RETURNS),
    "garch_exogenous": (sfv.GARCH(exogenous=True, arch_order=2, distribution="ged"), TWO),
    "gjr": (sfv.GJRGARCH(distribution="t", fixed=pd.Series({"nu": 6.0})), RETURNS),
    "tgarch": (sfv.TGARCH(distribution="skewt"), RETURNS),
    "vsgarch": (sfv.VSGARCH(), RETURNS),
    "ts_fuzzy": (sfv.TSFuzzyGARCH(), RETURNS),
    "ts_fuzzy_published": (sfv.TSFuzzyGARCH.published(), RETURNS),
    "ts_fuzzy_window": (sfv.TSFuzzyGARCH(centers=np.array([-1.0, 1.0]), memory=np.int64(3)), TWO),
    "ts_fuzzy_learned": (sfv.TSFuzzyGARCH(2, learn_antecedents=True), RETURNS),
    "fuzzy_gjr": (sfv.FuzzyGJRGARCH(), RETURNS),
    "fuzzy_gjr_published": (sfv.FuzzyGJRGARCH.published(), RETURNS),
    "switch_crisp": (sfv.FuzzyGJRGARCH(switches.Crisp(), form="tgarch"), RETURNS),
    "switch_s_shape": (sfv.FuzzyGJRGARCH(switches.SShape(2), form="vsgarch"), RETURNS),
    "switch_rules": (sfv.FuzzyGJRGARCH(switches.Rules(RULES), form="gjr"), TWO),
    "switch_histogram": (sfv.FuzzyGJRGARCH(switches.Histogram(), form="gjr"), RETURNS),
    "switch_baas_kwakernaak": (sfv.FuzzyGJRGARCH(switches.BaasKwakernaak(), form="gjr"), RETURNS),
    "ar_spline": (sfv.ARSplineGARCH(), RETURNS),
    "ar_spline_published": (sfv.ARSplineGARCH.published(), RETURNS),
    "multirate": (sfv.MultirateGARCH(), TWO),
    "multirate_history": (sfv.MultirateGARCH(keep_history=True), RETURNS),
    "multirate_published": (sfv.MultirateGARCH.published(), TWO),
    "haar_tsk": (sfv.HaarTSKRegressor(n_clusters=2), PRICES),
    "haar_tsk_published": (sfv.HaarTSKRegressor.published(), PRICES),
    "tsk": (sfv.TSKRegressor(2), TWO),
    "cmeans": (sfv.FuzzyCMeans(2, random_state=np.random.default_rng(0)), TWO),
    "log_returns": (sfv.LogReturns().set_output(transform="pandas"), PRICES),
    "haar": (sfv.HaarDecomposition(2), PRICES),
    "moving_average": (sfv.MovingAverageFeatures(), PRICES),
    "pipeline": (make_pipeline(sfv.LogReturns(), sfv.TSFuzzyGARCH(2)), PRICES),
    "garch_orders": (sfv.GARCH(arch_order=2, garch_order=2, initial_variance="sample"), RETURNS),
    "arch": (sfv.GARCH(arch_order=3, garch_order=0, mean="zero", initial_variance=2.0), RETURNS),
    "gjr_orders": (sfv.GJRGARCH(arch_order=2, garch_order=2, distribution="skewt"), RETURNS),
    "gjr_squared_error": (sfv.GJRGARCH(loss="squared_error", distribution="t"), RETURNS),
    "tgarch_exogenous": (sfv.TGARCH(exogenous=True, distribution="ged"), TWO),
    "vsgarch_t": (sfv.VSGARCH(distribution="t", stationary=False), RETURNS),
    "ts_fuzzy_t": (sfv.TSFuzzyGARCH(distribution="t", membership="trapezoidal"), RETURNS),
    "ts_fuzzy_orders": (sfv.TSFuzzyGARCH(2, arch_order=2, garch_order=2, power=2), RETURNS),
    "ts_fuzzy_one_rule": (sfv.TSFuzzyGARCH(1, power=2, slow_memory=None), RETURNS),
    "fuzzy_gjr_orders": (sfv.FuzzyGJRGARCH(arch_order=2, distribution="ged"), RETURNS),
    "ar_spline_orders": (sfv.ARSplineGARCH(arch_order=2, distribution="skewt"), RETURNS),
    "multirate_orders": (sfv.MultirateGARCH(arch_order=2, garch_order=2, mean="arma"), TWO),
    "garch_y": (sfv.GARCH(distribution="t"), RETURNS),
    "tgarch_y": (sfv.TGARCH(), RETURNS),
    "ts_fuzzy_y": (sfv.TSFuzzyGARCH(exogenous=True, distribution="skewt"), TWO),
    "fuzzy_gjr_y": (sfv.FuzzyGJRGARCH(), RETURNS),
    "ar_spline_y": (sfv.ARSplineGARCH(), RETURNS),
    "multirate_y": (sfv.MultirateGARCH(), RETURNS),
    "garch_long_stream": (sfv.GARCH(), RETURNS),
    "multirate_long_stream": (sfv.MultirateGARCH(), RETURNS),
    "egarch": (sfv.EGARCH(arch_order=2, distribution="t"), RETURNS),
    "aparch": (sfv.APARCH(initial_variance="sample"), RETURNS),
    "figarch": (sfv.FIGARCH(truncation=30), RETURNS),
    "gjr_arma": (sfv.GJRGARCH(ar_order=2, ma_order=1, in_mean="variance"), RETURNS),
    "ts_fuzzy_ar_y": (sfv.TSFuzzyGARCH(2, ar_order=1, exogenous=True), TWO),
    "realized_in_mean": (sfv.RealizedGARCH(ar_order=1, in_mean=True), TWO),
    "component": (sfv.ComponentGARCH(), RETURNS),
    "mf2": (sfv.MF2GARCH(window=10), RETURNS),
    "ewma_y": (sfv.EWMA(), RETURNS),
    "realized": (sfv.RealizedGARCH(), TWO),
    "har": (sfv.HAR(), TWO),
    "har_logs_y": (sfv.HAR(log=True), TWO),
    "ts_fuzzy_cmeans": (sfv.TSFuzzyGARCH(centers="cmeans", variance_scale=(4, 2, 4)), RETURNS),
    "switch_rules_sum": (sfv.FuzzyGJRGARCH(switches.Rules(combine="sum"), form="gjr"), TWO),
    "multirate_asymmetric": (sfv.MultirateGARCH(asymmetric=True, distribution="t"), RETURNS),
    "bar_returns": (sfv.BarReturns(), PRICES),
    "haar_variance": (sfv.HaarTSKVariance(2, distribution="t"), TWO),
    "calendar": (sfv.CalendarVolatility(sfv.GARCH(), events=["2020-03-02", "2020-06-01"]), RETURNS),
    "average": (sfv.AverageVolatility([sfv.GARCH(), ("gjr", sfv.GJRGARCH())]), RETURNS),
    "auto": (sfv.AutoFuzzyVolatility(), TWO),
    "auto_y": (sfv.AutoFuzzyVolatility(), TWO),
    "auto_undated": (sfv.AutoFuzzyVolatility(), RETURNS),
    "prices": (sfv.PriceVolatility(), PRICES),
    "dcc": (sfv.DCC(), TWO),
    "ts_fuzzy_undated": (sfv.TSFuzzyGARCH(), RETURNS),
    "prices_quarterly": (sfv.PriceVolatility(), BARS),
    "prices_events": (sfv.PriceVolatility(sfv.AutoFuzzyVolatility(events=EVENTS)), BARS),
    "prices_zoned": (sfv.PriceVolatility(skip=["2020-02-03"]), ["close"]),
    "prices_intraday": (sfv.PriceVolatility(), BARS),
    "pretrained": (sfv.HaarTSKVariance.pretrained(), TWO),
    "dcc_auto": (sfv.DCC(sfv.AutoFuzzyVolatility()), ["return", "other"]),
    "prices_covariance": (sfv.PriceCovariance(), ["share", "lagging", "late"]),
    "prices_informed": (
        sfv.PriceVolatility(earnings=REPORTS, calendar="XNYS"),
        [*BARS, "volume", "implied"],
    ),
}
# The cases that take a share's bars: the dates, and the numbers of training and of later rows.
_DAYS = pd.bdate_range("2020-01-01", periods=900, unit="us")
_DAYS = _DAYS[~_DAYS.strftime("%m-%d").isin(["01-01", "07-04", "12-25"])]
_HOURS = pd.DatetimeIndex(
    [day + pd.Timedelta(hours=h) for day in _DAYS[:70] for h in range(10, 16)]
)
ON_BARS = {
    "prices_quarterly": (_DAYS, 780, 70),
    "prices_events": (_DAYS[:330], 290, 30),
    "prices_zoned": (_DAYS[:320].tz_localize("Asia/Tokyo"), 290, 20),  # The day before, in UTC.
    "prices_intraday": (_HOURS.tz_localize("America/New_York"), 380, 20),  # The clocks change.
    "dcc_auto": (_DAYS[:290], 270, 8),
    "prices_covariance": (_DAYS[:310], 290, 8),
    "prices_informed": (_DAYS[:385], 360, 15),
}


def share_bars(dates):
    """Simulate a share that jumps every 13 weeks, on `EVENTS`, and in a day's first hour."""
    rng, clock = np.random.default_rng(0), dates.tz_localize(None)
    drawn = simulate_garch(len(dates), gamma=0.1, beta=0.85)
    sigma = np.sqrt(drawn["variance"].to_numpy())
    jumps = 6.0 * ((clock - clock[0]).days % 91 == 21) * (clock.hour <= 10)
    jumps += 2.0 * clock.isin(pd.to_datetime(EVENTS)) + 1.5 * (clock.hour == 10)
    night = sigma * (0.3 * rng.normal(size=len(dates)) + jumps * rng.choice([-1, 1], len(dates)))
    returns = drawn["return"].to_numpy() + night
    close = 50 * np.exp(returns.cumsum() / 100)
    opening = close * np.exp((night - returns) / 100)
    above, below = np.exp(sigma * rng.exponential(0.4, (2, len(dates))) / 100)
    high, low = np.maximum(opening, close) * above, np.minimum(opening, close) / below
    other = 0.6 * returns + rng.normal(size=len(dates))
    other[5::40] = np.nan  # Another market's holidays.
    lagging = 30 * np.exp(np.nancumsum(np.roll(other, 1)) / 100) + 0 * other
    late = np.where(np.arange(len(dates)) < 210, np.nan, close * np.exp(np.nancumsum(other) / 100))
    columns = np.column_stack([opening, high, low, close, returns, other, lagging, late])
    table = pd.DataFrame(columns, dates, [*BARS, "return", "other", "lagging", "late"])
    volume = 1e3 * (1 + np.abs(returns)) * rng.lognormal(0, 0.2, len(dates))
    return table.assign(share=close, volume=volume, implied=16 * sigma).round(3)


def fitted(name):
    """Return a case's model, fitted and where it can be streamed, and its later rows."""
    estimator, columns = CASES[name]
    if name in ON_BARS:
        dates, n_train, n_new = ON_BARS[name]
        X = share_bars(dates)[columns]
        model = clone(estimator).fit(X.iloc[:n_train]).update(X.iloc[n_train : n_train + 3])
        return model.update(X.iloc[n_train + 3 : -n_new]), X.iloc[-n_new:]
    n_streamed = 1100 if name.endswith("_long_stream") else N_STREAMED
    drawn = simulate_garch(N_TRAIN + n_streamed + N_NEW, gamma=0.1, beta=0.85)
    returns = drawn["return"]
    rows = pd.DataFrame(
        {"return": returns, "price": 50 * np.exp(returns.cumsum() / 100), "size": returns**2}
    )
    rows["realized"] = 0.4 * drawn["variance"] + 0.2 * returns**2
    rows = rows.round(3).set_axis(pd.bdate_range("2020-01-01", periods=len(rows), unit="us"))
    if name.endswith("_undated"):
        rows = rows.reset_index(drop=True)
    X, train = rows[columns], slice(N_TRAIN)
    target = "price" if name == "tsk" else "realized" if name.endswith("_y") else None
    model = clone(estimator).fit(X.iloc[train], target and rows[target].iloc[train])
    for first in range(N_TRAIN, N_TRAIN + n_streamed, 275):
        chunk = X.iloc[first : min(first + 275, len(X) - N_NEW)]
        if name.endswith("_long_stream") and first % 2:
            model.update(chunk)
        else:
            take_in(model, chunk)
    return model, X.iloc[-N_NEW:]


def take_in(model, X):
    if method := getattr(model, "partial_fit", getattr(model, "update", None)):
        method(X)


def answers(model, X):
    """Return what a user can ask of a model about new rows, without random draws."""
    methods = ("predict", "transform", "memberships", "score_samples", "value_at_risk")
    found = {method: getattr(model, method)(X) for method in methods if hasattr(model, method)}
    if hasattr(model, "update"):
        run = "predict" if hasattr(model, "predict") else "transform"
        if not isinstance(model, sfv.PriceCovariance):  # It places rows by their dates alone.
            found["restarted"] = getattr(model, run)(X, start="restart")
        stream = copy.deepcopy(model)
        take_in(stream, X.iloc[:3])
        found["streamed"] = getattr(stream, run)(X.iloc[3:])
    for name in "params_", "log_likelihood_":
        if hasattr(model, name):
            found[name] = getattr(model, name)
    return {name: np.ravel(values).astype(float).tolist() for name, values in found.items()}


def further_answers(model, X):
    """Return the answers that look ahead of the rows, or back at the fit."""
    if hasattr(model, "steps"):
        model, X = model[-1], model[0].transform(X)
    found = {}
    if hasattr(model, "forecast"):
        found["forecast"] = model.forecast(4)
        found["forecast after update"] = copy.deepcopy(model).update(X).forecast(2)
    if isinstance(model, sfv.PriceCovariance):
        found["risk"] = portfolio_risk(model, [1, -0.5, 0.5], horizon=3, n_paths=400).forecast
    if hasattr(model, "value_at_risk"):
        for method in "density", "empirical":
            found[f"value_at_risk {method}"] = model.value_at_risk(X, 0.05, method=method)
            found[f"expected_shortfall {method}"] = model.expected_shortfall(X, 0.05, method=method)
        for method in "auto", "bootstrap":
            found[f"risk {method}"] = model.forecast(3, level=0.05, method=method, n_paths=400)
        found["conditional_variance_"] = model.conditional_variance_[[0, 1, -1]]
        summary = model.summary()
        found |= {f"summary {name}": value for name, value in summary.statistics.items()}
        found |= {f"summary {name}": row for name, row in summary.tests.iterrows()}
        found["summary errors"] = summary.estimates["std_error"]
        for kind in "robust", "hessian", "opg":
            with suppress(NotImplementedError, ValueError):
                found[f"standard_errors {kind}"] = model.standard_errors(kind)
    for name in "shock_scale_", "centers_", "variances_", "knots_", "rule_weights_", "n_iter_":
        if hasattr(model, name):
            found[name] = getattr(model, name)
    found = {
        name: v.select_dtypes("number") if isinstance(v, pd.DataFrame) else v
        for name, v in found.items()
    }
    numbers = {name: np.ravel(values).astype(float).tolist() for name, values in found.items()}
    return numbers | ({"rules": model.rules()} if hasattr(model, "rules") else {})


def as_json(X):
    """Return the later rows of a case, and their time zone."""
    if not isinstance(X.index, pd.DatetimeIndex):
        return {"rows": X.to_dict("split")}
    rows = X.set_axis(X.index.tz_localize(None).astype(str)).to_dict("split")
    return {"rows": rows} | ({"zone": str(X.index.tz)} if X.index.tz else {})


def main():
    folder = FOLDER / f"v{current_version()}"
    folder.mkdir(parents=True, exist_ok=True)
    for name in CASES:
        path = folder / f"{name}.json"
        if not path.with_suffix(".further").exists():
            model, X = fitted(name)
            if not path.exists():
                expected = json.dumps(as_json(X) | {"answers": answers(model, X)})
                path.with_suffix(".expected").write_text(expected + "\n")
                save_model(model, path)
            further = json.dumps(further_answers(load_model(path), X))
            path.with_suffix(".further").write_text(further + "\n")
            print(f"Wrote {path.relative_to(FOLDER)}")


if __name__ == "__main__":
    main()
