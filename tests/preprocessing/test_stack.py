import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol.preprocessing import stack_periods


@pytest.fixture
def hourly():
    """Irregular hours over ten weeks, with whole days absent."""
    rng = np.random.default_rng(0)
    stamps = pd.date_range("2020-03-02", periods=24 * 70, freq="h")
    stamps = stamps[(rng.random(len(stamps)) < 0.3) & (stamps.day_of_week < 5)]
    return pd.Series(rng.standard_normal(len(stamps)), stamps)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("period", ["D", "W", "ME", "6h", pd.offsets.Week(weekday=2)])
def test_rows_are_the_groups_of_resample(hourly, period, zone):
    hourly = hourly.tz_localize(zone)
    groups = {label: group for label, group in hourly.resample(period) if len(group)}
    X = stack_periods(hourly, period)
    assert list(X.index) == list(groups)
    assert X.shape[1] == 1 + max(map(len, groups.values()))
    for row, group in zip(X.to_numpy(), groups.values(), strict=True):
        assert_allclose(row[0], group.sum())
        assert_array_equal(row[1 : 1 + len(group)], group)
        assert np.isnan(row[1 + len(group) :]).all()


def test_a_count_labels_a_row_by_its_last_step_and_pads_the_last_row(hourly):
    X = stack_periods(hourly.iloc[:10], 4)
    assert list(X.index) == list(hourly.index[[3, 7, 9]])
    assert_array_equal(X.iloc[:, 1:].to_numpy().ravel(), [*hourly.iloc[:10], np.nan, np.nan])


def test_missing_values_keep_their_place_and_an_empty_period_is_missing():
    X = stack_periods([np.nan, 2, np.nan, np.nan], 2)
    assert_array_equal(X, [[2, np.nan, 2], [np.nan] * 3])


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_dated_slow_series_is_matched_by_period(hourly, zone):
    slow = pd.Series([7.0, 8.0, 9.0], pd.to_datetime(["2020-03-01", "2020-03-02", "2020-03-04"]))
    X = stack_periods(hourly.tz_localize(zone), "D", slow=slow)
    assert_array_equal(X["slow"].iloc[:5], [7, 8, np.nan, 9, np.nan])
    assert X.iloc[0, 1:].isna().all()
    assert_array_equal(X.iloc[1:, 1:], stack_periods(hourly, "D").iloc[:, 1:])


def test_an_undated_slow_series_is_matched_by_position():
    assert_array_equal(stack_periods([1, 2, 3, 4], 2, slow=[8, 9]), [[8, 1, 2], [9, 3, 4]])


def test_chunks_of_a_given_width_join_up(hourly):
    chunks = [stack_periods(day, "D", n_fast=24) for _, day in hourly.groupby(hourly.index.date)]
    whole = stack_periods(hourly, "D", n_fast=24)
    pd.testing.assert_frame_equal(pd.concat(chunks), whole, check_freq=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: stack_periods(x.to_numpy(), "D"), "needs dates"),
        (lambda x: stack_periods(x, "daily"), "pandas frequency"),
        (lambda x: stack_periods(x, 0), "at least 1"),
        (lambda x: stack_periods(x, 2.5), "whole number"),
        (lambda x: stack_periods(x, 10**9), "above the limit"),
        (lambda x: stack_periods(x, "D", n_fast=2), "n_fast is 2, but the period 2020"),
        (lambda x: stack_periods(x, "D", slow=x), "is a second one"),
        (lambda x: stack_periods(x, "W", slow=[1.0]), "each of the 10 periods"),
        (lambda x: stack_periods(x[::-1], "D"), "out of order"),
        (lambda x: stack_periods(pd.concat([x, x], axis=1), "D"), "one series"),
    ],
)
def test_bad_input_is_named(hourly, call, message):
    with pytest.raises(ValueError, match=message):
        call(hourly)
