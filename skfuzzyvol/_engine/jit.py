"""The one way in which this package compiles a function."""

import math
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import config

from skfuzzyvol._engine.compile.policy import POLICY
from skfuzzyvol._engine.compile.probe import choose_builder
from skfuzzyvol._engine.interpreter import Interpreted

PATIENCE = POLICY  # Release 0.2's own tests and benchmarks import it by this name.
_FAST_MATH = {"exact": False, "fused": {"contract"}, "regrouped": {"contract", "reassoc", "nsz"}}
_build = choose_builder()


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
        It is an inner kernel that is inlined into its callers.
    allocates : bool
        It makes arrays. Others do without reference counts, so they compile and run faster.
    arithmetic : {"exact", "fused", "regrouped"}
        "fused" allows fused multiply-adds, and "regrouped" also reassociation, so that sums
        vectorise. Python would give other digits, so such a kernel is always compiled, and an
        exact one must not call it.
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
    made: Any
    if vars(config).get("DISABLE_JIT"):
        made = Interpreted(function)
    else:
        # numba misses a change to a kernel that is called from another file. Its cache files are
        # named after __qualname__, so this ties them to the engine and to the kernel's own folder.
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        options = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": _FAST_MATH[arithmetic],
            "inline": "always" if inline else "never",
        }
        seconds = allowance if arithmetic == "exact" else -math.inf
        made = _build(function, options, inner or inline, allocates, seconds)
    if in_numpy:
        made.interpreted = in_numpy
    return made


@cache
def _digest(folder: Path) -> str:
    """Digest the sources in `folder` and in the engine."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.rglob("*.py")})
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"
