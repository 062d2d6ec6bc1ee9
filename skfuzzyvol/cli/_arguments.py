"""The commands and their flags. Only the standard library is loaded here."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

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
SEE_REPORT = (
    "For the most accurate risk figures, use 'skfuzzyvol report', which reads whole bars and "
    "calibrates the tail."
)
_PICTURES = (".png", ".svg", ".pdf")


class UsageError(Exception):
    """The arguments make no sense, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Before Python 3.14, argparse takes the -1e6 of "--value -1e6" for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.removeprefix('argument ')}. See '{self.prog} --help'.")


def parse(argv: Sequence[str] | None, options: argparse.Namespace) -> bool:
    """Fill in the options. Return False if help or the version was asked for and printed."""
    parser = _build_parser()
    try:
        parser.parse_args(argv, options)
    except SystemExit:
        return False
    if options.command is None:
        parser.print_help()
    return options.command is not None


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
        ("report", "the risk of an instrument or a book, explained and backtested", _add_report),
        ("forecast", "the bare forecast of one model, from closes or returns", _add_forecast),
        ("compare", "rank models by their forecasts out of sample", _add_compare),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}. {'' if name == 'report' else SEE_REPORT}",
            usage=f"skfuzzyvol {name} [FILE{' ...' * (name == 'report')}] [options]",
            prog=f"skfuzzyvol {name}",
            epilog=f"Models: {', '.join(MODELS)}. Case and hyphens do not matter.",
            allow_abbrev=False,
        )
        add_flags(command)
        _add_shared(command, name)
        _add_reading(command, is_report=name == "report")
        command.set_defaults(flags=frozenset(command._option_string_actions))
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
    _add_year(command)
    add("--html", type=_new_file, metavar="PATH", help="also write a page with charts")
    add(
        "--state",
        type=_new_file,
        metavar="PATH",
        help="keep the models and figures in this file, and show the change since the last run",
    )
    add(
        "--refit-every",
        type=_count(),
        default=20,
        metavar="N",
        help="with --state, the new rows after which to fit again (default: %(default)s)",
    )
    _add_holdings(command.add_argument_group("what is held").add_argument)
    _add_inputs(command.add_argument_group("what else is known").add_argument)


def _add_holdings(add: Callable[..., object]) -> None:
    add(
        "--value",
        type=_worth,
        metavar="AMOUNT",
        help="the worth of the position, negative if short, or the capital of a book",
    )
    add("--positions", metavar="FILE", help="a table of names with quantities, values or weights")
    add(
        "--weights",
        type=lambda text: (
            text if text == "equal" else _amounts("'equal', or like A=0.6,B=0.4")(text)
        ),
        metavar="NAME=W,...",
        help="in place of --positions: shares of the capital, negative if short, or 'equal'",
    )
    add(
        "--currency",
        type=_currency,
        metavar="CODE",
        help="the currency to report in (default: that of the positions; USD if it is among them)",
    )
    add(
        "--trade",
        type=_amounts("like AAPL=50000 or AAPL=50000,SPY=-20000"),
        action=_Merge,
        metavar="NAME=AMOUNT",
        help="show the risk after buying this much money's worth, or this weight; may be repeated",
    )
    add(
        "--shock",
        type=_amounts("like SPY=-7, in percent", percent=1),
        action=_Merge,
        metavar="NAME=PERCENT",
        help="show the book's gain if this price moves so; repeat it for several moves at once",
    )


def _add_inputs(add: Callable[..., object]) -> None:
    add(
        "--calendar",
        type=_calendars,
        action=_Merge,
        metavar="CODE",
        help="the exchange whose holidays apply, such as XNYS, or XNYS,7203.T=XTKS for several",
    )
    add(
        "--earnings",
        action="append",
        metavar="DATES|FILE",
        help="announcements, such as 2027-01-28, 'AAPL=2027-01-28 AMC', or a table of them",
    )
    for flag, whose in ("--implied", "the instrument's"), ("--market-implied", "the market's"):
        add(flag, metavar="FILE|COLUMN", help=f"{whose} implied volatility, in any unit")


def _add_level(command: argparse.ArgumentParser, default: float | None) -> None:
    command.add_argument(
        "--level",
        type=_number("a tail probability above 0 and up to 0.5, such as 0.01 for 99%", 0.5),
        default=default,
        metavar="P",
        help="tail probability of the value at risk and expected shortfall (default: %(default)s)",
    )


def _add_year(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--periods-per-year",
        type=_number("a positive number, such as 252", 1e15),
        metavar="N",
        help="rows in a year, for annualising (default: from the dates, else 252)",
    )


def _add_forecast(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", type=_model, default="TSFuzzyGARCH", help="default: %(default)s")
    _add_level(command, 0.01)
    _add_year(command)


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
        nargs="*" if name == "report" else "?",
        metavar="FILE",
        help=f"prices as text, a workbook or Parquet{', or a folder of them' * (name == 'report')} "
        "(default: the bundled WTI oil prices)",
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
    add("--daily", action="store_true", help="join intraday rows into days, and forecast those")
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
        help="the tail behind the risk figures (default: "
        + ("calibrated)" if name == "report" else "the model's own)"),
    )
    if name != "report":
        drawn = "the value at risk and the forecast" if name == "forecast" else "the ranking"
        add("--plot", type=_picture, metavar="PATH", help=f"also draw {drawn}: .png, .svg or .pdf")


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
        if 0 < (number := _float(text)) <= high:
            return number
        raise argparse.ArgumentTypeError(f"{text!r} is not {meaning}")

    return read


def _float(text: str, percent: float = 0.01) -> float:
    """Read a number, in which a percent sign stands for the factor `percent`, or else give NaN."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        return math.nan
    return number / (1 / percent) if text.strip().endswith("%") else number


def _worth(text: str) -> float:
    if 0 < abs(number := _float(text, math.nan)) <= 1e18:
        return number
    raise argparse.ArgumentTypeError(f"{text!r} is not the worth of a position, such as 1000000")


def _amounts(meaning: str, percent: float = 0.01) -> Callable[[str], dict[str, float]]:
    def read(text: str) -> dict[str, float]:
        pairs = [part.rpartition("=") for part in text.split(",")]
        amounts = {name.strip(): _float(amount, percent) for name, _, amount in pairs}
        if (
            len(amounts) == len(pairs)
            and all(amounts)
            and all(map(math.isfinite, amounts.values()))
        ):
            return amounts
        raise argparse.ArgumentTypeError(f"{text!r} is not {meaning}")

    return read


def _calendars(text: str) -> dict[str, str]:
    """Return exchanges' codes by instrument, with that of all others under ''."""
    pairs = (part.rpartition("=") for part in text.split(","))
    if len(codes := {name.strip(): code.strip() for name, _, code in pairs}) <= text.count(","):
        raise argparse.ArgumentTypeError(f"{text!r} is not like XNYS or XNYS,7203.T=XTKS")
    return codes


def _currency(text: str) -> str:
    if re.fullmatch("[A-Za-z]{3}", text):
        return text.upper()
    raise argparse.ArgumentTypeError(f"{text!r} is not a currency's code, such as EUR")


class _Merge(argparse.Action):
    """Gathers the names of a repeated flag in one dict."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        known = getattr(options, self.dest) or {}
        if twice := known.keys() & values.keys():
            parser.error(f"{flag} is given twice for {min(twice) or 'all instruments'}")
        setattr(options, self.dest, known | values)


def _picture(text: str) -> Path:
    if Path(text).suffix.lower() not in _PICTURES:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_PICTURES)}")
    return _new_file(text)


def _new_file(text: str) -> Path:
    path = Path(text).expanduser()
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
    return path
