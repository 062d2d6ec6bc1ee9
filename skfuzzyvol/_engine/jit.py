"""The one way in which this package compiles a function."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba import njit


@cache
def _digest(folder: Path) -> str:
    """Digest the sources in `folder` and in the engine."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


def kernel(
    function: Callable[..., Any] | None = None, *, reorder: bool = False, inline: bool = False
) -> Any:
    """Compile `function` on first use: serial, without the GIL, cached on disk.

    `reorder` lets sums be regrouped so that they vectorise. The last bit of the result then
    depends on the length of the input, so kernels that produce forecasts leave it off.
    """
    if function is None:
        return partial(kernel, reorder=reorder, inline=inline)
    # numba misses a change to a kernel that is called from another file. The cache files are
    # named after __qualname__, so this ties them to the engine and to the kernel's own folder.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"} if reorder else {"contract"},
        "inline": "always" if inline else "never",
        "no_cfunc_wrapper": True,
    }
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        return njit(**options)(function)
