"""Time rivals in turns, so that a busy machine slows them alike."""

import statistics
import time

from skfuzzyvol._engine.compile.policy import POLICY

POLICY.may_interpret = False  # The turn that warms a call up must compile it.


def median_seconds(calls, repeats=15, burst=1):
    """Return the median time of each named call, after one turn to warm it up.

    A turn is `burst` calls in a row, as in a loop or a grid search.
    """
    times = {name: [] for name in calls}
    for _ in range(1 + repeats):
        for name, call in calls.items():
            began = time.perf_counter()
            for _ in range(burst):
                call()
            times[name].append((time.perf_counter() - began) / burst)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}
