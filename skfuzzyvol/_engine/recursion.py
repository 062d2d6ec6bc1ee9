"""The one recursion behind fitting, filtering and simulation.

    dispersion[t] = Σ_m coefficient[m] · weights[row[m], t] · sources[source[m], t - lag[m]]

The dispersion is the variance at power 2 and the volatility at power 1. `terms` holds the row,
source and lag of each m. Arrays run over time; in a simulation `stride` paths lie side by side, and
take one step a call. A row of `sources` begins with `pad` earlier values, enough for any lag.
"""

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

# The sources: 1, |u|^power, the same for a negative shock only, and the dispersion itself.
CONSTANT, SHOCK, NEGATIVE_SHOCK, DISPERSION = range(4)
N_SOURCES = 4


@kernel(inner=True)
def fill(array: Array, value: float) -> None:
    """Set every element. Slice assignment takes numba far longer to compile."""
    for t in each(len(array)):
        array[t] = value


@kernel(inner=True)
def copy(target: Array, source: Array) -> None:
    """Fill `target` from the start of `source`."""
    for t in each(len(target)):
        target[t] = source[t]


@kernel(inner=True)
def product(result: Array, left: Array, right: Array) -> None:
    """Fill `result` with left · right."""
    for t in each(len(result)):
        result[t] = left[t] * right[t]


@kernel(inner=True)
def add_product(total: Array, factor: float, left: Array, right: Array) -> None:
    """Add factor · left · right to `total`, over its length."""
    for t in each(len(total)):
        total[t] += factor * left[t] * right[t]


@kernel
def record_shocks(shocks: Array, power: int, sources: Array, pad: int) -> None:
    """Write the sources that come from `shocks`."""
    sizes, negative = sources[SHOCK, pad:], sources[NEGATIVE_SHOCK, pad:]
    for t in each(len(shocks)):
        u = shocks[t]
        fall = u * (u < 0)
        sizes[t] = u * u if power == 2 else abs(u)
        negative[t] = fall * fall if power == 2 else abs(fall)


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
    feedback: Array,
    at: int,
    sources: Array,
    pad: int,
    size: int,
    stride: int,
) -> None:
    """Write `size` dispersions into `sources`, and the factors on their lags into `feedback`.

    The first of them has column `at` of `weights` and of `feedback`.
    """
    add_terms(terms, coefficients, weights, feedback, at, sources, pad, size, stride)
    feed_back(sources[DISPERSION], feedback, at, pad, size, stride)


@kernel(inner=True)
def add_terms(
    terms: Array,
    coefficients: Array,
    weights: Array,
    feedback: Array,
    at: int,
    sources: Array,
    pad: int,
    size: int,
    stride: int,
) -> None:
    """Do as `recurse`, but leave out what the earlier dispersions add."""
    dispersion = sources[DISPERSION, pad : pad + size]
    fill(dispersion, 0.0)
    for lag in range(len(feedback)):
        fill(feedback[lag, at : at + size], 0.0)
    for m in range(len(terms)):
        weight, source, lag = weights[terms[m, 0], at:], terms[m, 1], terms[m, 2]
        if source == DISPERSION:
            add_product(
                feedback[lag - 1, at : at + size], coefficients[m], weight, sources[CONSTANT]
            )
        else:
            add_product(dispersion, coefficients[m], weight, sources[source, pad - lag * stride :])


@kernel
def feed_back(series: Array, feedback: Array, at: int, pad: int, size: int, stride: int) -> None:
    """Add feedback[j, at + t] · series[t - 1 - j] to series[t], in order of time."""
    current = series[pad : pad + size]
    if size == stride:  # One step of many paths.
        for j in range(len(feedback)):
            add_product(current, 1.0, feedback[j, at:], series[pad - (j + 1) * stride :])
    elif len(feedback) == 1:
        # Order 1 is the usual case, and its running value can stay in a register.
        factors, last = feedback[0, at:], series[pad - 1]
        for t in range(size):
            last = current[t] + factors[t] * last
            current[t] = last
    else:
        for t in range(size):
            for j in range(len(feedback)):
                current[t] += feedback[j, at + t] * series[pad + t - j - 1]
