"""What a step function may call, beside arithmetic. Each takes a float or a dual."""

import math
from typing import Any, TypeAlias

from skfuzzyvol._engine import special
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol.volatility._stepwise.dual import chain, value

__all__ = ["Cursor", "Number", "absolute", "bounded", "exp", "log", "value"]

Number: TypeAlias = Any
Cursor: TypeAlias = Any

# A model in logs keeps ln h within this distance of its usual level: a factor of a million.
REACH = math.log(1e6)


@kernel(arithmetic="fused")
def exp(number: Number) -> Number:
    """Return e to a power, which is kept within ±700."""
    x = value(number)
    if abs(x) > 700:
        x = math.copysign(700.0, x)
    result = special.exp(x)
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
