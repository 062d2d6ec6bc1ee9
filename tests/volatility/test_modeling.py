"""Models and switches that users write."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import FuzzyGJRGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.modeling import (
    Dynamics,
    Equation,
    Parameter,
    RecursiveModel,
    Source,
    Term,
    garch_terms,
)
from skfuzzyvol.switches import Smooth, Switch

RETURNS = simulate_garch(3000, gamma=0.08)["return"].to_numpy()


class Mondays(Dynamics):
    reads_dates = True
    lag: int = 0
    row: int = 1

    def equation(self, sample):
        garch = garch_terms(sample, 1, 0)
        extra = Parameter("monday", 0.0, lower=0.0, unit=sample.typical)
        source = Source.CONSTANT if self.lag == 0 else Source.SHOCK
        return Equation([*garch.terms, Term(extra, source, self.lag, self.row)], [garch.loads()])

    def weights(self, params, rows, carry, dates):
        weights = np.ones((2, len(rows) + 1, rows.shape[1]))
        weights[1] = (pd.DatetimeIndex(dates).day_of_week == 0)[:, None]
        return weights, carry


def model_of(dynamics):
    return type("Mine", (RecursiveModel,), {"make_dynamics": lambda self, sample: dynamics})()


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_a_model_sees_the_dates_of_its_rows_and_of_the_steps_ahead(zone):
    dates = pd.bdate_range(end="2024-03-07", periods=3000, tz=zone)  # It ends on a Thursday.
    noise = np.random.default_rng(0).standard_normal(3000)
    returns = pd.Series(noise * np.where(dates.day_of_week == 0, 3, 1), dates)
    model = model_of(Mondays()).fit(returns)
    assert model.params_["monday"] == pytest.approx(8, rel=0.15)
    assert ((model.predict(returns[2000:]) > 5) == (dates[2000:].day_of_week == 0)).all()
    assert (model.forecast(3)["variance"] > 5).tolist() == [False, True, False]
    ahead = model.forecast(2, dates=["2024-03-01", "2024-03-11", "2024-03-12"])
    assert (ahead["variance"] > 5).tolist() == [True, False]
    assert ahead["date"].tolist() == list(pd.date_range("2024-03-11", periods=2, tz=zone))


@pytest.mark.parametrize(("mistake", "message"), [({"row": 2}, "shape"), ({"lag": -1}, "lag")])
def test_a_mistake_in_an_equation_never_reaches_a_kernel(mistake, message):
    with pytest.raises(ValueError, match=message):
        model_of(Mondays(**mistake)).fit(pd.Series(RETURNS, pd.bdate_range("2000", periods=3000)))


class Ramp(Switch):
    def __init__(self, name="width", estimated=False):
        self.name, self.estimated = name, estimated

    def parameters(self, past):
        return {self.name: Smooth([1.0], 0.1, 5) if self.estimated else 7.0}

    def degree(self, past, params):
        return (past.window[:, -1] / params[self.name] + 0.5).clip(0, 1)


@pytest.mark.parametrize("name", ["shock_scale", "mu", "omega_pos", "names", "min_share"])
def test_a_switch_may_call_its_constants_anything(name):
    ours, theirs = (FuzzyGJRGARCH(Ramp(each)).fit(RETURNS) for each in ("width", name))
    assert_allclose(theirs.value_at_risk(RETURNS), ours.value_at_risk(RETURNS), rtol=1e-12)


def test_two_estimates_cannot_share_a_name():
    with pytest.raises(ValueError, match="called 'mu'"):
        FuzzyGJRGARCH(Ramp("mu", estimated=True)).fit(RETURNS)


def test_the_example_of_the_first_manual_still_runs():
    from skfuzzyvol._engine.recursion import SHOCK
    from skfuzzyvol.volatility._recursive import equation, model

    class StreakGARCH(model.RecursiveModel):
        def _equation(self, sample):
            garch = equation.garch_terms(sample, self.arch_order, self.garch_order)
            streak = equation.Term(equation.Parameter("streak", 0.0, 0.0, 1.0), SHOCK, lag=1, row=1)
            return equation.Equation([*garch.terms, streak], [garch.loads() | {"streak": 0.25}])

        def _weights(self, values, rows, memory):
            earlier = memory.get("returns", np.zeros((2, rows.shape[1])))
            returns = np.concatenate([earlier, rows[:, :, 0]])
            streak = (returns[1:] < 0) & (returns[:-1] < 0)
            return np.array([np.ones(streak.shape), streak]), {"returns": returns[-2:]}

    fitted = StreakGARCH().fit(RETURNS)
    mu, omega, alpha, beta, streak = fitted.params_
    h, twice = fitted.conditional_variance_, (RETURNS[1:-1] < 0) & (RETURNS[:-2] < 0)
    assert streak > 0
    assert_allclose(
        h[2:], omega + (alpha + streak * twice) * (RETURNS[1:-1] - mu) ** 2 + beta * h[1:-1]
    )
    assert np.isfinite(fitted.forecast(3, level=0.01, n_paths=200)).all().all()
