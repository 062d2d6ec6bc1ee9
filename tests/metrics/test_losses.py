import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skfuzzyvol.metrics import lafe, mafe, msfe, qlike

RNG = np.random.default_rng(0)
OBSERVED = np.append(9 * RNG.chisquare(1, 48), [0.0, np.nan])
FORECAST = RNG.uniform(4, 16, 50)
LOSSES = [qlike, msfe, mafe, lafe]


@pytest.mark.parametrize("form", [np.array, list, pd.Series, pd.DataFrame, pl.Series])
def test_losses_equal_plain_loops(form):
    pairs = list(zip(OBSERVED[:-1], FORECAST[:-1], strict=True))
    given = form(OBSERVED), form(FORECAST)
    assert qlike(*given) == pytest.approx(sum(math.log(f) + o / f for o, f in pairs) / 49)
    assert msfe(*given) == pytest.approx(sum((o - f) ** 2 for o, f in pairs) / 49)
    assert mafe(*given) == pytest.approx(sum(abs(o - f) for o, f in pairs) / 49)
    assert lafe(*given) == max(abs(o - f) for o, f in pairs)


def test_qlike_is_least_at_the_mean_and_shifts_with_the_unit():
    mean = np.full(50, np.nanmean(OBSERVED))
    assert qlike(OBSERVED, mean) < min(qlike(OBSERVED, mean * c) for c in (0.99, 1.01))
    shifted = qlike(OBSERVED, FORECAST) + math.log(1e-8)
    assert qlike(1e-8 * OBSERVED, 1e-8 * FORECAST) == pytest.approx(shifted)


def test_small_integers_do_not_wrap_and_levels_may_be_negative():
    assert msfe(np.array([0], np.uint8), np.array([200], np.uint8)) == 40_000
    assert mafe([-1, -2], [-3, 0]) == 2


@pytest.mark.parametrize("loss", LOSSES)
def test_a_forecast_may_be_missing_where_nothing_was_observed(loss):
    assert loss([np.nan, 4], [np.nan, 2]) == loss([4], [2])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("observed", "forecast", "message"),
    [
        ([1, 2], [1], "same length"),
        ([], [], "observed is empty"),
        ([np.nan], [1], "all NaN"),
        ([1, 2], [1, np.nan], "forecast is NaN in row 1"),
        ([1, 2], [1, np.inf], "forecast holds infinity in row 1"),
        ([1, "x"], [1, 2], "observed holds text"),
        ([[1, 2]], [1], "one column"),
        (pd.Series([1, 2]), pd.Series([1, 2], [1, 2]), "different indexes"),
    ],
)
def test_bad_input(loss, observed, forecast, message):
    with pytest.raises(ValueError, match=message):
        loss(observed, forecast)


def test_qlike_takes_variances_only():
    days = pd.date_range("2020-01-01", periods=2)
    with pytest.raises(ValueError, match=r"observed is negative in row 1 \(2020-01-02\)"):
        qlike(pd.Series([1, -1], days), [1, 1])
    with pytest.raises(ValueError, match="forecast is not positive in row 0"):
        qlike([1, 1], [0, 1])
