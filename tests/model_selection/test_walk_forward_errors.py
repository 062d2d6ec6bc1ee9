import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skfuzzyvol import GARCH, HaarTSKRegressor, LogReturns
from skfuzzyvol.model_selection import walk_forward
from tests.model_selection.models import prices, returns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_train": 0}, "min_train must be"),
        ({"min_train": 0.8}, "min_train must be"),
        ({"min_train": 460}, "leaves none of the 460 rows"),
        ({"refit_every": 0}, "refit_every must be"),
        ({"window": 0}, "window must be"),
        ({"window": 1}, "only 1 sample"),
        ({"horizon": 0}, "horizon must be"),
        ({"var_levels": [0.99]}, "pass level=0.01"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"n_jobs": "all"}, "n_jobs must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"X": returns()[::-1]}, "out of order"),
        ({"y": np.ones(10)}, "each of the 460 rows"),
        ({"y": np.where(np.arange(460) == 450, -1, 1)}, "y is negative in row 450"),
        ({"estimator": GARCH(distribution="cauchy")}, "^distribution must be one of"),
        ({"estimator": GARCH(distribution="cauchy"), "n_jobs": 2}, "^distribution must be one of"),
        ({"estimator": make_pipeline(LogReturns(), GARCH())}, "Prices must be positive"),
        ({"estimator": LogReturns()}, "needs a predict method, which LogReturns lacks"),
        ({"estimator": LinearRegression(), "X": returns().to_frame()}, "requires y"),
        ({"estimator": HaarTSKRegressor(n_clusters=2), "var_levels": 0.01}, "a variance model"),
        (
            {"estimator": LinearRegression(), "X": np.eye(460, 2), "y": np.ones(460), "horizon": 2},
            "horizon > 1 needs a model with forecast",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_is_reported_as_itself(change, message):
    with pytest.raises(ValueError, match=message):
        walk_forward(**{"estimator": GARCH(), "X": returns(), "min_train": 400, **change})


def test_a_class_is_not_an_estimator():
    with pytest.raises(TypeError, match=r"such as GARCH\(\)"):
        walk_forward(GARCH, returns(), min_train=400)


def test_a_late_bad_price_can_be_found():
    series = prices().to_numpy(copy=True)
    series[433] = 0
    with pytest.raises(ValueError, match=r"(?s)row 3 holds 0.*row 0 is row 430 of X"):
        walk_forward(make_pipeline(LogReturns(), GARCH()), series, min_train=400, refit_every=10)
