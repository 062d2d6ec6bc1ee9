"""Row t of every backtest is what `forecast` says when the data end before t, given t's date."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skfuzzyvol as sfv
from skfuzzyvol.model_selection import compare, forecast_panel, walk_forward
from skfuzzyvol.modeling import RecursiveModel
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio
from tests.volatility.bars import brownian_bars
from tests.volatility.test_modeling import Mondays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N_TRAIN, N_TEST = 400, 30
DATES = pd.bdate_range("2016-01-04", periods=N_TRAIN + N_TEST)
# Reports that give an echo, the last of them among the test rows.
REPORTS = DATES[25::65]
BARS = brownian_bars(np.where(DATES.isin(REPORTS), 36.0, 1.0), seed=3)
OTHER = brownian_bars(np.ones(len(DATES)), seed=4)
RISK = ["value_at_risk_0.01", "expected_shortfall_0.01"]


class MondayGARCH(RecursiveModel):
    def make_dynamics(self, sample):
        return Mondays()


ON_RETURNS = {
    "auto": sfv.AutoFuzzyVolatility(),
    "earnings": sfv.AutoFuzzyVolatility(earnings=REPORTS),
    "events": sfv.CalendarVolatility(sfv.GJRGARCH(ar_order=1), events=DATES[3::9]),
    "dated weights": MondayGARCH(),
    "nested": sfv.CalendarVolatility(MondayGARCH()),
    "average": sfv.AverageVolatility([sfv.CalendarVolatility(sfv.GARCH()), sfv.EWMA()]),
}
ON_BARS = {
    "prices": sfv.PriceVolatility(sfv.AutoFuzzyVolatility(earnings=REPORTS)),
    "pipeline": make_pipeline(sfv.BarReturns(), sfv.AutoFuzzyVolatility()),
}

# Each is a kind, a first row and a length. Twelve flat rows are a halt.
faults = st.lists(
    st.tuples(
        st.sampled_from(["gap", "holiday", "halt"]),
        st.integers(N_TRAIN - 15, N_TRAIN + N_TEST - 5),
        st.sampled_from([1, 2, 4, 12]),
    ),
    max_size=3,
)
HARD = [("halt", N_TRAIN + 1, 12), ("gap", N_TRAIN + 14, 4), ("holiday", N_TRAIN + 20, 2)]
few = settings(max_examples=max(settings().max_examples // 12, 1), deadline=None)
few = settings(few, suppress_health_check=list(HealthCheck))


def damaged(bars, faults, listed=0):
    """Return bars with rows blanked, dropped or frozen, and none before the listing."""
    bars, is_open = bars.copy(), np.ones(len(bars), bool)
    bars.iloc[:listed] = np.nan
    for kind, first, length in faults:
        rows = slice(first, min(first + length, len(bars) - 1))
        if kind == "holiday":
            is_open[rows] = False
        else:
            bars.iloc[rows] = np.nan if kind == "gap" else bars["close"].ffill().iloc[first - 1]
    return bars[is_open]


def returns_of(bars):
    return (100 * np.log(bars["close"].dropna()).diff()).reindex(bars.index)


def live(fitted, X, t, horizon=1):
    """Forecast row t from a copy of a model that is shown no row from t on."""
    model, new = copy.deepcopy(fitted), X.iloc[N_TRAIN:t]
    if hasattr(model, "steps"):
        model, new = model[-1], model[0].transform(new, start="continue") if len(new) else new
    if len(new):
        model.update(new, start="continue")
    dates = pd.bdate_range(X.index[t], periods=horizon)
    row = model.forecast(horizon, level=[0.01], dates=dates).iloc[-1]
    return row[["cumulative_variance", *RISK]].to_numpy(float)


def walked(model, X, **options):
    walk = walk_forward(model, X, min_train=N_TRAIN, refit_every=99, var_levels=0.01, **options)
    return walk[["forecast", *RISK]]


@pytest.mark.parametrize("name", ON_RETURNS | ON_BARS)
@few
@given(faults=faults, listed=st.sampled_from([0, 90]))
@example(faults=HARD, listed=90)
def test_one_step(name, faults, listed):
    bars = damaged(BARS, faults, listed)
    model, X = (ON_BARS[name], bars) if name in ON_BARS else (ON_RETURNS[name], returns_of(bars))
    if len(X) <= N_TRAIN:
        return
    fitted = clone(model).fit(X.iloc[:N_TRAIN])
    expected = [live(fitted, X, t) for t in range(N_TRAIN, len(X))]
    assert_allclose(walked(model, X), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["earnings", "average"])
def test_several_steps(name):
    X = returns_of(damaged(BARS, HARD))
    walk, fitted = walked(ON_RETURNS[name], X, horizon=3), clone(ON_RETURNS[name]).fit(X[:N_TRAIN])
    for t in N_TRAIN + np.array([0, 12, 14, 15, 18, 20]):
        assert_allclose(walk.iloc[t - N_TRAIN], live(fitted, X, t, 3), rtol=1e-9)


@pytest.mark.parametrize("name", ["auto", "earnings"])
def test_a_refit_on_every_row_and_a_panel_are_a_fit_to_the_rows_before(name):
    X, model = returns_of(damaged(BARS, [("gap", N_TRAIN + 14, 2)]))[:-12], ON_RETURNS[name]
    walk = walk_forward(model, X, min_train=N_TRAIN + 13)["forecast"]
    cut = pd.DataFrame({date: X[X.index < date] for date in walk.index}).add_prefix("before ")
    for date, forecast in walk.items():
        own = cut[[f"before {date}"]][cut.index < date]
        assert forecast_panel(model, own)["variance"].item() == pytest.approx(forecast, rel=1e-9)


def test_compare_scores_the_live_forecasts():
    X = returns_of(damaged(BARS, HARD))
    models = {name: ON_RETURNS[name] for name in ("auto", "events")}
    table = compare(models, X, min_train=N_TRAIN, refit_every=99)
    fitted = clone(models["auto"]).fit(X[:N_TRAIN])
    variances = [live(fitted, X, t)[0] for t in range(N_TRAIN, len(X))]
    assert table.loc["auto", "msfe"] == pytest.approx(((X[N_TRAIN:] ** 2 - variances) ** 2).mean())


@few
@given(faults=faults, others=faults)
@example(faults=HARD, others=[("gap", N_TRAIN + 16, 4)])
def test_a_portfolio(faults, others):
    columns = {"a": damaged(BARS, faults), "b": damaged(OTHER, others, listed=90)}
    X = pd.DataFrame({name: returns_of(bars) for name, bars in columns.items()})
    if len(X) <= N_TRAIN:
        return
    model = sfv.DCC(sfv.CalendarVolatility(sfv.GARCH()))
    walk = walk_forward_portfolio(model, X, [0.6, 0.4], min_train=N_TRAIN, refit_every=99)
    model.fit(X[:N_TRAIN])
    seed = [
        int(np.random.default_rng(0).integers(2**63)),
        N_TRAIN,
    ]  # As the backtest fills in gaps.
    for t in range(N_TRAIN, len(X)):
        risk = portfolio_risk(
            model, [0.6, 0.4], dates=X.index[t : t + 1], random_state=seed
        ).forecast
        if X.iloc[t].notna().any():
            assert walk.loc[X.index[t], RISK[0]] == pytest.approx(risk["value_at_risk"].item())
        model.update(X[t : t + 1], start="continue")
