"""What `report` does: one instrument, a row for each of many, or a portfolio."""

from argparse import Namespace
from pathlib import Path

from skfuzzyvol.cli import _pictures
from skfuzzyvol.cli._arguments import UsageError
from skfuzzyvol.cli._report import many, portfolio, single
from skfuzzyvol.cli._report.document import as_csv, as_json, as_text
from skfuzzyvol.cli._report.page import as_html
from skfuzzyvol.cli._report.prices import read_instruments
from skfuzzyvol.cli._terminal import in_flags, status, tell, write_output
from skfuzzyvol.io._atomic import write_atomically
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings


def run(options: Namespace) -> None:
    """Build the report, print it, and write its page."""
    if options.html:
        _pictures.require_matplotlib("--html")
    if options.value is not None and options.changes == "difference":
        raise UsageError("--value needs returns in percent. Leave out --changes difference.")
    files = [Path(each).resolve() for each in (options.file, options.html, options.state) if each]
    if len(set(files)) < len(files):
        raise UsageError("FILE, --html and --state must be different files.")
    with recorded_warnings() as caught:
        instruments = read_instruments(options)
        if options.state and (len(instruments) > 1 or options.weights):
            raise UsageError("--state keeps one instrument. Pick it with --instrument.")
        if len(instruments) > 1 and not options.weights:
            document = many.table(instruments, options)
        else:
            with status("Fitting and backtesting."):
                build = portfolio.report if options.weights else single.report
                document = build(instruments, options)
    document.warnings[:0] = [in_flags(str(warning)) for warning in distinct(caught)]
    try:
        render = {"table": as_text, "csv": as_csv, "json": as_json}[options.format]
        write_output(render(document), is_data=options.format != "table")
        for message in document.warnings if options.format != "table" else ():
            tell("warning", message)
    finally:  # Neither a closed pipe nor a page that fails costs the other result.
        if options.html:
            write_atomically(options.html, as_html(document).encode("utf-8", "backslashreplace"))
