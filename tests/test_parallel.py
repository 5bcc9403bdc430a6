"""Threads, processes, a cluster, interruption, and what a fit leaves untouched."""

import _thread
import io
import os
import sys
import threading
import time
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import joblib
import matplotlib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score
from support import make_case, needs_core
from threadpoolctl import threadpool_info

import relgam
from relgam import RGAMRegressor
from relgam.lasso.glmnet import core
from relgam.runtime import progress
from relgam.tuning import folds, search


@pytest.fixture(autouse=True)
def _threads_by_default(monkeypatch):
    monkeypatch.setattr("support.Case.parallel", True)


def assert_same_results(first, second):
    assert_array_equal(first.cvm, second.cvm)
    assert_array_equal(first.fit_preval, second.fit_preval)


@pytest.mark.parametrize(("n", "p"), [(40_000, 15), (50, 1500)])
def test_reductions_give_the_same_bits_on_any_number_of_threads(n, p):
    case = make_case(n=n, p=p)
    assert_array_equal(case.rgam(parallel=False).beta, case.rgam(parallel=3).beta)


@needs_core
def test_folds_started_beside_the_cores_path_give_the_same_bits(monkeypatch):
    case = make_case("binomial", n=1500, p=15)
    alone = case.cv(parallel=False, keep=True)
    assert_same_results(case.cv(parallel=2, keep=True), alone)


@needs_core
def test_folds_run_on_threads_within_the_budget(monkeypatch):
    seen, solve = set(), core.solve

    def watching(*arguments):
        blas = {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}
        seen.add((threading.get_ident(), *blas))
        return solve(*arguments)

    monkeypatch.setattr(core, "solve", watching)
    make_case().cv(parallel=2, foldid=np.arange(150) % 6, solver="glmnet")
    assert 2 <= len(seen) <= 3  # the caller, and two workers
    assert all(entry[1:] in ((), (1,)) for entry in seen)


def test_loky_backend():
    case = make_case("cox")
    with joblib.parallel_config(backend="loky", max_nbytes=100):  # so that it maps the arrays
        in_processes = case.cv(keep=True, parallel=2)
    assert_same_results(in_processes, case.cv(keep=True))


@contextmanager
def local_cluster(n_workers):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=n_workers, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as local,
        Client(local),
    ):
        yield local


@pytest.fixture
def cluster():
    with local_cluster(2) as local:
        yield local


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
    with local_cluster(0) as local:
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


@needs_core
def test_ctrl_c_ends_a_cv_once_the_running_paths_finish(monkeypatch):
    case, solve, paths = make_case(), core.solve, []

    def interrupting(*arguments):
        if threading.current_thread() is not threading.main_thread():
            paths.append(arguments)
            if len(paths) == 1:
                _thread.interrupt_main()
            time.sleep(0.5)  # a long path
        return solve(*arguments)

    monkeypatch.setattr(core, "solve", interrupting)
    before = threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        case.cv(foldid=np.arange(150) % 10, parallel=2, solver="glmnet")
    time.sleep(0.6)
    assert 1 <= len(paths) <= 4  # of 110; a fold alone has 11
    assert threadpool_info() == before


def test_inputs_and_global_state_are_untouched(family, capfd):
    case, weights, offset = make_case(family), np.linspace(0, 2, 150), np.linspace(0, 1, 150)
    case.x = np.asfortranarray(case.x)

    def work():
        cvfit = case.cv(weights=weights, offset=offset, foldid=None, trees=2)
        cvfit.predict(case.x, newoffset=offset)
        cvfit.plot_effects(newx=case.x)

    def snapshot():
        arrays = [array.tobytes() for array in (case.x, case.y, weights, offset)]
        seed = np.random.get_state()[1].tobytes()  # noqa: NPY002
        settings = (dict(matplotlib.rcParams), np.geterr(), dict(os.environ))
        return arrays, seed, settings, list(warnings.filters), threadpool_info()

    before = snapshot()
    work()
    after_imports = snapshot()
    work()
    assert before[:2] == after_imports[:2]
    assert after_imports == snapshot()
    assert capfd.readouterr() == ("", "")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "verbose", "delay", "shown"),
    [
        (io.StringIO, True, 99, True),
        (Terminal, None, 0, True),
        (Terminal, None, 99, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
    ],
)
def test_progress_bar(stream, verbose, delay, shown, monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    make_case().cv(verbose=verbose)
    text = sys.stderr.getvalue()
    assert ("cv_rgam" in text) == bool(text) == shown
    assert text.count("\n") <= 1
