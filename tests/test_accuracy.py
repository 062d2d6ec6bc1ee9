"""The defaults' out-of-sample accuracy, by the measure of docs/accuracy.md."""

import numpy as np
import pytest

from benchmarks import accuracy
from benchmarks.data import panel_returns
from benchmarks.scoring import MIN_TRAIN, against, losses
from skfuzzyvol import GJRGARCH, FuzzyGJRGARCH, TSFuzzyGARCH
from skfuzzyvol.datasets import simulate_garch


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


def test_both_libraries_are_scored_on_the_same_rows(returns):
    ours, theirs = accuracy.walk_ours(GJRGARCH(), returns), accuracy.walk_arch({}, returns)
    for mine, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(mine, other, rtol=0.002)


@pytest.mark.parametrize(
    ("walk", "setting"),
    [
        (accuracy.walk_ours, accuracy.OURS[accuracy.DEFAULT]),
        (accuracy.walk_ours, accuracy.OURS["MultirateGARCH()"]),
        *((accuracy.walk_arch, options) for options in accuracy.ARCH.values()),
        (accuracy.walk_ewma, accuracy.DECAY),
    ],
)
def test_a_crash_reaches_later_forecasts_only(returns, walk, setting):
    day = 250
    crashed = returns.copy()
    crashed.iloc[MIN_TRAIN + day] = -20
    firsts = day, day, day // accuracy.HORIZON
    for calm, hit, last in zip(
        walk(setting, returns), walk(setting, crashed), firsts, strict=False
    ):
        assert np.flatnonzero(np.asarray(calm) != np.asarray(hit))[0] == last + 1
