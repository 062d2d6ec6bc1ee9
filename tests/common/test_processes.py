"""Threads, forks and folders that cannot be written."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import skfuzzyvol
from tests.common.estimators import TIME_ORDERED, run, series_for


def fit_and_run(estimator):
    X = series_for(estimator)
    return run(clone(estimator).fit(X[:300]), X[300:])


@pytest.fixture(scope="module")
def serial():
    return [fit_and_run(estimator) for estimator in TIME_ORDERED]


def test_two_threads_at_once(serial):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(fit_and_run, [e for e in TIME_ORDERED for _ in range(2)]))
    for position, result in enumerate(results):
        np.testing.assert_array_equal(result, serial[position // 2])


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks safely.")
def test_after_a_fork(serial):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        results = pool.map_async(fit_and_run, TIME_ORDERED).get(timeout=300)
    for result, expected in zip(results, serial, strict=True):
        np.testing.assert_array_equal(result, expected)


@pytest.mark.slow
def test_no_folder_for_the_cache(tmp_path):
    # A file where a folder should be stops root too, which permissions would not.
    package = tmp_path / "skfuzzyvol"
    source = Path(skfuzzyvol.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_engine" / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}
    code = """
from skfuzzyvol import *
from skfuzzyvol._engine.loss import loss
from skfuzzyvol.datasets import load_wti
print(TSFuzzyGARCH().fit(LogReturns().fit_transform(load_wti())).converged_, loss.stats.cache_path)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.split()[:1] == ["True"], done.stderr
    if sys.platform == "linux":
        assert done.stdout.split()[1] == "None"
