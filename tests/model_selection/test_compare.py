import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from skfuzzyvol import GARCH, GJRGARCH, HaarTSKRegressor, LogReturns
from skfuzzyvol.metrics import diebold_mariano, model_confidence_set
from skfuzzyvol.model_selection import compare, walk_forward
from tests.model_selection.models import Faulty, prices, returns

MODELS = {"GARCH": GARCH(), "GJR": GJRGARCH(), "far too high": GARCH(fixed={"omega": 60.0})}
PLAN = {"min_train": 400, "refit_every": 100}


@pytest.mark.parametrize(
    ("plan", "loss", "baseline"),
    [({}, None, None), ({"horizon": 3}, "mafe", "GJR"), ({"window": 300, "y": True}, "msfe", None)],
)
def test_the_table_follows_from_the_walks(plan, loss, baseline):
    X, plan = returns(600, holidays=[450, 599]), PLAN | plan
    if "y" in plan:
        plan["y"] = X**2 + 1
    table = compare(MODELS, X, loss=loss, baseline=baseline, size=0.2, random_state=3, **plan)
    assert table.index.tolist() == list(MODELS) and table.index.name == "model"
    baseline, losses = baseline or "GARCH", {}
    for name, model in MODELS.items():
        walk = walk_forward(model, X, **plan).dropna()
        error = (walk["observed"] - walk["forecast"]).abs()
        qlike = np.log(walk["forecast"]) + walk["observed"] / walk["forecast"]
        rows = pd.DataFrame({"qlike": qlike, "msfe": error**2, "mafe": error})
        assert_allclose(table.loc[name, [*rows, "lafe"]].tolist(), [*rows.mean(), error.max()])
        losses[name] = rows[loss or "qlike"]
    losses = pd.DataFrame(losses)
    assert_allclose(table["difference"], losses.mean() - losses[baseline].mean(), atol=1e-9)
    for name in MODELS:
        test = diebold_mariano(losses[name], losses[baseline], horizon=plan.get("horizon", 1))
        assert_allclose(table.loc[name, "p_value"], np.nan if name == baseline else test.p_value)
    kept = model_confidence_set(losses, size=0.2, random_state=3)
    assert_allclose(table["confidence_set_p_value"], kept["p_value"])
    assert table["in_confidence_set"].tolist() == kept["included"].tolist()
    assert not table.loc["far too high", "in_confidence_set"]


def test_pipelines_on_prices_equal_models_on_returns():
    series = prices(600)
    pipelines = {name: make_pipeline(LogReturns(), model) for name, model in MODELS.items()}
    expected = compare(MODELS, 100 * np.log(series).diff(), **PLAN)
    assert_frame_equal(compare(pipelines, series, **PLAN), expected, rtol=1e-6)


def test_levels_are_compared_by_squared_error():
    X = prices(500)
    models = {s: HaarTSKRegressor(n_clusters=2, shrinkage=float(s)) for s in ("1", "0")}
    table = compare(models, X, **PLAN)
    assert "qlike" not in table
    assert table.loc["1", "msfe"] == pytest.approx((X.diff()[400:] ** 2).mean())
    assert table.loc["0", "difference"] == pytest.approx(table["msfe"].diff()["0"])


def test_equal_models_tie_and_failed_refits_are_counted():
    models = {"a": Faulty(), "b": Faulty(), "c": Faulty(raises=[500])}
    with pytest.warns(ConvergenceWarning, match="1 of 2 refits"):
        table = compare(models, returns(600), **PLAN)
    assert table["converged"].tolist() == [1, 1, 0.5]
    assert table.loc["b", ["difference", "p_value"]].tolist() == [0, 1]


@pytest.mark.slow
def test_workers_and_progress_change_nothing(capsys):
    X, plan = returns(), {"min_train": 400}
    serial = compare(MODELS, X, **plan)
    assert capsys.readouterr() == ("", "")
    parallel = compare(MODELS, X, n_jobs=2, progress=True, **plan)
    assert_frame_equal(parallel, serial, check_exact=True)
    assert "GJRGARCH" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([GARCH(), GJRGARCH()], {}, "dict of at least two"),
        ({"a": GARCH()}, {}, "dict of at least two"),
        ({"a": GARCH(), "b": HaarTSKRegressor()}, {}, "levels and of variances"),
        ({"a": GARCH(), "b": "GJR"}, {}, "needs a predict method"),
        ({"a": GARCH(), "b": GARCH(mean="ar")}, {}, "(?s)mean must be.*walk-forward of 'b'"),
        ({"a": HaarTSKRegressor(), "b": HaarTSKRegressor()}, {"loss": "qlike"}, "loss must be"),
        (MODELS, {"loss": "lafe"}, "loss must be"),
        (MODELS, {"baseline": "EGARCH"}, "baseline must be one of 'GARCH'"),
        (MODELS, {"size": 0.9}, "size must be"),
    ],
)
def test_bad_input(models, options, message):
    with pytest.raises(ValueError, match=message):
        compare(models, returns(), **PLAN, **options)


def test_different_units_are_refused():
    models = {str(p): make_pipeline(LogReturns(percent=p), GARCH()) for p in (True, False)}
    with pytest.raises(ValueError, match="forecast different series"):
        compare(models, prices(), **PLAN)
