"""Threads, processes, interruption, and what a fit leaves untouched."""

import _thread
import io
import os
import signal
import sys
import threading
import time
import warnings

import joblib
import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import assert_same_results, make_case, needs_core
from threadpoolctl import threadpool_info

from relgam.lasso.glmnet import core
from relgam.runtime import progress
from relgam.runtime.workers import Workers


@pytest.fixture(autouse=True)
def _threads_by_default(monkeypatch):
    monkeypatch.setattr("support.Case.parallel", True)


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


@needs_core
@pytest.mark.usefixtures("interruptible")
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


@pytest.mark.skipif(not hasattr(signal, "siginterrupt"), reason="it needs POSIX signals")
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_arrives_though_a_library_has_system_calls_restarted():
    """As polars does. The workers here would end by themselves only after ten seconds."""
    workers, outlasted = Workers(2), []

    def work(item):
        if item:
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        outlasted.append(not workers.cancelled.wait(10))

    signal.siginterrupt(signal.SIGINT, False)
    with pytest.raises(KeyboardInterrupt):
        workers.map(work, [0, 1], 10**9)
    assert outlasted == [False, False]


@pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")  # the folds are not seeded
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
