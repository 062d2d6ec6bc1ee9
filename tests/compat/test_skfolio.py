import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import BaseCovariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone

from skfuzzyvol import DCC, GARCH, PriceCovariance
from skfuzzyvol.compat import DCCCovariance
from skfuzzyvol.exceptions import DataWarning
from tests.portfolio.markets import market

X = np.expm1(market() / 100)


def test_mean_risk_walks_forward_on_the_minimum_variance_weights():
    prior = EmpiricalPrior(covariance_estimator=DCCCovariance())
    optimiser = MeanRisk(prior_estimator=prior, min_weights=None, max_weights=None)
    periods = cross_val_predict(optimiser, X, cv=WalkForward(test_size=100, train_size=400))
    assert len(periods) == 2
    for first, period in zip((0, 100), periods, strict=True):
        weights = np.linalg.solve(DCC().fit(X[first : first + 400]).forecast()[0], np.ones(3))
        assert_allclose(period.weights, weights / weights.sum(), atol=1e-3)


def test_a_horizon_gives_the_mean_covariance_of_its_rows():
    estimator = clone(DCCCovariance(DCC(GARCH()))).set_params(horizon=20).fit(X)
    model = DCC(GARCH()).fit(X)
    assert isinstance(estimator, BaseCovariance)
    assert_allclose(estimator.covariance_, model.forecast(20).mean(axis=0))
    assert_allclose(estimator.location_, model.margin_params_["mu"])
    assert estimator.feature_names_in_.tolist() == X.columns.tolist()
    assert np.isfinite(estimator.score(X[-20:]))


def test_partial_fit_moves_the_state_on():
    estimator = DCCCovariance().partial_fit(X[:500]).partial_fit(X[500:550])
    assert_allclose(estimator.covariance_, DCC().fit(X[:500]).predict(X[500:])[50])


def test_an_unlisted_asset_is_not_investable():
    with pytest.warns(DataWarning, match="'late'"):
        covariance = DCCCovariance().fit(market(gaps=True).assign(late=np.nan)).covariance_
    assert np.isnan(covariance.diagonal()).tolist() == [False, False, False, True]


def test_a_variance_model_in_place_of_a_dcc_is_refused():
    with pytest.raises(TypeError, match=r"DCC\(GARCH\(\)\)"):
        DCCCovariance(GARCH()).fit(X)


def test_a_missing_package_is_named_on_first_use_only():
    program = (
        "import sys; sys.modules['skfolio'] = sys.modules['sktime'] = None\n"
        "import skfuzzyvol.compat; print('imported')\n"
        "from skfuzzyvol.compat import DCCCovariance"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert "pip install skfolio" in done.stderr


@pytest.mark.filterwarnings("ignore::skfuzzyvol.exceptions.DataWarning")
@pytest.mark.parametrize("model", [DCC(GARCH()), PriceCovariance(GARCH())])
def test_a_late_listing_comes_in_once_it_has_rows(model):
    late = X.assign(asset2=X["asset2"][320:])
    estimator = DCCCovariance(model).partial_fit(late[:300])
    assert np.isnan(estimator.covariance_[2, 2])
    expected = DCCCovariance(model).fit(X).covariance_
    assert_allclose(estimator.partial_fit(late[300:]).covariance_[2, 2], expected[2, 2], rtol=0.5)


@pytest.mark.parametrize("returns", [X, X.to_numpy()])
def test_price_covariance_gets_the_compounded_returns(returns):
    estimator = DCCCovariance(PriceCovariance(GARCH()), horizon=5)
    estimator.partial_fit(returns[:500]).partial_fit(returns[500:])
    prices = 50 * np.cumprod(1 + returns, axis=0)
    model = PriceCovariance(GARCH()).fit(prices[:500]).update(prices)
    assert_allclose(estimator.covariance_, model.covariance(5) / 5 / 100**2, rtol=1e-4)
