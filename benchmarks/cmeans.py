"""Time fuzzy c-means beside scikit-fuzzy and, if it is installed, the fuzzy-c-means package.

    python -m benchmarks.cmeans [--rows 100000]

Times are of whole fits, set-up included, divided by a fixed number of iterations. The package
fuzzy-c-means asks for NumPy 1, so add it with
``pip install --no-deps fuzzy-c-means && pip install pydantic``.
"""

import argparse
import tracemalloc
import warnings
from functools import partial

import numpy as np
import skfuzzy
from sklearn.exceptions import ConvergenceWarning

from benchmarks.timing import median_seconds
from skfuzzyvol import FuzzyCMeans

N_FEATURES, N_CLUSTERS, N_ITER = 4, 8, 50


def make_rows(n_rows):
    """Draw groups that overlap, so that no rival converges before the last iteration."""
    rng = np.random.default_rng(0)
    centers = rng.normal(scale=2, size=(N_CLUSTERS, N_FEATURES))
    return centers[rng.integers(N_CLUSTERS, size=n_rows)] + rng.normal(size=(n_rows, N_FEATURES))


def ours(X):
    model = FuzzyCMeans(N_CLUSTERS, max_iter=N_ITER, tol=0).fit(X)
    assert model.n_iter_ == N_ITER
    return model.cluster_centers_


def scikit_fuzzy(X):
    return skfuzzy.cmeans(X.T, N_CLUSTERS, 2.0, error=0, maxiter=N_ITER, seed=0)[0]


def fuzzy_c_means(X):
    from fcmeans import FCM

    model = FCM(n_clusters=N_CLUSTERS, max_iter=N_ITER, error=1e-9, random_state=0)
    model.fit(X)
    return model.centers


def objective(X, centers):
    """At m = 2 the memberships drop out, and leave a harmonic sum of squared distances."""
    return np.sum(1 / sum(1 / np.square(X - center).sum(axis=1) for center in centers))


def compare(n_rows):
    X = make_rows(n_rows)
    calls = {"skfuzzyvol": partial(ours, X), "scikit-fuzzy": partial(scikit_fuzzy, X)}
    try:
        fuzzy_c_means(X[:100])
        calls["fuzzy-c-means"] = partial(fuzzy_c_means, X)
    except ImportError as error:
        print(f"fuzzy-c-means is left out: {error}")
    seconds = median_seconds(calls, repeats=5)
    print(f"{n_rows:,} rows, {N_FEATURES} columns, {N_CLUSTERS} clusters, {N_ITER} iterations")
    for name, taken in seconds.items():
        print(
            f"{name:>14} {1e3 * taken / N_ITER:8.3f} ms per iteration "
            f"{taken / seconds['skfuzzyvol']:6.1f}x  objective {objective(X, calls[name]()):.6g}"
        )


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scale(sizes):
    calls = {n_rows: partial(ours, make_rows(n_rows)) for n_rows in sizes}
    for n_rows, taken in median_seconds(calls, repeats=5).items():
        print(
            f"{n_rows:>9,} rows {1e3 * taken / N_ITER:8.3f} ms per iteration "
            f"{peak_bytes(calls[n_rows]) / 1e6:8.1f} MB at the peak"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000)
    n_rows = parser.parse_args().rows
    warnings.simplefilter("ignore", ConvergenceWarning)
    compare(n_rows)
    scale([n_rows // 10, n_rows, 10 * n_rows])


if __name__ == "__main__":
    main()
