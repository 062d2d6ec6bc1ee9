"""What the command line says about the user's own names."""

import csv
import io

import pytest

from skfuzzyvol import __version__
from skfuzzyvol.cli import main
from skfuzzyvol.datasets import load_wti


def test_only_the_library_s_words_become_flags(tmp_path, capsys):
    path = tmp_path / "sheet=1.csv"
    path.write_text("Date,column=2,X is high\n2024-01-30,1.5,2.5\n")
    assert main(["forecast", str(path)]) == 1
    assert capsys.readouterr().err == (
        "skfuzzyvol: error: sheet=1.csv: Several columns may be the price: 'column=2', "
        "'X is high'. Name one with --column.\n"
    )


@pytest.mark.parametrize(
    ("name", "written"),
    [("MAR24", "'MAR24"), ("Dec-24", "'Dec-24"), ("TRUE", "'TRUE"), ("MAR", "MAR")],
)
def test_a_name_that_a_spreadsheet_would_convert_stays_text(name, written, tmp_path, capsys):
    path = tmp_path / "prices.csv"
    load_wti().iloc[-300:].rename(name).to_csv(path)
    assert main(["forecast", str(path), "--model", "GARCH", "--format", "csv"]) == 0
    assert next(csv.DictReader(io.StringIO(capsys.readouterr().out)))["column"] == written


@pytest.mark.parametrize("command", ["forecast", "compare"])
def test_each_command_gives_the_version(command, capsys):
    assert main([command, "--version"]) == 0
    assert capsys.readouterr().out == f"skfuzzyvol {__version__}\n"
