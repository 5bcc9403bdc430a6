"""glmnet's C++ port from glmstar, for platforms without a Fortran wheel."""

import importlib.util
import sys
from typing import Any

import numpy as np

from relgam.lasso.glmnet.binding import UNBOUNDED, Call, find_extension
from relgam.runtime.arrays import flat

ROUTINES = {
    "least_squares": "gaussnet",
    "logistic": "lognet",
    "multinomial": "lognet",
    "poisson": "fishnet",
    "cox": "coxnet",
}
# glmnet.control()'s defaults, which the Fortran has built in. itrace=0 keeps the port silent.
CONTROL = {
    "fdev": 1e-5,
    "eps": 1e-6,
    "big": UNBOUNDED,
    "mnlam": 5,
    "devmax": 0.999,
    "pmin": 1e-9,
    "exmx": 250.0,
    "itrace": 0,
    "prec": 1e-10,
    "mxit": 100,
    "epsnr": 1e-6,
    "mxitnr": 25,
}
COX_HEADROOM = 120.0


class _NoProgressBar:
    def update(self, step: int) -> None:
        """The port reports each lambda here."""


class Cpp:
    description = "glmnet's C++ port (glmstar)"

    def __init__(self) -> None:
        self._routines = {likelihood: _load(name) for likelihood, name in ROUTINES.items()}

    def run(self, call: Call) -> tuple[int, int]:
        n, p = call.x.shape
        arguments: dict[str, Any] = {
            **CONTROL,
            **{"parm": 1.0, "ni": p, "no": n, "x": call.x, "jd": call.excluded, "vp": call.penalty},
            **{"cl": call.bounds, "ne": p + 1, "nx": p, "nlam": len(call.lambdas), "isd": 0},
            **{"flmin": call.ratio, "ulam": call.lambdas, "thr": call.threshold},
            **{"maxit": call.max_passes, "pb": _NoProgressBar(), "lmu": 0, "nlp": 0, "jerr": 0},
            **{"a0": call.intercepts, "ca": call.coefs, "ia": call.entry_order},
            **{"nin": call.entered, "alm": call.lambdas_used},
        }
        result = self._routines[call.likelihood](**(arguments | _own_arguments(call)))
        return result["lmu"], result["jerr"]


def _own_arguments(call: Call) -> dict[str, Any]:
    if call.likelihood == "least_squares":
        updates = 1 if call.covariance_updates else 2
        return dict(ka=updates, y=call.y, w=call.weights, intr=1, rsq=call.dev_ratio)
    shared = dict(g=call.offset, nulldev=0.0, dev=call.dev_ratio)
    if call.likelihood in ("logistic", "multinomial"):
        views = dict(
            g=flat(call.offset), a0=np.atleast_2d(call.intercepts), ca=call.coefs.ravel("F")
        )
        return dict(shared, **views, y=call.class_weights(), intr=1, kopt=0)
    if call.likelihood == "poisson":
        return dict(shared, y=call.y, w=call.weights, intr=1)
    return shared | _cox_arguments(call)


def _cox_arguments(call: Call) -> dict[str, Any]:
    """The data with one more row, which lifts the port's cap on the linear predictor.

    The port caps it at 30 above its unweighted mean, and wide paths pass that and then diverge.
    A row with no weight, never at risk and with a huge offset moves that mean and nothing else.
    """
    assert call.time is not None
    n, p = call.x.shape
    x = np.zeros((n + 1, p), order="F")
    x[:n] = call.x
    return dict(
        no=n + 1,
        x=x,
        start=np.full(n + 1, -np.inf),
        stop=np.append(call.time, 1.0),
        status=np.append(call.y, 0).astype(np.int32),
        strata=np.zeros(0, dtype=np.int32),
        efron=False,
        w=np.append(call.weights, 0.0),
        g=np.append(call.offset - call.offset.mean(), COX_HEADROOM * (n + 1)),
    )


def _load(routine: str) -> Any:
    name = f"glmnet._{routine}"
    if name in sys.modules:
        return getattr(sys.modules[name], routine)
    file = find_extension(f"_{routine}")
    spec = importlib.util.spec_from_file_location(name, file) if file else None
    if file is None or spec is None or spec.loader is None:
        raise ImportError("glmstar is not installed")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, routine)
