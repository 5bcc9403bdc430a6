import gc
import re
import signal
import zlib
from collections import defaultdict
from contextlib import nullcontext

import matplotlib
import pytest
from support import ONE_LINK
from threadpoolctl import threadpool_limits

from relgam.lasso.glmnet import core

matplotlib.use("agg")
gc.set_threshold(20_000, 10, 100)  # numba makes so many objects that full collections slow it
CORE_FAMILIES = [name for name in ONE_LINK if ONE_LINK[name].likelihood]


def pytest_addoption(parser):
    parser.addoption("--every-family", action="store_true", help="in each test that takes a family")


def pytest_generate_tests(metafunc):
    """A test that takes ``family`` gets three unlike ones, and those with a log link in turn."""
    given = (str(mark.args[0]) for mark in metafunc.definition.iter_markers("parametrize"))
    if "family" in metafunc.fixturenames and not any(re.search(r"\bfamily\b", g) for g in given):
        unlike = ["gaussian", "binomial", "cox"]
        others = [name for name in ONE_LINK if name not in unlike]
        if not metafunc.config.getoption("--every-family"):
            others = [others[zlib.crc32(metafunc.function.__name__.encode()) % len(others)]]
        metafunc.parametrize("family", unlike + others)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--every-family"):
        spared = {item for item in items if item.get_closest_marker("every_family")}
        spared |= set(_out_of_turn(items))
        config.hook.pytest_deselected(items=list(spared))
        items[:] = [item for item in items if item not in spared]


def _out_of_turn(items):
    """Where families cross other parameters, each case gets two families, and all take turns."""
    tests = defaultdict(lambda: defaultdict(list))
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        if {"family", "core_family"} & set(given):
            case = tuple(repr(value) for name, value in given.items() if "family" not in name)
            tests[item.nodeid.partition("[")[0]][case].append(item)
    for cases in tests.values():
        if len(set(map(len, cases.values()))) == 1:
            for turn, own in enumerate(cases.values()):
                count = max(2, -(-len(own) // len(cases)))
                first = turn * count + turn // len(own)
                yield from set(own) - {own[(first + k) % len(own)] for k in range(count)}


@pytest.fixture(params=CORE_FAMILIES)
def core_family(request):
    return request.param


@pytest.fixture
def interruptible():
    """A job that a shell starts in the background ignores Ctrl-C, as Python then does."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def converged_core(monkeypatch):
    """Two routes to one optimum agree only as closely as they converge, so tighten that."""
    from relgam.lasso.newton import walks

    monkeypatch.setattr(core, "THRESHOLD", 1e-20)
    monkeypatch.setattr(core, "MAX_PASSES", 10**7)
    monkeypatch.setattr(walks, "TOLERANCE", 1e-18)


@pytest.fixture(autouse=True, scope="module")
def _blas_threads(request):
    """Idle ones spin, and take the other test worker's core. Tests of the limit keep them."""
    import scipy.linalg  # noqa: F401  loads its own BLAS

    is_about_threads = request.path.stem in ("test_parallel", "test_neighbours")
    with nullcontext() if is_about_threads else threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
