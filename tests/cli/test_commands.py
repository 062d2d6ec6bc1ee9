import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import skfuzzyvol as sfv
from skfuzzyvol._timeline import Schedule
from skfuzzyvol.cli import main
from skfuzzyvol.cli._arguments import MODELS
from skfuzzyvol.datasets import load_wti

PRICES = load_wti().iloc[-600:]
RETURNS = 100 * np.log(PRICES).diff().dropna()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("oil.csv")


@pytest.fixture
def run(capsys):
    """Return standard output, after a success without warnings."""

    def run(line, *more):
        status = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail) if "json" in line else out

    return run


def process(*arguments, env=None, **options):
    env = os.environ | {"PYTHONPATH": str(Path(sfv.__file__).parents[1])} | (env or {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *arguments], env=env, **options)


def test_without_arguments_it_forecasts_oil_with_the_default_model(run):
    returns = 100 * np.log(load_wti()).diff()
    volatility = sfv.TSFuzzyGARCH().fit(returns).forecast()["volatility"][1]
    out = run("forecast")
    assert "8,321 prices from 1986-01-02 to 2019-01-03" in out and "TSFuzzyGARCH" in out
    assert f"{volatility:.3f}%" in out and f"{volatility * 252**0.5:.2f}%" in out


def test_the_figures_are_those_of_arch(run):
    out = run("forecast oil.csv --model garch --horizon 3 --level 0.05 --format json")
    assert out["input"] == {
        "file": "oil.csv",
        "column": "WTI",
        "holds": "prices",
        "rows": 600,
        "first_date": f"{PRICES.index[0]:%Y-%m-%d}",
        "last_date": "2019-01-03",
        "unit": "percent",
    }
    table, fit = pd.DataFrame(out["results"]), arch_model(RETURNS).fit(disp="off", tol=1e-12)
    sigma, mu = np.sqrt(fit.forecast(horizon=3).variance.iloc[-1]).to_numpy(), fit.params["mu"]
    assert_allclose(table["volatility"], sigma, rtol=1e-3)
    assert_allclose(table["annualised_volatility"], sigma * 252**0.5, rtol=1e-3)
    z = stats.norm.ppf(0.95)
    assert_allclose(table["value_at_risk"][0], sigma[0] * z - mu, rtol=1e-3)
    shortfall = sigma[0] * stats.norm.pdf(z) / 0.05 - mu
    assert_allclose(table["expected_shortfall"][0], shortfall, rtol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_each_model_is_the_library_s(name, run):
    out = run(f"forecast oil.csv --model={name.replace('GARCH', '-garch')} --format csv")
    options = {"exogenous": False} if name in ("HAR", "RealizedGARCH") else {}
    expected = getattr(sfv, name)(**options).fit(RETURNS).forecast()["volatility"][1]
    assert_allclose(pd.read_csv(io.StringIO(out))["volatility"], expected, rtol=1e-4)


def test_every_variance_model_is_offered():
    wrappers = {"AverageVolatility", "CalendarVolatility", "PriceVolatility"}
    assert {*MODELS, *wrappers} == {
        n for n in sfv.__all__ if hasattr(getattr(sfv, n), "value_at_risk")
    }


def test_returns_keep_their_unit_and_need_no_dates(run):
    (RETURNS / 100).to_csv("returns.csv", index=False)
    flags = "--model gjrgarch --distribution t"
    out = run(f"forecast returns.csv --returns {flags} --periods-per-year 100 --format json")
    expected = sfv.GJRGARCH(distribution="t").fit(RETURNS).forecast()["volatility"][1] / 100
    assert (out["input"]["unit"], out["input"]["first_date"]) == ("as_read", None)
    assert_allclose(out["results"][0]["annualised_volatility"], 10 * expected, rtol=1e-5)
    table = run(f"forecast returns.csv --returns {flags}")
    assert f"{expected:.5f} " in table and "assumed" in table and "oldest first" in table


def sessions(days):
    return pd.DatetimeIndex([day + pd.Timedelta(hours=at) for day in days for at in range(10, 17)])


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (PRICES.index, 252),
        (PRICES.index.delete(slice(100, 400)), 252),
        (pd.bdate_range("2020", periods=99, freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.bdate_range("2020", periods=99, freq="C", weekmask="Mon Wed Fri"), 156),
        (pd.date_range("2020", periods=99), 365),
        (pd.date_range("2020", periods=99, freq="3D"), 122),
        (pd.date_range("2020", periods=99, freq="W"), 52),
        (pd.date_range("2020", periods=99, freq="BME"), 12),
        (pd.date_range("2000", periods=99, freq="QS"), 4),
        (pd.date_range("2020", periods=999, freq="h", tz="UTC"), 365 * 24),
        (sessions(PRICES.index[:50]), 252 * 7),
        (sessions(PRICES.index[:1]), 252 * 7),
    ],
)
def test_the_year_follows_the_dates(dates, expected):
    assert Schedule.of(dates.values).periods_per_year == expected


def test_compare_scores_the_later_half_out_of_sample(run):
    line = "compare oil.csv --model gjrgarch --refit-every 1000"
    out = run(f"{line} --format json")
    assert (out["settings"]["baseline"], out["settings"]["min_train"]) == ("GARCH", 299)
    for row in out["results"]:
        variance = getattr(sfv, row["model"])().fit(RETURNS[:299]).predict(RETURNS[299:])
        assert_allclose(row["qlike"], np.mean(np.log(variance) + RETURNS[299:] ** 2 / variance))
        assert (row["p_value"] is None) == (row["model"] == "GARCH")
        assert f"{row['qlike']:.4f}" in run(line)
    assert out["results"][0]["qlike"] < out["results"][1]["qlike"]


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        ("date,a,b\n{iso},{p},1{p}", "with --column.", "--column a"),
        ("date,date 2,close\n{iso},1999-01-{n},{p}", "--date-column.", "--date-column date"),
        ("date,close\n{n}/01/2020,{p}", "--date-format, such", "--date-format %d/%m/%Y"),
        ("date;close\n{iso};{p}00", "--decimal '.' or --decimal ','", "--decimal ."),
        ("date,close\n{iso},{p}\n{iso},1", "--duplicates 'first'", "--duplicates first"),
        ("close\n{p}", "or --allow-undated if", "--allow-undated"),
        ("date,close\n{iso},{p}\n2021-01-01,-37", "-37 on 2021-01-01", "--skip-nonpositive"),
    ],
)
def test_an_error_names_the_flag_that_settles_it(content, message, flags, capsys):
    header, row = content.split("\n", 1)
    prices = [10.5, 11.1, 10.2, 10.9, 12.3, 11.4, 11.6, 10.1, 10.8, 11.9, 11.2, 12.7]
    rows = [row.format(iso=f"2020-01-{n:02}", n=f"{n:02}", p=p) for n, p in enumerate(prices, 1)]
    Path("odd.csv").write_text("\n".join([header, *rows]))
    assert main(["forecast", "odd.csv", "--model", "garch"]) == 1
    assert message in capsys.readouterr().err
    assert main(["forecast", "odd.csv", "--model", "garch", *flags.split()]) == 0
    out, err = capsys.readouterr()
    assert "12 prices" in out and "warning: The series is a short sample" in err


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("forecast absent.csv", 1, "absent.csv: No such file"),
        ("forecast oil.csv --column x", 1, "--column 'x' is not among"),
        ("forecast oil.csv --sheet x", 1, "--sheet is for workbooks"),
        ("forecast oil.csv --encoding x", 1, "--encoding 'x' is not"),
        ("forecast oil.csv --date-format %d", 1, "--date-format must have a year"),
        ("forecast flat.csv", 1, "The series is constant"),
        ("forecast few.csv", 1, "gives 2 returns"),
        ("compare oil.csv --min-train 599", 1, "There are 599 returns"),
        ("forecast --returns", 2, "--returns needs a FILE"),
        ("forecast --model nogarch", 2, "not one of GARCH"),
        ("forecast --horizon 99999999999", 2, "from 1 to 1000"),
        ("forecast --level 0.99", 2, "0.01 for 99%"),
        ("forecast --periods-per-year nan", 2, "positive number"),
        ("forecast --plot oil.csv", 2, "must end in"),
        ("forecast --plot absent/a.png", 2, "no folder 'absent'"),
        ("forecast --hor 2", 2, "unrecognized"),
        ("compare --model garch", 2, "second --model"),
        ("predict", 2, "invalid choice"),
    ],
)
def test_an_error_is_one_line(line, status, message, capsys):
    (0 * PRICES + 5).to_csv("flat.csv")
    PRICES[:3].to_csv("few.csv")
    assert main(line.split()) == status
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1
    assert err.startswith("skfuzzyvol: error: ") and message in err


def test_a_warning_is_one_line_beside_clean_output(capsys):
    assert main(["forecast", "oil.csv", "--returns", "--model", "garch", "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) and "looks like prices" in err and "leave out --returns" in err
    assert all(line.startswith("skfuzzyvol: warning: ") for line in err.splitlines())


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=A1+B1", "'=A1+B1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;-b", "a;'-b"),
        ("0700", "'0700"),
        ('Цена, "руб"', 'Цена, "руб"'),
        ("a\x1b[2J", r"a\x1b[2J"),
    ],
)
def test_text_from_the_file_stays_text(name, written, run):
    PRICES.rename(name).to_csv("named.csv")
    out = run("forecast named.csv --model garch --format csv")
    assert next(csv.DictReader(io.StringIO(out)))["column"] == written
    assert "\x1b" not in run("forecast named.csv --model garch")


@pytest.mark.parametrize(
    ("line", "signature"),
    [
        ("forecast odd.csv --plot a.png", b"\x89PNG"),
        ("compare odd.csv --model gjrgarch,tgarch --refit-every 300 --plot a.PDF", b"%PDF"),
    ],
)
def test_plot(line, signature, run):
    PRICES.rename(r"$\oil$").to_csv("odd.csv")
    assert "600 prices" in run(line)
    assert Path(line.split()[-1]).read_bytes().startswith(signature)


def test_a_missing_matplotlib_is_reported_before_the_file_is_read(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["compare", "absent.csv", "--plot", "a.png"]) == 1
    assert "pip install matplotlib" in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["compare", "oil.csv", "--model", "gjrgarch"]) == 0
    assert "GJRGARCH:   0%" in capsys.readouterr().err


@pytest.mark.parametrize(("form", "shown"), [("table", rb"\u0426"), ("csv", "Ц".encode())])
def test_an_ascii_terminal(form, shown, monkeypatch):
    PRICES.rename("Цена").to_csv("named.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["forecast", "named.csv", "--model", "garch", "--format", form]) == 0
    assert shown in sys.stdout.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize("line", ["--help", "forecast oil.csv --model garch --horizon 300"])
@pytest.mark.slow
def test_a_closed_pipe_ends_it_quietly(line):
    read, write = os.pipe()
    os.close(read)
    done = process("-m", "skfuzzyvol", *line.split(), stdout=write, env={"PYTHONUNBUFFERED": ""})
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from skfuzzyvol.cli import main\n"
        "for line in '', '--version', 'forecast --help', 'compare --help':\n"
        "    assert main(line.split()) == 0\n"
        "assert not {'numba', 'sklearn', 'pandas'} & set(sys.modules)"
    )
    done = process("-c", code)
    assert done.returncode == 0 and f"skfuzzyvol {sfv.__version__}".encode() in done.stdout
