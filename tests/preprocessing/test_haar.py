import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol import HaarDecomposition

SERIES = arrays(float, st.integers(1, 70), elements=st.floats(-1e3, 1e3), fill=st.nothing())
LEVELS = st.integers(0, 5)
WALK = np.random.default_rng(0).normal(size=101).cumsum()


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("length", [96, 101])
def test_whole_blocks_equal_pywavelets(level, length):
    smooth, *details = pywt.mra(WALK[:length], "haar", level, transform="dwt")
    parts = HaarDecomposition(level, causal=False).fit_transform(WALK[:length])
    assert_allclose(parts[:96], np.column_stack([smooth, *details[::-1]])[:96], atol=1e-12)


def test_an_unfinished_block_is_the_mean_of_its_rows():
    smooth = HaarDecomposition(3, causal=False, details=False).fit_transform(WALK)
    assert_allclose(smooth[96:], WALK[96:].mean())


def test_causal_parts_are_differences_of_trailing_means():
    padded = pd.Series(np.r_[[WALK[0]] * 7, WALK])
    means = np.column_stack([padded.rolling(2**level).mean()[7:] for level in range(4)])
    expected = np.column_stack([means[:, 3], -np.diff(means)])
    assert_allclose(HaarDecomposition(3).fit_transform(WALK), expected, atol=1e-12)


@pytest.mark.parametrize("causal", [True, False])
@given(SERIES, LEVELS)
def test_reconstruction_is_exact(causal, series, level):
    haar = HaarDecomposition(level, causal=causal)
    assert_allclose(haar.inverse_transform(haar.fit_transform(series))[:, 0], series, atol=1e-11)


@given(SERIES, LEVELS)
def test_blocks_conserve_energy(series, level):
    parts = HaarDecomposition(level, causal=False).fit_transform(series)
    assert np.square(parts).sum() == pytest.approx(np.square(series).sum(), rel=1e-12)


@given(SERIES, SERIES, LEVELS)
def test_later_rows_change_nothing(past, future, level):
    haar = HaarDecomposition(level)
    assert_array_equal(
        haar.fit_transform(np.r_[past, future])[: len(past)], haar.fit_transform(past)
    )


def test_blocks_look_ahead_and_the_docstring_says_so_first():
    assert HaarDecomposition(causal=False).fit_transform([0, 10])[0, 0] == 5
    assert "looks ahead" in HaarDecomposition.__doc__.splitlines()[0]


@pytest.mark.parametrize("causal", [True, False])
@pytest.mark.parametrize("cut", [3, 40, 45])
def test_later_rows_continue_the_earlier(causal, cut):
    haar = HaarDecomposition(3, causal=causal)
    whole = haar.fit_transform(WALK)
    assert_array_equal(haar.fit(WALK[:cut]).transform(WALK[cut:]), whole[cut:])
    assert_array_equal(
        haar.update(WALK[cut : cut + 2]).transform(WALK[cut + 2 :]), whole[cut + 2 :]
    )


def test_each_column_skips_its_own_missing_values():
    X = np.column_stack([WALK, WALK, np.full(101, np.nan)])
    X[[0, 9], 1] = np.nan
    haar = HaarDecomposition(2)
    parts = haar.fit_transform(X)
    assert_array_equal(parts[:, :3], haar.fit_transform(WALK))
    assert_array_equal(
        np.delete(parts[:, 3:6], [0, 9], 0), haar.fit_transform(np.delete(WALK, [0, 9]))
    )
    assert np.isnan(parts[[0, 9], 3:6]).all()
    assert np.isnan(parts[:, 6:]).all()


def test_names_and_dates_go_there_and_back():
    frame = pd.DataFrame({"a": WALK, "b": -WALK}, pd.date_range("2020", periods=101))
    haar = HaarDecomposition(1)
    parts = haar.fit_transform(frame)
    assert list(parts) == ["a_approximation", "a_detail_1", "b_approximation", "b_detail_1"]
    pd.testing.assert_frame_equal(haar.inverse_transform(parts), frame)
    with pytest.raises(ValueError, match="the 4 columns"):
        haar.inverse_transform(frame)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_set_output(library):
    parts = HaarDecomposition(2, details=False).set_output(transform=library).fit_transform(WALK)
    assert type(parts).__module__.startswith(library)
    assert list(parts.columns) == ["x0_approximation"]


@pytest.mark.parametrize("bad", [{"level": -1}, {"level": 99}, {"causal": "no"}, {"details": None}])
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        HaarDecomposition(**bad).fit(WALK)
