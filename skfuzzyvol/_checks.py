"""Checks of arguments, with errors that name the argument and what it may be."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from skfuzzyvol._typing import Array

# One array of this many float64 values takes 400 MB, and a computation holds a few at once.
MAX_CELLS = 50_000_000
# The usual types come first, since the test for an abstract one is slow.
_CHOICE = str, int, type(None), np.bool_, Integral
_WHOLE, _REAL = (int, np.integer), (float, int, Real)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not (isinstance(value, _CHOICE) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Refuse anything but True or False."""
    check_choice(name, value, (True, False))


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = isinstance(value, _WHOLE) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "[]"
) -> None:
    """Refuse anything but a finite number in the interval, whose brackets `ends` gives."""
    if isinstance(value, _REAL) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a finite number in {interval}; got {value!r}.")


def check_numbers(
    name: str, array: Any, shape: tuple[int | None, ...], low: float = -math.inf, ends: str = "["
) -> None:
    """Refuse an array of another shape, where None is any length, or with a bad number in it."""
    fits = array.ndim == len(shape) and all(
        wanted in (None, actual) for wanted, actual in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"{name} must have shape {shape}; got {array.shape}.")
    if not (np.isfinite(array) & (array >= low if ends == "[" else array > low)).all():
        raise ValueError(f"{name} must hold finite numbers in {ends}{low:g}, inf).")


def check_level(level: Any) -> None:
    """Refuse a tail probability that is out of range or looks like a confidence level."""
    check_number("level", level, 0, 1, "()")
    if level > 0.5:
        raise ValueError(
            f"level is the probability of the loss tail, at most 0.5; got {level!r}. "
            f"For a confidence of {level:.1%} pass level={1 - level:.4g}."
        )


def check_size(what: str, *factors: int) -> None:
    """Refuse work whose arrays would exhaust memory, before any is allocated."""
    cells = math.prod(map(int, factors))
    if cells > MAX_CELLS:
        raise ValueError(f"{what} is {cells:,}, above the limit of {MAX_CELLS:,}.")


def read_weights(sample_weight: Any, n_rows: int) -> Array:
    """Read one weight for each row. By default all are 1."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.array(np.asarray(sample_weight), dtype=np.float64)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must hold one number for each of the {n_rows} rows of X; "
            f"got shape {weights.shape}."
        )
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample_weight must be finite, never negative and not all zero.")
    return weights
