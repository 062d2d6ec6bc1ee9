"""Everything that goes through joblib, on a real cluster of two processes on loopback."""

import logging
import multiprocessing
import os
from itertools import chain

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfuzzyvol import GARCH, GJRGARCH
from skfuzzyvol.metrics import forecast_scorer
from skfuzzyvol.model_selection import compare, forecast_panel, walk_forward
from tests.model_selection.models import Logged, panel, returns

pytestmark = pytest.mark.slow

X = returns(550, holidays=[420])
PANEL = panel(200).assign(s70=0.0, s140="text")
PANEL.loc[: PANEL.index[200], "s3"] = np.nan
SPLITS = list(TimeSeriesSplit(20, test_size=10).split(X))


def search(model):
    grid = {"garch_order": [0, 1, 2, 3]}
    found = GridSearchCV(model, grid, cv=SPLITS, scoring=forecast_scorer(), refit=False).fit(X)
    return pd.DataFrame(found.cv_results_).filter(regex="test_score|param_")


# Each job, and the number of times that it fits the model that it is given.
JOBS = {
    "forecast_panel": (lambda model: forecast_panel(model, PANEL, horizon=2), 200),
    "walk_forward": (lambda model: walk_forward(model, X, min_train=400, var_levels=0.01), 150),
    "compare": (lambda model: compare({"a": model, "b": GJRGARCH()}, X, min_train=400), 150),
    "GridSearchCV": (search, 80),
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {"temporary_directory": str(tmp_path_factory.mktemp("dask"))}
    if "forkserver" in multiprocessing.get_all_start_methods():
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
    with dask.config.set(settings):
        # A worker that replaces a dead one then has nothing to import.
        get_mp_context().set_forkserver_preload(["distributed", __name__])
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # Where the scheduler's health checks listen.
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def on_cluster(client, job, model):
    client.wait_for_workers(2, timeout=120)
    shared = None
    if job is search:
        # joblib keeps a large argument on one worker only, unless it is scattered to all, and
        # Dask's memory manager would drop the spare copies. Our functions need neither step.
        client.amm.stop()
        shared = [X, *chain(*SPLITS)]
    else:
        client.amm.start()
    with parallel_config("dask", n_jobs=-1, scatter=shared):
        return job(model)


def fitted_in(folder):
    return [int(pid) for pid in (folder / "fits").read_text().split()]


def test_the_cluster_is_two_processes_that_listen_on_loopback(client):
    workers = set(client.run(os.getpid).values())
    assert len(workers - {os.getpid()}) == 2
    sockets = chain(*(psutil.Process(pid).net_connections() for pid in {os.getpid(), *workers}))
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize("name", JOBS)
def test_results_equal_the_serial_ones(client, name, tmp_path):
    job, n_fits = JOBS[name]
    with parallel_config("dask", n_jobs=-1):
        result = job(Logged(folder=str(tmp_path)))
    assert_frame_equal(result, job(Logged()), check_exact=True)
    assert len(fitted_in(tmp_path)) == n_fits
    assert set(fitted_in(tmp_path)) <= set(client.run(os.getpid).values())


def test_a_bad_parameter_comes_back_as_itself(client):
    for name in ("forecast_panel", "walk_forward"):
        with pytest.raises(ValueError, match=r"^mean must be one of"):
            on_cluster(client, JOBS[name][0], GARCH(mean="ar"))


@pytest.mark.parametrize("name", JOBS)
def test_results_survive_a_worker_that_dies_midway(client, name, tmp_path):
    job, n_fits = JOBS[name]
    stop_after = n_fits // 2 - 10  # One of two workers is sure to get this far.
    result = on_cluster(client, job, Logged(folder=str(tmp_path), stop_after=stop_after))
    assert_frame_equal(result, job(Logged()), check_exact=True)
    stopped, fits = int((tmp_path / "stopped").read_text()), fitted_in(tmp_path)
    assert stopped not in client.run(os.getpid).values()
    assert fits.count(stopped) == stop_after + 1 and fits[-1] != stopped
    assert len(fits) > n_fits  # What it had begun was done again.
