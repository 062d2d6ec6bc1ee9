"""Streaming, units, look-ahead and hard data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone

from skfuzzyvol import MultirateGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.preprocessing import stack_periods

RETURNS = simulate_garch(3000, mu=0.03, alpha=0.1, beta=0.87)["return"].to_numpy()
STACKED = stack_periods(RETURNS, 5).to_numpy(copy=True)
STACKED[::7, 4:] = STACKED[[40, 41, 310]] = STACKED[90, 1:] = np.nan
CASES = {
    "one column": (MultirateGARCH(), STACKED[:, :1]),
    "fast": (MultirateGARCH(arch_order=2, garch_order=2), STACKED),
    "arma": (MultirateGARCH(mean="arma", loss="squared_error"), STACKED),
    "published": (MultirateGARCH.published(), STACKED),
}
REALIZED = np.nansum(STACKED[:, 1:] ** 2, axis=1) * 1.5


@pytest.fixture(params=CASES)
def case(request):
    model, X = CASES[request.param]
    return clone(model).set_params(keep_history=True), X.copy()


@pytest.mark.parametrize("y", [None, REALIZED], ids=["no y", "y"])
def test_any_chunking_gives_the_same_state(case, y):
    model, X = case
    whole, forecasts = clone(model).fit(X, y), []
    for chunk in np.split(np.arange(600), [1, 2, 3, 19, 40, 42, 300, 301]):
        model.partial_fit(X[chunk], None if y is None else y[chunk])
        forecasts += list(model.conditional_variance_)
    assert_array_equal(forecasts, whole.conditional_variance_)
    assert_equal(model._history.state, whole._history.state)
    pd.testing.assert_frame_equal(model.params_history_, whole.params_history_, check_exact=True)
    assert (model.log_likelihood_, model.n_iter_) == (whole.log_likelihood_, 597)
    assert whole.log_likelihood_ == pytest.approx(np.nansum(whole.score_samples(X)))


def test_predict_is_a_live_stream_on_a_copy(case):
    model, X = case
    before = pickle.dumps(model.fit(X[:400]))
    predicted = model.predict(X[400:])
    assert_array_equal(model.predict(X)[400:], predicted)
    assert pickle.dumps(model) == before
    live = []
    for row in X[400:450]:
        live.append(model.forecast()["variance"].item())
        model.partial_fit(row[None])
    assert_array_equal(live, predicted[:50])


def test_fit_is_a_reset(case):
    model, X = case
    expected = model.fit(X).conditional_variance_
    assert_array_equal(model.fit(3 * X[::-1]).fit(X).conditional_variance_, expected)
    assert len(model.params_history_) == len(X)


def test_update_holds_the_coefficients_and_runs_their_recursion():
    model = MultirateGARCH().fit(RETURNS[:500])
    params, h = model.params_, model.forecast()["variance"].item()
    for value in RETURNS[500:600]:
        h = (
            params["omega"]
            + params["alpha[1]"] * (value - params["mu"]) ** 2
            + params["beta[1]"] * h
        )
    model.update(RETURNS[500:501]).update(RETURNS[501:600])
    pd.testing.assert_series_equal(model.params_, params)
    assert model.forecast()["variance"].item() == pytest.approx(h, rel=1e-12)


def test_rows_are_replayed_as_they_were_taken_in():
    dates = pd.bdate_range("2001-01-01", periods=600)
    X, y = pd.DataFrame(STACKED, dates), pd.Series(REALIZED, dates)
    model = MultirateGARCH(keep_history=True).fit(X[:400], y[:400])
    fitted, later = model.conditional_variance_, model.predict(X[400:])
    assert_array_equal(model.predict(X), [*fitted, *later])
    assert_array_equal(model.predict(X[41:450]), [*fitted[41:], *later[:50]])
    assert model.params_history_.index.equals(dates[:400])
    # Without a y, a model that has had one does not adapt.
    assert_array_equal(model.update(X[400:500]).predict(X[500:]), later[100:])
    plain = MultirateGARCH().fit(X[:400]).update(X[400:500])
    assert_array_equal(plain.predict(X[450:])[50:], plain.predict(X[500:]))


@pytest.mark.parametrize("factor", [1e-2, 1e4, 1e-20])
def test_results_do_not_depend_on_the_unit(case, factor):
    model, X = case
    scaled = clone(model).fit(factor * X)
    model.fit(X)
    assert_allclose(scaled.conditional_variance_, factor**2 * model.conditional_variance_, 1e-6)
    assert_allclose(scaled.value_at_risk(factor * X), factor * model.value_at_risk(X), 1e-6)
    assert_allclose(scaled.forecast(3)["variance"], factor**2 * model.forecast(3)["variance"], 1e-6)


@pytest.mark.parametrize("row", [1, 2, 10, 20, 21, 70, 400])
@pytest.mark.parametrize("y", [None, REALIZED], ids=["no y", "y"])
def test_even_fit_does_not_look_ahead(case, row, y):
    model, X = case
    changed = np.where(np.arange(600) >= row, 9.0, 1.0)
    before = clone(model).fit(X, y)
    after = model.fit(X * changed[:, None], None if y is None else y * changed)
    assert_array_equal(
        after.conditional_variance_[: row + 1], before.conditional_variance_[: row + 1]
    )
    assert after.conditional_variance_[row + 1] != before.conditional_variance_[row + 1]
    # After a fit to y, the returns' scale is an estimate from the training rows, as in any model.
    ours, theirs = (
        after.predict_frame(X * changed[:, None], start="restart"),
        before.predict_frame(X),
    )
    losses = [(frame["value_at_risk_0.01"] + frame["mean"])[row] for frame in (ours, theirs)]
    assert ours["mean"][row] == pytest.approx(theirs["mean"][row])
    assert losses[0] / after.shock_scale_ == pytest.approx(losses[1] / before.shock_scale_)
    assert y is not None or after.shock_scale_ == 1


def test_the_first_forecast():
    model = MultirateGARCH().fit(RETURNS)
    assert model.conditional_variance_[0] == RETURNS[0] ** 2
    assert model.predict([50.0, 1.0], start="restart")[0] == RETURNS[0] ** 2
    given = MultirateGARCH(initial_variance=4).partial_fit([0.0, 1e-9, 1.0]).conditional_variance_
    assert given[0] == pytest.approx(4)
    assert given.min() > 3


def test_leading_zero_and_missing_rows_wait_for_the_unit():
    X = np.r_[np.nan, 0, 0, RETURNS[:300]]
    whole, stream = MultirateGARCH().fit(X), MultirateGARCH()
    assert_array_equal(whole.conditional_variance_[:4], RETURNS[0] ** 2)
    assert whole.log_likelihood_ == pytest.approx(np.nansum(whole.score_samples(X)))
    assert_array_equal(stream.partial_fit(X[:1]).partial_fit(X[1:3]).conditional_variance_, 1)
    with pytest.raises(ValueError, match="nothing to simulate"):
        stream.simulate(2)
    assert_equal(stream.partial_fit(X[3:])._history.state, whole._history.state)
    assert_array_equal(stream.predict(X), whole.conditional_variance_)


def test_memory_does_not_grow_with_the_stream():
    model, rng, sizes = MultirateGARCH(), np.random.default_rng(0), []
    for _ in range(400):
        sizes.append(len(pickle.dumps(model.partial_fit(rng.standard_normal(64)))))
    assert max(sizes[200:]) <= max(sizes[:50]) + 8


@pytest.mark.parametrize("idle", [0.0, 0.25], ids=["zeros", "constant"])
@pytest.mark.parametrize("make", [MultirateGARCH, MultirateGARCH.published])
def test_it_recovers_from_20000_idle_rows(make, idle):
    model = make(forgetting=0.95).fit(RETURNS[:1000])
    undisturbed = model.predict(RETURNS[1000:])
    during = model.partial_fit(np.full(20_000, idle)).conditional_variance_
    assert np.isfinite(during).all()
    assert (during > 0).all()
    ratio = model.predict(RETURNS[1000:])[300:] / undisturbed[300:]
    assert np.median(np.abs(np.log(ratio))) < 0.05


def test_one_crash_does_not_own_the_fit():
    crashed = RETURNS.copy()
    crashed[1500] = -50 * RETURNS.std()

    def damage(loss):
        calm, hit = (MultirateGARCH(loss=loss).fit(x) for x in (RETURNS, crashed))
        return np.abs(np.log(hit.conditional_variance_ / calm.conditional_variance_))[1800:].mean()

    assert damage("likelihood") < 0.1
    assert damage("squared_error") > 0.3


@pytest.mark.parametrize("jump", [10.0, 0.1])
def test_it_follows_a_hundredfold_jump_in_variance(jump):
    truth = np.where(np.arange(2000) < 1000, 1, jump)
    h = MultirateGARCH().fit(truth * np.random.default_rng(0).standard_normal(2000))
    assert 0.7 < np.median((h.conditional_variance_ / truth**2)[1200:]) < 1.5


def test_mostly_zeros():
    returns = RETURNS * (np.random.default_rng(0).random(3000) > 0.6)
    h = MultirateGARCH().fit(returns).conditional_variance_[250:]
    assert np.mean(returns[250:] ** 2 / h) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("n_rows", [13, 40, 100])
@pytest.mark.parametrize("make", [MultirateGARCH, MultirateGARCH.published])
def test_a_short_sample_with_the_largest_return_first(make, n_rows):
    returns = np.r_[-8, RETURNS[1:n_rows]]
    with pytest.warns(UserWarning, match="short sample"):
        variance = make().fit(returns).forecast(5)["variance"]
    assert variance.between(returns.var() / 10, returns.var() * 10).all()


def test_a_row_that_overflows_is_refused_and_leaves_the_stream_intact():
    model = MultirateGARCH().fit(RETURNS)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"up to 1e\+200"):
        model.partial_fit([1.0, 1e200])
    assert pickle.dumps(model) == before


def test_a_stream_refuses_changed_parameters_and_old_dates():
    returns = pd.Series(RETURNS, pd.bdate_range("2001-01-01", periods=3000))
    model = MultirateGARCH().partial_fit(returns[:10])
    with pytest.raises(ValueError, match="new rows only"):
        model.partial_fit(returns[9:20])
    with pytest.raises(ValueError, match="forgetting changed"):
        model.set_params(forgetting=0.9).partial_fit(returns[10:20])
