"""The arrays of one estimation problem.

Few numbers are kept for every row. The rest are made for one block of rows at a time, so they stay
in the processor's nearest caches however long the series is.
"""

from ctypes import addressof, c_char
from typing import NamedTuple

import numpy as np

from skfuzzyvol._engine.densities import N_TERMS
from skfuzzyvol._engine.recursion import CONSTANT, N_SOURCES
from skfuzzyvol._typing import Array


class Problem(NamedTuple):
    """One estimation problem of n rows.

    The parameter vector has three parts. *Outer* parameters move the mean and the weights, as
    their slopes say. Then comes one coefficient per term, and last the density's shape.
    """

    returns: Array  # (n,); the shocks are returns - outer @ mean_slopes
    target: Array  # (n,) realized variances, or empty to use the squared shocks
    importance: Array  # (n,) each row's weight in the loss
    terms: Array  # (n_terms, 3) integers
    weights: Array  # (n_weights, at least n)
    mean_slopes: Array  # (n_outer, n)
    weight_slopes: Array  # (n_outer, n_weights, at least n), or empty
    penalty: Array  # the loss gains x @ penalty @ x / 2
    presample: float  # NaN for the mean of the shock source
    power: int
    density: int
    squared_error: bool
    garch_order: int
    # From `allocate`. `loss` fills `kept`, and `derivatives` reads it.
    pad: int  # columns of `block` that stand before its first row
    kept: Array
    block: Array


# Rows of `kept`: the shock u, the dispersion s, 1 / √h, u / √h, the derivatives by s of the row's
# loss and of the whole loss, and last the factor on each lag of s.
SHOCKS, LEVEL, PER_SIGMA, Z, BY_S, ADJOINT, FEEDBACK = range(7)

# Rows of `block`: four groups, then single rows, and last the tangents.
SOURCES = 0
SOURCE_SLOPES = SOURCES + N_SOURCES
DENSITY = SOURCE_SLOPES + N_SOURCES
NUDGED_DENSITY = DENSITY + N_TERMS
_SINGLES = NUDGED_DENSITY + N_TERMS
# BY_U and the rest are further derivatives of each row's loss. BY_SU is negated.
PER_DISPERSION, SPARE, BY_U, BY_SS, BY_SU, BY_UU, TANGENTS = range(_SINGLES, _SINGLES + 7)

BLOCK_ROWS = 512
_LINE = 8


def aligned(size: int) -> Array:
    """Return memory that starts a cache line: vector loads that straddle two take twice as long."""
    memory = np.empty(size + _LINE)
    first = -addressof(c_char.from_buffer(memory.data)) // memory.itemsize % _LINE
    return memory[first : first + size]


def allocate(
    n_rows: int, longest_lag: int, garch_order: int, n_tangents: int, block_rows: int = BLOCK_ROWS
) -> tuple[int, Array, Array]:
    """Return the `pad`, `kept` and `block` of a problem, whose rows and pads are whole lines."""
    pad, length = -(-longest_lag // _LINE) * _LINE, -(-n_rows // _LINE) * _LINE
    n_kept, width = (FEEDBACK + garch_order) * length, pad + min(block_rows, length)
    memory = aligned(n_kept + (TANGENTS + n_tangents) * width)
    block = memory[n_kept:].reshape(-1, width)
    block[SOURCES + CONSTANT] = 1.0
    return pad, memory[:n_kept].reshape(-1, length), block
