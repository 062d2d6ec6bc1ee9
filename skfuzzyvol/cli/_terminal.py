"""Standard output and error: messages in the command line's terms, on any terminal."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from skfuzzyvol.cli._arguments import READING, flag_of

# The file's name and what is quoted are the user's own words.
_VERBATIM = r"""^[^:]*\.\w+: |(?<!\w)(?:'[^']*'|"[^"]*")"""
# The library speaks of its arguments. These put its messages in terms of flags.
_REWORDINGS = {
    r"require_dates=False": "--allow-undated",
    r", or use read_panel for all": "",
    r"Column 0 of X|(^|(?<=\. ))X(?= (is|has|holds) )": "The series",
    r"\bX(?= (is|has|holds) )": "the series",
    r"put LogReturns before it in a Pipeline": (
        "name their column with --column, or leave out --returns"
    ),
    r"Raise max_iter, or try more rows or fewer parameters": "Try more rows or another --model",
    r"set that return to NaN, .*? or PriceVolatility": "pass --skip-date DATE",
    r"pass that date as skip= .*? or PriceVolatility": "pass that date as --skip-date",
    r"Wrap the model in CalendarVolatility": "Pass --model AutoFuzzyVolatility",
    r"Raise min_train to test on later rows only": "Only later rows are a fair test",
    r"Call fit to start again from it": "Check the file, or name another --state",
    r"Their rows have converged=False and use": "Their rows use",
}


def prepare_streams() -> None:
    """Escape what the terminal's encoding lacks, where Python would fail."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write_output(text: str, *, is_data: bool) -> None:
    """Print the result. Data that goes to a file or a program is UTF-8 under any locale."""
    if is_data and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text)


def flush_output() -> None:
    """Raise now whatever error Python would otherwise report, at length, on exit."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def is_watched() -> bool:
    """Tell whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def status(text: str) -> Iterator[None]:
    """Show a line on a terminal while some work lasts."""
    if is_watched():
        print(text, end="\r", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if is_watched():
            print("\r" + " " * (len(text) + 2), end="\r", file=sys.stderr, flush=True)


def tell(kind: str, message: BaseException | str) -> None:
    """Write an error or a warning as one line on standard error."""
    if isinstance(message, OSError) and message.filename:
        text = f"{message.filename}: {message.strerror}."
    else:
        text = in_flags(str(message) or type(message).__name__)
    if sys.stderr is not None:
        with suppress(OSError):  # There is nowhere left to report it.
            print(f"skfuzzyvol: {kind}: {printable(text)}", file=sys.stderr)


def printable(text: str) -> str:
    """Return one line, without the control characters by which a file could steer a terminal."""
    return "".join(
        letter if letter.isprintable() else repr(letter)[1:-1] for letter in " ".join(text.split())
    )


def in_flags(text: str) -> str:
    """Put a message of the library in the command line's terms."""
    for pattern, replacement in _REWORDINGS.items():
        text = _reword(text, pattern, replacement)
    for option in READING:
        flag = flag_of(option)
        text = _reword(text, rf"(?<![-\w]){option}=(?=['\"\d])", f"{flag} ")
        text = _reword(text, rf"(?<![-\w]){option}(?:=|(?= must ))", flag)
    return text


def _reword(text: str, pattern: str, replacement: str) -> str:
    return re.sub(f"({_VERBATIM})|{pattern}", lambda match: match[1] or replacement, text)
