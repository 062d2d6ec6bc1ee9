"""Where the fuzzy sets of `TSFuzzyGARCH` come from: the caller, quantiles or fuzzy c-means."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans

# As a share of the input's variance. A cluster of one outlier has next to none of its own.
_LEAST_VARIANCE = 1e-3
# A wrong unit is off by a factor of 100.
_FAR_OFF = 10.0


def even_sets(n_sets: int, mean: float = 0.0, variance: float = 1.0) -> tuple[Array, Array]:
    """Return centres at evenly spaced normal quantiles, and variances equal to the input's."""
    centers = mean + math.sqrt(variance) * ndtri((np.arange(n_sets) + 0.5) / n_sets)
    return centers, np.full(n_sets, variance)


def clustered_sets(n_sets: int, values: Array) -> tuple[Array, Array]:
    """Return the centres, in ascending order, and the variances of fuzzy c-means clusters."""
    clusters = FuzzyCMeans(n_sets, max_iter=10_000).fit(values[:, None])
    least = _LEAST_VARIANCE * (values.var() or 1.0)
    return clusters.cluster_centers_[:, 0], np.maximum(clusters.cluster_variances_[:, 0], least)


def read_numbers(name: str, given: Any, positive: bool) -> Array:
    """Read the caller's centres, variances or factors."""
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    valid = np.isfinite(numbers) & (numbers > 0 if positive else True)
    if numbers.ndim != 1 or not len(numbers) or not valid.all():
        kind = "positive" if positive else "finite"
        other = ", or be 'cmeans'" if name == "centers" else ""
        raise ValueError(f"{name} must list one {kind} number per rule{other}; got {given!r}.")
    return numbers


def warn_of_scale(
    centers: Array, variances: Array, mean: float, variance: float, what: str
) -> None:
    """Warn of the caller's sets if they cannot tell apart the values of such an input."""
    spread, places, widths = math.sqrt(variance), centers.tolist(), variances.tolist()
    if len(centers) < 2 or not spread:
        return
    sets = zip(places, widths, strict=True)
    reaches = sorted(math.hypot(place - mean, math.sqrt(width)) / spread for place, width in sets)
    alike = min(widths) == max(widths) and max(places) - min(places) < spread / _FAR_OFF
    if reaches[1] > _FAR_OFF or reaches[-1] < 1 / _FAR_OFF or alike:
        warn(
            f"The fuzzy sets are far off the scale of the {what}, whose standard deviation is "
            f"{spread:.3g}: their centres run from {centers.min():.3g} to {centers.max():.3g}, and "
            f"their widths from {variances.min() ** 0.5:.3g} to {variances.max() ** 0.5:.3g}. The "
            "rules will hardly switch. Sets are in the unit of their input, and the published "
            "ones are for returns in percent. Rescale X, or pass centers='cmeans', variances=None."
        )
