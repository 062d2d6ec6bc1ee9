import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch.bootstrap import MCS, StationaryBootstrap, optimal_block_length
from scipy.signal import lfilter

from skfuzzyvol.metrics._confidence_set import _block_size, _p_values, model_confidence_set


def make_losses(seed=0):
    """Autocorrelated, so that a wrong block length would show."""
    noise = lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=(400, 6)), axis=0)
    means = np.array([0.3, 0, 0.2, 1.2, 0.1, 0.45])
    return pd.DataFrame(5 + means + noise * [1, 1, 2, 1, 0.5, 1], columns=list("abcdef"))


def arch_p_values(losses, **options):
    mcs = MCS(losses, size=0.1, seed=1, **options)
    mcs.compute()
    return mcs.pvalues["Pvalue"][losses.columns].to_numpy()


@pytest.mark.parametrize(("seed", "block_size"), [(0, 20), (1, 1), (2, 5)])
def test_agrees_with_arch_within_simulation_error(seed, block_size):
    losses = make_losses(seed)
    expected = arch_p_values(losses, reps=10_000, block_size=block_size)
    result = model_confidence_set(losses, block_size=block_size)
    assert list(result.index) == list(losses.columns)
    np.testing.assert_allclose(result["p_value"], expected, atol=0.02)
    np.testing.assert_array_equal(result["included"], expected >= 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_equals_arch_on_the_same_resamples(seed):
    losses = make_losses(seed)
    values = losses.to_numpy()
    samples = StationaryBootstrap(20, values, seed=1).bootstrap(300)
    noise = np.array([sample.mean(axis=0) for (sample,), _ in samples]) - values.mean(axis=0)
    np.testing.assert_array_equal(_p_values(values, noise), arch_p_values(losses, reps=300))


def test_the_seed_decides_the_result():
    losses = make_losses()
    first = model_confidence_set(losses, n_resamples=500, random_state=3)
    same = model_confidence_set(losses, n_resamples=500, random_state=np.random.default_rng(3))
    assert first.equals(same)
    assert not first.equals(model_confidence_set(losses, n_resamples=500, random_state=4))


@pytest.mark.parametrize("model", list("abcdef"))
def test_a_copy_of_a_model_changes_nothing(model):
    losses = make_losses()
    expected = model_confidence_set(losses, n_resamples=500)["p_value"]
    copies = losses.assign(copy=losses[model], rounded=np.nextafter(losses[model], np.inf))
    result = model_confidence_set(copies, n_resamples=500)["p_value"]
    assert list(result) == [*expected, expected[model], expected[model]]


@pytest.mark.filterwarnings("error")
def test_losses_without_noise():
    assert list(model_confidence_set(np.zeros((9, 3)))["p_value"]) == [1, 1, 1]
    assert list(model_confidence_set(np.ones((9, 3)) * [2, 1, 1])["p_value"]) == [0, 1, 1]


def test_units_containers_and_missing_rows_do_not_matter():
    losses = make_losses()
    expected = model_confidence_set(losses.drop(index=5), n_resamples=500)
    losses.loc[5, "c"] = np.nan
    for same in losses * 1e-20, pl.DataFrame(losses.to_dict("list")), dict(losses):
        pd.testing.assert_frame_equal(model_confidence_set(same, n_resamples=500), expected)


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        ([1, 2, 3], {}, "at least 2 models"),
        ([[1, 2], [np.nan, 1]], {}, "at least 2 rows"),
        ({"a": [1, 2], "b": [np.nan, np.nan]}, {}, "model 'b' are all NaN"),
        ([[1, 2], [np.inf, 1]], {}, "infinity in row 1"),
        (np.eye(3), {"size": 0.9}, "pass size=0.1"),
        (np.eye(3), {"block_size": 4}, "block_size must be"),
        (np.eye(3), {"n_resamples": 10**9}, "above the limit"),
    ],
)
def test_bad_input_is_named(losses, options, message):
    with pytest.raises(ValueError, match=message):
        model_confidence_set(losses, **options)


def test_the_default_block_is_near_archs_optimal_length():
    losses = make_losses()
    expected = optimal_block_length(losses.sub(losses.mean(axis=1), axis=0))["stationary"].mean()
    assert _block_size(losses.to_numpy()) == pytest.approx(expected, rel=0.25)


def test_equal_models_are_dropped_about_as_often_as_size_says():
    samples = np.random.default_rng(1).normal(size=(150, 100, 8)) ** 2
    sets = [model_confidence_set(losses, n_resamples=200) for losses in samples]
    assert 0.04 < np.mean([not each["included"].all() for each in sets]) < 0.17
