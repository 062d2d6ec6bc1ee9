"""Keep the models and the last figures in one file from run to run.

The state of one instrument or of a book is a saved model, which `load_model` opens. Two further
keys hold the last runs' figures ("report") and saved models of single tickers by name ("models").
"""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from skfuzzyvol.io._atomic import write_atomically
from skfuzzyvol.io._saved.files import checksum, compact, from_document, read_document, to_document

_PATIENCE = 120  # seconds
_MANY, _VERSION = "skfuzzyvol-models", 1
KINDS = {"one": "one instrument", "many": "many instruments, each on its own", "book": "a book"}


@dataclass
class State:
    """Saved models by name, where '' is the main one, and the report's memory of its last runs."""

    path: Path | None
    kind: str | None = None
    documents: dict[str, Any] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)

    def load(self, name: str = "") -> Any:
        """Return a saved model, or None if there is none."""
        if self.path is None or name not in self.documents:
            return None
        try:
            return from_document(self.documents[name])
        except ValueError as error:
            raise ValueError(f"{self.path.name}: {error}") from None

    def keep(self, model: Any, name: str = "") -> None:
        """Put a model in place of the saved one."""
        if self.path is not None:
            self.documents[name] = to_document(model, packed=self.kind != "one")

    def runs(self, name: str = "") -> list[dict[str, Any]]:
        """Return the list of the last runs, to be changed in place."""
        runs: list[dict[str, Any]] = self.memory.setdefault("runs", {}).setdefault(name, [])
        return runs

    def claim(self, kind: str) -> None:
        """Refuse a state of another kind of report."""
        if self.path is not None and self.kind not in (None, kind):
            raise ValueError(
                f"{self.path.name}: This is the state of {KINDS[self.kind]}, and the report is on "
                f"{KINDS[kind]}. Name another file."
            )
        self.kind = kind

    def fact(self, done: str) -> list[tuple[str, str]]:
        """Say what was done to the state, if there is one."""
        return [] if self.path is None else [("State", f"{self.path.name}: {done}")]


@contextmanager
def opened(options: Namespace) -> Iterator[State]:
    """Yield the state of --state under a lock, and save it if all went well.

    The lock is the operating system's, so a crash releases it, and the file is replaced at once.
    """
    if (path := options.state) is None:
        yield State(None)
        return
    try:
        with FileLock(f"{os.path.realpath(path)}.lock", timeout=_PATIENCE):
            state = _read(path) if path.exists() else State(path)
            yield state
            report = {"version": _VERSION, "kind": state.kind, "memory": state.memory}
            report["sha256"] = checksum(_VERSION, [state.kind, state.memory])
            main = state.documents.pop("", {"format": _MANY})
            document = main | {"report": report, "models": state.documents}
            write_atomically(path, compact(document) + b"\n")
    except Timeout:
        raise OSError(f"{path}: Another run has held this file for {_PATIENCE} seconds.") from None


def _read(path: Path) -> State:
    try:
        document = read_document(path, _MANY)
        if (report := document.pop("report", None)) is None:  # Release 0.2 kept the model alone.
            return State(path, "one", {"": document})
        return _checked(path, document, report)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _checked(path: Path, document: dict[str, Any], report: Any) -> State:
    version, kind, memory, digest = (
        report.get(key) if isinstance(report, dict) else None
        for key in ("version", "kind", "memory", "sha256")
    )
    if isinstance(version, int) and version > _VERSION:
        raise ValueError("This state is from a later release. Upgrade skfuzzyvol.")
    documents = document.pop("models", None)
    if digest != checksum(_VERSION, [kind, memory]) or not isinstance(documents, dict):
        raise ValueError("The file was edited or damaged. Restore it, or delete it to start again.")
    assert isinstance(memory, dict)
    return State(path, kind, documents | ({} if kind == "many" else {"": document}), memory)
