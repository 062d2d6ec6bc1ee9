"""How rows are read and placed. The contract itself is tested in tests/common."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol import GARCH
from tests.common.estimators import dated, series_for

X = series_for(GARCH(), n_rows=3000)


def test_a_few_equal_rows_cannot_fake_a_replay():
    train, test = X[:300].copy(), X[300:400].copy()
    train[:9] = test[:9] = [0, 0, 0, 0, 0, 0, 0.5, 0, 0]
    model = GARCH().fit(train)
    for rows in test, test[:5], test[:1]:
        assert_array_equal(model.predict(rows), model.predict(rows, start="continue"))
    assert_array_equal(model.predict(train[:20]), model.conditional_variance_[:20])


def test_dates_outrank_equal_rows():
    series = dated(np.tile(X[:300], 2))
    model = GARCH().fit(series[:300])
    assert_array_equal(model.predict(series[300:]), model.predict(X[:300], start="continue"))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.tz_localize("Asia/Tokyo"),
        lambda index: index.to_period("D"),
        lambda index: index.date,
        lambda index: index.strftime("%Y-%m-%d"),
        lambda index: index.as_unit("s"),
    ],
)
def test_every_kind_of_date_counts(relabel):
    series = dated(X[:300])
    series.index = relabel(series.index)
    model = GARCH().fit(series)
    assert_array_equal(model.predict(series.iloc[100:]), model.conditional_variance_[100:])
    with pytest.raises(ValueError, match="out of order"):
        model.predict(series.iloc[[5, 5]])


def test_a_stream_refuses_old_dates_and_places_the_ones_it_keeps():
    series = dated(X)
    model = GARCH().fit(series[:300])
    expected = model.predict(series)
    for first in range(300, 3000, 100):
        model.update(series[first : first + 100])
    with pytest.raises(ValueError, match="new rows only"):
        model.update(series[-1:])
    for first in 0, 200, 2500, 2999:
        assert_allclose(model.predict(series[first:]), expected[first:])
    with pytest.raises(ValueError, match="no longer kept"):
        model.predict(series[1000:])


def test_updating_with_the_training_rows_warns():
    with pytest.warns(UserWarning, match="second time"):
        GARCH().fit(X[:300]).update(X[:310])


def test_columns_and_targets_must_match():
    frame = pd.DataFrame({"a": X[:300], "b": X[:300] ** 2})
    model = GARCH(exogenous=True).fit(frame)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[["b", "a"]])
    with pytest.raises(ValueError, match="each of the 300 rows"):
        model.fit(frame, frame["b"][1:])
    with pytest.raises(ValueError, match="different dates"):
        GARCH().fit(dated(X)[:300], dated(X**2)[1:301])
    with pytest.raises(ValueError, match="start must be"):
        model.predict(frame, start="again")


def test_a_replay_is_known_through_float32_and_missing_rows():
    model = GARCH().fit(np.append(np.nan, X[:300]))
    expected = model.conditional_variance_[1:]
    assert_allclose(model.predict(X[:400].astype(np.float32))[:300], expected, rtol=1e-6)
    assert_allclose(model.predict(np.append([np.nan, np.nan], X[:300]))[2:], expected)
