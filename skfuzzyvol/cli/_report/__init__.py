"""What `report` does: one instrument, a row for each of many, or a book."""

from argparse import Namespace
from pathlib import Path

from skfuzzyvol.cli._advice import in_flags
from skfuzzyvol.cli._arguments import UsageError, flag_of
from skfuzzyvol.cli._report import book, many, single
from skfuzzyvol.cli._report.document import Document
from skfuzzyvol.cli._report.formats import as_csv, as_json, as_text
from skfuzzyvol.cli._report.models import Plan
from skfuzzyvol.cli._report.page import as_html
from skfuzzyvol.cli._report.prices import DEFAULT_MODEL, read_prices, warn_of_failures
from skfuzzyvol.cli._report.state import opened
from skfuzzyvol.cli._terminal import status, tell, write_output
from skfuzzyvol.io._atomic import write_atomically
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.prices.fields import IMPLIED


def run(options: Namespace) -> None:
    """Build the report, print it, and write its page."""
    _check(options)
    if options.positions or options.weights:  # No advice may name what a book refuses.
        options.flags -= {"--changes", "--method"}
    with recorded_warnings() as caught:
        try:
            document = _build(options)
        except ValueError:  # A file that was left out may be the cause.
            for message in _told_once(caught, options):
                tell("warning", message)
            raise
    document.warnings[:0] = _told_once(caught, options)
    try:
        render = {"table": as_text, "csv": as_csv, "json": as_json}[options.format]
        write_output(render(document), is_data=options.format != "table")
        for message in document.warnings if options.format != "table" else ():
            tell("warning", message)
    finally:  # Neither a closed pipe nor a page that fails costs the other result.
        if options.html:
            write_atomically(options.html, as_html(document).encode("utf-8", "backslashreplace"))


def _build(options: Namespace) -> Document:
    with status("Reading."):
        prices = read_prices(options)
    warn_of_failures(prices)
    plan = Plan.of(prices.bars, options)
    with opened(options) as state:
        is_book = options.positions or options.weights
        if not is_book and (len(prices.bars) > 1 or prices.failures):
            return many.report(prices.bars, plan, state)
        with status("Fitting and backtesting."):
            if is_book:
                return book.report(prices.bars, plan, state)
            ((name, bars),) = prices.bars.items()
            return single.report(name, bars, plan, state)


def _told_once(caught: list[Warning], options: Namespace) -> list[str]:
    return list(dict.fromkeys(in_flags(warning, options.flags) for warning in caught))


def _check(options: Namespace) -> None:
    """Refuse flags that do not go together."""
    held = [flag_of(name) for name in ("positions", "weights") if getattr(options, name)]
    for_books = [flag_of(name) for name in ("trade", "shock", "currency") if getattr(options, name)]
    inputs = [flag_of(name) for name in ("earnings", *IMPLIED) if getattr(options, name)]
    if len(held) > 1:
        raise UsageError("Pass either --positions or --weights.")
    if for_books and not held:
        raise UsageError(f"{for_books[0]} needs a book. Pass --positions or --weights.")
    if held and options.changes != "log":
        raise UsageError(f"{held[0]} compounds log returns. Leave out --changes.")
    if held and options.method not in ("auto", "calibrated"):
        raise UsageError(f"{held[0]} has its own tail. Leave out --method.")
    if held and (options.value or 0) < 0:
        raise UsageError(f"With {held[0]}, --value is the capital, which must be positive.")
    if inputs and options.model != DEFAULT_MODEL:
        raise UsageError(f"{inputs[0]} needs --model {DEFAULT_MODEL}, the default.")
    if options.value is not None and options.changes == "difference":
        raise UsageError("--value needs returns in percent. Leave out --changes difference.")
    if min((options.shock or {"": 0}).values()) <= -100:
        raise UsageError("--shock is in percent, and a price cannot fall by 100 or more.")
    read = *options.file, options.positions, *(options.earnings or ())
    read += tuple(getattr(options, name) for name in IMPLIED)
    sources = {Path(each).expanduser().resolve() for each in read if each}
    written = [each.resolve() for each in (options.html, options.state) if each]
    if len(sources | set(written)) < len(sources) + len(written):
        raise UsageError("--html, --state and the files to read must be different files.")
