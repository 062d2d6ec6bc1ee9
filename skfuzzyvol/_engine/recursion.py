"""The one recursion behind fitting, filtering and simulation.

    dispersion[t] = Σ_m coefficient[m] · weights[row[m], t] · sources[source[m], t - lag[m]]

The dispersion is the variance at power 2 and the volatility at power 1. `terms` holds the row,
source and lag of each m. Arrays run over time; in a simulation `stride` paths lie side by side at
each time. Each row of `sources` begins with `pad` earlier values, enough for the longest lag.
"""

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

# The sources: 1, |u|^power, the same for a negative shock only, and the dispersion itself.
CONSTANT, SHOCK, NEGATIVE_SHOCK, DISPERSION = range(4)
N_SOURCES = 4


@kernel
def add_product(total: Array, factor: float, left: Array, right: Array) -> None:
    """Add factor · left · right to `total`, over its length."""
    for t in range(len(total)):
        total[t] += factor * left[t] * right[t]


@kernel
def fill(array: Array, value: float) -> None:
    """Set every element; slice assignment takes numba far longer to compile."""
    for t in range(len(array)):
        array[t] = value


@kernel
def record_shocks(shocks: Array, power: int, sources: Array, pad: int) -> None:
    """Write the sources that come from `shocks`."""
    sizes, negative = sources[SHOCK, pad:], sources[NEGATIVE_SHOCK, pad:]
    for t in range(len(shocks)):
        u = shocks[t]
        size = u * u if power == 2 else abs(u)
        sizes[t] = size
        negative[t] = size if u < 0 else 0.0


@kernel
def record_presample(value: float, sources: Array, pad: int) -> None:
    """Let `value` stand for every shock and dispersion before the first row."""
    for t in range(pad):
        sources[SHOCK, t] = value
        sources[NEGATIVE_SHOCK, t] = value / 2
        sources[DISPERSION, t] = value


@kernel
def recurse(
    terms: Array,
    coefficients: Array,
    weights: Array,
    sources: Array,
    feedback: Array,
    pad: int,
    size: int,
    stride: int,
) -> None:
    """Write `size` dispersions into `sources`, and the factors on their lags into `feedback`."""
    dispersion = sources[DISPERSION, pad : pad + size]
    fill(dispersion, 0.0)
    for lag in range(len(feedback)):
        fill(feedback[lag, :size], 0.0)
    for m in range(len(terms)):
        row, source, lag = terms[m, 0], terms[m, 1], terms[m, 2]
        if source == DISPERSION:
            add_product(feedback[lag - 1, :size], coefficients[m], weights[row], sources[CONSTANT])
        else:
            add_product(
                dispersion, coefficients[m], weights[row], sources[source, pad - lag * stride :]
            )
    feed_back(sources[DISPERSION], feedback, pad, size, stride)


@kernel
def feed_back(series: Array, feedback: Array, pad: int, size: int, stride: int) -> None:
    """Add feedback[j, t] · series[t - 1 - j] to series[t], in order of time."""
    if len(feedback) == 1 and stride == 1:
        # Order 1 is the usual case, and its running value can stay in a register.
        current, factors, last = series[pad:], feedback[0], series[pad - 1]
        for t in range(size):
            last = current[t] + factors[t] * last
            current[t] = last
        return
    for t in range(size):
        for j in range(len(feedback)):
            series[pad + t] += feedback[j, t] * series[pad + t - (j + 1) * stride]


@kernel
def smooth(values: Array, decay: float, averages: Array) -> None:
    """Run averages[t + 1] = decay · averages[t] + values[t] down each column."""
    for path in range(values.shape[1]):
        last = averages[0, path]
        for t in range(len(values)):
            last = values[t, path] + decay * last
            averages[t + 1, path] = last
