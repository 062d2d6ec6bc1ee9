"""Lepskiy and Suevalov's mean and sum of two inputs' rule weights."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import FuzzyGJRGARCH
from skfuzzyvol.switches import Past, Rules

LABELS = ("falls", "flat", "rises")
# The paper's Table 2: the dollar's conditions, then the index's.
DOLLAR = [(0, 0, 0.1), (0, 0.1, 1), (0, 0, 0.1)]
INDEX = [(0, 0, 0.1), (1, 0.6, 0.3), (0, 0, 0.1)]


@pytest.mark.parametrize(("combine", "divisor"), [("mean", 2), ("sum", 1)])
def test_the_threshold_is_the_centroid_of_the_nine_pairs(combine, divisor):
    texts = [
        f"IF {name} {LABELS[given]} THEN {LABELS[then]} WITH {table[given][then]}"
        for name, table in (("index", INDEX), ("dollar", DOLLAR))
        for given, then in product(range(3), repeat=2)
    ]
    inputs = np.random.default_rng(0).normal(size=(30, 2))
    switch, past = Rules(texts, combine=combine), Past(inputs[:, :1], inputs, ("index", "dollar"))
    grid, expected = np.linspace(-2, 2, 8001), []
    for row in inputs / inputs.std(axis=0):
        index, dollar = ([np.interp(x, [-1, 0, 1], peak) for peak in np.eye(3)] for x in row)
        union = np.zeros_like(grid)
        for i, j, then in product(range(3), repeat=3):
            cut = (INDEX[i][then] + DOLLAR[j][then]) / divisor * min(index[i], dollar[j])
            union = np.maximum(union, np.clip(1 - abs(grid - (then - 1)), 0, cut))
        expected.append(grid @ union / union.sum() * inputs[:, 0].std() / 10)
    assert_allclose(switch._threshold(past, switch.parameters(past)), expected, atol=1e-6)


def test_one_input_has_nothing_to_combine_and_six_are_too_many():
    X = np.random.default_rng(0).normal(size=(300, 6))
    plain, mean = (FuzzyGJRGARCH.published(switch__combine=c).fit(X[:, 0]) for c in (None, "mean"))
    assert plain.params_.equals(mean.params_)
    with pytest.raises(ValueError, match="number of inputs must be"):
        mean.fit(X)
    with pytest.raises(ValueError, match="combine must be one of"):
        FuzzyGJRGARCH(Rules(combine="max")).fit(X[:, 0])
