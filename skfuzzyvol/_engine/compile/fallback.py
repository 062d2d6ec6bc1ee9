"""Kernels through numba's public interface alone.

The results are the same, but nothing runs as Python, so a first run waits for the compiler.
"""

import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba


def build(
    function: Any, options: dict[str, Any], inner: bool, allocates: bool, allowance: float
) -> Any:
    """Return `function` under ``njit``, cached on disk where that is safe."""
    function.__qualname__ += "_public"  # Its code has other options, so it gets its own files.
    # With no home folder, numba might make one called "~".
    if not (os.environ.get("NUMBA_CACHE_DIR") or os.path.expanduser("~")).startswith("~"):
        with suppress(Exception):  # No folder can be written, or the cache cannot be mended.
            cached = numba.njit(function, cache=True, **options)
            _remove_damaged_files(cached.stats.cache_path)
            return cached
    return numba.njit(function, **options)


@cache
def _remove_damaged_files(folder: str) -> None:
    """Delete cache files that do not end as a pickle does, since numba would raise on them."""
    for path in Path(folder).glob("*.nb[ic]"):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 1, 0))
            is_whole = file.read() == pickle.STOP
        if not is_whole:
            path.unlink()
