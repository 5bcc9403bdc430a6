"""Folds and chains on a Dask cluster, whose workers come and go."""

import os
import time
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score
from support import assert_same_results, make_case

import relgam
from relgam import RGAMRegressor
from relgam.tuning import folds, search


@pytest.fixture(autouse=True)
def _threads_by_default(monkeypatch):
    monkeypatch.setattr("support.Case.parallel", True)


def local_cluster(n_workers):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=n_workers, threads_per_worker=1, scheduler_kwargs=scheduler, **options
    )


@pytest.fixture(scope="module")
def shared_cluster():
    """Starting a worker and loading its kernels costs more than any test's work."""
    with local_cluster(2) as local:
        yield local


@pytest.fixture
def cluster(shared_cluster):
    with Client(shared_cluster) as client:
        client.wait_for_workers(2)  # the last test may have lost one
        yield shared_cluster


class CountsItsArrivals:
    """A smoother that leaves a file each time that a process unpickles it with the data."""

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        self.__dict__.update(state)
        Path(self.folder, f"{os.getpid()}-{time.monotonic_ns()}").touch()

    def __call__(self, x, residual):
        return np.polynomial.Polynomial.fit(x, residual, 3)


def test_dask_gets_the_data_once_for_each_worker(cluster, tmp_path):
    case = make_case("binomial")
    options = {
        "keep": True,
        "foldid": np.arange(150) % 10,
        "nl_maker": {0: CountsItsArrivals(tmp_path)},
    }
    with joblib.parallel_config(backend="dask"):
        remote = case.cv(**options)
    assert_same_results(remote, case.cv(**options))
    arrivals = sorted(int(file.name.split("-")[0]) for file in tmp_path.iterdir())
    assert arrivals == sorted(worker.pid for worker in cluster.workers.values())


def test_dask_takes_the_backends_options(cluster, tmp_path):
    worker = next(iter(cluster.workers.values()))
    with joblib.parallel_config(backend="dask", workers=[worker.worker_address]):
        make_case().cv(nl_maker={0: CountsItsArrivals(tmp_path)})
    assert [int(file.name.split("-")[0]) for file in tmp_path.iterdir()] == [worker.pid]


def test_an_adaptive_cluster_is_woken():
    case = make_case()
    with local_cluster(0) as local, Client(local):
        local.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        with joblib.parallel_config(backend="dask", wait_for_workers_timeout=120):
            remote = case.cv(keep=True)
    assert_same_results(remote, case.cv(keep=True))


def test_dask_runs_the_adaptive_smoother_and_the_chains(cluster):
    case = make_case("poisson", n=400)

    def work():
        band = relgam.bayes_rgam(case.x, case.y, family="poisson", random_state=0).band(case.x, 1)
        return case.cv(nl_maker="auto", keep=True), band

    with joblib.parallel_config(backend="dask"):
        cvfit, band = work()
    local = work()
    assert_same_results(cvfit, local[0])
    assert_array_equal(band, local[1])


def test_dask_inside_dask(cluster):
    case, model = make_case(), RGAMRegressor(random_state=0)
    with joblib.parallel_config(backend="dask"):
        remote = cross_val_score(model, case.x, case.y, cv=4, n_jobs=-1)
    assert_array_equal(remote, cross_val_score(model, case.x, case.y, cv=4))


def score_or_die(marker, plan, fold, workers):
    if fold == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return folds.score_fold(plan, fold, workers)  # the worker's own, which is not patched


def test_dask_survives_a_worker_lost_midway(cluster, tmp_path, monkeypatch):
    case = make_case()
    local = case.cv(keep=True)
    monkeypatch.setattr(search, "score_fold", partial(score_or_die, tmp_path / "lost"))
    with joblib.parallel_config(backend="dask"):
        remote = case.cv(keep=True)
    assert (tmp_path / "lost").exists()
    assert_same_results(remote, local)


def test_dask_resends_data_whose_every_copy_was_lost(cluster, tmp_path, monkeypatch):
    case, scatter = make_case(), Client.scatter

    def scatter_to_one_worker(client, data, **options):
        first = not (tmp_path / "lost").exists()
        return scatter(client, data, **options | {"broadcast": not first})

    def submit_beside_data(client, *arguments, submit=Client.submit, **options):
        holders = next(iter(client.who_has([arguments[2]]).values()), None)
        return submit(
            client, *arguments, workers=holders or None, allow_other_workers=False, **options
        )

    local = case.cv(keep=True)
    monkeypatch.setattr(Client, "scatter", scatter_to_one_worker)
    monkeypatch.setattr(Client, "submit", submit_beside_data)
    monkeypatch.setattr(search, "score_fold", partial(score_or_die, tmp_path / "lost"))
    with joblib.parallel_config(backend="dask"):
        remote = case.cv(keep=True)
    assert (tmp_path / "lost").exists()
    assert_same_results(remote, local)
