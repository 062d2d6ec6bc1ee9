"""Implied volatility and volume, on a market whose variance they are planted to reveal."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfuzzyvol import AutoFuzzyVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.metrics import qlike
from skfuzzyvol.volatility._haar.optional_inputs import OptionalInput, initial_state

pytestmark = pytest.mark.filterwarnings("error::skfuzzyvol.exceptions.DataWarning")
NAMES, TRAIN = ["implied", "market_implied", "volume"], 2000


def market(n_rows=4000):
    """Stochastic volatility with leverage. Each input knows the next row's variance."""
    z, news, rumours, *noise = np.random.default_rng(0).normal(size=(6, n_rows))
    next_log = lfilter([1], [1, -0.97], 0.1 * (0.8 * news - 0.6 * z))
    volatility = np.exp(np.append(0, (next_log + 0.15 * rumours)[:-1]))
    columns = {
        "return": volatility * z,
        "implied": 16 * np.exp(0.7 * next_log + 0.01 * noise[0]),
        "market_implied": 20 * np.exp(0.5 * next_log + 0.02 * noise[1]),
        "volume": 1e6 * np.exp(0.3 * np.abs(z) + 0.4 * rumours + 0.1 * noise[2]),
    }
    return pd.DataFrame(columns, pd.bdate_range("2016-01-01", periods=n_rows))


X = market()
every_input = pytest.mark.parametrize("name", NAMES)


def forecasts(table):
    return AutoFuzzyVolatility().fit(table[:TRAIN]).predict(table[TRAIN:])


@pytest.fixture(scope="module")
def plain():
    return forecasts(X[["return"]])


@pytest.fixture(scope="module")
def model():
    return AutoFuzzyVolatility().fit(X[:TRAIN])


def gain_over(plain, table):
    squares = X["return"][TRAIN:] ** 2
    return qlike(squares, plain) - qlike(squares, forecasts(table))


@pytest.mark.parametrize(("name", "least"), zip(NAMES, [0.03, 0.02, 0.003], strict=True))
def test_an_informative_input_helps(plain, name, least):
    assert gain_over(plain, X[["return", name]]) > least


@pytest.mark.parametrize("name", NAMES[1:])
def test_an_unrelated_input_does_no_harm(plain, name):
    assert gain_over(plain, X[["return"]].assign(**{name: X[name].to_numpy()[::-1]})) > -0.001


def test_the_features_are_haar_details_of_the_logarithm():
    values, variances = X["implied"].to_numpy()[:700], X["volume"].to_numpy()[:700]
    unused = OptionalInput(name="implied", coefficients=np.empty(0))
    found = unused.features(initial_state(), values, np.zeros(700), variances)[0][-1]

    def average(series, memory):
        mean = 0.0
        for count, value in enumerate(np.log(series), 1):
            mean += (value - mean) / min(count, memory)
        return mean

    averages = [average(values, memory) for memory in (1, 3, 10, 60, 500)]
    assert_allclose(
        found, [*-np.diff(averages), np.log(variances[-1]) - average(variances, 500), 1]
    )


def test_units_and_letter_case_do_not_matter(model):
    other = (X * [1, 0.01, 100, 1e-3]).rename(columns=str.title)
    assert_allclose(forecasts(other), model.predict(X[TRAIN:]), rtol=1e-7)


@every_input
@pytest.mark.parametrize("missing", [np.nan, 0.0, "filled forward"])
def test_without_an_input_the_forecast_returns_smoothly_to_that_of_prices(plain, name, missing):
    table = X[["return", name]].copy()
    table.iloc[TRAIN + 500 :, 1] = (
        table.iloc[TRAIN + 499, 1] if isinstance(missing, str) else missing
    )
    effect = np.log(forecasts(table) / plain)
    assert 0.2 < effect[501] / effect[500] < 2
    assert_allclose(effect[600:], 0, atol=1e-8)


@pytest.mark.parametrize("known_from", [TRAIN - 30, TRAIN + 100])
def test_an_input_may_begin_late(plain, known_from):
    table = X[["return", "implied"]].copy()
    table.iloc[:known_from, 1] = np.nan
    assert gain_over(plain, table) > 0.02


@pytest.mark.parametrize(("name", "factor"), [("implied", 0.01), ("volume", 1000), ("volume", 4)])
def test_a_change_of_unit_or_a_split_is_soon_forgotten(name, factor):
    table = X[["return", name]]
    changed = table.copy()
    changed.iloc[TRAIN + 100 :, 1] *= factor
    assert_allclose(forecasts(changed)[115:], forecasts(table)[115:], rtol=0.2)


@given(st.integers(1, 60), st.sampled_from(NAMES))
def test_a_value_first_moves_the_forecast_of_the_next_row(model, row, name):
    table = X[TRAIN : TRAIN + 70]
    changed = table.copy()
    if name == "market_implied":  # It counts only where the instrument's own is missing.
        table, changed = table.assign(implied=np.nan), changed.assign(implied=np.nan)
    changed.loc[table.index[row], name] *= 1.5
    assert (model.predict(changed) != model.predict(table)).argmax() == row + 1


@given(st.lists(st.integers(1, 39), max_size=3, unique=True))
def test_chunks_and_saving_change_nothing(model, tmp_path_factory, cuts):
    table, stream = X[TRAIN : TRAIN + 50].copy(), copy.deepcopy(model)
    table.iloc[10:14, 1:] = table.iloc[20, 0] = np.nan
    for first, last in zip([0, *sorted(cuts)], [*sorted(cuts), 40], strict=True):
        stream.update(table[first:last])
    save_model(stream, path := tmp_path_factory.mktemp("saved") / "model.json")
    assert_allclose(load_model(path).predict(table[40:]), model.predict(table)[40:], rtol=1e-10)


def test_an_input_carries_on_to_later_steps_and_shows_in_the_rules(model):
    last = X[TRAIN : TRAIN + 5]
    calm, tense = (
        copy.deepcopy(model).update(last.assign(implied=last["implied"] * rise))
        for rise in (1, 1.3)
    )
    assert (tense.forecast(22)["variance"] > 1.1 * calm.forecast(22)["variance"]).all()
    ratios = tense.explain() / calm.explain()
    assert ratios.pop("implied volatility") > 1.3
    assert_allclose(ratios, 1)
    assert tense.explain().prod() == pytest.approx(tense.forecast()["variance"][1])
    assert tense.inputs_ == NAMES and (tense.rule_table()["after_implied"] > 0).all()
    assert "if the implied volatility rises" in tense.rules()[0]


@every_input
def test_an_input_that_saw_the_future_is_named_and_delayed(name):
    table = X[["return", name]]
    with pytest.warns(DataWarning, match=f"'{name}' seems to look ahead"):
        leaky = forecasts(table.assign(**{name: table[name].shift(-1)}))
    assert_allclose(leaky, forecasts(table), rtol=0.01)


def test_the_index_of_a_market_that_closes_later_is_used_a_row_late(model):
    assert model.params_["market_implied.lag"] == 0
    # A third of the news behind each close of the index comes after the instrument's close.
    later = np.exp(
        np.log(X["market_implied"]).rolling(2).apply(lambda it: it @ [0.67, 0.33], raw=True)
    )
    table = X[["return"]].assign(market_implied=later.shift(-1))
    assert AutoFuzzyVolatility().fit(table[:TRAIN]).params_["market_implied.lag"] == 1
    too_short_to_tell = X[["return", "market_implied"]][:100].copy()
    too_short_to_tell.iloc[:90, 1] = np.nan
    assert AutoFuzzyVolatility().fit(too_short_to_tell).params_["market_implied.lag"] == 1


def test_bad_columns_are_named():
    with pytest.raises(ValueError, match="must come last"):
        AutoFuzzyVolatility().fit(X[["return", "volume"]].assign(range=1.0))
    with pytest.warns(DataWarning, match="'implied' is negative in row"):
        AutoFuzzyVolatility().fit(X[["return"]].assign(implied=X["implied"].diff())[:300])
