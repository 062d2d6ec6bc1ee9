"""Write the saved models that are missing for the current format version.

Run it as ``python -m tests.io.make_fixtures``. A file that exists is never written again: it
stands for the files that users saved with a past release.
"""

import copy
import json
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skfuzzyvol as sfv
from skfuzzyvol import switches
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.io import save_model
from skfuzzyvol.io._format import current_version

FOLDER = Path(__file__).parent / "saved"
# The fewest training rows after which streamed rows get a block of their own, as in real use.
N_TRAIN, N_STREAMED, N_NEW = 256, 5, 8
RETURNS, PRICES, TWO = ["return"], ["price"], ["return", "size"]
RULES = ["IF return falls AND size rises THEN rises", "IF return flat THEN flat WITH 0.5"]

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
}


def fitted(name):
    """Return a case's model, fitted and where it can be streamed, and its later rows."""
    estimator, columns = CASES[name]
    returns = simulate_garch(N_TRAIN + N_STREAMED + N_NEW, gamma=0.1, beta=0.85)["return"]
    rows = pd.DataFrame(
        {"return": returns, "price": 50 * np.exp(returns.cumsum() / 100), "size": returns**2}
    )
    rows = rows.round(3).set_axis(pd.bdate_range("2020-01-01", periods=len(rows), unit="us"))
    X, train = rows[columns], slice(N_TRAIN)
    y = rows["price"].iloc[train] if name == "tsk" else None
    model = clone(estimator).fit(X.iloc[train], y)
    take_in(model, X.iloc[N_TRAIN:-N_NEW])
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
        found["restarted"] = getattr(model, run)(X, start="restart")
        stream = copy.deepcopy(model)
        take_in(stream, X.iloc[:3])
        found["streamed"] = getattr(stream, run)(X.iloc[3:])
    for name in "params_", "log_likelihood_":
        if hasattr(model, name):
            found[name] = getattr(model, name)
    return {name: np.ravel(values).astype(float).tolist() for name, values in found.items()}


def main():
    folder = FOLDER / f"v{current_version()}"
    folder.mkdir(parents=True, exist_ok=True)
    for name in CASES:
        path = folder / f"{name}.json"
        if not path.exists():
            model, X = fitted(name)
            rows = X.set_axis(X.index.strftime("%Y-%m-%d")).to_dict("split")
            expected = json.dumps({"rows": rows, "answers": answers(model, X)})
            path.with_suffix(".expected").write_text(expected + "\n")
            save_model(model, path)
            print(f"Wrote {path.relative_to(FOLDER)}")


if __name__ == "__main__":
    main()
