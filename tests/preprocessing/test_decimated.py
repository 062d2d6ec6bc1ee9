import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose

from skfuzzyvol import HaarDecomposition


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("n_rows", [1, 5, 64, 101])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_the_coefficients_and_their_inverse_are_pywavelets(level, n_rows):
    X = np.random.default_rng(0).normal(size=(n_rows, 2))
    haar = HaarDecomposition(level).fit(X)
    ours, theirs = haar.decimate(X), pywt.wavedec(X, "haar", level=level, axis=0)
    for own, peer in zip([ours.approximation, *ours.details[::-1]], theirs, strict=True):
        assert_allclose(own, peer, atol=1e-14)
    assert_allclose(haar.inverse_transform(ours), X, atol=1e-14)
    changed = haar.inverse_transform(ours._replace(approximation=ours.approximation**2))
    expected = pywt.waverec([theirs[0] ** 2, *theirs[1:]], "haar", axis=0)
    assert_allclose(changed, expected[:n_rows], atol=1e-14)


@pytest.mark.parametrize("level", [0, 2])
def test_dates_names_and_gaps_come_back(level):
    X = pd.DataFrame({"close": [1, 3, np.nan, 4, 9, 2]}, pd.date_range("2020", periods=6))
    haar = HaarDecomposition(level).fit(X)
    pd.testing.assert_frame_equal(haar.inverse_transform(haar.decimate(X)), X)


def test_coefficients_of_the_wrong_length_are_refused():
    haar = HaarDecomposition(1).fit([1, 2, 3, 4])
    with pytest.raises(ValueError, match=r"approximation must have shape \(2, 1\)"):
        haar.inverse_transform(haar.decimate([1, 2, 3, 4])._replace(approximation=[1.0]))
    with pytest.raises(ValueError, match="nothing to transform"):
        haar.decimate([np.nan])
