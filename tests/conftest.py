import matplotlib
import pytest

from relgam.lasso.glmnet import core

matplotlib.use("agg")


@pytest.fixture(params=["gaussian", "binomial", "poisson", "cox"])
def family(request):
    return request.param


@pytest.fixture
def converged_core(monkeypatch):
    """Two routes to one optimum agree only as closely as the core converges, so tighten that."""
    monkeypatch.setattr(core, "THRESHOLD", 1e-20)
    monkeypatch.setattr(core, "MAX_PASSES", 10**7)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
