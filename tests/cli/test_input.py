"""Which instrument is modelled, and which changes of its prices."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skfuzzyvol as sfv
from skfuzzyvol.cli import main
from skfuzzyvol.datasets import load_wti

PRICES = load_wti().iloc[-600:]
SPREAD = PRICES - 50


@pytest.fixture
def run(tmp_path, capsys):
    """Return the status, the output and the messages of a command on a table."""

    def run(table, flags="", command="forecast --model garch"):
        table.to_csv(tmp_path / "prices.csv")
        status = main([*command.split(), str(tmp_path / "prices.csv"), *flags.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("changes", "prices", "expected", "unit"),
    [
        ("simple", PRICES, 100 * np.diff(PRICES) / PRICES.to_numpy()[:-1], "percent"),
        ("difference", SPREAD, np.diff(SPREAD), "as_read"),
    ],
)
def test_changes(run, changes, prices, expected, unit):
    status, out, err = run(prices, f"--changes {changes} --format json")
    out, volatility = json.loads(out), sfv.GARCH().fit(expected).forecast()["volatility"][1]
    assert (status, err, out["input"]["unit"], out["settings"]["changes"]) == (0, "", unit, changes)
    assert_allclose(out["results"][0]["volatility"], volatility, rtol=1e-5)
    assert (f"{volatility:.3f}%" in run(prices, f"--changes {changes}")[1]) == (unit == "percent")


def test_compare_takes_differences(run):
    status, out, _ = run(SPREAD, "--changes difference --refit-every 300", "compare --model tgarch")
    assert status == 0 and "differences, in the unit of the prices" in out


def test_the_advice_for_values_of_zero_or_less_fits_the_series(run):
    assert run(SPREAD)[2].split("Pass ")[1].startswith("--changes difference")
    assert "--skip" not in run(SPREAD)[2] and "--returns" not in run(SPREAD)[2]
    assert "Pass --returns" in run(PRICES.pct_change())[2]
    stray = PRICES.mask(PRICES.index == PRICES.index[9], 0)
    assert "or --skip-nonpositive" in run(stray)[2]
    assert run(stray, "--skip-nonpositive")[::2] == (0, "")


@pytest.mark.parametrize(
    ("series", "flags", "message"),
    [
        (SPREAD, "--skip-nonpositive", "Pass --changes difference in place of"),
        (PRICES.mask(np.arange(600) % 50 == 9, 0), "--skip-nonpositive", "left out as missing"),
        (PRICES.mask(np.arange(600) == 9, 0), "--changes difference", "If 0 means missing"),
        (PRICES.pct_change(), "--changes difference", "looks like returns"),
    ],
)
def test_a_flag_that_would_mislead_warns(run, series, flags, message):
    status, _, err = run(series, flags)
    assert status == 0 and message in err


def test_returns_have_no_changes(run):
    assert run(PRICES.pct_change(), "--returns --changes simple")[0] == 2


def test_a_date_to_skip_among_returns_is_skipped_or_reported(run):
    returns = (100 * np.log(PRICES).diff()).dropna().rename("return")
    day = returns.index[-3]
    out = json.loads(run(returns, f"--returns --skip-date {day.date()} --format json")[1])
    expected = sfv.GARCH().fit(returns.mask(returns.index == day)).forecast()["volatility"][1]
    assert_allclose(out["results"][0]["volatility"], expected, rtol=1e-6)
    assert "no row has that date" in run(returns, "--returns --skip-date 2018-06-03")[2]
    undated = returns.reset_index(drop=True)
    status, _, err = run(undated, f"--returns --skip-date {day.date()}")
    assert status == 1 and "skip names dates" in err


def test_one_instrument_of_several(run):
    long = pd.concat({"A": PRICES, "B": PRICES[:400] / 3}, names=["ticker"]).rename("close")
    status, _, err = run(long)
    assert status == 1 and err.endswith("'A', 'B'. Name one with --instrument.\n")
    assert "prices.csv, B, column 'close'\nRows   400 prices" in run(long, "--instrument B")[1]
    assert "--instrument 'C' is not among 'A', 'B'" in run(long, "--instrument C")[2]


@pytest.mark.parametrize(
    "error", [MemoryError(), pd.errors.ParserError("Error tokenizing data. C error: out of memory")]
)
def test_running_out_of_memory_is_one_line(run, monkeypatch, error):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(pd, "read_csv", fail)
    status, out, err = run(PRICES)
    assert (status, out, err.count("\n")) == (1, "", 1) and "error: Out of memory" in err
