"""What saved models promise to later releases: the names of classes, and the migrations.

A new estimator, a new parameter and a new field with a default need no new version. To rename or
remove a record or a field, or to change its meaning:

1. Append a function to `MIGRATIONS`, which raises the format's version by one.
2. Run ``python -m tests.io.make_fixtures`` and commit the new folder. The old ones stay as they
   are, and now test the migration.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import skfuzzyvol
from skfuzzyvol.io._saved.version_1 import Node, from_version_1

# The only estimators that loading builds, under their names in the file, which are their public
# names. They are paths so that reading prices needs no numba.
ESTIMATORS = {
    **skfuzzyvol._HOMES,
    **dict.fromkeys(
        ["BaasKwakernaak", "Crisp", "Histogram", "Rules", "SShape"], "skfuzzyvol.switches"
    ),
    "Pipeline": "sklearn.pipeline",
}

# Entry k turns version k + 1 into version k + 2. It is called on every node, innermost first, and
# returns the node as the newer version writes it.
MIGRATIONS: list[Callable[[Node], Node]] = [from_version_1]


def current_version() -> int:
    """Return the version of the format that this release writes."""
    return 1 + len(MIGRATIONS)


def migrate(tree: Any, version: int) -> Any:
    """Bring a tree of nodes from `version` up to the current one."""
    for migration in MIGRATIONS[version - 1 :]:
        tree = _apply(migration, tree)
    return tree


def class_named(name: str) -> Any:
    """Return the class that files call `name`."""
    return getattr(import_module(ESTIMATORS[name]), name)


def name_of(value: Any) -> str | None:
    """Return what files call the class of `value`. A subclass has code of its own, so no name."""
    name = type(value).__name__
    return name if name in ESTIMATORS and class_named(name) is type(value) else None


def _apply(migration: Callable[[Node], Node], tree: Any) -> Any:
    if isinstance(tree, list):
        return [_apply(migration, item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    # An object directly inside a node maps names to values, and is no node itself.
    node = {
        key: {name: _apply(migration, value) for name, value in part.items()}
        if isinstance(part, dict)
        else _apply(migration, part)
        for key, part in tree.items()
    }
    return migration(node)
