"""Functions that numba lacks, or has only in a form that does not vectorise."""

import math
from typing import Any

import numpy as np

from skfuzzyvol._engine.jit import kernel

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this leaves the nearest whole number in a float's last bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@kernel(inner=True)
def split(x: Any) -> tuple[Any, Any]:
    """Return a mantissa from √½ to √2, and the power of two, of a positive, finite, normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    return np.int64(bits - (exponent << 52)).view(np.float64), np.int32(exponent)


@kernel
def log(x: Any) -> Any:
    """Return ln x for a positive, finite, normal x, to rounding error, without branches."""
    mantissa, exponent = split(x)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    r = q * q  # Two short series, which can run in parallel.
    odd = 1 / 3 + r * (1 / 7 + r * (1 / 11 + r * (1 / 15 + r * (1 / 19))))
    even = 1 / 5 + r * (1 / 9 + r * (1 / 13 + r * (1 / 17)))
    return exponent * math.log(2) + 2 * (s + s * (q * odd + r * even))


@kernel
def digamma(x: float) -> float:
    """Return the derivative of ln Γ at x > 0, by recurrence and the asymptotic series."""
    shift = 0.0
    while x < 12:
        shift += 1 / x
        x += 1
    q = 1 / (x * x)
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return math.log(x) - 0.5 / x - series - shift


@kernel(inline=True)
def exp(x: Any) -> Any:
    """Return e to a power within ±700, without branches.

    It may lie on a recursion's critical path, so the series is summed by Estrin's scheme.
    """
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    series = (low + r4 * middle) + r4 * r4 * (high + r4 * (1 / 479001600))
    return series * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)


@kernel(inner=True, in_numpy=np.where)
def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose by a value, as a loop over `each` cannot do by a branch."""
    return chosen if condition else otherwise
