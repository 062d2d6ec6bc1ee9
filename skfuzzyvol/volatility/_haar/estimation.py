"""Estimate the rules' conclusions by QLIKE. With the sets given, the problem is convex."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans
from skfuzzyvol.volatility._haar import kernels
from skfuzzyvol.volatility._haar.kernels import MOVES, N_INPUTS, ONE, PREMISES, SIZES, TRENDS

# The first rows set the start of the averages, so they are not forecast honestly.
START_ROWS = 20
# The loss is a robust QLIKE: where r²/h exceeds this, it grows logarithmically, so that one crash
# does not set the rules.
LARGEST_MISS = 50.0
NOISE = 5.0
_SAMPLED_ROWS = 600

# Without pooled rules, estimates are drawn toward weights that fall off with the time scale.
PLAIN_RULE = np.zeros(N_INPUTS)
PLAIN_RULE[SIZES : SIZES + 7] = 0.05, 0.1, 0.3, 0.5, 0.1, 0.3, 0.3
# A realized variance is far steadier than a return, so its latest rows deserve more weight.
REALIZED_RULE = np.zeros(N_INPUTS)
REALIZED_RULE[SIZES : SIZES + 7] = 0.45, 0.3, 0.3, 0.4, 0.2, 0.15, 0.25
REALIZED_RULE[[TRENDS, TRENDS + 1, TRENDS + 2, MOVES]] = -0.04, -0.06, -0.04, 0.15


class Design(NamedTuple):
    """The rows of one series that have a target. `ratios` is that target over the squared scale."""

    inputs: Array
    ratios: Array

    def sample(self) -> Array:
        """Return the inputs of evenly spaced rows, enough to show their spread."""
        return self.inputs[:: -(-len(self.inputs) // _SAMPLED_ROWS)]


def has_measure(rows: Array) -> bool:
    """Tell whether column 1 can be a measure of variance, and is known often enough to use."""
    if rows.shape[1] == 1 or (rows[:, 1] < 0).any():
        return False
    return bool(np.count_nonzero(rows[:, 1] > 0) >= min(START_ROWS, len(rows) / 2))


def root_ratio(rows: Array) -> float:
    """Return the usual |return| over the root of the measure, on the rows that have both."""
    moves, is_known = np.abs(rows[:, 0]), rows[:, 1] > 0
    return float((moves[is_known].mean() or moves.mean()) / np.sqrt(rows[:, 1][is_known]).mean())


def start_of(rows: Array) -> tuple[float, float]:
    """Return the usual |return|, and root of the measure, at the start of the observed `rows`."""
    moves = np.abs(rows[:, 0])
    # A series may open with zeros, which give no scale.
    size = float(moves[(moves > 0).argmax() :][:START_ROWS].mean())
    if rows.shape[1] == 1:
        return size, size
    measured = np.flatnonzero(rows[:, 1] > 0)[: 3 * START_ROWS]
    return size, size * float(np.sqrt(rows[measured, 1]).mean() / (moves[measured].mean() or size))


def design_of(rows: Array, target: Array | None, in_returns: bool) -> Design:
    """Lay out observed `rows`, of returns and perhaps a measure, against `target` or r²."""
    state = kernels.initial_state(*start_of(rows))
    inputs, scales = kernels.run_inputs(state, rows, in_returns)
    ratios = (rows[:, 0] ** 2 if target is None else target) / scales[:-1] ** 2
    known = np.flatnonzero(~np.isnan(ratios))
    first = min(START_ROWS, len(known) // 4)
    usable = slice(first, len(ratios)) if len(known) == len(ratios) else known[first:]
    return Design(inputs[usable], ratios[usable])


def place_sets(inputs: Array, n_rules: int) -> tuple[Array, Array]:
    """Return the rules' centres, from fuzzy c-means, and the width of the sets on each premise.

    They stay where they are put: moving them by the loss forecasts no better.
    """
    premises = inputs[:, PREMISES]
    widths = np.maximum(premises.std(axis=0), 0.05)
    n_clusters = min(n_rules, len(np.unique(premises / widths, axis=0)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Centres that are rough, or that coincide, do no harm.
        clusters = FuzzyCMeans(n_clusters, m=1.5, tol=1e-3).fit(premises / widths)
    return np.resize(clusters.cluster_centers_ * widths, (n_rules, len(PREMISES))), widths


def misses(design: Design, weights: Array, coefficients: Array) -> Array:
    """Return each row's target over its forecast."""
    return design.ratios * np.exp(-np.einsum("ij,ij->i", design.inputs @ coefficients.T, weights))


def loss(design: Design, weights: Array, coefficients: Array, cap: float) -> tuple[float, Array]:
    """Return the total QLIKE, logarithmic where target / forecast > `cap`, and its gradient."""
    logs = np.einsum("ij,ij->i", design.inputs @ coefficients.T, weights)
    miss = design.ratios * np.exp(-np.maximum(logs, -200.0))
    capped = np.minimum(miss, cap)
    total = logs.sum() + capped.sum() + cap * np.log(miss[miss > cap] / cap).sum()
    return float(total), ((weights.T * (1 - capped)) @ design.inputs).ravel()


def noise_of(ratios: Array) -> float:
    """Return the squared coefficient of variation of target / forecast: near 5 for r²/h."""
    capped = np.minimum(
        ratios / np.minimum(ratios, LARGEST_MISS * ratios.mean()).mean(), LARGEST_MISS
    )
    # A few rows cannot show the tail, so some rows of a usual series are counted in.
    return float(
        (len(capped) * capped.var() / capped.mean() ** 2 + 20 * NOISE) / (len(capped) + 20)
    )


def regressors(inputs: Array, weights: Array) -> Array:
    """Return what each coefficient of each rule multiplies, row by row."""
    return (weights[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)


def information(design: Design, centers: Array, widths: Array) -> Array:
    """Estimate the Fisher information from a sample of rows. It only preconditions L-BFGS."""
    sample = design.sample()
    spread = regressors(sample, kernels.run_weights(sample, centers, widths))
    return spread.T @ spread * (len(design.inputs) / len(sample))


def penalty(n_rules: int, apart: float, together: Array) -> Array:
    """Return the prior's precision: `together` on the rules' mean, `apart` on their differences."""
    block = together / n_rules**2 - apart / n_rules * np.eye(len(together))
    return np.tile(block, (n_rules, n_rules)) + apart * np.eye(n_rules * len(together))


def loose_prior(n_rules: int, has_target: bool = False) -> Array:
    """Return the precision for rules that have much to learn. Their common level is free."""
    together = np.full(N_INPUTS, 150.0 if has_target else 80.0)
    together[ONE] = 0.0
    return penalty(n_rules, 500.0 if has_target else 150.0, np.diag(together))


def firm_prior(n_rules: int, inputs: Array) -> Array:
    """Return the precision for pooled rules, which count for some thousands of a series' rows."""
    mean = inputs.mean(axis=0)
    centred = inputs - mean
    together = 1500 * centred.T @ centred / len(inputs) + 100 * np.outer(mean, mean)
    return penalty(n_rules, 2000.0, together + 50 * np.diag(np.arange(N_INPUTS) != ONE))


def minimise(
    total_loss: Callable[[Array], tuple[float, Array]],
    prior: Array,
    precision: Array,
    curvature: Array,
    max_iter: int,
    tol: float,
) -> tuple[Array, int, bool]:
    """Minimise the loss plus a normal prior's penalty, by L-BFGS in whitened coordinates.

    Returns the coefficients, the iterations, and whether the gradient is within `tol`.
    """
    curvature = curvature + precision
    curvature.flat[:: len(curvature) + 1] += 1e-9 * curvature.max()
    root = np.asfortranarray(linalg.cholesky(curvature, check_finite=False))

    def shift(point: Array) -> Array:
        return linalg.blas.dtrsv(root, point)

    def objective(point: Array) -> tuple[float, Array]:
        step = shift(point)
        value, slope = total_loss(prior + step.reshape(prior.shape))
        pull = precision @ step
        whitened = linalg.blas.dtrsv(root, slope + pull, trans=1)
        return value + 0.5 * step @ pull, whitened

    options = {"maxiter": max_iter, "gtol": tol, "ftol": 0.0}
    found = optimize.minimize(
        objective, np.zeros(prior.size), jac=True, method="L-BFGS-B", options=options
    )
    converged = bool(np.abs(found.jac).max() <= tol)
    return prior + shift(found.x).reshape(prior.shape), int(found.nit), converged
