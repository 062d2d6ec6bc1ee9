"""A long run of zero returns is a halt in trading, and says nothing of the variance after it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_integer
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Dates, Integers

# The longest run of zeros that counts as trading.
MAX_ZERO_RUN = 10


class ZeroRun(Record, saved_as="Lull"):
    """The states after and before a run of zero returns that may yet prove to be a halt."""

    now: Any
    before: Any
    zeros: int

    def check(self) -> None:
        check_integer("zeros", self.zeros, 1, MAX_ZERO_RUN + 1)


def current(state: Any) -> Any:
    """Return the model's own state, from which the next row is forecast."""
    return state.now if isinstance(state, ZeroRun) else state


def runs(is_flat: Array) -> tuple[Integers, Integers]:
    """Return where each run of True begins and ends."""
    edges = np.flatnonzero(np.diff(is_flat, prepend=False, append=False))
    return edges[::2], edges[1::2]


@kernel
def _longest_run(marks: Array) -> int:
    longest = run = 0
    for t in range(len(marks)):
        run = (run + 1) * marks[t]
        longest = max(longest, run)
    return longest


def in_halts(is_flat: Array) -> Array | None:
    """Mark the observed rows that lie in a halt, or return None if none does."""
    if _longest_run(is_flat) <= MAX_ZERO_RUN:
        return None
    begins, ends = runs(is_flat)
    is_halt = ends - begins > MAX_ZERO_RUN
    halted = is_flat.copy()
    halted[is_flat] = is_halt.repeat(ends - begins)
    return halted


def advance_around_halts(
    advance: Callable[[Any, Array, Dates | None], tuple[Array, Any]],
    state: Any,
    values: Array,
    dates: Dates | None,
    is_flat: Array,
) -> tuple[Array, Any]:
    """Run `advance`, but go back to the state before a run of zeros once it is a halt.

    The first zeros of a halt are forecast as any others, since nobody could yet know better.
    """
    pending = state if isinstance(state, ZeroRun) else None
    still = is_flat | np.isnan(values[:, 0])
    if pending is None and not (is_flat.any() if still[-1] else _longest_run(still) > MAX_ZERO_RUN):
        return advance(state, values, dates)
    observed = np.flatnonzero(~np.isnan(values[:, 0]))
    if not len(observed):
        return advance(current(state), values, dates)[0], state
    begins, ends = runs(is_flat[observed])
    earlier = (begins == 0) * (pending.zeros if pending else 0)
    matters = (earlier + ends - begins > MAX_ZERO_RUN) | (ends == len(observed))
    places, parts, done = np.append(observed, len(values)), [], 0

    def run_to(end: int, state: Any, held: bool = False) -> Any:
        nonlocal done
        if end > done:
            span, done = slice(done, end), end
            rows = np.full_like(values[span], np.nan) if held else values[span]
            results, state = advance(state, rows, None if dates is None else dates[span])
            parts.append(results)
        return state

    state = current(state)
    for begin, end, carried in zip(begins[matters], ends[matters], earlier[matters], strict=True):
        state = run_to(places[begin], state)
        before = pending.before if pending and carried else state
        zeros = min(int(carried + end - begin), MAX_ZERO_RUN + 1)
        if zeros > MAX_ZERO_RUN:
            if carried <= MAX_ZERO_RUN:
                run_to(places[begin + MAX_ZERO_RUN - carried] + 1, state)
            run_to(places[end], state := before, held=True)
        if end == len(observed):
            state = ZeroRun(now=run_to(len(values), state), before=before, zeros=zeros)
    state = run_to(len(values), state)
    return np.concatenate(parts), state
