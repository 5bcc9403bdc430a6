import matplotlib
import pytest

from relgam.families import FAMILIES
from relgam.lasso.glmnet import core

matplotlib.use("agg")


@pytest.fixture(params=list(FAMILIES))
def family(request):
    return request.param


@pytest.fixture(params=[name for name, family in FAMILIES.items() if family.likelihood])
def core_family(request):
    return request.param


@pytest.fixture
def converged_core(monkeypatch):
    """Two routes to one optimum agree only as closely as they converge, so tighten that."""
    from relgam.lasso.newton import walks

    monkeypatch.setattr(core, "THRESHOLD", 1e-20)
    monkeypatch.setattr(core, "MAX_PASSES", 10**7)
    monkeypatch.setattr(walks, "TOLERANCE", 1e-18)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
