"""numba's dispatcher, extended to run small jobs as Python until their machine code is cached."""

import math
import time
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, c_double
from functools import cached_property
from typing import Any

import numpy as np
from numba import _helperlib
from numba.core.registry import CPUDispatcher

from skfuzzyvol._engine import interpreter
from skfuzzyvol._engine.compile.policy import POLICY
from skfuzzyvol._engine.compile.store import Store

# The ln Γ that machine code calls. Python's own rounds differently.
lgamma = CFUNCTYPE(c_double, c_double)(vars(_helperlib)["c_helpers"]["lgamma"])
# A rough cost of running as Python, per number in the arguments.
_SECONDS_PER_CELL = 5e-6


class Kernel(CPUDispatcher):
    """A function that numba compiles once running it as Python would cost as much."""

    _cache: Store
    allowance = 0.0  # The seconds that it may yet spend as Python.

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The function as Python, for other kernels that run as Python."""
        return interpreter.translated(self.py_func)

    def _try_as_python(self, *args: Any) -> Any:
        """Run as Python, and if the allowance runs out, start again as machine code."""
        began, before = time.perf_counter(), [(array, array.copy()) for array in _arrays(args)]
        try:
            result = interpreter.call(self.interpreted, args, self.allowance)
        except TimeoutError:
            self.allowance = -math.inf
            for array, values in before:
                array[...] = values
            return self(*args)
        spent = time.perf_counter() - began
        self.allowance -= spent
        POLICY.seconds += spent
        return result

    def _compile_for_args(self, *args: Any, **keywords: Any) -> Any:
        # numba asks this for something to call, when it has no machine code for these arguments.
        arrays = list(_arrays(args))
        if not all(array.flags.writeable for array in arrays):  # numba would compile it again.
            return lambda *given: self(*_writeable(given))
        seconds = sum(array.size for array in arrays) * _SECONDS_PER_CELL
        if POLICY.may_interpret and seconds < self.allowance and not self._cache.is_filled:
            return self._try_as_python
        return super()._compile_for_args(*args, **keywords)  # type: ignore[misc]


class _Inner(Kernel):
    """A kernel without the wrapper by which Python calls machine code, which is slow to compile."""

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"Only kernels can call {self.py_func.__name__}.")


def private_options(inner: bool, allocates: bool) -> dict[str, bool]:
    """Return the undocumented options that leave out unused wrappers and reference counts."""
    return {"no_cfunc_wrapper": True, "no_cpython_wrapper": inner, "_nrt": allocates}


def build(
    function: Any, options: dict[str, Any], inner: bool, allocates: bool, allowance: float
) -> Kernel:
    """Return `function` as a kernel. `options` are those of ``njit``."""
    options = options | {"nopython": True} | private_options(inner, allocates)
    made = (_Inner if inner else Kernel)(function, {}, options)
    made._cache, made.allowance = Store(function), allowance
    return made


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def _writeable(value: Any) -> Any:
    """Copy any read-only array, such as pandas or a worker's shared memory hands out."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_writeable, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
