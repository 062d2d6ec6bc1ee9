"""Fuzzy c-means clustering."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.cluster import kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import validate_data

from skfuzzyvol._checks import (
    check_choice,
    check_integer,
    check_number,
    check_numbers,
    check_size,
    read_weights,
)
from skfuzzyvol._engine.cmeans import BLOCK, fill_labels, fill_memberships, new_work, sweep
from skfuzzyvol._estimator import Estimator, Saved
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Integers, Seed
from skfuzzyvol._warn import warn

# Beyond this, a membership to the power m underflows.
MAX_FUZZINESS = 100
# Centres closer than this share of the clusters' radius count as one.
_COLLAPSED = 0.01


class Clusters(Record):
    """A fit of `FuzzyCMeans`."""

    centers: Array
    m: float
    labels: Integers
    objective: float
    n_iter: int
    converged: bool
    variances: Array | None = None

    def check(self) -> None:
        check_numbers("centers", self.centers, (None, None))
        check_integer("the number of centers", len(self.centers), 1)
        check_number("m", self.m, 1, MAX_FUZZINESS, "(]")
        check_numbers("labels", self.labels, (None,), 0)
        if self.variances is not None:
            check_numbers("variances", self.variances, self.centers.shape, 0)


class FuzzyCMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, Estimator):
    """Fuzzy c-means: clusters to which each row belongs by degrees that sum to 1.

    It minimises ``Σ_i Σ_k weight[i] · u[i,k]^m · |x[i] - v[k]|²`` by turns over the
    memberships u and the centres v::

        u[i,k] ∝ |x[i] - v[k]|^(-2 / (m - 1))
        v[k]   = Σ_i weight[i] · u[i,k]^m · x[i] / Σ_i weight[i] · u[i,k]^m

    Distances are Euclidean, so put the columns on one scale first.

    Parameters
    ----------
    n_clusters : int, default=3
        The number of clusters, at most the number of distinct rows.
    m : float, default=2.0
        The fuzziness, above 1 and at most 100. Near 1 this is k-means. 2 is the fastest.
    init : "k-means++" or array-like of shape (n_clusters, n_features), default="k-means++"
        How to choose the first centres, or the centres themselves.
    n_init : int, default=1
        The number of k-means++ starts. The one that ends with the lowest objective is kept.
    max_iter : int, default=1000
        The most iterations from one start.
    tol : float, default=1e-5
        Stop when no centre moves by more than this share of the clusters' root mean square radius.
    random_state : int, Generator, RandomState or None, default=0
        Seeds k-means++.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        In the order of given centres, and otherwise sorted by the first column.
    cluster_variances_ : ndarray of shape (n_clusters, n_features)
        Each cluster's variance along each column, with the weights that give its centre.
    labels_ : ndarray of shape (n_samples,)
        The cluster in which each training row has its largest membership.
    objective_ : float
        The objective at these centres.
    n_iter_ : int
        The iterations of the start that was kept.
    converged_ : bool
        Whether that start met `tol`.

    See Also
    --------
    skfuzzyvol.metrics.partition_coefficient, skfuzzyvol.metrics.neg_xie_beni
        Scorers that choose `n_clusters`.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyCMeans
    >>> model = FuzzyCMeans(n_clusters=2).fit([[0], [1], [9], [10]])
    >>> model.cluster_centers_.round(1).tolist()
    [[0.5], [9.5]]
    >>> model.transform([[3.5], [5]]).round(2).tolist()
    [[0.8, 0.2], [0.5, 0.5]]
    """

    _fitted: Clusters

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        m: float = 2.0,
        init: Any = "k-means++",
        n_init: int = 1,
        max_iter: int = 1000,
        tol: float = 1e-5,
        random_state: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.m = m
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the centres. A weight of 2 counts a row twice, and `y` is ignored."""
        check_integer("n_clusters", self.n_clusters, 1)
        check_size(f"n_clusters times the {BLOCK} rows of a block", self.n_clusters, BLOCK)
        check_number("m", self.m, 1, MAX_FUZZINESS, "(]")
        check_integer("n_init", self.n_init, 1)
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, 0)
        X = validate_data(self, X, dtype=np.float64)
        weights = read_weights(sample_weight, len(X))
        rows, weights = (X, weights) if weights.all() else (X[weights > 0], weights[weights > 0])
        if (distinct := count_distinct(rows, self.n_clusters)) < self.n_clusters:
            raise ValueError(
                f"n_clusters={self.n_clusters} is more than the {distinct} distinct row(s) of X "
                f"(n_samples={len(rows)} with a positive weight). Ask for fewer clusters."
            )
        columns = _columns(rows)
        runs = (self._descend(columns, weights, start) for start in self._starts(rows, weights))
        best = min(runs, key=lambda run: run.objective)
        order = np.lexsort(best.centers.T[::-1]) if isinstance(self.init, str) else slice(None)
        centers = best.centers[order]
        self._adopt(
            Clusters(
                centers=centers,
                m=self.m,
                labels=_labels(columns if rows is X else _columns(X), centers),
                objective=best.objective,
                n_iter=best.n_iter,
                converged=best.converged,
                variances=_sweep(columns, weights, centers, self.m, squared=True)[2],
            )
        )
        self._warn_of_faults(best)
        return self

    def transform(self, X: Any) -> Array:
        """Return the memberships, of shape (n_samples, n_clusters). Each row sums to 1."""
        return memberships(self._read(X), self._fitted.centers, self._fitted.m)

    def predict(self, X: Any) -> Array:
        """Return the cluster in which each row has its largest membership."""
        return _labels(_columns(self._read(X)), self._fitted.centers)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the objective on `X`. `y` is ignored."""
        X = self._read(X)
        weights = read_weights(sample_weight, len(X))
        return -_sweep(_columns(X), weights, self._fitted.centers, self._fitted.m)[0]

    @property
    def cluster_variances_(self) -> Array:
        """``Σ_i weight[i] · u[i,k]^m · (x[i] - v[k])² / Σ_i weight[i] · u[i,k]^m``, by column."""
        self._check_fitted()
        if self._fitted.variances is None:
            raise AttributeError("This model was saved without cluster_variances_. Fit it again.")
        return self._fitted.variances.copy()

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def _read(self, X: Any) -> Array:
        self._check_fitted()
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _adopt(self, fitted: Clusters) -> None:
        super()._adopt(fitted)
        self.cluster_centers_, self.labels_ = fitted.centers, fitted.labels
        self.objective_ = fitted.objective
        self.n_iter_, self.converged_ = fitted.n_iter, fitted.converged

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        check_numbers("centers", self._fitted.centers, (None, saved.n_columns))

    def _starts(self, X: Array, weights: Array) -> list[Array]:
        if not isinstance(self.init, str):
            expected = (self.n_clusters, X.shape[1])
            if np.shape(self.init) != expected:
                raise ValueError(
                    f"init must be 'k-means++' or centres of shape {expected}; "
                    f"got shape {np.shape(self.init)}."
                )
            return [check_array(self.init, dtype=np.float64, order="C", input_name="init")]
        check_choice("init", self.init, ("k-means++",))
        seed = self.random_state
        rng = check_random_state(
            seed.integers(2**32) if isinstance(seed, np.random.Generator) else seed
        )
        # Draws from sorted rows do not depend on the order in which the rows came, nor on
        # whether a row was repeated or weighted.
        centered = X - weights @ X / weights.sum()
        order = np.argsort(centered @ rng.standard_normal(X.shape[1]))
        centered, weights = centered.take(order, axis=0), weights[order]
        centered /= max(centered.max(), -centered.min()) or 1
        draws = (
            kmeans_plusplus(centered, self.n_clusters, sample_weight=weights, random_state=rng)[1]
            for _ in range(self.n_init)
        )
        return [np.ascontiguousarray(X[order[picks]]) for picks in draws]

    def _descend(self, columns: Array, weights: Array, centers: Array) -> "_Run":
        objective, masses, moves = _sweep(columns, weights, centers, self.m)
        n_iter, converged = 0, False
        while not converged and n_iter < self.max_iter:
            moved = centers + moves
            shift, centers = np.square(moved - centers).sum(axis=1).max(), moved
            objective, masses, moves = _sweep(columns, weights, centers, self.m)
            n_iter, converged = n_iter + 1, bool(shift <= self.tol**2 * objective / masses.sum())
        return _Run(centers, objective, masses, n_iter, converged)

    def _warn_of_faults(self, run: "_Run") -> None:
        faults = []
        if not run.converged:
            faults.append(f"did not converge in {run.n_iter} iterations. Raise max_iter or tol.")
        if separation(run.centers) <= _COLLAPSED * np.sqrt(run.objective / run.masses.sum()):
            faults.append(
                "has centres that collapsed together, as happens with many columns and no clear "
                "groups. Lower m or n_clusters, or give distinct centres to start from."
            )
        if not run.masses.all():
            faults.append("has a cluster with no members. Start its centre nearer to the rows.")
        for fault in faults:
            warn(f"Fuzzy c-means {fault}", ConvergenceWarning)


class _Run(NamedTuple):
    centers: Array
    objective: float
    masses: Array
    n_iter: int
    converged: bool


def memberships(X: Array, centers: Array, m: float) -> Array:
    """Return the membership of each row of `X` in the cluster of each of `centers`."""
    check_size("The number of rows times the number of clusters", len(X), len(centers))
    out = np.empty((len(X), len(centers)))
    fill_memberships(
        _columns(X), np.array(centers, order="C"), float(m), out, new_work(len(centers))
    )
    return out


def separation(centers: Array) -> float:
    """Return the least distance between two centres, which for one centre is infinite."""
    return float(KDTree(centers).query(centers, k=2)[0][:, 1].min())


def count_distinct(X: Array, limit: int) -> int:
    """Count the distinct rows, up to `limit`."""
    if len(np.unique(X[: 4 * limit], axis=0)) >= limit:  # This usually spares a sort of all rows.
        return limit
    return min(len(np.unique(X, axis=0)), limit)


def row_chunks(X: Array, width: int) -> list[Array]:
    """Split the rows so that a part stays small when it grows to `width` columns."""
    return np.array_split(X, 1 + len(X) * width // 2**18)


def _labels(columns: Array, centers: Array) -> Integers:
    labels = np.zeros(columns.shape[1], dtype=np.int64)
    fill_labels(columns, np.array(centers, order="C"), labels, new_work(len(centers)))
    return labels


def _columns(X: Array) -> Array:
    # A fresh array, since a read-only one would be copied at every call of a kernel.
    return np.array(X.T, order="C")


def _sweep(
    columns: Array, weights: Array, centers: Array, m: float, squared: bool = False
) -> tuple[float, Array, Array]:
    """Return the objective, and each cluster's mass and mean offset from its centre, or square."""
    masses, pulls, work = np.zeros(len(centers)), np.zeros(centers.shape), new_work(len(centers))
    centers = np.array(centers, order="C")
    objective = sweep(columns, weights, centers, float(m), squared, masses, pulls, work)
    if objective == np.inf:
        raise ValueError("X is too large in magnitude: its squared distances overflow. Rescale it.")
    return objective, masses, pulls / np.where(masses > 0, masses, 1)[:, None]
