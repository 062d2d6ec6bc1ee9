"""Save and load models as versioned JSON."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from skfuzzyvol import __version__
from skfuzzyvol.io._atomic import write_atomically
from skfuzzyvol.io._saved.decode import decode
from skfuzzyvol.io._saved.encode import IS_PACKED, encode, refusal
from skfuzzyvol.io._saved.format import ESTIMATORS, current_version, migrate, name_of

_FORMAT = "skfuzzyvol-model"
_HEAD_BYTES = 4096
_RESTORE = "Restore it from a copy, or fit and save the model again."


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file that this and every later release can load.

    The file holds the parameters, the fitted state and the rows that the model remembers, its
    training rows among them. If saving fails, a file already at `path` is left as it was.

    Parameters
    ----------
    model : estimator or Pipeline
        Any estimator of skfuzzyvol, fitted or not, or a Pipeline of them.
    path : str or path
        The file to write or replace.

    Raises
    ------
    TypeError
        If the model has a part that is not skfuzzyvol's, such as a switch of your own.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.io import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(GARCH(distribution="t"), pathlib.Path(folder, "model.json"))
    ...     load_model(pathlib.Path(folder, "model.json"))
    GARCH(distribution='t')
    """
    if not hasattr(model, "get_params") or isinstance(model, type):
        raise TypeError(
            f"save_model takes an estimator and then a path; got a {type(model).__name__} first."
        )
    if name_of(model) is None:
        raise refusal(model, "the model")
    write_atomically(Path(path).expanduser(), compact(to_document(model)) + b"\n")


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save_model` wrote, in this release or an earlier one.

    Only skfuzzyvol's own classes and Pipeline are built, and no code from the file is run.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    estimator or Pipeline
        It predicts as the saved one did, and a stream goes on where it stopped.

    Raises
    ------
    ValueError
        If the file is cut short, edited, forged, not a saved model, or in a newer format.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.io import load_model, save_model
    >>> model = GARCH().fit(simulate_garch(500)["return"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, pathlib.Path(folder, "model.json"))
    ...     loaded = load_model(pathlib.Path(folder, "model.json"))
    >>> loaded.forecast(5).equals(model.forecast(5))
    True
    """
    path = Path(path).expanduser()
    try:
        return from_document(read_document(path))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error.__cause__


def to_document(model: Any, *, packed: bool = False) -> dict[str, Any]:
    """Return the JSON object of a saved model, with long arrays in Base64 if `packed`."""
    token = IS_PACKED.set(packed)
    try:
        version, tree = current_version(), encode(model, type(model).__name__)
    finally:
        IS_PACKED.reset(token)
    return {
        "format": _FORMAT,
        "version": version,
        "written_by": __version__,
        "sha256": checksum(version, tree),
        "model": tree,
    }


def from_document(document: dict[str, Any]) -> Any:
    """Verify the JSON object of a saved model, and build the model."""
    return _build(*_verified(document))


def compact(tree: Any, allow_nan: bool = False) -> bytes:
    """Return JSON without spaces."""
    return json.dumps(tree, separators=(",", ":"), allow_nan=allow_nan).encode()


def checksum(version: int, tree: Any) -> str:
    """Digest the content and not the text, so that indenting or new line ends do no harm."""
    return hashlib.sha256(compact([version, tree], allow_nan=True)).hexdigest()


def read_document(path: Path, *other_formats: str) -> dict[str, Any]:
    """Return the JSON object in the file of a saved model, or in one of `other_formats`."""
    foreign = "This is not a model written by skfuzzyvol.io.save_model."
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)  # Enough to refuse a huge file of something else.
        if not head:
            raise ValueError(f"The file is empty. {_RESTORE}")
        if head.startswith(b"\x80"):
            raise ValueError(f"{foreign} It looks like a pickle, which load_model never opens.")
        opening = compact({"format": _FORMAT})
        if _FORMAT.encode() not in head.replace(b"\0", b"") and not opening.startswith(head):
            raise ValueError(foreign)
        content = head + file.read()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The file is cut short or damaged ({error}). {_RESTORE}") from None
    if not isinstance(document, dict) or document.get("format") not in (_FORMAT, *other_formats):
        raise ValueError(foreign)
    return document


def _verified(document: dict[str, Any]) -> tuple[Any, int]:
    version, tree = document.get("version"), document.get("model")
    if type(version) is not int or version < 1:
        raise ValueError(f"The file is damaged: its version is {version!r}. {_RESTORE}")
    if version > current_version():
        raise ValueError(
            f"The file has format version {version}, from skfuzzyvol {document.get('written_by')}. "
            f"This is {__version__}, which reads up to version {current_version()}. "
            "Upgrade skfuzzyvol."
        )
    if document.get("sha256") != checksum(version, tree):
        raise ValueError(
            f"The file was edited or damaged after saving: its checksum does not match. {_RESTORE}"
        )
    return tree, version


def _build(tree: Any, version: int) -> Any:
    try:
        model = decode(migrate(tree, version))
        if name_of(model) not in ESTIMATORS:
            raise ValueError("it is no estimator")
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(f"The model in the file is not valid: {error}. {_RESTORE}") from error
    return model
