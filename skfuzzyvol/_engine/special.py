"""Functions that numba lacks, or has only in a form that does not vectorise."""

import math

import numpy as np

from skfuzzyvol._engine.jit import kernel

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def log(x: float) -> float:
    """Return ln x for a positive, finite, normal x, to rounding error, without branches."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # From √½ to √2.
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    tail = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    atanh = s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * tail)))))
    return float(np.int32(exponent) * math.log(2) + 2 * atanh)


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
