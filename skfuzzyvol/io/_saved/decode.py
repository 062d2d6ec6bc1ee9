"""Build an estimator from a tree of JSON. Names in the tree only ever select from fixed tables."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.io._saved.encode import BIT_GENERATORS
from skfuzzyvol.io._saved.format import ESTIMATORS, RECORDS, Node, class_named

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
        case "Generator" | "RandomState":
            return _random(kind, _by_name(tree["fields"]))
    if kind in _PANDAS:
        return _PANDAS[kind](**_by_name(tree["fields"]))
    if kind in RECORDS:
        return class_named(kind)(**_by_name(tree["fields"]))
    if kind in ESTIMATORS:
        return _estimator(tree)
    raise ValueError(f"{kind!r} is not a class that skfuzzyvol saves")


def _by_name(trees: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(tree) for name, tree in trees.items()}


def _array(node: Node) -> Array:
    dtype, items = node["dtype"], node["items"]
    if not _DTYPE.fullmatch(dtype):
        raise ValueError(f"{dtype!r} is not a dtype that skfuzzyvol saves")
    flat = np.fromiter(decode(items), object) if dtype == "object" else np.array(items, dtype)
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


def _estimator(node: Node) -> Any:
    parameters, fitted = _by_name(node["parameters"]), _by_name(node["fitted"])
    if node["type"] == "Pipeline" and (fitted or "memory" in parameters):
        raise ValueError("a saved Pipeline has neither a memory nor fitted attributes")
    estimator = class_named(node["type"])(**parameters)
    for name, value in fitted.items():
        if hasattr(type(estimator), name) or name in parameters:
            raise ValueError(f"{name!r} is not a fitted attribute of {node['type']}")
        vars(estimator)[name] = value
    if node["output"] is not None:
        estimator.set_output(transform=node["output"])
    return estimator
