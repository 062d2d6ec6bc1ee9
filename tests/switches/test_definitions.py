"""Each switch against its definition, by brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol import FuzzyGJRGARCH
from skfuzzyvol.fuzzy._mamdani import Rule, centroid, parse_rule
from skfuzzyvol.switches import BaasKwakernaak, Crisp, Histogram, Past, Rules, SShape

RETURNS = 3 * np.random.default_rng(0).standard_t(5, 300)
UNIVERSE = np.linspace(-2, 2, 40_001)


def switch_values(switch, X=RETURNS):
    return FuzzyGJRGARCH(switch, form="gjr", mean="zero").fit(X).memberships(X)[:, 0]


def centroid_by_quadrature(heights):
    cut = [
        np.clip(1 - np.abs(UNIVERSE - peak), 0, h)
        for peak, h in zip((-1, 0, 1), heights, strict=True)
    ]
    union = np.max(cut, axis=0)
    return (UNIVERSE * union).sum() / union.sum() if union.any() else 0.0


def test_crisp():
    assert_array_equal(switch_values(Crisp()), [0.5, *(RETURNS[:-1] > 0)])


def test_s_shape():
    expected = np.interp(RETURNS[:-2], [0.25 - 0.4, 0.25 + 0.4], [0, 1])
    assert_allclose(switch_values(SShape(2, center=0.25, half_width=0.4))[2:], expected, atol=1e-12)


def test_histogram():
    edges = [np.histogram(RETURNS[t - 4 : t])[1] for t in range(4, len(RETURNS))]
    expected = [(each[0] + each[-1]) / 2 > 0.3 for each in edges]
    assert_array_equal(switch_values(Histogram(4, threshold=0.3))[4:], expected)


@pytest.mark.parametrize(("threshold", "spread"), [(0.0, 1.0), (3.0, 4.0)])
def test_baas_kwakernaak_is_the_supremum(threshold, spread):
    grid = np.linspace(-30, 30, 60_001)
    # The best j at or below each i.
    reachable = np.maximum.accumulate(np.clip(1 - np.abs(grid - threshold) / spread, 0, 1))
    expected = []
    for t in range(8, len(RETURNS)):
        counts, edges = np.histogram(RETURNS[t - 8 : t], 4)
        heights = np.concatenate([[0], counts / counts.max(), [0]])[np.searchsorted(edges, grid)]
        expected.append(np.minimum(heights, reachable).max())
    switch = BaasKwakernaak(8, n_bins=4, threshold=threshold, spread=spread)
    assert_allclose(switch_values(switch)[8:], expected, atol=2e-3)


def test_a_window_of_identical_returns_is_one_bar():
    switch, window = BaasKwakernaak(3), np.full((1, 3), 0.5)
    bins = switch.prepare(Past(window, window[:, -1:], ("x0",)))
    assert switch.degree(bins, {"threshold": 1.0, "spread": 2.0}).tolist() == [0.75]


@settings(max_examples=50)
@given(heights=st.tuples(*[st.just(0.0) | st.floats(0.01, 1)] * 3))
def test_the_centroid(heights):
    assert centroid(np.array(heights)[:, None])[0] == pytest.approx(
        centroid_by_quadrature(heights), abs=1e-4
    )


def test_rules_by_mamdani_inference():
    X = np.random.default_rng(1).standard_normal((300, 2)) * [3, 0.5]
    rules = [
        "IF x1 rises AND x0 falls THEN falls WITH 0.9",
        "if x1 is falls then threshold rises with 0.6",
        "IF x1 flat THEN x0 is flat WITH .2",
    ]
    switch = Rules(rules, delay=2)
    past = Past(X[:, :1], X, ("x0", "x1"))
    thresholds = []
    for own, dollar in X / X.std(axis=0):
        falls = 0.9 * min(np.interp(dollar, [0, 1], [0, 1]), np.interp(own, [-1, 0], [1, 0]))
        flat, rises = (
            0.2 * np.interp(dollar, [-1, 0, 1], [0, 1, 0]),
            0.6 * np.interp(dollar, [-1, 0], [1, 0]),
        )
        thresholds.append(X[:, 0].std() / 10 * centroid_by_quadrature([falls, flat, rises]))
    assert_allclose(switch._threshold(past, switch.parameters(past)), thresholds, atol=1e-4)
    assert_array_equal(switch_values(switch, X)[2:], X[:-2, 0] >= thresholds[1:-1])


def test_column_names_may_hold_spaces_and_keywords():
    rule = parse_rule(
        "IF oil and gas rises AND S&P 500 is flat THEN rises", ("S&P 500", "oil and gas")
    )
    assert rule == Rule(((1, 2), (0, 1)), 2, None)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["IF x0 soars THEN falls"], "Cannot read"),
        (["IF x0 falls OR x0 flat THEN falls"], "names 'x0 falls OR x0'"),
        (["IF usd falls THEN falls"], r"names 'usd', but X has \['x0'\]"),
        (["IF x0 falls THEN gold falls"], "must conclude"),
        (["IF x0 falls THEN falls WITH 2"], "from 0 to 1"),
        (["IF x0 falls THEN falls"] * 2, "same conditions"),
        ("IF x0 falls THEN falls", "list of sentences"),
    ],
)
def test_a_bad_rule_is_explained(rules, message):
    with pytest.raises(ValueError, match=message):
        switch_values(Rules(rules))
