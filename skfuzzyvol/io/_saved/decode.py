"""Build an estimator from a tree of JSON. Names in the tree only ever select from fixed tables."""

import base64
import datetime
import re
from typing import Any, get_type_hints

import numpy as np
import pandas as pd

from skfuzzyvol._record import RECORDS, Record, conforms, saved_fields
from skfuzzyvol._typing import Array
from skfuzzyvol.io._saved.encode import BIT_GENERATORS
from skfuzzyvol.io._saved.format import ESTIMATORS, class_named
from skfuzzyvol.io._saved.version_1 import Node

_DTYPE = re.compile(r"bool|str|object|(u?int|float)\d\d?|datetime64\[\w+\]")
_PANDAS = {"DataFrame": pd.DataFrame, "Index": pd.Index, "Series": pd.Series}


def decode(tree: Any) -> Any:
    """Return the value that `encode` turned into `tree`."""
    if isinstance(tree, list):
        return [decode(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    match kind := tree["type"]:
        case "float":
            return float(tree["value"])
        case "Timestamp":
            stamp = pd.Timestamp(tree["value"])
            return stamp.tz_convert(tree["zone"]) if "zone" in tree else stamp
        case "date":
            return datetime.date.fromisoformat(tree["value"])
        case "tuple":
            return tuple(decode(tree["items"]))
        case "range":
            return range(*tree["items"])
        case "dict":
            return _by_name(tree["items"])
        case "array":
            return _array(tree)
        case "scalar":
            return _array(tree)[()]
        case "record":
            return _record(tree["name"], _by_name(tree["fields"]))
        case "Generator" | "RandomState":
            return _random(kind, _by_name(tree["fields"]))
    if kind in _PANDAS:
        return _PANDAS[kind](**_by_name(tree["fields"]))
    if kind in ESTIMATORS:
        return _estimator(tree)
    raise ValueError(f"{kind!r} is not a class that skfuzzyvol saves")


def _by_name(trees: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(tree) for name, tree in trees.items()}


def _array(node: Node) -> Array:
    dtype, items = node["dtype"], node["items"]
    if not _DTYPE.fullmatch(dtype):
        raise ValueError(f"{dtype!r} is not a dtype that skfuzzyvol saves")
    if dtype == "object":
        flat = np.fromiter(decode(items), object)
    elif isinstance(items, str):  # Little-endian bytes, in Base64.
        flat = np.frombuffer(base64.b64decode(items), np.dtype(dtype).newbyteorder("<")).astype(
            dtype
        )
    else:
        flat = np.array(items, dtype)
    return flat.reshape(node["shape"]).copy(order=node["order"])


def _random(kind: str, state: dict[str, Any]) -> np.random.Generator | np.random.RandomState:
    if state["bit_generator"] not in BIT_GENERATORS:
        raise ValueError(f"{state['bit_generator']!r} is not a generator that skfuzzyvol saves")
    bits = getattr(np.random, state["bit_generator"])(0)
    if kind == "Generator":
        bits.state = state
        return np.random.Generator(bits)
    legacy = np.random.RandomState(bits)
    legacy.set_state(state)
    return legacy


def _record(name: str, values: dict[str, Any]) -> Record:
    for estimator in ESTIMATORS if name not in RECORDS else ():
        class_named(estimator)  # A record is known once its module is.
    if name not in RECORDS:
        raise ValueError(f"{name!r} is not a record that this release knows")
    kind: Any = RECORDS[name]
    hints = get_type_hints(kind)
    for field, value in values.items():
        if field not in saved_fields(kind):
            raise ValueError(f"{name} has no field {field!r} in this release")
        if not conforms(value, hints[field]):
            raise ValueError(f"{name}.{field} has the wrong type, or is not finite")
    record: Record = kind(**values)
    try:
        record.check()
    except ValueError as error:
        raise ValueError(f"in {name}, {str(error).rstrip('.')}") from None
    return record


def _estimator(node: Node) -> Any:
    kind, parameters = class_named(node["type"]), _by_name(node["parameters"])
    if node["type"] == "Pipeline" and "memory" in parameters:
        raise ValueError("a saved Pipeline has no memory")
    estimator = kind(**parameters)
    if node["fitted"] is not None:
        from skfuzzyvol._estimator import Saved  # Late, so that reading prices needs no sklearn.

        (saved,) = decode(node["fitted"])
        if not (isinstance(saved, Saved) and hasattr(estimator, "_restore")):
            raise ValueError(f"what {node['type']} holds as fitted is no fit")
        estimator._restore(saved)
    if node["output"] is not None:
        estimator.set_output(transform=node["output"])
    return estimator
