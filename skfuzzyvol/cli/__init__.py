"""The ``skfuzzyvol`` command."""

import gc
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from skfuzzyvol.cli._advice import in_flags
from skfuzzyvol.cli._arguments import UsageError, parse
from skfuzzyvol.cli._terminal import flush_output, is_watched, prepare_streams, status, tell

__all__ = ["main"]

_MODULES = {"report": "_report", "compile": "_compile"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. By default, those of the process.

    Returns
    -------
    int
        The exit status: 0 for success, 1 for an error, 2 for wrong usage, 130 after Ctrl-C and
        141 if the reader of the output has gone.

    Examples
    --------
    >>> from skfuzzyvol.cli import main
    >>> main(["--version"])
    skfuzzyvol ...
    0
    """
    prepare_streams()
    options = Namespace(flags=())
    try:
        _run(argv, options)
    except UsageError as error:
        tell("error", str(error))
        return 2
    except BrokenPipeError:
        return 141
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return 130
    except MemoryError:
        tell("error", "Out of memory. Try a shorter file, or fewer instruments or steps ahead.")
        return 1
    except (ValueError, OSError, ImportError) as error:
        tell("error", in_flags(error, options.flags))
        return 1
    return 0


def _run(argv: Sequence[str] | None, options: Namespace) -> None:
    # Warnings wait until the end, where they neither break a progress bar nor scroll away.
    with warnings.catch_warnings(record=True) as caught:
        try:
            if parse(argv, options):
                _carry_out(options)
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                tell("warning", in_flags(message, options.flags))
            flush_output()


@contextmanager
def _few_collections() -> Iterator[None]:
    """Imports and saved models make many lasting objects, which the collector scans in vain."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@_few_collections()
def _carry_out(options: Namespace) -> None:
    # Imported late, so that --help and a mistyped flag are answered at once.
    with status("Starting."):
        command = import_module(f"{__name__}.{_MODULES.get(options.command, '_commands')}")
        from skfuzzyvol._engine.compile.policy import POLICY
    before, POLICY.is_one_off = POLICY.seconds, options.command != "compare"
    try:
        command.run(options)
    finally:
        POLICY.is_one_off = False
    if is_watched() and POLICY.seconds - before > 1:
        tell(
            "note", "This ran uncompiled. Run 'skfuzzyvol compile' once, and later runs are faster."
        )
