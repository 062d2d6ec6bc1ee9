"""Validity indices of a fuzzy clustering, in the form that ``scoring=`` takes."""

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from skfuzzyvol.metrics._steps import last_step


def partition_coefficient(estimator: Any, X: Any, y: Any = None) -> float:
    """Score a fuzzy clustering by Bezdek's partition coefficient, ``Σ u² / n``.

    It runs from 1 / n_clusters, when all memberships u are equal, to 1 for crisp clusters. It
    leans towards few clusters, and one cluster always scores 1.

    Parameters
    ----------
    estimator : FuzzyCMeans, or a Pipeline that ends with one
        Already fitted.
    X : array-like of shape (n_samples, n_features)
        The n rows to score.
    y : None
        Ignored.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyCMeans
    >>> model = FuzzyCMeans(n_clusters=2).fit([[0], [10]])
    >>> partition_coefficient(model, [[0], [5]])
    0.75
    """
    clusterer, X = _clusterer(estimator, X)
    return float(np.square(np.asarray(clusterer.transform(X))).sum(axis=1).mean())


def neg_xie_beni(estimator: Any, X: Any, y: Any = None) -> float:
    """Score a fuzzy clustering by minus the Xie-Beni index.

    The index is ``Σ u^m · |x - v|² / (n · min |v[j] - v[k]|²)``, with memberships u and centres
    v: the spread within the clusters over the gap between the closest two.

    Parameters
    ----------
    estimator : FuzzyCMeans, or a Pipeline that ends with one
        Already fitted, with at least two clusters.
    X : array-like of shape (n_samples, n_features)
        The n rows to score.
    y : None
        Ignored.

    Returns
    -------
    float
        Higher is better, and minus infinity if two centres coincide.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skfuzzyvol import FuzzyCMeans
    >>> X, _ = make_blobs(300, centers=[[0, 0], [0, 9], [9, 0], [9, 9]], random_state=0)
    >>> search = GridSearchCV(FuzzyCMeans(), {"n_clusters": [3, 4, 5]}, scoring=neg_xie_beni)
    >>> search.fit(X).best_params_
    {'n_clusters': 4}
    """
    clusterer, X = _clusterer(estimator, X)
    spread = -clusterer.score(X) / np.shape(X)[0]
    if len(clusterer.cluster_centers_) < 2:
        raise ValueError("The Xie-Beni index compares centres, so it needs n_clusters >= 2.")
    gap = pdist(clusterer.cluster_centers_, "sqeuclidean").min()
    return float(-spread / gap) if gap > 0 else -np.inf


def _clusterer(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Return the clusterer, and `X` as it reaches the clusterer."""
    estimator, X = last_step(estimator, X)
    # The distances that KMeans.transform gives would pass silently for memberships.
    if not hasattr(estimator, "m"):
        raise TypeError(f"This index scores a FuzzyCMeans; got {type(estimator).__name__}.")
    return estimator, X
