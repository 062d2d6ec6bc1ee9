"""The model confidence set of Hansen, Lunde and Nason."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skfuzzyvol._checks import check_integer, check_number, check_size
from skfuzzyvol._timeline.rows import read_rows
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.metrics._diebold_mariano import ROUNDING


def model_confidence_set(
    losses: pd.DataFrame | ArrayLike,
    *,
    size: float = 0.1,
    n_resamples: int = 10_000,
    block_size: int | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Find the models that cannot be told from the best one.

    This is the procedure of Hansen, Lunde and Nason with the range statistic::

        T = max over models i, j in the set of mean(L_i - L_j) / se(mean(L_i - L_j))

    The stationary bootstrap gives the standard errors and the distribution of T. The model i
    that attains T leaves the set, and the test is repeated until one is left. A model's p-value
    is the largest of those of the tests up to the one that removed it.

    Parameters
    ----------
    losses : DataFrame or array-like of shape (n_rows, n_models)
        One column of losses per model, oldest row first. A row with any NaN is dropped.
    size : float, default=0.1
        The set holds the best model with a probability of at least ``1 - size``, in large samples.
    n_resamples : int, default=10_000
        Bootstrap samples. A p-value's standard error is at most ``0.5 / sqrt(n_resamples)``.
    block_size : int, optional
        Mean length of the bootstrap's blocks. By default it is estimated from the losses'
        autocorrelation, by the rule of Politis and White (2004). Blocks that are too long make
        the standard errors noisy, and drop equally good models too often.
    random_state : int, Generator or None, default=0
        Seed of the bootstrap.

    Returns
    -------
    DataFrame
        One row per model, in the order of the columns, with `p_value` and `included`
        (``p_value >= size``). Models with identical losses get the same p-value.

    References
    ----------
    Hansen, Lunde and Nason (2011), "The Model Confidence Set", Econometrica 79(2).

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skfuzzyvol.metrics import model_confidence_set
    >>> errors = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1, 1.5]
    >>> losses = pd.DataFrame(errors**2, columns=["good", "as good", "poor"])
    >>> model_confidence_set(losses)["included"].to_dict()
    {'good': True, 'as good': True, 'poor': False}
    """
    check_number("size", size, 0, 1, "()")
    if size > 0.5:
        raise ValueError(
            f"size is the error rate of the test, at most 0.5; got {size!r}. "
            f"For a confidence of {size:.1%} pass size={1 - size:.4g}."
        )
    check_integer("n_resamples", n_resamples, 2)
    values, models = _read_losses(losses)
    n_rows, n_models = values.shape
    block_size = _block_size(values) if block_size is None else block_size
    check_integer("block_size", block_size, 1, n_rows)
    check_size("n_resamples × models", n_resamples, n_models)
    check_size("The number of pairs of models", n_models, n_models)

    noise = _resampled_means(
        values - values.mean(axis=0), n_resamples, block_size, np.random.default_rng(random_state)
    )
    p_value = _p_values(values, noise)
    return pd.DataFrame({"p_value": p_value, "included": p_value >= size}, index=models)


def _read_losses(losses: pd.DataFrame | ArrayLike) -> tuple[Array, pd.Index]:
    if isinstance(losses, dict):
        losses = pd.DataFrame(losses)
    rows = read_rows(losses, "losses")
    if rows.values.shape[1] < 2:
        raise ValueError("losses must have one column for each of at least 2 models; got 1.")
    if isinstance(losses, pd.DataFrame) and losses.shape == rows.values.shape:
        models = losses.columns.copy()
    else:
        models = pd.Index(rows.names or range(rows.values.shape[1]))
    missing = np.isnan(rows.values)
    if missing.all(axis=0).any():
        raise ValueError(f"The losses of model {models[missing.all(axis=0)][0]!r} are all NaN.")
    values = rows.values[~missing.any(axis=1)]
    if len(values) < 2:
        raise ValueError(f"losses needs at least 2 rows without NaN; got {len(values)}.")
    return values, models if models.nlevels > 1 else models.rename("model")


def _block_size(losses: Array) -> int:
    """Return the mean over the models of the optimal block for their loss less the average."""
    n = len(losses)
    rounded = (losses / (np.abs(losses).max() or 1)).astype(np.float32)
    losses = losses[:, np.unique(rounded, axis=1, return_index=True)[1]]  # Copies count once.
    relative = losses - losses.mean(axis=1, keepdims=True)
    relative -= relative.mean(axis=0)
    run, longest = 5, min(math.isqrt(n) + 5, n - 1)
    covariances = np.array([(relative[k:] * relative[: n - k]).sum(0) for k in range(longest + 1)])
    sizes = []
    for own in covariances.T[covariances[0] > 0]:
        # The bandwidth is twice the last lag before a run of insignificant autocorrelations.
        is_small = np.abs(own[1:] / own[0]) < 2 * math.sqrt(math.log10(n) / n)
        last = next(k for k in range(longest + 1) if is_small[k : k + run].all())
        lags = np.arange(1, min(2 * last, longest) + 1)
        tapered = np.minimum(2 - lags / max(last, 1), 1) * own[lags]
        long_run = max(own[0] + 2 * tapered.sum(), 0.1 * own[0])
        sizes.append((n * (2 * lags @ tapered / long_run) ** 2) ** (1 / 3))
    return max(round(min(np.mean(sizes or 1), 3 * math.sqrt(n), n / 3)), 1)


def _resampled_means(
    values: Array, n_resamples: int, block_size: int, rng: np.random.Generator
) -> Array:
    """Return the column means of stationary-bootstrap samples, one row per sample."""
    n = len(values)
    # A block's sum is a difference of running sums, so no sample is ever built. The second
    # copy lets blocks wrap around the end.
    running = np.vstack([np.zeros_like(values[:1]), values, values]).cumsum(axis=0)
    sums = np.zeros((n_resamples, values.shape[1]))
    left = np.full(n_resamples, n)
    while left.any():
        start = rng.integers(n, size=n_resamples)
        length = np.minimum(rng.geometric(1 / block_size, n_resamples), left)
        sums += running[start + length] - running[start]
        left -= length
    return sums / n


def _p_values(losses: Array, noise: Array) -> Array:
    """Eliminate models one by one, given the bootstrap errors of their mean losses."""
    means, magnitudes = losses.mean(axis=0), np.abs(losses).mean(axis=0)
    rounding = ROUNDING * np.maximum.outer(magnitudes, magnitudes) + np.finfo(float).tiny
    gaps = np.subtract.outer(means, means)
    gaps[np.abs(gaps) <= rounding] = 0
    errors = np.array([np.sqrt(np.mean((noise.T - own) ** 2, axis=1)) for own in noise.T])
    errors = np.maximum(errors, rounding)
    ratios = gaps / errors

    # The order of elimination needs no resamples. Walking it backwards then adds one model at
    # a time to the bootstrap maximum, so no array of resamples by pairs is needed.
    left, steps = np.arange(len(means)), []
    while len(left):
        excess = ratios[np.ix_(left, left)].max(axis=1)
        steps.append((left[excess.argmax()], excess.max()))
        left = np.delete(left, excess.argmax())
    order = np.array([model for model, _ in steps])
    largest, p_values = np.zeros(len(noise)), np.empty(len(order))
    for step, (model, statistic) in reversed(list(enumerate(steps))):
        rivals = order[step:]
        simulated = np.abs(noise[:, rivals] - noise[:, [model]]) / errors[model, rivals]
        largest = np.maximum(largest, simulated.max(axis=1))
        p_values[step] = np.mean(largest >= statistic)
    return np.maximum.accumulate(p_values)[order.argsort()]
