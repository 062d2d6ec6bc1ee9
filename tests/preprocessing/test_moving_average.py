import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol import MovingAverageFeatures

PRICES = 100 + np.random.default_rng(0).normal(size=60).cumsum()


@pytest.mark.parametrize("window", [2, 6, 60, 61])
@pytest.mark.parametrize("percent", [True, False])
def test_equals_a_rolling_mean_over_the_observed_rows(window, percent):
    prices = pd.DataFrame({"close": np.insert(PRICES, [0, 20], np.nan)})
    average = prices.close.dropna().rolling(window).mean().reindex(prices.index)
    deviation = 100 * (prices.close / average - 1) if percent else prices.close - average
    features = MovingAverageFeatures(window, percent=percent).fit_transform(prices)
    assert list(features) == ["close_average", "close_deviation"]
    assert_allclose(features, np.column_stack([average, deviation]), atol=1e-11)


@pytest.mark.parametrize("cut", [2, 30])
def test_later_rows_continue_the_earlier(cut):
    moving = MovingAverageFeatures()
    whole = moving.fit_transform(PRICES)
    assert_array_equal(moving.fit_transform(PRICES[:cut]), whole[:cut])
    assert_array_equal(moving.transform(PRICES[cut:]), whole[cut:])


@pytest.mark.filterwarnings("error")
def test_a_percent_of_zero_is_missing():
    assert_array_equal(MovingAverageFeatures(2).fit_transform([-1, 1])[1], [0, np.nan])


@pytest.mark.parametrize("bad", [{"window": 1}, {"window": 2.5}, {"percent": "yes"}])
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        MovingAverageFeatures(**bad).fit(PRICES)
