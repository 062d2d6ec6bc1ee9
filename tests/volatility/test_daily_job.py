"""Whatever is downloaded, a model ends as one fed the clean history, or unchanged by an error."""

import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from numpy.testing import assert_allclose

from skfuzzyvol import GJRGARCH, PriceVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.volatility._composed.prices_fit import PricesFit
from tests.common.test_faults import data_warnings
from tests.volatility.test_prices import assert_same, simulated_bars

N_TRAIN, PRICES = 300, ["open", "high", "low", "close"]
JOIN = {"open": "first", "high": "max", "low": "min", "close": "last"}


def market(seed):
    bars, random = simulated_bars(500, seed).rename(columns=str.lower), np.random.default_rng(seed)
    volume, implied = np.exp(random.normal([[14], [3]], 0.2, (2, len(bars))))
    return bars.assign(volume=volume, implied=implied)


TRUTH, OTHER = market(0), market(1)


@cache
def trained():
    return PriceVolatility().fit(TRUTH[:N_TRAIN])


def fresh():
    model = PriceVolatility()
    vars(model).update(vars(trained()))  # `update` replaces a fit, and never changes one.
    return model


def answers(model):
    ahead = model.forecast(1, level=0.01).iloc[0]
    return ahead["date"].value, ahead["variance"], ahead["value_at_risk"]


LAYOUTS = {
    "plain": lambda X: X,
    "newest first": lambda X: X[::-1],
    "twice": lambda X: pd.concat([X, X[-2:]]),
    "capitals": lambda X: X.rename(columns=str.upper),
    "text dates": lambda X: X.set_axis(X.index.strftime("%d/%m/%Y")).reset_index(),
    "last trade": lambda X: X.set_axis(X.index + pd.Timedelta("15:59:58")),
    "Tokyo in UTC": lambda X: X.tz_localize("Asia/Tokyo").tz_convert("UTC"),
}
FLAWS = {
    "closes alone": lambda X: X["close"],
    "no inputs": lambda X: X[PRICES],
    "late implied": lambda X: X.assign(implied=X["implied"].iloc[:-1]),
    "early volume": lambda X: X.assign(volume=X["volume"] * np.r_[np.ones(len(X) - 1), 0.6]),
    "early close": lambda X: X.assign(close=X["close"] * np.r_[np.ones(len(X) - 1), 1.003]),
    "a row left out": lambda X: X.drop(X.index[-2]),
}
DAMAGE = {
    "another instrument": lambda X: OTHER.loc[X.index] * 2.7,
    "weekly": lambda X: TRUTH[: X.index[-1]].resample("W-FRI").agg(JOIN)[-6:],
    "weekly, then today": lambda X: pd.concat([TRUTH[: X.index[-2]][::-5][::-1][-4:], X[-1:]]),
    "hourly": lambda X: X.set_axis(X.index[-1] + pd.to_timedelta(range(len(X)), "min")),
    "years ahead": lambda X: X.rename({X.index[-1]: X.index[-1] + pd.DateOffset(years=20)}),
    "negative": lambda X: X.assign(close=X["close"].iloc[:-1]).fillna(-1.0),
    "two prices": lambda X: pd.concat([X, X[-1:] * 1.01]),
    "no dates": lambda X: X.reset_index(drop=True),
}
reaches, news = st.sampled_from([4, 5, 30, 500]), st.integers(0, 6)


class DailyJob(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.model, self.end, self.scale = fresh(), N_TRAIN, 1.0

    def download(self, reach, n_new):
        rows = TRUTH[max(self.end - reach, 0) : self.end + n_new].copy()
        rows[PRICES] *= self.scale
        return rows.assign(volume=rows["volume"] / self.scale)

    @rule(reach=reaches, n_new=news, layout=st.sampled_from(sorted(LAYOUTS)))
    def update(self, reach, n_new, layout):
        with data_warnings() as said:
            self.model.update(LAYOUTS[layout](self.download(reach, n_new)))
        self.end += n_new
        assert [text for text in said if "out of order" not in text] == []

    @rule(factor=st.sampled_from([0.25, 0.9, 3.0]), reach=reaches, n_new=news)
    def readjust(self, factor, reach, n_new):
        self.scale *= factor
        self.update(reach, n_new, "plain")

    @rule(reach=reaches, n_new=news, flaw=st.sampled_from(sorted(FLAWS)))
    def revise(self, reach, n_new, flaw):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            self.model.update(FLAWS[flaw](self.download(reach, n_new)))
            self.model.update(self.download(reach, n_new + 1))
        self.end += n_new + 1

    @rule(reach=reaches, n_new=news, damage=st.sampled_from(sorted(DAMAGE)))
    def refuse(self, reach, n_new, damage):
        before = self.model._fitted
        with pytest.raises(ValueError):
            self.model.update(DAMAGE[damage](self.download(reach, n_new)))
        assert self.model._fitted is before

    @rule()
    def save_and_load(self):
        with tempfile.TemporaryDirectory() as folder:
            save_model(self.model, path := Path(folder, "state.json"))
            self.model = load_model(path)

    @invariant()
    def equals_a_model_fed_the_clean_history(self):
        clean = fresh().update(TRUTH[N_TRAIN : self.end])
        assert_allclose(answers(self.model), answers(clean), rtol=1e-6)
        prices = self.model.prices_
        assert_allclose(prices["close"], TRUTH["close"][: self.end] * self.scale)


TestDailyJob = DailyJob.TestCase
TestDailyJob.settings = settings(stateful_step_count=8, deadline=None)


def test_an_input_that_the_fit_lacked_is_kept_for_the_next():
    model = PriceVolatility().fit(TRUTH[PRICES][:N_TRAIN])
    with pytest.warns(DataWarning, match="implied, which the fit had not"):
        model.update(TRUTH[:310])
    with data_warnings() as said:
        model.update(TRUTH[305:320])
    assert said == []
    assert_same(model, PriceVolatility().fit(TRUTH[PRICES][:N_TRAIN]).update(TRUTH[PRICES][:320]))
    assert_same(model.fit(model.prices_), PriceVolatility().fit(TRUTH[:320]))


def test_a_source_that_adjusts_only_the_close_leaves_the_ranges_right():
    download = TRUTH[PRICES][N_TRAIN - 4 : N_TRAIN + 1].copy()
    download.iloc[:-1, 3] *= 0.98
    download.iloc[-1] *= 0.98
    with data_warnings() as said:
        model = fresh().update(download)
    assert said == []
    assert_same(model, fresh().update(TRUTH[PRICES][: N_TRAIN + 1]))


@pytest.mark.parametrize("first", [N_TRAIN - 4, N_TRAIN - 2, N_TRAIN - 1, N_TRAIN])
@pytest.mark.parametrize("columns", [PRICES, "close"])
def test_another_instrument_is_refused_however_little_it_overlaps(first, columns):
    other = OTHER[columns][first : N_TRAIN + 1]
    with pytest.raises(ValueError, match="another instrument"):
        fresh().update(other * 2.7 * TRUTH["close"].iloc[first] / OTHER["close"].iloc[first])


@pytest.mark.parametrize("damage", DAMAGE)
def test_each_kind_of_damage_is_refused(damage):
    with pytest.raises(ValueError):
        fresh().update(DAMAGE[damage](TRUTH[N_TRAIN - 4 : N_TRAIN + 1]))


def test_an_update_reads_no_more_rows_for_a_longer_history(monkeypatch):
    bars, read, prices = simulated_bars(3000)["Close"], [], PricesFit.prices
    model = PriceVolatility(GJRGARCH()).fit(bars[:-1])
    monkeypatch.setattr(PricesFit, "prices", lambda *a: read.append(prices(*a)) or read[-1])
    model.update(bars[-5:].astype(np.float32))
    assert model.last_date_ == bars.index[-1] and max(map(len, read)) < 200


def test_another_source_of_the_same_instrument_is_a_correction():
    noise = 1 + 2e-4 * np.random.default_rng(0).standard_normal(10)
    with pytest.warns(DataWarning, match="replayed"):
        fresh().update(TRUTH["close"][N_TRAIN - 9 : N_TRAIN + 1] * noise)


def test_the_current_week_is_revised_until_it_ends():
    def weekly(end):
        daily = simulated_bars(1500).rename(columns=str.lower)[:end]
        weeks = daily.resample("W-MON", label="left", closed="left").agg(JOIN)
        return weeks, daily[-1:]

    model = PriceVolatility(GJRGARCH()).fit(weekly(1490)[0])
    with warnings.catch_warnings(action="ignore"):
        for end in range(1491, 1501):
            weeks, today = weekly(end)
            model.update(pd.concat([weeks[-3:], today]))
    assert_same(model, PriceVolatility(GJRGARCH()).fit(weekly(1490)[0]).update(weeks))
    with pytest.raises(ValueError, match="are daily, but the known ones are weekly"):
        model.update(simulated_bars(1505)[-5:])


def test_an_exchange_tells_holidays_from_missing_days(tmp_path):
    import exchange_calendars

    days = exchange_calendars.get_calendar("XTKS").sessions
    closes = TRUTH["close"].set_axis(days[days <= "2019-05-10"][-500:])
    padded = closes.reindex(pd.bdate_range(*closes.index[[0, -1]]))
    with data_warnings() as said:
        model = PriceVolatility(GJRGARCH(), calendar="XTKS").fit(padded.ffill()[:"2019-04-26"])
        save_model(model, tmp_path / "state.json")
        model = load_model(tmp_path / "state.json")
        assert model.forecast()["date"][1] == pd.Timestamp("2019-05-07")  # After Golden Week.
        model.update(closes["2019-05-07":"2019-05-07"])
    assert said == [] and model.history()["return"][1:].notna().all()
    assert model.prices_.index.equals(closes[:"2019-05-07"].index)
    with pytest.warns(DataWarning, match="1 trading day.* missing.*XTKS"):
        model.update(closes["2019-05-09":])
    with pytest.warns(DataWarning, match="on which XNYS was shut"):
        PriceVolatility(GJRGARCH(), calendar="XNYS").fit(closes)
