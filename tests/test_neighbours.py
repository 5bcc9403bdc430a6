"""What a fit shares with the rest of a program: caches, thread limits and memory."""

import ast
import os
import re
import shutil
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from support import make_case, needs_core

import relgam
from relgam.features import merging, shapes
from relgam.inputs import limits
from relgam.runtime import blas, jit, kernel_cache, memory, progress, workers

PACKAGE = Path(relgam.__file__).parent
CALLER = """
from relgam.runtime.jit import compiled
from relgam.callee import value

@compiled
def outer():
    return value()
"""
CALLEE = "from relgam.runtime.jit import compiled\n\n@compiled\ndef value():\n    return {}\n"


def test_the_cache_follows_every_kernel_file_and_survives_damage(tmp_path):
    shutil.copytree(PACKAGE / "runtime", tmp_path / "relgam" / "runtime")
    (tmp_path / "relgam" / "__init__.py").touch()
    (tmp_path / "relgam" / "caller.py").write_text(CALLER)
    code = "from relgam.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(value):
        (tmp_path / "relgam" / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert run(2) == ["2", "0"]


def test_two_processes_cannot_swap_their_signatures_files(tmp_path):
    """Both start from an empty folder, and each writes while the other is half-way."""
    first, second = (kernel_cache._Files(str(tmp_path), "kernel", 0) for _ in range(2))
    dump = first._dump
    first._dump = lambda content: second.save("integers", "second's code") or dump(content)
    first.save("floats", "first's code")
    assert (second.load("floats"), first.load("integers")) == ("first's code", "second's code")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_terminal_is_told_once_what_the_wait_is(monkeypatch, capsys):
    def compile_two():
        assert [jit.compiled(lambda value: value + 1)(value) for value in (1, 0.5)] == [2, 1.5]
        return capsys.readouterr().err

    monkeypatch.setattr(kernel_cache.KernelCache, "load_overload", lambda *_: None)
    monkeypatch.setattr(progress.announce_compiling, "_is_given", False)
    assert compile_two() == ""
    monkeypatch.setattr(progress, "someone_is_watching", lambda: True)
    with progress.Progress("fit", 1, verbose=False):
        assert compile_two() == ""
    assert compile_two() == progress.COMPILING + "\n"


def test_a_first_fit_holds_scipys_blas_too():
    code = """if 1:
        import numpy as np, relgam, threadpoolctl
        def smoother(x, residual):
            import scipy.linalg
            pools = threadpoolctl.threadpool_info()
            print(*(pool["num_threads"] for pool in pools if pool["user_api"] == "blas"))
            return np.polynomial.Polynomial.fit(x, residual, 3)
        x = np.random.default_rng(0).normal(size=(60, 2))
        relgam.rgam(x, x[:, 0] ** 2, nl_maker=smoother, parallel=False)"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    seen = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert set(seen.split()) == {"1"}


def test_a_full_cache_folder_stops_nothing(monkeypatch):
    from numba.core import caching

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert jit.compiled(lambda value: value + 2)(1) == 3


def test_kernels_take_their_constants_from_files_that_the_cache_follows():
    sources = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file.read_text("utf-8")
        for file in PACKAGE.rglob("*.py")
    }
    signs = ("relgam.runtime.jit import", "\nfrom numba")
    kernels = {name for name, source in sources.items() if any(s in source for s in signs)}
    assert len(kernels) > 5
    for name in kernels:
        for node in ast.walk(ast.parse(sources[name])):
            if isinstance(node, ast.ImportFrom) and node.module in set(sources) - kernels:
                are_types = [re.fullmatch("([A-Z][a-z]+)+", alias.name) for alias in node.names]
                assert all(are_types), (name, node.module)
    assert shapes.FEWEST_POINTS == merging.FEWEST_POINTS


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_other_threads_can_set_limits_after_a_fit():
    def limited(count):
        with threadpoolctl.threadpool_limits(count):
            return blas_threads()

    make_case().rgam()
    with ThreadPoolExecutor(1) as pool:
        assert list(pool.map(limited, [1, 2])) == [{1}, {2}]


def test_overlapping_loans_restore_the_limit_whichever_ends_first():
    before, loans = blas_threads(), [blas.single_threaded_blas() for _ in range(2)]
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(loans[0].__enter__).result()
        second.submit(loans[1].__enter__).result()
        first.submit(loans[0].__exit__, None, None, None).result()
        assert 1 in blas_threads()
        second.submit(loans[1].__exit__, None, None, None).result()
    assert blas_threads() == before


class LimitForEachThread(threading.local):
    """As MKL's."""

    limit = 8
    filepath = "libmkl_rt.so"

    def get_num_threads(self):
        return self.limit

    def set_num_threads(self, limit):
        self.limit = limit


def test_a_limit_for_each_thread_is_set_in_each_and_restored(monkeypatch):
    library, loan = LimitForEachThread(), blas._Loan()
    loan._libraries()
    monkeypatch.setattr(loan, "_libraries", lambda: [library])
    monkeypatch.setattr(workers, "single_threaded_blas", loan)
    with ThreadPoolExecutor(1) as other:
        overlapping = loan()
        with loan():
            other.submit(overlapping.__enter__).result()
            assert workers.Workers(2).map(lambda _: library.limit, range(4), 10**9) == [1] * 4
        assert library.limit == 8
        other.submit(overlapping.__exit__, None, None, None).result()
        assert other.submit(library.get_num_threads).result() == 8


@pytest.mark.parametrize(
    ("membership", "folder", "names"),
    [
        ("0::/slurm/job_7/step_0", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "3:cpu:/\n2:memory,hugetlb:/slurm/job_7/step_0",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_job_is_found_above_the_process(membership, folder, names, tmp_path):
    job = tmp_path / "sys/fs/cgroup" / folder / "slurm/job_7"
    files = {tmp_path / "proc/self/cgroup": membership, job / "step_0" / names[0]: "max"}
    files |= {
        job / names[0]: "4000\n",
        job / names[1]: "3000\n",
        job / "memory.stat": f"{names[2]} 500",
    }
    for file, text in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    assert list(memory.cgroup_rooms(tmp_path, 100)) == [1500]
    assert list(memory.cgroup_rooms(tmp_path / "nothing", 100)) == []


@pytest.mark.parametrize("name", ["Int128", "UInt128"])
def test_polars_integers_of_128_bits(name):
    case, dtype = make_case("poisson"), getattr(pl, name, pl.Int64)
    case.x = np.round(50 * case.x + 50)
    x = pl.DataFrame(case.x, orient="row").cast(dtype)
    assert_array_equal(case.rgam(x=x, y=pl.Series(case.y).cast(dtype)).beta, case.rgam().beta)


GRID = {"gamma": [0.5, 1], "df": [3, 5]}
JOBS = {
    "classes": ("multinomial", 5000, 30, "cv", {"nlambda": 20}),
    "gaussian": ("gaussian", 30_000, 20, "rgam", {}),
    "core": ("binomial", 20_000, 15, "rgam", {"solver": "glmnet"}),
    "newton": ("poisson", 30_000, 20, "rgam", {"solver": "newton"}),
    "adaptive": ("gaussian", 30_000, 20, "rgam", {"nl_maker": "adaptive"}),
    "wide": ("binomial", 60, 4000, "rgam", {}),
    "cox": ("cox", 8000, 10, "rgam", {"relax": True}),
    "cv": ("binomial", 20_000, 10, "cv", {}),
    "cv cox": ("cox", 5000, 5, "cv", {"relax": True}),
    "grid": ("gaussian", 20_000, 10, "cv", GRID),
    "keep": ("gaussian", 40_000, 4, "cv", {"keep": True, "relax": True, **GRID}),
    "many lambdas": (
        "gaussian",
        10_000,
        4,
        "cv",
        {"keep": True, "lambda_": np.geomspace(1, 1e-3, 500)},
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_the_memory_estimate_is_near_the_measured_peak(name, monkeypatch):
    family, n, p, function, options = JOBS[name]
    if name == "core" and needs_core.args[0]:
        pytest.skip("no glmnet core is installed")
    getattr(make_case(family, 4200, 5), function)(**options)  # compiles, for both routes
    case, estimates = make_case(family, n, p), []
    monkeypatch.setattr(limits, "require_memory", lambda needed, *_: estimates.append(needed))
    tracemalloc.start()
    try:
        getattr(case, function)(parallel=False, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.8 * peak < estimates[-1] < 2.5 * peak, estimates[-1] / peak
