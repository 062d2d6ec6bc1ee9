"""Turn an estimator into a tree of strict JSON.

None, booleans, whole and finite numbers, text and lists stand for themselves. Anything else is a
node: an object with a "type", whose other entries are lists, plain values, or values by name.
"""

import base64
import datetime
import math
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._record import RECORDS, Record, saved_fields
from skfuzzyvol._typing import Array
from skfuzzyvol.io._saved.format import name_of
from skfuzzyvol.io._saved.version_1 import Node

BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
# Whether long arrays are written as their bytes, which is many times faster than as digits.
IS_PACKED = ContextVar("IS_PACKED", default=False)
_LEAST_PACKED = 100


def encode(value: Any, place: str) -> Any:
    """Return the tree of `value`. `place` names it if it has to be refused."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.generic):
        return _array(np.array(value), place) | {"type": "scalar"}
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if isinstance(value, int | float | None):
        return value
    if isinstance(value, datetime.date) and value is not pd.NaT:
        kind = "Timestamp" if isinstance(value, datetime.datetime) else "date"
        # The text holds only an offset, which changes with the season.
        clock = getattr(value, "tzinfo", None)
        zone = getattr(clock, "key", None) or getattr(clock, "zone", None)
        return {"type": kind, "value": value.isoformat()} | ({"zone": zone} if zone else {})
    if isinstance(value, list):
        return _in_order(value, place)
    if type(value) is tuple:
        return {"type": "tuple", "items": _in_order(value, place)}
    if isinstance(value, range):
        return {"type": "range", "items": [value.start, value.stop, value.step]}
    if isinstance(value, Mapping):
        return {"type": "dict", "items": _by_name(value, place)}
    if type(value) is np.ndarray:
        return _array(value, place)
    if isinstance(value, pd.Index | pd.Series | pd.DataFrame):
        return _pandas(value, place)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return _random(value, place)
    if isinstance(value, Record) and RECORDS.get(value.saved_name) is type(value):
        parts = _by_name({name: getattr(value, name) for name in saved_fields(value)}, place)
        return {"type": "record", "name": value.saved_name, "fields": parts}
    if name := name_of(value):
        return _pipeline(value, place) if name == "Pipeline" else _estimator(value, name, place)
    raise refusal(value, place)


def refusal(value: Any, place: str) -> TypeError:
    """Return the error for a value that no file can stand for."""
    kind = type(value)
    if hasattr(value, "best_estimator_"):
        advice = "Save its best_estimator_."
    elif hasattr(value, "get_params"):
        advice = (
            "A saved file holds no code, so only skfuzzyvol's own estimators and switches, and "
            "Pipelines of them, can be saved. Use pickle for others."
        )
    else:
        advice = "Use plain numbers, text, lists or arrays, or else pickle."
    return TypeError(f"Cannot save {place}, a {kind.__module__}.{kind.__qualname__}. {advice}")


def _in_order(values: Iterable[Any], place: str) -> list[Any]:
    return [encode(value, f"{place}[{at}]") for at, value in enumerate(values)]


def _by_name(values: Mapping[Any, Any], place: str) -> dict[str, Any]:
    for name in values:
        if not isinstance(name, str):
            raise TypeError(f"Cannot save {place}, since its key {name!r} is not text.")
    return {str(name): encode(value, f"{place}.{name}") for name, value in values.items()}


def _array(array: Array, place: str) -> Node:
    kind, flat = array.dtype.kind, array.ravel()
    items: Any
    if IS_PACKED.get() and kind in "biufM" and flat.size >= _LEAST_PACKED and flat.itemsize <= 8:
        items = base64.b64encode(flat.astype(flat.dtype.newbyteorder("<")).tobytes()).decode()
    elif kind in "OU":
        items = _in_order(flat, place)
    elif kind == "M":
        items = np.datetime_as_string(flat, unit="auto").tolist()
    elif kind in "biuf" and array.dtype.itemsize <= 8:
        items = [item if math.isfinite(item) else str(item) for item in flat.tolist()]
    else:
        raise TypeError(f"Cannot save {place}, whose dtype is {array.dtype}. Use float64.")
    return {
        "type": "array",
        "dtype": "str" if kind == "U" else array.dtype.name,
        "shape": list(array.shape),
        # The order in memory decides the order of sums, and so the last bit of a forecast.
        "order": "F" if np.isfortran(array) else "C",
        "items": items,
    }


def _pandas(value: Any, place: str) -> Node:
    """Encode a parameter that came from pandas, such as ``fixed=other.params_``."""
    parts = {"data": value.to_numpy()}
    if isinstance(value, pd.DataFrame):
        kind, labels = "DataFrame", {"index": value.index, "columns": value.columns}
    elif isinstance(value, pd.Series):
        kind, labels = "Series", {"index": value.index, "name": value.name}
    else:
        kind, labels = "Index", {"name": value.name}
    return {"type": kind, "fields": _by_name(parts | labels, place)}


def _random(value: np.random.Generator | np.random.RandomState, place: str) -> Node:
    state: Mapping[str, Any]
    if isinstance(value, np.random.Generator):
        kind, state = "Generator", value.bit_generator.state
    else:
        kind, state = "RandomState", value.get_state(legacy=False)
    if state["bit_generator"] not in BIT_GENERATORS:
        raise refusal(value, place)
    return {"type": kind, "fields": _by_name(state, place)}


def _pipeline(pipeline: Any, place: str) -> Node:
    # `memory` is left out: it is a folder of one machine, from which fit would load pickles.
    steps = [
        {"type": "tuple", "items": [name, encode(step, f"{place}[{name!r}]")]}
        for name, step in pipeline.steps
    ]
    others = {"verbose": pipeline.verbose, "transform_input": pipeline.transform_input}
    parameters = {"steps": steps} | _by_name(others, place)
    return {"type": "Pipeline", "parameters": parameters, "fitted": None, "output": None}


def _estimator(estimator: Any, name: str, place: str) -> Node:
    parameters = _by_name(estimator.get_params(deep=False), place)
    if "_metadata_request" in vars(estimator):
        raise TypeError(f"Cannot save {place}, since a file holds no metadata-routing requests.")
    is_fitted = hasattr(estimator, "_saved") and estimator.__sklearn_is_fitted__()
    return {
        "type": name,
        "parameters": parameters,
        # In a list, because an object directly inside a node maps names to values.
        "fitted": [encode(estimator._saved(), place)] if is_fitted else None,
        # The file holds the argument of set_output, not the way in which scikit-learn keeps it.
        "output": vars(estimator).get("_sklearn_output_config", {}).get("transform"),
    }
