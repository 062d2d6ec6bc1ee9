"""Standard output and error: results and messages, on any terminal."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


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


def tell(kind: str, text: str) -> None:
    """Write an error or a warning as one line on standard error."""
    if sys.stderr is not None:
        with suppress(OSError):  # There is nowhere left to report it.
            print(f"skfuzzyvol: {kind}: {printable(text)}", file=sys.stderr)


def printable(text: str) -> str:
    """Return one line, without the control characters by which a file could steer a terminal."""
    return "".join(
        letter if letter.isprintable() else repr(letter)[1:-1] for letter in " ".join(text.split())
    )
