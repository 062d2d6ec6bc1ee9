"""What a step function may call, beside arithmetic. Each takes a float or a dual."""

import math
from typing import Any, TypeAlias

import numpy as np

from skfuzzyvol._engine import special
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol.volatility._stepwise.dual import chain, value

__all__ = ["Cursor", "Number", "absolute", "bounded", "exp", "log", "value"]

Number: TypeAlias = Any
Cursor: TypeAlias = Any

# A model in logs keeps ln h within this distance of its usual level: a factor of a million.
REACH = math.log(1e6)
# Adding this leaves the nearest whole number in a float's last bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@kernel(inner=True, arithmetic="fused")
def exp(number: Number) -> Number:
    """Return e to a power, which is kept within ±700.

    Each row of an EGARCH waits for this, so the series is summed as a tree and calls nothing.
    """
    x = value(number)
    if abs(x) > 700:
        x = math.copysign(700.0, x)
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    series = (low + r4 * middle) + r4 * r4 * (high + r4 * (1 / 479001600))
    result = series * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return chain(number, result, result)


@kernel(inner=True, arithmetic="fused")
def log(number: Number) -> Number:
    """Return the logarithm. Anything below 1e-290 counts as that."""
    x = value(number)
    if x > 1e-290:
        return chain(number, special.log(x), 1 / x)
    return chain(number, math.log(1e-290) if x == x else x, 0.0)


@kernel(inner=True, arithmetic="fused")
def absolute(number: Number) -> Number:
    """Return the size."""
    return chain(number, abs(value(number)), math.copysign(1.0, value(number)))


@kernel(inner=True, arithmetic="fused")
def bounded(log_variance: Number, level: float) -> Number:
    """Keep ln h within `REACH` of `level`."""
    gap = value(log_variance) - level
    if abs(gap) > REACH:
        return chain(log_variance, level + math.copysign(REACH, gap), 0.0)
    return log_variance
