import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import EWMA, PriceCovariance
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.portfolio import stress_test
from skfuzzyvol.portfolio._stress import worst_days
from tests.portfolio.markets import prices_of

INDEX, *NOISE = np.random.default_rng(0).normal(size=(4, 1200))
X = prices_of(
    pd.DataFrame(
        {
            "index": INDEX,
            "fragile": np.where(INDEX < 0, 2, 0.5) * INDEX + 0.3 * NOISE[0] + 0.6,
            "late": 1.5 * INDEX + 0.3 * NOISE[1],
            "weekly": 0.8 * INDEX + 0.3 * NOISE[2],
        }
    )
)


@pytest.fixture(scope="module")
def model():
    with pytest.warns(DataWarning):
        return PriceCovariance(EWMA()).fit(X.assign(late=X["late"][700:], weekly=X["weekly"][::5]))


def test_others_move_as_on_days_like_the_shock(model):
    fall, rise = (stress_test(model, "equal", shocks={"index": at}) for at in (-3, 3))
    assert fall["source"].tolist() == ["shock", "implied", "implied", "implied"]
    assert_allclose(fall["return"].iloc[[0, 2, 3]], [-3, -4.5, -2.4], rtol=0.12)
    assert fall.loc["fragile", "return"] < -1.3 * rise.loc["fragile", "return"]
    assert_allclose(fall["gain"], fall["return"] / 4)


def test_several_shocks_hold_exactly_and_need_not_be_held(model):
    table = stress_test(model, positions={"late": -1000}, shocks={"index": -5, "late": 10})
    assert_allclose(table.loc[["index", "late"], "return"], [-5, 10])
    assert_allclose(table["gain"], [0, 0, -100, 0])


def test_a_period_is_replayed_with_stand_ins_for_late_listings(model):
    with pytest.warns(DataWarning, match="'late': no prices for some of the period"):
        table = stress_test(model, "equal", period=(X.index[101], X.index[110]))
    actual = 100 * (X.iloc[110] / X.iloc[100] - 1)
    assert table["source"].tolist() == ["observed", "observed", "stand-in", "observed"]
    assert_allclose(table["return"].drop("late"), actual.drop("late"))
    assert table.loc["late", "return"] == pytest.approx(actual["late"], abs=2)


def test_the_worst_days_are_those_of_the_prices(model):
    gains = X.pct_change() @ [100, 200, 0, 0]
    assert_allclose(worst_days(model, positions=[100, 200, 0, 0])["gain"], gains.nsmallest(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pass either shocks"),
        ({"shocks": {"other": -5}}, "shocks name 'other'"),
        ({"shocks": {"index": -120}}, "simple return in percent"),
        ({"period": "1990"}, "No return lies in the period"),
        ({"period": "soon"}, "period must be a date"),
    ],
)
def test_bad_scenarios_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        stress_test(model, "equal", **options)
