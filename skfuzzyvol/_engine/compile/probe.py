"""The one test of whether this numba's private parts still work as `dispatcher` and `store` need.

It compiles nothing and writes nothing, since it runs on every import.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

from skfuzzyvol._engine import interpreter
from skfuzzyvol._engine.compile import fallback


def choose_builder() -> Callable[..., Any]:
    """Return `dispatcher.build` if every private hook works, and else `fallback.build`."""
    try:
        from skfuzzyvol._engine.compile import dispatcher

        if _dispatch_works() and _store_works() and math.isclose(dispatcher.lgamma(4), math.log(6)):
            interpreter.MATH.lgamma = dispatcher.lgamma
            return dispatcher.build
    except Exception:  # A later numba may fail in any way.
        pass
    return fallback.build


def _identity(value: Any) -> Any:
    return value


def _dispatch_works() -> bool:
    """Tell whether numba takes our options, keeps a `_cache`, and asks `_compile_for_args`."""
    from numba.core.caching import NullCache
    from numba.core.registry import CPUDispatcher

    from skfuzzyvol._engine.compile.dispatcher import private_options

    class Intercepted(CPUDispatcher):
        def _compile_for_args(self, *args: Any, **keywords: Any) -> Any:
            return lambda value: -value

    made: Any = Intercepted(_identity, {}, {"nopython": True})
    return (
        hasattr(CPUDispatcher, "_compile_for_args")
        and all(hasattr(made.targetdescr.options, name) for name in private_options(True, True))
        and isinstance(made._cache, NullCache)
        and made(1.0) == -1.0
    )


def _store_works() -> bool:
    """Tell whether numba's cache has the methods that `Store` overrides, and locates its files."""
    from numba.core.caching import FunctionCache

    from skfuzzyvol._engine.compile.store import ReadOnlyCache, index_file

    for method in FunctionCache.load_overload, FunctionCache.save_overload:
        inspect.signature(method).bind("self", "signature", "context or code")
    try:
        return _identity.__name__ in index_file(ReadOnlyCache(_identity)).name
    except RuntimeError:  # There is no source file to cache beside, which `Store` allows for.
        return True
