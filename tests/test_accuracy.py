"""The defaults' out-of-sample accuracy, by the measure of docs/accuracy.md."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from benchmarks import accuracy, rivals
from benchmarks.data import panel_returns
from benchmarks.scoring import MIN_TRAIN, against, losses, row_qlike
from skfuzzyvol import FIGARCH, GJRGARCH, FuzzyGJRGARCH, TSFuzzyGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.model_selection import walk_forward

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def panel(data):
    return panel_returns()


@pytest.fixture(scope="module")
def baseline(panel):
    return losses(GJRGARCH(), panel)


@pytest.fixture(scope="module")
def default(panel):
    return losses(TSFuzzyGARCH(), panel)


def test_the_default_beats_gjr(default, baseline):
    gaps = against(default, baseline)["difference"]
    assert len(gaps) == 24
    assert gaps.mean() <= -0.018
    assert (gaps < 0).sum() >= 21


def test_the_rules_earn_their_place(default, panel):
    gaps = against(default, losses(TSFuzzyGARCH(n_rules=1), panel))["difference"]
    assert (gaps < 0).sum() >= 16


def test_fuzzy_gjr_is_no_worse_than_gjr(baseline, panel):
    assert against(losses(FuzzyGJRGARCH(), panel), baseline)["difference"].mean() <= 0


def test_realized_variance_helps_as_a_regressor(data):
    rows = accuracy.realized()
    for name in ("GJRGARCH, regressor", "TSFuzzyGARCH, regressor"):
        assert rows[name]["gain from rv5"] > 0
        assert rows[name]["p_value"] < 0.01


def test_the_default_does_not_beat_the_true_model():
    rows = accuracy.simulated(6, [accuracy.BASELINE, accuracy.DEFAULT])
    assert 0 < rows[accuracy.BASELINE]["mean"] < rows[accuracy.DEFAULT]["mean"]


@pytest.fixture(scope="module")
def returns():
    return simulate_garch(MIN_TRAIN + 275, gamma=0.08)["return"]


def test_the_walk_scores_the_rows_that_arch_would(returns):
    variances, _, totals, _ = accuracy.walk_ours(GJRGARCH(), returns)
    expected = []
    for origin, stop in accuracy.blocks(returns):
        fit = arch_model(returns.to_numpy()[: stop - 1], o=1).fit(last_obs=origin, disp="off")
        expected.extend(
            fit.forecast(horizon=accuracy.HORIZON, start=origin - 1).variance.to_numpy()
        )
    np.testing.assert_allclose(variances, np.array(expected)[:, 0], rtol=0.002)
    np.testing.assert_allclose(totals, np.sum(expected, axis=1)[:: accuracy.HORIZON], rtol=0.002)


@pytest.mark.parametrize(
    "name", [accuracy.DEFAULT, "MultirateGARCH()", "EGARCH()", "APARCH()", 'EWMA(mean="zero")']
)
def test_a_crash_reaches_later_forecasts_only(returns, name):
    day = 250
    crashed = returns.copy()
    crashed.iloc[MIN_TRAIN + day] = -20
    walks = (accuracy.walk_ours(accuracy.OURS[name], each) for each in (returns, crashed))
    for calm, hit, last in zip(*walks, (day, day, day // accuracy.HORIZON), strict=False):
        assert np.flatnonzero(np.asarray(calm) != np.asarray(hit))[0] == last + 1


def test_the_rivals_are_scored_as_walk_forward_would(returns):
    X = returns.to_frame().set_axis(pd.bdate_range("2012-01-02", periods=len(returns)))
    found, failed = rivals.walk(FIGARCH(), X, None, MIN_TRAIN, 10)
    assert not failed
    for horizon in (1, 22):
        settings = {"min_train": MIN_TRAIN, "refit_every": rivals.REFIT_EVERY, "horizon": horizon}
        walk = walk_forward(FIGARCH(), X, **settings).loc[found[horizon].index]
        expected = row_qlike(walk["observed"], walk["forecast"])
        np.testing.assert_allclose(found[horizon], expected, atol=1e-3)
