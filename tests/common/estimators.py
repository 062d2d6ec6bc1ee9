"""Every estimator that the common suite runs over. A new one takes one line here."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import skfuzzyvol as sfv
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.volatility._switching.fuzzy_gjr import SWITCHES

SWITCHED = [
    sfv.FuzzyGJRGARCH(s, form=f) for s, f in product(SWITCHES, ("gjr", "tgarch", "vsgarch"))
]
VARIANCE_MODELS = [
    sfv.GARCH(),
    sfv.GARCH(arch_order=2, garch_order=2, mean="zero", initial_variance="sample"),
    sfv.GJRGARCH(),
    sfv.GJRGARCH(distribution="t"),
    sfv.TGARCH(),
    sfv.VSGARCH(),
    sfv.TSFuzzyGARCH(),
    sfv.TSFuzzyGARCH(2, rule_input="returns", memory=3, membership="trapezoidal"),
    sfv.TSFuzzyGARCH.published(centers=None, variances=None),
    sfv.TSFuzzyGARCH(centers="cmeans", variance_scale=4),
    sfv.MultirateGARCH(asymmetric=True, distribution="t"),
    sfv.FuzzyGJRGARCH(),
    sfv.ARSplineGARCH(),
    sfv.ARSplineGARCH.published(),
    sfv.MultirateGARCH(),
    sfv.MultirateGARCH.published(),
    sfv.HaarTSKVariance(),
    sfv.HaarTSKVariance.pretrained(distribution="t"),
    sfv.CalendarVolatility(sfv.GJRGARCH()),
    sfv.AverageVolatility([sfv.GARCH(), sfv.TGARCH()]),
    sfv.AutoFuzzyVolatility(),
    *SWITCHED,
    sfv.EGARCH(),
    sfv.APARCH(),
    sfv.FIGARCH(),
    sfv.ComponentGARCH(),
    sfv.MF2GARCH(),
    sfv.EWMA(None),
    sfv.GJRGARCH(ar_order=2),
    sfv.EGARCH(ar_order=1),
    sfv.TSFuzzyGARCH(2, ma_order=1),
    sfv.RealizedGARCH(exogenous=False),
    sfv.HAR(exogenous=False),
    sfv.HAR(exogenous=False, log=True, loss="qlike"),
]
# One of each class, for tests of what the base class does for them all.
FAMILIES = list({type(model): model for model in reversed(VARIANCE_MODELS)}.values())
# Those that read a further column, which is positive.
READ_COLUMNS = [
    sfv.GARCH(exogenous=True),
    sfv.TGARCH(exogenous=True),
    sfv.TSFuzzyGARCH(),
    sfv.TSFuzzyGARCH(exogenous=True),
    sfv.FuzzyGJRGARCH.published(),
    sfv.ARSplineGARCH(exogenous=True),
    sfv.RealizedGARCH(),
    sfv.HAR(),
    sfv.HAR(log=True),
    sfv.MultirateGARCH(),
    sfv.MultirateGARCH.published(),
    sfv.HaarTSKVariance(),
    sfv.CalendarVolatility(sfv.GARCH(exogenous=True)),
    sfv.AutoFuzzyVolatility(),
]
FORECASTERS = [*VARIANCE_MODELS, sfv.HaarTSKRegressor(), sfv.HaarTSKRegressor.published()]
TRANSFORMERS = [
    sfv.LogReturns(),
    sfv.BarReturns(),
    sfv.HaarDecomposition(level=2),
    sfv.MovingAverageFeatures(),
]
TIME_ORDERED = FORECASTERS + TRANSFORMERS
TABULAR = [sfv.FuzzyCMeans(), sfv.TSKRegressor()]


def over(estimators):
    cases = [pytest.param(e, marks=[pytest.mark.slow] * (e in SWITCHED)) for e in estimators]
    return pytest.mark.parametrize("estimator", cases, ids=lambda e: "".join(repr(e).split()))


def is_variance_model(estimator):
    return hasattr(estimator, "value_at_risk")


def series_for(estimator, seed=0, n_rows=400):
    """Returns for a variance model and prices for the others, far from a variance of 1."""
    returns = simulate_garch(n_rows, mu=0.1, omega=0.4, gamma=0.12, beta=0.85, random_state=seed)
    returns = returns["return"].to_numpy(copy=True)
    return returns if is_variance_model(estimator) else 50 * np.exp(returns.cumsum() / 100)


def dated(values):
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=len(values)))


def run(estimator, X, **placing):
    method = estimator.predict if hasattr(estimator, "predict") else estimator.transform
    return np.asarray(method(X, **placing))
