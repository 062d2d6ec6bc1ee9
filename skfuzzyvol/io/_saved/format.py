"""What saved models promise to later releases: the names of classes, and the migrations.

To change the parameters or fitted attributes of anything that is saved, or their meaning:

1. Append a function to `MIGRATIONS`, which raises the format's version by one.
2. Run ``python -m tests.io.make_fixtures`` and commit the new folder. The old ones stay as they
   are, and now test the migration.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeAlias

# A JSON object whose "type" says what it stands for.
Node: TypeAlias = dict[str, Any]

# The only classes that loading builds, under their names in the file. A class may move or be
# renamed, but its key stays. They are paths so that reading prices needs no numba.
ESTIMATORS = {
    "ARSplineGARCH": "skfuzzyvol:ARSplineGARCH",
    "FuzzyCMeans": "skfuzzyvol:FuzzyCMeans",
    "FuzzyGJRGARCH": "skfuzzyvol:FuzzyGJRGARCH",
    "GARCH": "skfuzzyvol:GARCH",
    "GJRGARCH": "skfuzzyvol:GJRGARCH",
    "HaarDecomposition": "skfuzzyvol:HaarDecomposition",
    "HaarTSKRegressor": "skfuzzyvol:HaarTSKRegressor",
    "LogReturns": "skfuzzyvol:LogReturns",
    "MovingAverageFeatures": "skfuzzyvol:MovingAverageFeatures",
    "MultirateGARCH": "skfuzzyvol:MultirateGARCH",
    "TGARCH": "skfuzzyvol:TGARCH",
    "TSFuzzyGARCH": "skfuzzyvol:TSFuzzyGARCH",
    "TSKRegressor": "skfuzzyvol:TSKRegressor",
    "VSGARCH": "skfuzzyvol:VSGARCH",
    "Pipeline": "sklearn.pipeline:Pipeline",
    "BaasKwakernaak": "skfuzzyvol.switches:BaasKwakernaak",
    "Crisp": "skfuzzyvol.switches:Crisp",
    "Histogram": "skfuzzyvol.switches:Histogram",
    "Rules": "skfuzzyvol.switches:Rules",
    "SShape": "skfuzzyvol.switches:SShape",
}
# Dataclasses inside a fitted estimator.
RECORDS = {
    "Block": "skfuzzyvol._timeline.history:Block",
    "History": "skfuzzyvol._timeline.history:History",
}

# Entry k turns version k + 1 into version k + 2. It is called on every node, innermost first, and
# returns the node as the newer version writes it.
MIGRATIONS: list[Callable[[Node], Node]] = []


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
    module, attribute = (ESTIMATORS | RECORDS)[name].split(":")
    return getattr(import_module(module), attribute)


def name_of(value: Any) -> str | None:
    """Return what files call the class of `value`. A subclass has code of its own, so no name."""
    kind = type(value)
    for name, path in (ESTIMATORS | RECORDS).items():
        if path.endswith(f":{kind.__name__}") and class_named(name) is kind:
            return name
    return None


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
