"""skfuzzyvol report, against the library calls that it is made of."""

import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from skfuzzyvol import GJRGARCH, PriceVolatility
from skfuzzyvol.cli import main
from skfuzzyvol.cli._report import state
from skfuzzyvol.io import load_model
from skfuzzyvol.model_selection import walk_forward
from tests.cli.markets import BARS, THREE, long_table
from tests.volatility.test_prices import simulated_bars


def test_the_bundled_report_leads_with_its_answer_and_tests_no_pretrained_row(capsys):
    assert main(["report"]) == 0
    out, err = capsys.readouterr()
    assert err == "" and "Warning" not in out
    assert len(out.splitlines()) <= 70 and max(map(len, out.splitlines())) < 80
    assert out.splitlines()[3].startswith("VaR, 1 day")
    for part in (
        "as of 2019-01-03",
        "Fri 2019-01-04",
        "ahead, 2016-01-04 to",
        "GJR-GARCH",
        "fuzzy rule",
        "used earlier prices only",
        "Holidays ahead are unknown",
    ):
        assert part in " ".join(out.split())


def test_its_figures_are_the_librarys(report):
    found = report(BARS, "--format", "json", "--value", 1e6)
    expected = PriceVolatility().fit(BARS).forecast(10, level=0.01)
    steps = pd.DataFrame(found["forecast"])
    np.testing.assert_allclose(steps["expected_shortfall"], expected["expected_shortfall"])
    np.testing.assert_allclose(
        steps["value_at_risk_money"], 1e6 * (1 - np.exp(-expected["value_at_risk"] / 100))
    )
    assert steps["date"][0] == "2023-09-11" and found["input"]["holds"] == "bars"
    asked = {"min_train": 350, "refit_every": 250, "var_levels": 0.01}
    ours, theirs = (
        walk_forward(PriceVolatility(model), BARS, **asked) for model in (None, GJRGARCH())
    )
    assert found["backtest"][0]["breaches"] == (ours["return"] < -ours["value_at_risk_0.01"]).sum()
    breached = ours.index[ours["return"] < -ours["value_at_risk_0.01"]]
    assert [row["date"] for row in found["breaches"]] == list(breached.strftime("%Y-%m-%d"))
    assert found["worst_days"][0]["gain_money"] == pytest.approx(
        1e6 * BARS["Close"].pct_change().min()
    )
    factors = [row["value"] for row in found["explanation"]]
    assert np.prod(factors) == pytest.approx(steps["variance"][0])
    losses = [
        (np.log(w["forecast"]) + w["observed"] / w["forecast"]).mean() for w in (ours, theirs)
    ]
    assert found["gjr"]["qlike_difference"] == pytest.approx(losses[0] - losses[1])
    rows = list(csv.DictReader(io.StringIO(report(BARS, "--format", "csv"))))
    assert [float(row["value_at_risk"]) for row in rows] == steps["value_at_risk"].tolist()


@pytest.mark.parametrize("changes", ["log", "simple"])
def test_a_loss_in_money_never_exceeds_the_position(report, changes):
    wild = (BARS["Close"] / 80) ** 12
    found = report(wild, "--format", "json", "--value", 100, "--horizon", 60, "--changes", changes)
    last = found["forecast"][-1]
    assert (
        last["value_at_risk"]
        > 100
        >= last["expected_shortfall_money"]
        >= last["value_at_risk_money"]
    )


def test_money_from_simple_returns_is_compounded(report):
    wild, flags = (BARS["Close"][:300] / 80) ** 4, "--model GJRGARCH --value 100 --horizon 60"
    log, simple = (
        report(wild, *flags.split(), "--changes", kind, "--format", "json")["forecast"][-1]
        for kind in ("log", "simple")
    )
    assert simple["value_at_risk_money"] < 0.85 * simple["value_at_risk"]
    assert simple["value_at_risk_money"] == pytest.approx(log["value_at_risk_money"], rel=0.1)


def test_a_short_position_loses_by_the_upper_tail(report):
    found = report(BARS, "--value", "-1e4", "--format", "json")
    rises = PriceVolatility().fit(BARS).forecast(10, level=0.01, tail="upper")["value_at_risk"]
    money = [row["value_at_risk_money"] for row in found["forecast"]]
    np.testing.assert_allclose(money, 1e4 * np.expm1(rises / 100))
    assert found["worst_days"][0]["gain"] == pytest.approx(-100 * BARS["Close"].pct_change().max())


def test_pretrained_years_are_not_called_out_of_sample(report):
    text = " ".join(report(BARS[:360].set_axis(pd.bdate_range("2010", periods=360))).split())
    assert "These rows are not out of sample" in text and "earlier prices only" not in text


def test_a_calendar_skips_holidays(report):
    bars = BARS[:200].set_axis(pd.bdate_range(end="2024-12-24", periods=200))
    text = report(bars, "--calendar", "XNYS")
    assert "Thu 2024-12-26" in text and "2024-12-25" not in text and "unknown" not in text


def test_advice_names_only_the_flags_of_report(report, tmp_path):
    said = report(BARS["Close"].reset_index(drop=True), status=1)
    assert "--date-column" in said and "--allow-undated" not in said
    assert "--returns" not in report(BARS["Close"].pct_change(), status=1)


def test_a_fault_is_told_once_however_many_refits_meet_it(report):
    assert len(report(BARS.assign(Open=0, High=0, Low=0), "--format", "json")["warnings"]) == 1


def test_earnings_as_dates_or_a_file(report, tmp_path):
    (tmp_path / "dates.csv").write_text("ticker;date;timing\nprices;2023-09-12;AMC\nKO;2023-09-11;")
    bars = BARS[-300:]
    expected = PriceVolatility(earnings=["2023-09-12 18:00"]).fit(bars).forecast(10)["volatility"]
    for given in tmp_path / "dates.csv", "2023-09-12 AMC":
        found = report(bars, "--earnings", given, "--format", "json")
        np.testing.assert_allclose([row["volatility"] for row in found["forecast"]], expected, 0.02)
        assert found["earnings"][0]["date"] == "2023-09-12" and expected.idxmax() == 3
    assert "needs a ticker" in report(long_table(THREE), "--earnings", "2023-09-12", status=2)
    assert "neither a file nor" in report(bars, "--earnings", "absent.csv", status=2)


def test_volume_and_implied_volatility_from_a_column_or_a_file(report, tmp_path):
    bars = BARS[-340:].rename(columns=str.lower)
    implied = (bars["high"] / bars["low"] - 1).ewm(span=30).mean().mul(10).round(4)
    bars["volume"] = np.random.default_rng(0).integers(1e6, 2e6, len(bars))
    model = PriceVolatility().fit(bars.assign(implied=implied))
    implied.rename("VXA").to_csv(tmp_path / "vxa.csv")
    for table, given in (bars, tmp_path / "vxa.csv"), (bars.assign(quote=implied), "quote"):
        found = report(table, "--implied", given, "--format", "json")
        assert found["forecast"][0]["variance"] == pytest.approx(model.forecast()["variance"][1])
        assert found["implied"][0]["implied"] == pytest.approx(100 * implied.iloc[-1])
        assert found["implied"][0]["forecast"] == pytest.approx(
            model.forecast(21)["annualised_volatility"][21]
        )
    assert "neither a file nor a column" in report(bars, "--market-implied", "VIX", status=1)


@pytest.mark.parametrize("flag", ["--implied", "--market-implied"])
@pytest.mark.parametrize(
    ("name", "beside"),
    [
        ("implied", []),
        ("market_implied", []),
        ("Implied Volatility", []),
        ("vol", []),
        ("implied", ["close"]),
        ("IV30", ["close", "volume"]),
        ("VIX", ["prices"]),
    ],
)
def test_a_file_of_implied_volatility_is_never_read_for_its_prices(
    report, tmp_path, flag, name, beside
):
    bars = BARS[-340:]
    implied = (bars["High"] / bars["Low"] - 1).ewm(span=30).mean().mul(1000).round(2)
    pd.DataFrame(dict.fromkeys(beside, bars["Close"]) | {name: implied}).to_csv(tmp_path / "v.csv")
    model = PriceVolatility().fit(bars.assign(**{flag[2:].replace("-", "_"): implied}))
    found = report(bars, flag, tmp_path / "v.csv", "--format", "json")
    assert found["forecast"][0]["variance"] == pytest.approx(model.forecast()["variance"][1])


def test_a_long_table_of_implied_volatilities_and_one_in_doubt(report, tmp_path):
    levels = {"AAA": 20.5, "BBB": 31.5}
    days, file = BARS.index[-50:], tmp_path / "v.csv"
    rows = [(day, name, level) for name, level in levels.items() for day in days]
    pd.DataFrame(rows, columns=["date", "ticker", "implied"]).to_csv(file, index=False)
    found = report(long_table(THREE), "--implied", file, "--format", "json")
    assert {row["instrument"]: row["implied"] for row in found["implied"]} == levels
    pd.DataFrame({"implied bid": 20.5, "implied ask": 21.5}, days).to_csv(file)
    said = " ".join(report(BARS, "--implied", file, status=1).split())
    assert "Name that column 'implied'" in said and "--column" not in said


def test_a_warning_stands_in_the_report_and_its_remedy_works(report):
    split = BARS.mul(np.where(np.arange(700) < 680, 4, 1), axis=0)
    text = " ".join(report(split).split())
    assert text.count("looks impossible") == 1 and "2023-08-14" in text and "--skip-date" in text
    assert report(split, "--skip-date", "2023-08-14", "--format", "json")["warnings"] == []


def test_a_short_history_is_forecast_without_a_backtest(report):
    assert "A backtest needs 350 rows" in report(BARS[:90])


def test_many_instruments_get_a_row_each(report):
    table = long_table(THREE | {"FLAT": BARS * 0 + 5})
    found = report(table, "--format", "json", "--horizon", 1)
    rows = pd.DataFrame(found["forecast"]).set_index("instrument")
    assert rows["stale"].to_dict() == {"AAA": False, "BBB": False, "OLD": True, "FLAT": False}
    assert rows.loc["AAA", "value_at_risk"] == pytest.approx(
        PriceVolatility().fit(BARS).forecast(level=0.01).loc[1, "value_at_risk"]
    )
    assert any(re.match("FLAT: .*constant", text) for text in found["warnings"])
    assert rows["rank"].sort_values().index[:2].tolist() == ["FLAT", "OLD"]
    assert "stopped 2023-04-21" in report(table, "--horizon", 1)
    assert "BBB: risk report" in report(table[-1500:], "--instrument", "BBB")


def test_a_state_of_many_survives_a_bad_download(run, tmp_path):
    def download(end, **others):
        for name in "AAA", "BBB":
            others.get(name, THREE[name])[end - (200 if end == 697 else 5) : end].to_csv(
                f"in/{name}.csv"
            )
        rows = run("report in --state many.state --horizon 1 --format json")["forecast"]
        return pd.DataFrame(rows).set_index("instrument")

    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "broken.csv").write_text("<html>Too many requests</html>")
    first, second = download(697), download(698, BBB=3 * simulated_bars(seed=3))
    assert second["error"].notna().to_dict() == {"AAA": False, "BBB": True}
    moved = second["value_at_risk_percent"]["AAA"]
    assert second["value_at_risk_change"]["AAA"] == pytest.approx(
        moved - first["value_at_risk_percent"]["AAA"]
    )
    bars = THREE["BBB"]
    expected = PriceVolatility().fit(bars[497:697]).update(bars[:699]).forecast(level=0.01)
    assert download(699)["value_at_risk"]["BBB"] == pytest.approx(expected["value_at_risk"][1])
    assert "Name another file" in run("report in --state many.state --weights equal", status=1)


def test_intraday_bars_forecast_the_next_day_without_an_unfinished_one(report):
    days = pd.bdate_range(end="2024-07-05", periods=120)
    stamps = pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=600 + 30 * k) for day in days for k in range(14)]
    )
    steps = np.random.default_rng(0).normal(0, 0.002, len(stamps))
    closes = pd.Series(50 * np.exp(steps.cumsum()), stamps.rename("time"), name="close")
    found = report(closes, "--daily", "--format", "json")
    assert found["forecast"][0]["date"] == "2024-07-08" and found["warnings"] == []
    assert found["forecast"][0]["volatility"] == pytest.approx(0.2 * 14**0.5, rel=0.25)
    cut = report(closes[:-8], "--daily", "--format", "json")
    assert cut["input"]["as_of"] == "2024-07-04" and "ends early" in cut["warnings"][0]


def test_a_state_is_updated_and_refitted_at_its_interval(report, tmp_path):
    flags = (
        "--state",
        tmp_path / "state.json",
        "--refit-every",
        15,
        "--format",
        "json",
        "--horizon",
        1,
    )
    ends = [
        report(BARS[first:end], *flags)["input"]["fitted_until"]
        for first, end in ((0, 670), (660, 680), (660, 680))
    ]
    assert ends == ["2023-07-28"] * 3
    expected = PriceVolatility().fit(BARS[:670]).update(BARS[:680]).forecast(level=0.01)
    pd.testing.assert_frame_equal(
        load_model(tmp_path / "state.json").forecast(level=0.01), expected
    )
    assert report(BARS[675:], *flags)["forecast"] == report(BARS, *flags[2:])["forecast"]


def test_a_state_takes_up_a_new_input_and_keeps_past_earnings(report):
    bars = BARS[-300:]
    implied = (bars["High"] / bars["Low"] - 1).ewm(span=30).mean().round(5)
    report(bars[:-1], "--state", "s.json", "--earnings", "2023-06-15,2023-09-12")
    flags = "--state s.json --earnings 2023-09-14 --implied VIX --format json"
    found = report(bars.assign(VIX=implied), *flags.split())
    fresh = PriceVolatility(earnings=["2023-06-15", "2023-09-14"]).fit(bars.assign(implied=implied))
    variances = [row["variance"] for row in found["forecast"]]
    np.testing.assert_allclose(variances, fresh.forecast(10)["variance"])
    assert found["warnings"] == []


def test_a_run_that_fails_or_finds_the_state_held_leaves_it_whole(report, tmp_path, monkeypatch):
    path = tmp_path / "state.json"
    report(BARS[:300], "--state", path)
    saved = path.read_bytes()
    assert "another instrument" in report(simulated_bars(seed=3), "--state", path, status=1)
    assert "--model AutoFuzzyVolatility" in report(
        BARS, "--state", path, "--model", "garch", status=1
    )
    assert "different files" in report(BARS, "--state", path, "--html", path, status=2)
    monkeypatch.setattr(state, "_PATIENCE", 0.1)
    with FileLock(f"{path}.lock"):
        assert "Another run" in report(BARS, "--state", path, status=1)
    assert path.read_bytes() == saved


@pytest.mark.slow
def test_two_runs_at_once_both_count(report, tmp_path):
    path = tmp_path / "state.json"
    report(BARS[:300], "--state", path)
    for end in 305, 310:
        BARS[:end].to_csv(tmp_path / f"{end}.csv")
    command = [sys.executable, "-m", "skfuzzyvol", "report", "--state", path, "--horizon", "1"]
    runs = [
        subprocess.Popen([*command, tmp_path / f"{end}.csv"], stdout=subprocess.DEVNULL)
        for end in (310, 305)
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert load_model(path).last_date_ == BARS.index[309]


def test_the_older_commands_take_the_new_models_and_tail(capsys):
    assert main(["forecast", "--model", "egarch", "--method", "empirical"]) == 0
    assert "EGARCH with normal shocks and the empirical tail" in capsys.readouterr().out
    flags = "--model gjrgarch --level 0.01 --method calibrated --refit-every 2000 --format json"
    assert main(["compare", *flags.split()]) == 0
    for row in json.loads(capsys.readouterr().out)["results"]:
        assert row["breach_rate"] == pytest.approx(0.01, abs=0.003)


def test_the_commands_agree_when_they_are_asked_the_same(run):
    BARS["Close"][:300].to_csv("closes.csv")
    asked = "closes.csv --model gjr-garch --distribution t --method empirical --level 2.5%"
    asked += " --periods-per-year 260 --horizon 1 --format json"
    ours, bare = run(f"report {asked}")["forecast"][0], run(f"forecast {asked}")["results"][0]
    for name in "annualised_volatility", "value_at_risk":
        assert ours[name] == pytest.approx(bare[name])
    assert "and the calibrated tail" in run("forecast closes.csv --model egarch")
