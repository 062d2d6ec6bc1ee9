"""The commands and their flags. Only the standard library is loaded here."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from skfuzzyvol import _VARIANCE_MODELS, __version__

BASELINE = "GARCH"
COMPARED = (
    BASELINE,
    "GJRGARCH",
    "TSFuzzyGARCH",
    "FuzzyGJRGARCH",
    "ARSplineGARCH",
    "MultirateGARCH",
)
MODELS = tuple(dict.fromkeys(COMPARED + _VARIANCE_MODELS))
MAX_HORIZON = 1000
N_REFITS = 100
# The flags that are options of read_prices under the same name.
READING = (
    "column",
    "instrument",
    "date_column",
    "date_format",
    "decimal",
    "duplicates",
    "sheet",
    "encoding",
)
_PICTURES = (".png", ".svg", ".pdf")


class UsageError(Exception):
    """The arguments make no sense, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.removeprefix('argument ')}. See '{self.prog} --help'.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace | None:
    """Return the options, or None if help or the version was asked for and has been printed."""
    parser = _build_parser()
    try:
        options = parser.parse_args(argv)
    except SystemExit:
        return None
    if options.command is None:
        parser.print_help()
        return None
    return options


def flag_of(option: str) -> str:
    """Return the flag that sets an option."""
    return f"--{option.replace('_', '-')}"


def _build_parser() -> argparse.ArgumentParser:
    # Without abbreviations, a later flag cannot break a script that works today.
    parser = _Parser(
        prog="skfuzzyvol",
        description="Forecast volatility from a file of prices, with fuzzy and plain GARCH models.",
        epilog="Try 'skfuzzyvol report', which needs no file. Each command has its own --help.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, summary, add_flags in (
        ("report", "a dated forecast of volatility and risk, with its backtest", _add_report),
        ("forecast", "forecast volatility, value at risk and expected shortfall", _add_forecast),
        ("compare", "rank models by their forecasts out of sample", _add_compare),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=f"skfuzzyvol {name} [FILE] [options]",
            prog=f"skfuzzyvol {name}",
            epilog=f"Models: {', '.join(MODELS)}. Case and hyphens do not matter.",
            allow_abbrev=False,
        )
        add_flags(command)
        _add_shared(command, name)
        _add_reading(command, is_report=name == "report")
    commands.add_parser(
        "compile",
        help="compile every model now, so that no later run waits",
        description="Compile every model for this processor, and keep the code on disk.",
        prog="skfuzzyvol compile",
        allow_abbrev=False,
    )
    for each in parser, *commands.choices.values():
        each.add_argument("--version", action="version", version=f"skfuzzyvol {__version__}")
    return parser


def _add_report(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", type=_model, default="AutoFuzzyVolatility", help="default: %(default)s")
    _add_level(command, 0.01)
    add(
        "--value",
        type=_number("the positive worth of the position, such as 1000000", 1e18),
        metavar="AMOUNT",
        help="also give the losses in money, for a position of this worth",
    )
    add(
        "--weights",
        type=_weights,
        metavar="NAME=W,...",
        help="report on a portfolio with these shares of its worth, negative if short, or 'equal'",
    )
    add("--daily", action="store_true", help="join intraday bars into days, and forecast those")
    add("--html", type=_new_file, metavar="PATH", help="also write a page with pictures")
    add("--state", type=_new_file, metavar="PATH", help="keep the model in this file between runs")
    add(
        "--refit-every",
        type=_count(),
        default=20,
        metavar="N",
        help="with --state, the new rows after which to fit again (default: %(default)s)",
    )


def _add_level(command: argparse.ArgumentParser, default: float | None) -> None:
    command.add_argument(
        "--level",
        type=_number("a tail probability above 0 and up to 0.5, such as 0.01 for 99%", 0.5),
        default=default,
        metavar="P",
        help="tail probability of the value at risk and expected shortfall (default: %(default)s)",
    )


def _add_forecast(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", type=_model, default="TSFuzzyGARCH", help="default: %(default)s")
    _add_level(command, 0.01)
    add(
        "--periods-per-year",
        type=_number("a positive number, such as 252", 1e15),
        metavar="N",
        help="rows in a year, for annualising (default: from the dates, else 252)",
    )


def _add_compare(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--model",
        type=lambda text: [_model(name) for name in text.split(",")],
        action="extend",
        help="repeat it, or separate names with commas; the first is the baseline, and a single "
        f"one is set against {BASELINE} (default: {', '.join(COMPARED)})",
    )
    _add_level(command, None)
    for flag, text in (
        ("--min-train", "returns before the first forecast (default: half of them)"),
        ("--refit-every", f"returns between refits (default: for up to {N_REFITS} refits)"),
        ("--window", "fit on this many recent returns at most (default: all)"),
    ):
        add(flag, type=_count(), metavar="N", help=text)


def _add_shared(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="prices as text, a workbook or Parquet (default: the bundled WTI oil prices)",
    )
    add(
        "--horizon",
        type=_count(MAX_HORIZON),
        default=10 if name == "report" else 1,
        metavar="N",
        help="periods ahead (default: %(default)s)",
    )
    add("--format", choices=("table", "csv", "json"), default="table", help="default: %(default)s")
    add(
        "--skip-date",
        action="append",
        metavar="DATE",
        help="count the change on this date as missing, as for a split; may be repeated",
    )
    add(
        "--changes",
        choices=("log", "simple", "difference"),
        default="log",
        help="what to model: log or simple returns in percent, or the differences of rates, "
        "spreads and other prices that may be zero or less (default: %(default)s)",
    )
    if name == "report":
        return
    drawn = "the value at risk and the forecast" if name == "forecast" else "the ranking"
    add(
        "--distribution",
        choices=("normal", "t", "skewt", "ged"),
        default="normal",
        help="of the shocks (default: %(default)s)",
    )
    add(
        "--method",
        choices=("auto", "density", "empirical", "calibrated"),
        default="auto",
        help="the tail behind the risk figures (default: the model's own)",
    )
    add("--plot", type=_picture, metavar="PATH", help=f"also draw {drawn}, as .png, .svg or .pdf")


def _add_reading(command: argparse.ArgumentParser, is_report: bool) -> None:
    add = command.add_argument_group("reading the file").add_argument
    add("--column", metavar="NAME", help="the column to read, by name or by position from 0")
    add("--instrument", metavar="NAME", help="the one to read, of several in the file")
    add("--date-column", metavar="NAME", help="the column of the dates")
    add("--date-format", metavar="CODES", help="the spelling of the dates, such as %%d/%%m/%%Y")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: '.' or ','")
    add(
        "--duplicates",
        choices=("error", "first", "last"),
        help="what to do about one date with two values (default: error)",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    add("--skip-nonpositive", action="store_true", help="leave out stray prices of zero or less")
    if not is_report:
        add("--returns", action="store_true", help="the file holds returns, with or without dates")
        add(
            "--allow-undated", action="store_true", help="accept prices without dates, oldest first"
        )


def _model(text: str) -> str:
    for name in MODELS:
        if name.lower() == re.sub(r"[-_ ]", "", text.lower()):
            return name
    raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(MODELS)}")


def _count(high: float = math.inf) -> Callable[[str], int]:
    def read(text: str) -> int:
        if text.isdecimal() and 1 <= int(text) <= high:
            return int(text)
        span = "of at least 1" if high == math.inf else f"from 1 to {high}"
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {span}")

    return read


def _number(meaning: str, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if 0 < number <= high:
            return number
        raise argparse.ArgumentTypeError(f"{text!r} is not {meaning}")

    return read


def _weights(text: str) -> str | dict[str, float]:
    if text == "equal":
        return text
    try:
        pairs = [part.rsplit("=", 1) for part in text.split(",")]
        weights = {name.strip(): float(share) for name, share in pairs}
    except ValueError:
        weights = {}
    if len(weights) == len(pairs) and all(map(math.isfinite, weights.values())):
        return weights
    raise argparse.ArgumentTypeError(f"{text!r} is not 'equal', or like AAPL=0.6,MSFT=0.4")


def _picture(text: str) -> Path:
    if Path(text).suffix.lower() not in _PICTURES:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_PICTURES)}")
    return _new_file(text)


def _new_file(text: str) -> Path:
    path = Path(text).expanduser()
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
    return path
