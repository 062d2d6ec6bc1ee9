import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.utils import check_estimator

from skfuzzyvol import GJRGARCH
from skfuzzyvol.compat import VolatilityForecaster
from skfuzzyvol.datasets import simulate_garch

Y = simulate_garch(600, gamma=0.1, beta=0.85)["return"].set_axis(
    pd.period_range("2020", periods=600, freq="D")
)
MODEL = GJRGARCH(distribution="t")


@pytest.fixture
def forecaster():
    return VolatilityForecaster(MODEL).fit(Y[:500])


@pytest.fixture
def model():
    return GJRGARCH(distribution="t").fit(Y[:500])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_sktimes_own_checks():
    results = check_estimator(
        VolatilityForecaster(MODEL, 200), raise_exceptions=True, verbose=False
    )
    assert set(results.values()) == {"PASSED"}


def test_variances_in_sample_and_ahead_are_the_models(forecaster, model):
    found = forecaster.predict_var(fh=[-2, 0, 1, 5])["return"]
    ahead = model.forecast(5)["variance"]
    assert found.index.tolist() == Y.index[[497, 499, 500, 504]].tolist()
    assert_allclose(found, [*model.conditional_variance_[[497, 499]], ahead[1], ahead[5]])
    assert_allclose(forecaster.predict(fh=[0, 3]), model.params_["mu"])
    assert_allclose(forecaster.predict_var(fh=[1, 5], cov=True), np.diag(ahead[[1, 5]]))


def test_an_interval_ends_at_the_value_at_risk_and_later_covers_new_paths(forecaster, model):
    interval = forecaster.predict_interval(fh=[1, 10], coverage=0.9).to_numpy()
    assert_allclose(-interval[0, 0], model.forecast(level=0.05)["value_at_risk"])
    returns = model.simulate(10, n_paths=20_000, random_state=1).returns[[0, 9]]
    inside = (interval[:, :1] < returns) & (returns < interval[:, 1:])
    assert_allclose(inside.mean(axis=1), 0.9, atol=0.012)


def test_update_takes_new_repeated_and_revised_rows(forecaster, model):
    def next_variance(y, **options):
        return forecaster.update(y, **options).predict_var(fh=1).iloc[0, 0]

    expected = model.predict(Y)
    assert_allclose(next_variance(Y[500:520], update_params=False), expected[520])
    assert_allclose(next_variance(Y[:540], update_params=False), expected[540])
    revised = Y.mask(Y.index == Y.index[538], -5.0)
    assert_allclose(
        next_variance(revised[530:545], update_params=False), model.predict(revised)[545]
    )
    assert_allclose(next_variance(Y[545:]), model.fit(revised).forecast()["variance"])
    with pytest.raises(ValueError, match="update_params=True"):
        next_variance(Y, update_params=False)


def test_the_distribution_is_the_fitted_one():
    heavy = np.random.default_rng(0).standard_t(4, 500)
    forecaster = VolatilityForecaster(MODEL).fit(pd.Series(heavy))
    found, alpha = forecaster.predict_proba(fh=[1, 5]), [0.001, 0.01, 0.4, 0.95]
    assert_allclose(found.quantile(alpha), forecaster.predict_quantiles(alpha=alpha), atol=0.05)
    assert_allclose(found.var(), forecaster.predict_var())
    nu, mean = forecaster.estimator_.params_[["nu", "mu"]]
    exact = stats.t(nu, mean, np.sqrt(found.var().iloc[0, 0] * (nu - 2) / nu))
    point = pd.DataFrame([[-4.0]], found.index[:1])
    assert_allclose(found.cdf(point), exact.cdf(-4), rtol=0.01)
    assert_allclose(found.pdf(point), exact.pdf(-4), rtol=0.03)
