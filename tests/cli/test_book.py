"""skfuzzyvol report on a book, against arithmetic and the library calls that it is made of."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfuzzyvol import PriceCovariance
from skfuzzyvol.cli._report import book_backtest
from skfuzzyvol.cli._report.currencies import Rates
from skfuzzyvol.io import load_model, read_panel
from skfuzzyvol.portfolio import portfolio_risk, stress_test
from tests.cli.markets import BARS, THREE, long_table
from tests.volatility.test_prices import simulated_bars

YEN = simulated_bars(seed=5)["Close"] ** 0.4
PRICES = {
    "AAA": THREE["AAA"],
    "BRK-B": THREE["BBB"],
    "USDJPY": (150 * YEN / YEN.iloc[-1]).to_frame(),
}
PRICES["INDEX"] = (THREE["AAA"] * THREE["BBB"] * simulated_bars(seed=6)) ** (1 / 3)
LAST = {name: bars["Close"].iloc[-1] for name, bars in PRICES.items()}
BOOK = "Symbol,Quantity\nAAA,600\nBRK.B,-200\nAAA,400\nCash,5000\n"
WORTH = {"AAA": 1000 * LAST["AAA"], "BRK-B": -200 * LAST["BRK-B"]}


@pytest.fixture
def morning(run):
    def morning(book, flags="", rows=slice(-200, None), form="json", status=0):
        Path("prices").mkdir(exist_ok=True)
        for name, bars in PRICES.items():
            bars[rows].rename_axis("Date").to_csv(f"prices/{name}.csv")
        Path("prices/book.csv").write_text(book)
        line = f"report prices --positions prices/book.csv --format {form} {flags}"
        return run(line, status=status)

    return morning


def fitted(*names):
    return PriceCovariance().fit(read_panel([f"prices/{name}.csv" for name in names], bars=True))


def money(found):
    return [row["value_at_risk_money"] for row in found["forecast"]]


def by_instrument(rows, field):
    return {row["instrument"]: row[field] for row in rows}


def test_its_figures_are_the_librarys_in_every_form(morning):
    found = morning(BOOK)
    risk = portfolio_risk(fitted(*WORTH), positions=WORTH, horizon=10)
    np.testing.assert_allclose(money(found), risk.forecast["value_at_risk"])
    assert found["input"]["capital"] == pytest.approx(sum(WORTH.values()) + 5000)
    parts = by_instrument(found["contributions"], "value_at_risk_money")
    assert parts == pytest.approx(risk.contributions["value_at_risk"].to_dict())
    gains = sum(x * PRICES[name]["Close"][-200:].pct_change() for name, x in WORTH.items())
    assert found["worst_days"][0]["gain_money"] == pytest.approx(gains.min())
    rows = list(csv.DictReader(io.StringIO(morning(BOOK, form="csv"))))
    assert float(rows[9]["contributions_value_at_risk_money:AAA"]) == parts["AAA"]
    text = morning(BOOK, "--html page.html", form="table")
    for amount in money(found)[0], money(found)[9], parts["BRK-B"]:
        assert f"{amount:,.0f}" in text and f"{amount:,.0f}" in Path("page.html").read_text()


def test_weights_are_shares_of_the_capital_and_one_may_be_short(morning, run):
    found = morning("Ticker;Weight\nAAA;-50%", "--value 1000")
    assert money(run("report prices --weights AAA=-0.5 --value 1000 --format json")) == money(found)
    alone = run("report prices/AAA.csv --value -500 --format json")
    assert money(found)[0] == pytest.approx(money(alone)[0], rel=0.05)
    assert "'ZZZ'" in run("report prices --weights AAA=1,ZZZ=1", status=2)


def test_a_foreign_holding_is_converted_and_bears_the_rates_risk(morning):
    book = "Symbol,Qty,Multiplier,Currency\nAAA,3,100,JPY\nBRK-B,2,,USD\nCash,1500,,JPY"
    found, abroad = morning(book, "--shock USDJPY=25 --shock AAA=-50"), 300 * LAST["AAA"] / 150
    assert by_instrument(found["contributions"], "position") == pytest.approx(
        {"AAA": abroad, "BRK-B": 2 * LAST["BRK-B"], "USDJPY": -abroad - 10}
    )
    gains = by_instrument(found["stress"], "gain_money")
    assert (gains["AAA"], gains["Cash"]) == pytest.approx((abroad * (0.5 / 1.25 - 1), -2))
    in_yen = morning(book, "--currency JPY --horizon 1")
    assert in_yen["input"]["capital"] == pytest.approx(150 * found["input"]["capital"])


@pytest.mark.parametrize(
    ("prices", "currency", "expected"),
    [
        ({"EURUSD=X": 1.25}, "EUR", 1.25),
        ({"USD/EUR": 0.8}, "EUR", 1.25),
        ({"JPY=X": 125}, "JPY", 0.008),
        ({"DEXUSUK": 1.5}, "GBX", 0.015),
        ({"EURCHF": 0.5, "EURUSD": 1.25}, "CHF", 2.5),
        ({"EUR": 1.25}, "EUR", "direction of the rate 'EUR' is unclear"),
        ({"JPYUSD": 125}, "JPY", "direction of the rate 'JPYUSD' is unclear"),
        ({"EURUSD": 1.25}, "JPY", "no exchange rate from JPY to USD"),
    ],
)
def test_rates(prices, currency, expected):
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            Rates(prices).price(currency, "USD")
    else:
        assert Rates(prices).price(currency, "USD") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("book", "flags", "status", "message"),
    [
        ("Symbol,Qty\nAAB,5", "", 1, "lack 'AAB'. The nearest names are 'AAA'"),
        ("Symbol,Qty,Ccy\nAAA,5,USD\nINDEX,5,CHF", "", 1, "'INDEX': There is no exchange rate"),
        ("Symbol,Qty\nCash,5\nAAA,0", "", 1, "holds nothing"),
        ("Symbol,Weight\nAAA,1", "--trade AAA=5000", 2, "takes weights"),
        (BOOK, "--shock SPY=-7", 2, "--shock: The prices lack 'SPY'"),
        (BOOK, "--shock AAA=-100", 2, "cannot fall"),
        (BOOK, "--html prices/book.csv", 2, "different files"),
    ],
)
def test_an_error_names_its_cause(morning, book, flags, status, message):
    assert message in morning(book, flags, slice(-70, None), status=status)


def test_a_market_value_that_belies_the_quantity_is_used_with_a_warning(morning):
    found = morning("Symbol,Quantity,Value\nAAA,10000,9850", "--horizon 1")
    assert found["input"]["capital"] == 9850 and "Check its multiplier" in found["warnings"][0]


def test_trades_and_shocks_may_name_what_is_not_held(morning):
    found = morning(BOOK, "--trade INDEX=-30000,AAA=1000 --shock INDEX=-7%")
    assert money(found) == money(morning(BOOK))
    model, after = fitted(*WORTH, "INDEX"), WORTH | {"INDEX": -30000, "AAA": WORTH["AAA"] + 1000}
    expected = portfolio_risk(model, positions=after).forecast["value_at_risk"][1]
    assert found["trade"][0]["after"] == pytest.approx(expected)
    gains = stress_test(model, positions=WORTH, shocks={"INDEX": -7})["gain"]
    assert found["stress_total"]["gain_money"] == pytest.approx(gains.sum())


def test_the_change_is_split_and_the_backtest_grows_by_the_new_days(morning, monkeypatch):
    flags = "--state book.state --shock INDEX=-7"
    first = morning(BOOK, flags, slice(-400, -4))
    monkeypatch.setattr(book_backtest, "walk_forward_portfolio", pytest.fail)
    second = morning(BOOK, flags, slice(-8, -3))
    change = pd.DataFrame(second["change"])
    assert change["previous"][0] == money(first)[0] and not change["positions"].any()
    assert change["markets"][0] == pytest.approx(money(second)[0] - money(first)[0])
    again = morning(BOOK, flags, slice(-8, -3))
    assert (again["change"], again["backtest"]) == (second["change"], second["backtest"])

    third = morning("Symbol,Quantity\nAAA,500\nINDEX,100", flags, slice(-6, None))
    untraded = portfolio_risk(load_model("book.state"), positions=WORTH).forecast["value_at_risk"][
        1
    ]
    change = third["change"][0]
    assert change["markets"] == pytest.approx(untraded - money(second)[0])
    assert change["positions"] == pytest.approx(money(third)[0] - untraded)
    assert load_model("book.state").instruments_["rows"]["INDEX"] == 400
    tested = [each["backtest"][0]["rows"] for each in (first, second, third)]
    assert np.diff(tested).tolist() == [1, 3]


def test_a_crash_on_a_new_day_is_a_breach_of_the_last_runs_figure(morning, monkeypatch):
    first = morning(BOOK, "--state book.state", slice(-400, -1))
    fallen = PRICES["AAA"].mul(np.r_[np.ones(699), 0.88], axis=0)
    monkeypatch.setitem(PRICES, "AAA", fallen)
    breach = morning(BOOK, "--state book.state --refit-every 1", slice(-5, None))["breaches"][-1]
    moves = {name: PRICES[name]["Close"].diff().iloc[-1] for name in WORTH}
    lost = -(1000 * moves["AAA"] - 200 * moves["BRK-B"]) / first["input"]["capital"]
    assert breach == pytest.approx(
        {
            "date": "2023-09-08",
            "loss": 100 * lost,
            "value_at_risk": first["forecast"][0]["value_at_risk"],
        }
    )
    text = Path("book.state").read_text()
    Path("book.state").write_text(text.replace('"kind":"book"', '"kind":"one"'))
    assert "edited or damaged" in morning(BOOK, "--state book.state", slice(-5, None), status=1)


@pytest.mark.parametrize("flags", [["--weights", "equal"], []])
def test_an_instrument_that_has_stopped_has_no_coming_earnings(report, flags):
    stopped, last = THREE["OLD"].index[-1], BARS.index[-1]
    dates = {"OLD": stopped + pd.offsets.BDay(5), "AAA": last + pd.offsets.BDay(2)}
    pd.Series(dates, name="date").rename_axis("ticker").to_csv("dates.csv")
    found = report(long_table(THREE), "--earnings", "dates.csv", "--format", "json", *flags)
    assert [row["instrument"] for row in found["earnings"]] == ["AAA"]


def test_the_report_says_that_a_coin_makes_weekends_count(report):
    shares = BARS[: BARS.index[BARS.index.weekday == 4][-1]]
    coin = THREE["BBB"].set_axis(pd.date_range(end=shares.index[-1], periods=700, name="Date"))
    said = " ".join(report(long_table({"AAA": shares, "COIN": coin}), "--weights", "equal").split())
    assert "AAA, for one, trades on only 6 of the 10 days ahead, and not on the first." in said
    assert "A day counts" not in report(long_table(THREE), "--weights", "equal")
