"""The bars that a report works on, with any implied volatilities beside them."""

import re
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from skfuzzyvol._warn import warn
from skfuzzyvol.cli._arguments import UsageError, flag_of
from skfuzzyvol.cli._input import by_day, is_intraday, reading_options, usable_prices
from skfuzzyvol.cli._report.document import count
from skfuzzyvol.datasets import load_wti
from skfuzzyvol.io._prices.read import files_in, read_files
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.prices.fields import IMPLIED, INPUTS
from skfuzzyvol.prices.tables.names import listing, match

DEFAULT_MODEL = "AutoFuzzyVolatility"
_SPELLING = ("date_format", "decimal", "encoding")


class Prices(NamedTuple):
    """Each instrument's bars, and the error of each file that could not be read."""

    bars: dict[str, pd.DataFrame]
    failures: dict[Path, Exception]


def read_prices(options: Namespace) -> Prices:
    """Read each instrument of the files, or else the bundled prices."""
    given, failures = reading_options(options), dict[Path, Exception]()
    if not options.file and given:
        raise UsageError(f"{flag_of(next(iter(given)))} needs a FILE to read.")
    if files := _price_files(options):
        inputs = INPUTS if options.model == DEFAULT_MODEL else ()
        named = "|".join(re.escape(repr(getattr(options, column))) for column in IMPLIED)
        with without_warning(rf"(?i).*Column ({named}) looks like"):  # It is read below.
            bars = read_files(files, failures if len(files) > 1 else None, inputs=inputs, **given)
    else:
        bars = {"WTI crude oil": load_wti().to_frame("close")}
    if options.instrument is not None:
        if len(bars) > 1:
            raise ValueError(f"Several files hold {options.instrument!r}. Name one of them.")
        bars, failures = dict.fromkeys([options.instrument], *bars.values()), {}
    for column in filter(lambda column: getattr(options, column), IMPLIED):
        bars = _with_implied(bars, column, files, options)
    # Among many, one with unusable prices gets a row that says so.
    if len(bars) == 1 or options.skip_nonpositive:
        for name, own in bars.items():
            source = files[0].name if len(files) == 1 else name
            bars[name] = own.loc[usable_prices(own["close"], source, options).index]
    if options.daily:
        bars = {name: by_day(name, own) for name, own in bars.items()}
    return Prices(bars, failures)


@contextmanager
def without_warning(pattern: str) -> Iterator[None]:
    """Silence a warning of the library whose remedy the command is about to apply."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", pattern)
        yield


def _price_files(options: Namespace) -> list[Path]:
    """List the files, leaving out those in a folder that another flag names."""
    if not options.file:
        return []
    others = options.positions, options.html, options.state, *(options.earnings or ())
    others += tuple(getattr(options, column) for column in IMPLIED)
    aside = {Path(each).expanduser().resolve() for each in others if each}
    aside -= {Path(each).expanduser().resolve() for each in options.file}
    files = [file for file in files_in(options.file) if file.resolve() not in aside]
    if not files:
        raise ValueError(f"{source_of(options)} holds no file of prices.")
    for file in files:
        file.stat()  # A mistyped name is an error, unlike a damaged download.
    return files


def _with_implied(
    bars: dict[str, pd.DataFrame], column: str, files: list[Path], options: Namespace
) -> dict[str, pd.DataFrame]:
    """Add the column of --implied or --market-implied to each instrument that it is for."""
    flag, wanted = flag_of(column), getattr(options, column)
    if Path(wanted).expanduser().exists():
        found = _implied_file(wanted, column, options)
    elif len(bars) > 1 and (name := match(wanted, list(bars))):
        found = {name: bars[name]["close"]}
        bars = {other: own for other, own in bars.items() if other != name}
    elif not (found := _column_of(files, wanted, reading_options(options))):
        raise ValueError(f"{flag}: {wanted!r} is neither a file nor a column of the prices.")
    owners = {name: match(name, list(bars)) for name in found}
    series = {owner: found[name] for name, owner in owners.items() if owner}
    if len(found) == 1 and (len(bars) == 1 or column == "market_implied"):
        series = dict.fromkeys(bars, *found.values())
    if not series:
        raise ValueError(
            f"{flag}: None of {listing(list(found))} is named as one of the prices, "
            f"{listing(list(bars))}. Name each series after its instrument."
        )
    added = {name: _on_rows(values, bars[name]) for name, values in series.items()}
    if all(values.isna().all() for values in added.values()):
        raise ValueError(f"{flag}: {wanted!r} has no value on any date of the prices.")
    return bars | {name: bars[name].assign(**{column: added[name]}) for name in added}


def _implied_file(path: str, column: str, options: Namespace) -> dict[str, pd.Series]:
    """Read a file's column of implied volatility, or else its closes, as those of the VIX."""
    read = partial(read_files, path, inputs=IMPLIED, holds=column)
    try:
        frames = read()
    except ValueError as error:
        if "with column=" in str(error):  # --column is for the prices.
            cause = str(error).partition(" Name one with")[0].replace("price:", "volatility:")
            raise ValueError(f"{flag_of(column)}: {cause} Name that column {column!r}.") from None
        frames = read(**spelling_for(error, _SPELLING, options))
    return {
        name: next(own[each] for each in (column, *IMPLIED, "close") if each in own)
        for name, own in frames.items()
    }


def spelling_for(error: ValueError, names: Collection[str], options: Namespace) -> dict[str, Any]:
    """Return the flags for reading that a further file's error asks for, or raise it.

    They may be meant for the prices alone, so they only settle a doubt.
    """
    given = {
        k: v for k, v in reading_options(options).items() if k in names and f"{k}=" in str(error)
    }
    if not given:
        raise error
    return given


def _column_of(files: list[Path], column: str, given: dict[str, Any]) -> dict[str, pd.Series]:
    """Read another column of the price files, under the names of their instruments."""
    found: dict[str, pd.Series] = {}
    given = {name: value for name, value in given.items() if name != "instrument"}
    with recorded_warnings():  # The same rows have been remarked on already.
        for file in files:
            try:
                frames = read_files(file, None, **given | {"column": column})
            except ValueError as error:
                if "is not among" not in str(error) and len(files) == 1:
                    raise
                continue
            if len(frames) == 1 and len(files) > 1 and match(column, list(frames)):
                frames = dict.fromkeys(read_files(file, **given), *frames.values())
            found |= {name: own["close"] for name, own in frames.items()}
    return found


def _on_rows(values: pd.Series, bars: pd.DataFrame) -> pd.Series:
    """Give each row the value of its own day, or of its own time within a day."""
    own, rows = values.index.tz_localize(None), bars.index.tz_localize(None)
    if not is_intraday(bars):
        own, rows = own.normalize(), rows.normalize()
    elif own.is_normalized:  # A day's close is known only at the last of its rows.
        rows = rows.normalize().where(~rows.normalize().duplicated(keep="last"))
    values = values.set_axis(own)[~own.duplicated(keep="last")]
    return values.reindex(rows).set_axis(bars.index)


def warn_of_failures(prices: Prices) -> None:
    """Name the files that were left out."""
    for error in prices.failures.values():
        warn(f"{error} This file was left out.")


def source_of(options: Namespace) -> str:
    """Name the prices for a reader, without their folders."""
    names = [Path(each).expanduser().resolve().name for each in options.file]
    return count(len(names), "file") if len(names) > 3 else ", ".join(names) or "the bundled prices"


def about_file(options: Namespace) -> dict[str, Any]:
    """Return the settings that every report shows to programs."""
    about = {"file": ", ".join(options.file) or None}
    about |= {name: getattr(options, name) for name in ("model", "changes", "level", "value")}
    return about | {"unit": "as_read" if options.changes == "difference" else "percent"}
