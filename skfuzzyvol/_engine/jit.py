"""The one way in which this package compiles a function, and the choice of when to.

Compiling takes seconds, so until the machine code is on disk a small job runs the same source as
Python. Both give the same digits, which makes the choice a matter of time alone.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numba import config
from numba.core.registry import CPUDispatcher

from skfuzzyvol._engine import interpreter
from skfuzzyvol._engine.store import Store

_FAST_MATH = {"exact": False, "fused": {"contract"}, "regrouped": {"contract", "reassoc", "nsz"}}
# A rough cost of running as Python, per number in the arguments.
_SECONDS_PER_CELL = 5e-6


class Patience:
    """Whether this process may still run kernels as Python."""

    def __init__(self) -> None:
        self.lasts = True
        # A command that will soon exit gains nothing from compiling for its next fit.
        self.is_one_off = False
        self.seconds = 0.0  # spent as Python
        self._fitted: set[type] = set()

    def note_fit(self, kind: type) -> None:
        """Take a second fit of one class as the sign of a loop, which deserves machine code."""
        if kind in self._fitted and not self.is_one_off:
            self.lasts = False
        self._fitted.add(kind)


PATIENCE = Patience()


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
        PATIENCE.seconds += spent
        return result

    def _compile_for_args(self, *args: Any, **keywords: Any) -> Any:
        # numba asks this for something to call, when it has no machine code for these arguments.
        arrays = list(_arrays(args))
        if not all(array.flags.writeable for array in arrays):  # numba would compile it again.
            return lambda *given: self(*_writeable(given))
        if vars(config)["DISABLE_JIT"]:
            return lambda *given: interpreter.call(self.interpreted, given, math.inf)
        seconds = sum(array.size for array in arrays) * _SECONDS_PER_CELL
        if PATIENCE.lasts and seconds < self.allowance and not self._cache.is_filled:
            return self._try_as_python
        return super()._compile_for_args(*args, **keywords)  # type: ignore[misc]


class _Inner(Kernel):
    """A kernel without the glue by which Python calls machine code, which is slow to compile."""

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"Only kernels can call {self.py_func.__name__}.")


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    inner: bool = False,
    inline: bool = False,
    allocates: bool = False,
    arithmetic: str = "exact",
    allowance: float = 1.0,
    in_numpy: Callable[..., Any] | None = None,
) -> Any:
    """Make `function` a kernel: serial, without the GIL, and cached on disk.

    Parameters
    ----------
    inner : bool
        Only other kernels call it.
    inline : bool
        It is an inner kernel that is pasted into its callers.
    allocates : bool
        It makes arrays. Others do without reference counts, so they compile and run faster.
    arithmetic : {"exact", "fused", "regrouped"}
        "fused" rounds a·b + c once, and "regrouped" also lets sums vectorise. Python would give
        other digits, so such a kernel is always compiled, and an exact one must not call it.
    allowance : float
        The seconds that it may spend as Python: about what compiling it takes, or far less if
        a few thousand rows already take that long.
    in_numpy : callable
        Does the same arithmetic faster than the kernel's own source would as Python.
    """
    if function is None:
        return lambda function: kernel(
            function,
            inner=inner,
            inline=inline,
            allocates=allocates,
            arithmetic=arithmetic,
            allowance=allowance,
            in_numpy=in_numpy,
        )
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH[arithmetic],
        "inline": "always" if inline else "never",
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": inner or inline,
        "_nrt": allocates,
    }
    made = (_Inner if inner or inline else Kernel)(function, {}, options)
    made._cache = Store(function)
    made.allowance = allowance if arithmetic == "exact" else -math.inf
    if in_numpy:
        made.interpreted = in_numpy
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
