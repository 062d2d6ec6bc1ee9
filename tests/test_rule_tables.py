"""Every fuzzy model's table says what its rules do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import is_regressor
from sklearn.exceptions import NotFittedError

import skfuzzyvol as sfv
from skfuzzyvol.io import load_model
from skfuzzyvol.volatility._switching.fuzzy_gjr import SWITCHES
from tests.io.make_fixtures import FOLDER
from tests.model_selection.models import prices, returns

RETURNS, PRICES = returns(holidays=[30]), prices()
MODELS = [
    sfv.TSFuzzyGARCH(),
    sfv.TSFuzzyGARCH(1),
    sfv.TSFuzzyGARCH(7, garch_order=0),
    sfv.TSFuzzyGARCH.published(),
    sfv.VSGARCH(),
    *(sfv.FuzzyGJRGARCH(switch) for switch in SWITCHES),
    sfv.HaarTSKRegressor(),
    sfv.HaarTSKRegressor.published(n_clusters=(2, 3)),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: "".join(repr(model).split()))
def test_shares_and_weights_are_those_of_the_memberships(model):
    with pytest.raises(NotFittedError):
        model.rule_table()
    X = PRICES if is_regressor(model) else RETURNS
    weights = model.fit(X[:400]).memberships(X, as_frame=True)
    assert_allclose(weights, model.memberships(X))
    table = model.update(X[400:450]).rule_table()
    assert list(table) == ["condition", "share", "weight", "fall", "rise", "memory"]
    assert table.index.is_unique and table.index.equals(weights.columns)
    assert weights.index.equals(X.index)
    assert_allclose(table["share"], weights[:400][X[:400].notna()].mean())
    assert_allclose(table["weight"], weights.iloc[450])
    assert all(column in table.attrs["legend"] for column in table.columns[1:])


@pytest.mark.parametrize("power", [1, 2])
def test_fall_rise_and_memory_are_what_the_model_does(power):
    model = sfv.TSFuzzyGARCH(1, power=power, slow_memory=40 if power == 1 else None).fit(RETURNS)
    rule, mu = model.rule_table().loc["always"], model.params_["mu"]
    today = model.forecast()["volatility"].item()
    calm, fall, rise = (
        model.predict([mu + move * today] + [mu] * 2, start="continue") ** (power / 2)
        for move in (0, -2, 2)
    )
    for name, path in ("fall", fall), ("rise", rise):
        lifted = (today**power + path[1] - calm[1]) ** (1 / power)
        assert rule[name] == pytest.approx(100 * (lifted / today - 1), abs=0.02)
    if power == 2:
        assert ((fall - calm)[2] / (fall - calm)[1]) ** rule["memory"] == pytest.approx(0.5)


def test_a_crisp_regime_meets_one_sign_only():
    model = sfv.FuzzyGJRGARCH("crisp", form="tgarch").fit(RETURNS)
    params, table = model.params_, model.rule_table()
    expected = [[np.nan, 200 * params["alpha_pos[1]"]], [200 * params["alpha_neg[1]"], np.nan]]
    assert_allclose(table.loc[["after a rise", "after a fall"], ["fall", "rise"]], expected)


def test_the_rules_on_further_columns_bear_their_names():
    X = pd.DataFrame({"oil": RETURNS, "dollar": RETURNS.to_numpy()[::-1]})
    names = sfv.TSFuzzyGARCH(2).fit(X).rule_table().index
    assert list(names) == ["trend down", "trend up", "dollar low", "dollar high"]


def test_a_series_that_zigzags_has_a_rule_that_expects_the_reverse():
    series = 10 + np.resize([1.0, -1.0], 300) + np.random.default_rng(0).normal(0, 0.01, 300)
    table = sfv.HaarTSKRegressor(n_clusters=1).fit(series).rule_table()
    assert_allclose(table[["fall", "rise", "memory"]], [[2, -2, 7]], atol=0.01)


def test_a_tsk_table_has_the_planted_slopes():
    X = pd.DataFrame({"x": np.linspace(-1, 1, 101)}, index=range(5, 106))
    model = sfv.TSKRegressor(2, m=1.1).fit(X, 1 + X["x"].abs())
    table = model.rule_table()
    assert list(table.index) == ["x low", "x high"]
    assert_allclose(table.iloc[:, 1:], [[0.5, 0, 1.5, -1], [0.5, 1, 1.5, 1]], atol=0.02)
    assert model.memberships(X, as_frame=True).loc[105, "x high"] == table["weight"].iloc[1]


@pytest.mark.parametrize("name", ["tsk", "haar_tsk", "ts_fuzzy_window", "switch_rules"])
def test_a_file_of_the_first_release_has_a_table(name):
    table = load_model(FOLDER / f"v1/{name}.json").rule_table()
    assert table["share"].sum() == pytest.approx(0 if name == "tsk" else 1)
