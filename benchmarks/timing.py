"""Time rivals in turns, so that a busy machine slows them alike."""

import statistics
import time


def median_seconds(calls, repeats=15):
    """Return the median time of each named call, after one call to warm it up."""
    times = {name: [] for name in calls}
    for _ in range(1 + repeats):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}
