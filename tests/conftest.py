import gc
import re
import zlib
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
    """A test that takes ``family`` gets glmnet's four, and the slower others in turn."""
    given = (str(mark.args[0]) for mark in metafunc.definition.iter_markers("parametrize"))
    if "family" in metafunc.fixturenames and not any(re.search(r"\bfamily\b", g) for g in given):
        others = [name for name in ONE_LINK if name not in CORE_FAMILIES]
        if not metafunc.config.getoption("--every-family"):
            others = [others[zlib.crc32(metafunc.function.__name__.encode()) % len(others)]]
        metafunc.parametrize("family", CORE_FAMILIES + others)


@pytest.fixture(params=CORE_FAMILIES)
def core_family(request):
    return request.param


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
