"""numba's cache of machine code. Here a read-only cache is used, and a damaged one is replaced."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numba.core import caching


class _Unchecked:
    def ensure_cache_path(self) -> None:
        """Accept a folder without trying to write to it."""


class _NoTilde:
    def ensure_cache_path(self: Any) -> None:
        """Refuse the path that is left when there is no home folder to expand "~" to."""
        if self.get_cache_path().startswith("~"):
            raise FileNotFoundError(self.get_cache_path())
        super().ensure_cache_path()  # type: ignore[misc]


def _cache_class(mixin: type) -> Any:
    """Return numba's cache, with `mixin` in each of its ways to locate a folder."""
    locators = [type(it.__name__, (mixin, it), {}) for it in caching.CacheImpl._locator_classes]
    impl = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": locators})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": impl})


ReadOnlyCache, _WritableCache = _cache_class(_Unchecked), _cache_class(_NoTilde)


def index_file(cache: Any) -> Path:
    """Return the file that lists a function's machine code."""
    return Path(cache.cache_path, f"{cache._impl.filename_base}.nbi")


class Store(caching.NullCache):
    """Reads numba's first choice of folder, and reads and writes its first that can be written.

    A cache only saves time, so whatever goes wrong with it counts as a miss.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _caches(self) -> list[Any]:
        found = []
        for kind in ReadOnlyCache, _WritableCache:
            with suppress(Exception):
                found.append(kind(self._function))
        return found

    @property
    def cache_path(self) -> str | None:
        """The folder that is written, if there is one."""
        return self._caches[1].cache_path if len(self._caches) > 1 else None

    @cached_property
    def is_filled(self) -> bool:
        """Whether an earlier process has left machine code."""
        with suppress(OSError):
            return any(index_file(cache).exists() for cache in self._caches)
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._caches:
            with suppress(Exception):  # Unpickling a damaged file can raise anything.
                if (compiled := cache.load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for cache in self._caches[1:]:
            with suppress(Exception):
                try:
                    cache.save_overload(signature, compiled)
                except Exception:  # Saving reads the index first, so a damaged one must go.
                    index_file(cache).unlink()
                    cache.save_overload(signature, compiled)
