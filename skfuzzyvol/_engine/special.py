"""Functions that numba lacks, or has in a form that does not vectorise or differs from Python's."""

import math
from typing import Any

import numpy as np

from skfuzzyvol._engine.jit import kernel

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def log(x: Any) -> Any:
    """Return ln x for a positive, finite, normal x, to rounding error, without branches."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # From √½ to √2.
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    r = q * q  # Two short series, which do not wait on each other.
    odd = 1 / 3 + r * (1 / 7 + r * (1 / 11 + r * (1 / 15 + r * (1 / 19))))
    even = 1 / 5 + r * (1 / 9 + r * (1 / 13 + r * (1 / 17)))
    return np.int32(exponent) * math.log(2) + 2 * (s + s * (q * odd + r * even))


@kernel
def log_gamma(x: float) -> float:
    """Return ln Γ at x > 0, by recurrence and Stirling's series."""
    shift = 1.0
    while x < 15:
        shift *= x
        x += 1
    q = 1 / (x * x)
    series = (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188)))) / x
    return (x - 0.5) * math.log(x) - x + series + math.log(math.sqrt(2 * math.pi) / shift)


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


@kernel(inner=True)
def larger(a: Any, b: Any) -> Any:
    """Return `a` if it is the larger, and else `b`."""
    return a if a > b else b


larger.interpreted = lambda a, b: np.where(a > b, a, b)  # It may be given the slices of `each`.
