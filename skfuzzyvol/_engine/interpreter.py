"""Run a kernel's source as Python, to the same digits as its machine code.

A kernel keeps that promise if it squares by multiplying, since Python's ``**`` may round otherwise,
and adds up long arrays with `sums`.
"""

import dis
import math
import time
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import cached_property
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

# ``for t in each(n)`` is a loop whose iterations are independent. As Python it runs once, with t
# a slice, so NumPy does the work. There `row[t]` is a view, and a branch cannot depend on it.
each: Callable[[int], Iterable[Any]] = range


_DEADLINE = ContextVar("deadline", default=math.inf)


def _timed_range(*bounds: int) -> range:
    if time.perf_counter() > _DEADLINE.get():
        raise TimeoutError
    return range(*bounds)


def _lenient(exact: Callable[[float], float], at_edges: np.ufunc) -> Callable[[float], Any]:
    """Use the C library's function, as machine code does, but give NaN or infinity for an error."""

    def function(x: float) -> Any:
        try:
            return np.float64(exact(x))
        except (ValueError, OverflowError):
            return at_edges(x)

    return function


# What a kernel finds under the name `math`. `compile.probe` adds the compiler's own ln Γ.
MATH = SimpleNamespace(
    **vars(math)
    | {"exp": _lenient(math.exp, np.exp), "log": _lenient(math.log, np.log)}
    | {"sqrt": np.sqrt, "copysign": np.copysign}
)
_STAND_INS = {"each": lambda count: (slice(count),), "math": MATH}


def translated(function: Any) -> Callable[..., Any]:
    """Return `function`, with whatever it calls replaced by its `interpreted` form."""
    code, scope = function.__code__, function.__globals__

    def stand_in(name: str, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith("skfuzzyvol."):
            used = vars(value).keys() & code.co_names
            return SimpleNamespace(**{key: stand_in(key, getattr(value, key)) for key in used})
        return _STAND_INS.get(name) or getattr(value, "interpreted", value)

    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    swapped = {name: stand_in(name, scope[name]) for name in names & scope.keys()}
    return FunctionType(code, scope | swapped | {"range": _timed_range})


class Interpreted:
    """A kernel that always runs as Python, under ``NUMBA_DISABLE_JIT=1``."""

    def __init__(self, function: Any) -> None:
        self.py_func = function

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The function as Python, for other kernels."""
        return translated(self.py_func)

    def __call__(self, *args: Any) -> Any:
        return call(self.interpreted, args, math.inf)


def call(function: Callable[..., Any], args: tuple[Any, ...], seconds: float) -> Any:
    """Call a translated function, which raises TimeoutError if it starts a loop after `seconds`."""
    _DEADLINE.set(time.perf_counter() + seconds)
    # NumPy's floats can divide by zero quietly, as machine code does.
    with np.errstate(all="ignore"):
        return _plain(function(*(np.float64(arg) if type(arg) is float else arg for arg in args)))


def _plain(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result
