"""Find how far apart rows must be for the periods that they span not to overlap."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skfuzzyvol._checks import check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn

_LONGEST_INFERRED = 260


def independent_step(returns: Array, horizon: int | None, sources: Iterable[Any]) -> int:
    """Return k such that no two of ``returns[::k]`` overlap. `sources` may carry `attrs`."""
    notes = (getattr(source, "attrs", {}) for source in sources)
    attrs: dict[str, Any] = next((each for each in notes if "horizon" in each), {})
    if horizon is None and not attrs:
        return _inferred_step(returns)
    span, stride = attrs["horizon"] if horizon is None else horizon, attrs.get("stride", 1)
    check_integer("horizon", span, 1)
    check_integer("stride", stride, 1)
    if span <= stride or (horizon is None and _was_thinned(returns, 1 - stride / span)):
        return 1
    return math.ceil(span / stride)


def _was_thinned(returns: Array, shared: float) -> bool:
    """Tell whether neighbours are evidently unrelated, though said to have a part `shared`.

    pandas hands `attrs` on to ``walk[::10]`` too, whose rows no longer overlap.
    """
    if _has_many_ties(returns):
        return False
    correlation, error = _rank_correlations(returns, 1)[1], 1 / math.sqrt(len(returns))
    return bool(correlation < min(3 * error, shared / 2, shared - 3 * error))


def _inferred_step(returns: Array) -> int:
    """Recognise moving sums: neighbours are alike, and a term leaves h rows after it came in.

    So their changes have a correlation of -1/2 at lag h, which sets them apart from returns
    that are merely autocorrelated.
    """
    longest = min(len(returns) // 4, _LONGEST_INFERRED)
    if longest < 2 or _has_many_ties(returns):
        return 1
    noise = 3.5 / math.sqrt(len(returns))
    alike = _rank_correlations(returns, 1)[1]
    if alike < max(0.3, noise):
        return 1
    echoes = _rank_correlations(np.diff(returns), longest)
    step = 2 + int(echoes[2:].argmin())
    if echoes[step] > -max(0.25, noise):
        return 1
    warn(
        f"returns look like overlapping sums of {step} rows: neighbours have a correlation of "
        f"{alike:.2f}. Their breaches are not independent, so one row in {step} is tested. Pass "
        f"horizon={step} to confirm that, or horizon=1 to test every row."
    )
    return step


def _has_many_ties(returns: Array) -> bool:
    return len(np.unique(np.diff(returns))) < min(len(returns) / 2, 20)


def _rank_correlations(values: Array, longest: int) -> Array:
    """Return the autocorrelations from lag 0, of ranks, so that no crash decides them."""
    ranks = rankdata(values) - (len(values) + 1) / 2
    products = np.array([ranks[lag:] @ ranks[: len(ranks) - lag] for lag in range(longest + 1)])
    return products / (products[0] or 1.0)
