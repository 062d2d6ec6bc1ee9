"""numba's cache of machine code, which here is also read where it cannot be written."""

import zlib
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core import caching


@cache
def _digest(folder: Path) -> str:
    """Digest the sources in `folder` and in the engine."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


class _Unchecked:
    def ensure_cache_path(self) -> None:
        """Accept a folder without trying to write to it."""


class _ReadOnlyImpl(caching.CompileResultCacheImpl):
    _locator_classes: Any = tuple(
        type(locator.__name__, (_Unchecked, locator), {})
        for locator in caching.CacheImpl._locator_classes
    )


class _ReadOnly(caching.FunctionCache):
    _impl_class = _ReadOnlyImpl


class Store(caching.NullCache):
    """Reads numba's first choice of folder, and reads and writes its first that can be written."""

    def __init__(self, function: Any) -> None:
        # numba misses a change to a kernel that is called from another file. Its files are named
        # after __qualname__, so this ties them to the engine and to the kernel's own folder.
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        self._function = function

    @cached_property
    def _caches(self) -> list[Any]:
        found = []
        for kind in _ReadOnly, caching.FunctionCache:
            with suppress(RuntimeError):  # There is no such folder.
                found.append(kind(self._function))
        return found

    @property
    def cache_path(self) -> str | None:
        """The folder that is written, if there is one."""
        return self._caches[1].cache_path if len(self._caches) > 1 else None

    @cached_property
    def is_filled(self) -> bool:
        """Whether an earlier process has left machine code."""
        files = (Path(it.cache_path, f"{it._impl.filename_base}.nbi") for it in self._caches)
        with suppress(OSError):
            return any(file.exists() for file in files)
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        for found in self._caches:
            with suppress(OSError):
                if (compiled := found.load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for found in self._caches[1:]:
            with suppress(OSError):  # A full disk only costs the next process time.
                found.save_overload(signature, compiled)
