"""Tell, row by row and from earlier rows alone, which highs and lows can be trusted."""

import math

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array, Integers

SOUND, UNUSABLE, OVERLAPPING = range(3)
# The state: the latest close and its bar, the usual true range, and the case for an overlap.
CLOSE, HIGH, LOW, _USUAL, _COUNT, _EVIDENCE, ALARM, N_STATE = range(8)

_ENOUGH_EVIDENCE = 12.0
_WILD = 10.0


def initial_state() -> Array:
    """Return the state before any bar."""
    state = np.zeros(N_STATE)
    state[[CLOSE, HIGH, LOW]] = np.nan
    return state


def screen(state: Array, closes: Array, highs: Array, lows: Array) -> Integers:
    """Return a verdict on each bar. `state` moves on."""
    verdicts = np.full(len(closes), UNUSABLE)
    _screen(state, np.array([closes, highs, lows]), verdicts)
    return verdicts


@kernel
def _screen(state: Array, bars: Array, verdicts: Integers) -> None:
    closes, highs, lows = bars[0], bars[1], bars[2]
    for row in range(len(closes)):
        close, high, low, previous = closes[row], highs[row], lows[row], state[CLOSE]
        if math.isnan(close):
            continue
        # A sound bar starts from the previous close, so it holds that more often than the next
        # one. A cumulative sum, as in Page's test, gathers the evidence of the opposite.
        if high > low and state[HIGH] > state[LOW]:
            evidence = int(state[LOW] <= close <= state[HIGH]) - int(low <= previous <= high)
            total = min(max(state[_EVIDENCE] + evidence - 0.1, 0.0), 2 * _ENOUGH_EVIDENCE)
            state[_EVIDENCE] = total
            state[ALARM] = total > (0.0 if state[ALARM] else _ENOUGH_EVIDENCE)
        state[CLOSE], state[HIGH], state[LOW] = close, high, low

        # A settlement can lie a little outside the day's trades. An adjusted close lies far out.
        is_sound = high > low and max(close - high, low - close) <= high - low
        if is_sound and not math.isnan(previous):
            span = max(high, close, previous) - min(low, close, previous)
            if state[_COUNT] >= 5 and span > _WILD * max(state[_USUAL], abs(close - previous)):
                is_sound, span = False, _WILD * state[_USUAL]
            state[_COUNT] += 1
            state[_USUAL] += (span - state[_USUAL]) / min(state[_COUNT], 20.0)
        if state[ALARM]:
            verdicts[row] = OVERLAPPING
        elif is_sound:
            verdicts[row] = SOUND
