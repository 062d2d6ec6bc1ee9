"""skfuzzyvol report, against the library calls that it is made of."""

import base64
import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from skfuzzyvol import DCC, GJRGARCH, AutoFuzzyVolatility, LogReturns, PriceVolatility
from skfuzzyvol.cli import main
from skfuzzyvol.cli._report import state
from skfuzzyvol.io import load_model
from skfuzzyvol.model_selection import walk_forward
from skfuzzyvol.portfolio import portfolio_risk
from tests.volatility.test_prices import simulated_bars

BARS = simulated_bars().round(4).rename_axis("Date")
THREE = {"AAA": BARS, "BBB": (BARS * simulated_bars(seed=1)) ** 0.5, "OLD": simulated_bars(600, 2)}


@pytest.fixture
def report(tmp_path, capsys):
    def run(table, *flags, status=0):
        table.to_csv(tmp_path / "prices.csv")
        assert main(["report", str(tmp_path / "prices.csv"), *map(str, flags)]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "json" in flags else out

    return run


def long_table(bars):
    return pd.concat(bars, names=["Ticker", "Date"]).reset_index("Ticker")


def test_the_bundled_report_fits_one_screen_and_tests_no_pretrained_row(capsys):
    assert main(["report"]) == 0
    out, err = capsys.readouterr()
    assert err == "" and "Warning" not in out
    assert len(out.splitlines()) <= 36 and max(map(len, out.splitlines())) < 80
    for part in (
        "as of 2019-01-03",
        "Fri 2019-01-04",
        "ahead, 2016-01-04 to",
        "GJR-GARCH",
        "fuzzy rule",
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
    assert "2023-04-21*" in report(table) and "BBB: risk report" in report(
        table, "--instrument", "BBB"
    )


def test_weights_give_the_portfolio(report):
    found = report(
        long_table(THREE), "--weights", "AAA=1.2,BBB=-0.4", "--format", "json", "--value", 50
    )
    closes = pd.DataFrame({name: THREE[name]["Close"] for name in ("AAA", "BBB")})
    model = DCC(AutoFuzzyVolatility()).fit(LogReturns().fit_transform(closes)[1:])
    expected = portfolio_risk(model, [1.2, -0.4], horizon=10).forecast["value_at_risk"]
    np.testing.assert_allclose(
        [row["value_at_risk_money"] for row in found["forecast"]], expected / 2, rtol=1e-6
    )
    assert found["backtest"][0]["rows"] == 349
    assert "'ZZZ'" in report(long_table(THREE), "--weights", "AAA=1,ZZZ=1", status=2)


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


@pytest.mark.slow
def test_a_browser_shows_the_page_and_takes_a_name_for_text(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    name = "<img src=x onerror=document.title='ran'><b>$x^$</b>"
    page = tmp_path / "report.html"
    report(long_table({name: BARS}), "--html", page)
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync"
    flags = [f"--{flag}" for flag in quiet.split()] + ["--no-sandbox"] * (
        getattr(os, "geteuid", lambda: 1)() == 0
    )
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>&lt;img src=x" in dom and "<h1>&lt;img src=x" in dom and "<b>" not in dom
    sources = re.findall(r'<[^<>]* (?:src|href)="([^"]*)"', dom)
    assert len(sources) == 2 and dom.count("<table") == 2
    assert all(
        base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
        for source in sources
    )


def test_the_older_commands_take_the_new_models_and_tail(capsys):
    assert main(["forecast", "--model", "egarch", "--method", "empirical"]) == 0
    assert "EGARCH with normal shocks and the empirical tail" in capsys.readouterr().out
    flags = "--model gjrgarch --level 0.01 --method calibrated --refit-every 2000 --format json"
    assert main(["compare", *flags.split()]) == 0
    for row in json.loads(capsys.readouterr().out)["results"]:
        assert row["breach_rate"] == pytest.approx(0.01, abs=0.003)
