"""Record what a release promises: python -m tests.released.snapshot

It writes the public signatures, the command's flags and the digests of the saved models.
"""

import argparse
import hashlib
import inspect
import json
from pathlib import Path

import skfuzzyvol
from skfuzzyvol.cli._arguments import _build_parser

FOLDER = Path(__file__).parent
SAVED = FOLDER.parent / "io" / "saved"


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _members(name, thing):
    is_warning = inspect.isclass(thing) and issubclass(thing, Warning)
    yield name, [] if is_warning else _parameters(thing)
    for member in dir(thing) if inspect.isclass(thing) else ():
        owner = next((kind for kind in thing.__mro__ if member in vars(kind)), object)
        is_ours = owner.__module__.startswith("skfuzzyvol") and not member.endswith("_request")
        if is_ours and not member.startswith("_"):
            value = getattr(thing, member)
            yield f"{name}.{member}", _parameters(value) if callable(value) else []


def signatures():
    """Return each public name with its parameters, as [name, kind, default]."""
    found = {}
    for name in skfuzzyvol.__all__:
        found.update(_members(name, getattr(skfuzzyvol, name)))
    for module in skfuzzyvol._MODULES:
        for name in getattr(skfuzzyvol, module).__all__:
            found.update(_members(f"{module}.{name}", getattr(getattr(skfuzzyvol, module), name)))
    return found


def flags():
    """Return the default and the choices of each flag of each command."""
    commands = next(
        action.choices
        for action in _build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    return {
        f"{name} {flag}": [repr(action.default), list(action.choices or ())]
        for name, command in commands.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def digests():
    """Return the digest of each saved model and of its answers, whatever the line ends."""
    return {
        path.relative_to(SAVED).as_posix(): hashlib.sha256(path.read_text().encode()).hexdigest()
        for path in sorted(SAVED.glob("v*/*"))
    }


if __name__ == "__main__":
    parts = {"signatures": signatures(), "flags": flags(), "digests": digests()}
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in part.items())
        + "\n}"
        for title, part in parts.items()
    )
    with (FOLDER / f"{skfuzzyvol.__version__}.json").open("x") as file:
        file.write("{\n" + ",\n".join(blocks) + "\n}\n")
