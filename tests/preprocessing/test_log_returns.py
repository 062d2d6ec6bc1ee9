import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skfuzzyvol import GARCH, LogReturns
from skfuzzyvol.datasets import load_wti


def test_each_column_spans_its_own_gaps():
    prices = pd.DataFrame({"a": [np.nan, 10, 11, np.nan, 9], "b": [5, 6, np.nan, 7, 8.0]})
    expected = prices.apply(lambda column: np.log(column.dropna()).diff())
    pd.testing.assert_frame_equal(LogReturns(percent=False).fit_transform(prices), expected)
    assert_allclose(LogReturns().fit_transform(prices), 100 * expected)


def test_a_price_that_is_not_positive_names_its_date():
    prices = pd.Series([20.0, -37.6, 10.0], pd.date_range("2020-04-19", periods=3))
    with pytest.raises(ValueError, match="2020-04-20"):
        LogReturns().fit(prices)
    with pytest.raises(ValueError, match="2020-04-20"):
        LogReturns().fit(prices[:1]).transform(prices[1:])
    skipped = LogReturns(nonpositive="missing").fit_transform(prices)
    assert_allclose(skipped.iloc[:, 0], [np.nan, np.nan, 100 * np.log(0.5)])


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_pipeline_on_prices_is_the_model_on_returns(output):
    prices = load_wti()[:1200]
    returns = 100 * np.log(prices).diff()
    pipeline = make_pipeline(LogReturns().set_output(transform=output), GARCH()).fit(prices[:1000])
    assert_allclose(
        pipeline.predict(prices[1000:]), GARCH().fit(returns[:1000]).predict(returns[1000:])
    )
