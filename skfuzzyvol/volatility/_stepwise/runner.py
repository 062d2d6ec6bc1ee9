"""Run a step function over observed rows, along simulated paths, or with slopes."""

import zlib
from collections.abc import Callable, Generator
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, Protocol

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._stepwise.dual import LANES, cursor

# The tape holds this many rows beyond the lags and is then rewound, so it stays in the cache.
_BLOCK = 64
_step: Any = None  # Each model's copy of `_drive` has its own.


class Runner(Protocol):
    """A recursion for ln h.

    `vector` has the parameters. A state has a row per lag, oldest first, and a column per series.
    `inputs` has the shocks, then the realized measures. Slopes are derivatives by k parameters.
    """

    def run(self, vector: Array, state: Array, inputs: Array) -> tuple[Array, Array]:
        """Return ln h of n rows and of the next, and the state after the rows."""

    def walk(self, vector: Array, state: Array, n_paths: int) -> Generator[Array, Array, None]:
        """Yield ln h of each path's next row, and be sent the inputs of those rows."""

    def slopes(
        self, vector: Array, presample: Array, inputs: Array, shock_slopes: Array
    ) -> tuple[Array, Array]:
        """Return ln h of n rows, and its slopes, of shape (n, k), until the next call.

        Each row of `vector`, and of `presample`, is here a value followed by its k slopes.
        `shock_slopes` has shape (n, k), or (k,) if every row has the same.
        """


def _drive(
    vector: Array,
    constants: Array,
    inputs: Array,
    shifts: Array,
    states: Array,
    tape: Array,
    out: Array,
) -> None:
    """Run each path's rows, move its state on, and write ln h of the rows and of the next.

    `shifts` are zeros that carry the shocks' slopes: one for all rows, or one for each.
    """
    n_paths, width = len(out), tape.shape[1]
    n, depth = out.shape[1] - 1, len(states) // n_paths
    parameters = cursor(vector, 0)
    for path in range(n_paths):
        _copy(cursor(states, path * depth), cursor(tape, 0), depth * width)
        results, now = cursor(out, path), depth
        for t in range(n + 1):
            if now == len(tape):
                _copy(cursor(tape, now - depth), cursor(tape, 0), depth * width)
                now = depth
            # The row after the last has no inputs yet, and what its step records is dropped.
            shock = inputs[0, path * n + t] if t < n else 0.0
            measure = inputs[1, path * n + t] if t < n else 0.0
            shift = cursor(shifts, min(t, len(shifts) - 1))[0]
            results[t] = _step(parameters, constants, shock + shift, measure, cursor(tape, now))
            now += 1
        _copy(cursor(tape, now - 1 - depth), cursor(states, path * depth), depth * width)


@kernel(inner=True)
def _copy(source: Any, target: Any, count: int) -> None:
    for cell in range(count):
        target[cell] = source[cell]


@cache
def _driver(step: Callable[..., Any]) -> Any:
    """Compile `_drive` around one step. A closure over the step would miss numba's disk cache."""
    drive = FunctionType(_drive.__code__, globals() | {"_step": kernel(step, inline=True)})
    source = Path(step.__code__.co_filename)
    drive.__qualname__ = f"{source.stem}_{step.__name__}_{zlib.crc32(source.read_bytes()):08x}"
    return kernel(drive, arithmetic="fused")


class Compiled:
    """The `Runner` of a step function."""

    def __init__(self, step: Callable[..., Any], constants: Array, depth: int) -> None:
        self.drive, self.constants, self.depth = _driver(step), constants, depth
        self.out: Array = np.empty(0)

    def run(self, vector: Array, state: Array, inputs: Array) -> tuple[Array, Array]:
        state, out = state.copy(), np.empty((1, inputs.shape[1] + 1))
        self._drive(vector, inputs, np.zeros(1), state, out)
        return out[0], state

    def walk(self, vector: Array, state: Array, n_paths: int) -> Generator[Array, Array, None]:
        check_size("n_paths × the model's state", n_paths, state.size)
        inputs = yield self.run(vector, state, np.empty((2, 0)))[0].repeat(n_paths)
        states, out = np.tile(state, (n_paths, 1)), np.empty((n_paths, 2))
        while True:
            self._drive(vector, inputs, np.zeros(1), states, out)
            inputs = yield out[:, 1]

    def slopes(
        self, vector: Array, presample: Array, inputs: Array, shock_slopes: Array
    ) -> tuple[Array, Array]:
        n, k = inputs.shape[1], vector.shape[1] - 1
        shape = (max(-(-k // LANES), 1), 1, n + 1, 1 + LANES)
        if self.out.shape != shape:
            self.out = np.empty(shape)
        for turn, out in enumerate(self.out):
            state = _in_lanes(presample[:, 0], presample[:, 1:], turn)[None].repeat(
                self.depth, axis=0
            )
            shifts = _in_lanes(0.0, np.atleast_2d(shock_slopes), turn)
            self._drive(_in_lanes(vector[:, 0], vector[:, 1:], turn), inputs, shifts, state, out)
        slopes = self.out[0, 0, :n, 1:] if k <= LANES else np.hstack([*self.out[:, 0, :n, 1:]])
        return self.out[0, 0, :n, 0].copy(), slopes[:, :k]

    def _drive(
        self, vector: Array, inputs: Array, shifts: Array, states: Array, out: Array
    ) -> None:
        tape = np.zeros((2 * self.depth + _BLOCK, *states.shape[1:]))
        vector, shifts = (each.reshape(len(each), 1, *each.shape[1:]) for each in (vector, shifts))
        self.drive(vector, self.constants, inputs, shifts, states, tape, out)


def _in_lanes(values: Array | float, slopes: Array, turn: int) -> Array:
    """Return dual numbers: the values, with the next `LANES` of their slopes."""
    duals, slopes = np.zeros((len(slopes), 1 + LANES)), slopes[:, turn * LANES :][:, :LANES]
    duals[:, 0], duals[:, 1 : 1 + slopes.shape[1]] = values, slopes
    return duals
