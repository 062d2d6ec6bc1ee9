"""Frozen, typed values: what a fit is made of, and all that a saved model holds."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from types import UnionType
from typing import (
    Any,
    ClassVar,
    TypeVar,
    Union,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from skfuzzyvol._typing import Array, Dates, Integers

# Our records by the name that files give them. A record may move, but its name is a promise.
RECORDS: dict[str, type["Record"]] = {}
_DTYPES = {Array: "float64", Dates: "datetime64", Integers: "int64"}
_ALSO: dict[type, Any] = {int: Integral, bool: (Integral, np.bool_)}
R = TypeVar("R", bound="Record")


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class Record:
    """A subclass is a frozen dataclass, built by keyword.

    Its fields are saved under their names. Loading checks each against its annotation and then
    calls `check`. Files that lack a field get its default, so a new field needs one. A class that
    is renamed keeps its name in files by ``class New(Record, saved_as="Old")``.
    """

    saved_name: ClassVar[str]
    _field_names: ClassVar[frozenset[str]]  # of the fields

    def __init_subclass__(cls, saved_as: str | None = None) -> None:
        super().__init_subclass__()
        cls.saved_name = saved_as or cls.__name__
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        cls._field_names = frozenset(each.name for each in fields(cast(Any, cls)))
        if cls.__module__.startswith("skfuzzyvol."):
            known = RECORDS.setdefault(cls.saved_name, cls)
            assert known.__module__ == cls.__module__, f"Two records are called {cls.saved_name}."

    def check(self) -> None:
        """Raise a ValueError if a field is out of range or of the wrong shape."""

    def __getstate__(self) -> dict[str, Any]:
        """Leave cached properties out of pickles and copies."""
        return {name: value for name, value in vars(self).items() if name in self._field_names}


def changed(record: R, **changes: Any) -> R:
    """Do as ``dataclasses.replace``, but without the constructor, which is slow for many fields."""
    names, values = type(record)._field_names, vars(record) | changes
    if not changes.keys() <= names:
        raise TypeError(f"{type(record).__name__} has no field {min(changes.keys() - names)!r}.")
    new = object.__new__(type(record))
    # What is not a field is a cached property, which the changes may have outdated.
    vars(new).update(values if len(values) == len(names) else {n: values[n] for n in names})
    return new


def rebuilt() -> Any:
    """Mark a field that files leave out, because loading can work it out again."""
    return field(default=None, repr=False, metadata={"rebuilt": True})


def saved_fields(kind: Any) -> list[str]:
    """Name the fields of a record that files hold."""
    return [each.name for each in fields(kind) if not each.metadata.get("rebuilt")]


def conforms(value: Any, hint: Any) -> bool:
    """Tell whether `value` is of the annotated type. A float must be finite."""
    origin, parts = get_origin(hint), get_args(hint)
    if hint is Any:
        return True
    if hint in _DTYPES:
        return type(value) is np.ndarray and value.dtype.name.startswith(_DTYPES[hint])
    if isinstance(hint, TypeVar):
        return conforms(value, hint.__bound__)
    if origin in (Union, UnionType):
        return any(conforms(value, part) for part in parts)
    if origin is None:
        if hint is float:
            return isinstance(value, Real) and math.isfinite(value)
        return isinstance(value, _ALSO.get(hint, hint))
    if not isinstance(value, origin):
        return False
    if origin is dict:
        return all(conforms(item, parts[1]) for item in value.values())
    if origin is tuple:
        hints = parts[:1] * len(value) if parts[-1] is ... else parts
        return len(hints) == len(value) and all(map(conforms, value, hints))
    # A generic record, whose one type variable is the annotation of a field.
    variable = (name for name, own in get_type_hints(origin).items() if isinstance(own, TypeVar))
    return all(conforms(getattr(value, name), parts[0]) for name in variable)


def check_layout(name: str, value: Any, template: Any) -> None:
    """Refuse a value that is not built like `template`, down to the shape of each array."""
    if type(value) is not type(template):
        raise ValueError(f"{name} must be a {type(template).__name__}")
    if isinstance(template, Record):
        value, template = vars(value), vars(template)
    elif isinstance(template, tuple):
        value, template = dict(enumerate(value)), dict(enumerate(template))
    if isinstance(template, dict):
        if value.keys() != template.keys():
            raise ValueError(f"{name} must have the parts {list(template)}")
        for part in template:
            check_layout(f"{name}.{part}", value[part], template[part])
    elif isinstance(template, np.ndarray):
        if (value.shape, value.dtype.kind) != (template.shape, template.dtype.kind):
            raise ValueError(f"{name} must be an array of shape {template.shape}")
        if value.dtype.kind != "M" and (value.dtype != template.dtype or np.isinf(value).any()):
            raise ValueError(f"{name} must hold {template.dtype} values, none of them infinite")
