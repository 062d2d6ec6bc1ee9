import numpy as np
import pytest
from sklearn.metrics import r2_score

from skfuzzyvol import HaarTSKRegressor
from skfuzzyvol.exceptions import DataWarning
from tests.model_selection.models import prices

pytestmark = pytest.mark.filterwarnings("error")


def test_a_change_of_unit_is_named_in_fit_and_in_later_rows():
    X = prices(holidays=[449])
    broken = X * np.where(np.arange(len(X)) < 450, 1, 100)
    model = HaarTSKRegressor(n_clusters=2).fit(X[:450])
    model.predict(X[450:451])
    for method, rows in (
        (model.predict, broken[450:451]),
        (model.predict, broken),
        (model.fit, broken),
    ):
        with pytest.warns(DataWarning, match=f"impossible.*{X.index[450]:%F}"):
            method(rows)


def test_score_takes_weights():
    X = prices()
    model, weights = HaarTSKRegressor(n_clusters=2).fit(X[:400]), np.arange(len(X) - 400)
    expected = r2_score(X[400:], model.predict(X[400:]), sample_weight=weights)
    assert model.score(X[400:], sample_weight=weights) == pytest.approx(expected)
