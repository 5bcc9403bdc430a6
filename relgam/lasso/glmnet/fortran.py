"""glmnet's Fortran from python-glmnet, through ctypes, which releases the GIL."""

import ctypes
from typing import Any

import numpy as np

from relgam.lasso.glmnet.binding import Call, find_extension

SCALARS: dict[type, Any] = {int: ctypes.c_int, float: ctypes.c_double}


class Fortran:
    description = "glmnet's Fortran (python-glmnet)"

    def __init__(self) -> None:
        file = find_extension("_glmnet")
        if file is None:
            raise ImportError("python-glmnet is not installed")
        self._library = ctypes.CDLL(str(file))
        if not hasattr(self._library, "coxnet_"):
            raise ImportError("the installed glmnet does not export its Fortran routines")

    def run(self, call: Call) -> tuple[int, int]:
        n, p = call.x.shape
        solutions, passes, error = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        null_deviance = ctypes.c_double()
        alpha, standardize, intercept = 1.0, 0, 1
        limits = (call.excluded, call.penalty, call.bounds, p + 1, p)
        path = (*limits, len(call.lambdas), float(call.ratio), call.lambdas, call.threshold)
        options = (standardize, intercept, call.max_passes)
        coefs = (call.coefs, call.entry_order, call.entered)
        report = (call.dev_ratio, call.lambdas_used, passes, error)
        outputs = (solutions, call.intercepts, *coefs, null_deviance, *report)

        arguments: tuple[Any, ...]
        if call.likelihood == "least_squares":
            routine, updates = self._library.elnet_, 1 if call.covariance_updates else 2
            arguments = (updates, alpha, n, p, call.x, call.y, call.weights, *path, *options)
            arguments += (solutions, call.intercepts, *coefs, *report)
        elif call.likelihood in ("logistic", "multinomial"):
            routine, classes, exact_newton = self._library.lognet_, call.y.size // n, 0
            arguments = (alpha, n, p, classes, call.x, call.class_weights(), call.offset, *path)
            arguments += (*options, exact_newton, *outputs)
        elif call.likelihood == "poisson":
            routine = self._library.fishnet_
            arguments = (alpha, n, p, call.x, call.y, call.offset, call.weights, *path)
            arguments += (*options, *outputs)
        else:
            routine = self._library.coxnet_
            arguments = (alpha, n, p, call.x, call.time, call.y, call.offset, call.weights, *path)
            arguments += (call.max_passes, standardize, solutions, *coefs, null_deviance, *report)
        routine(*map(_by_reference, arguments))
        return solutions.value, error.value


def _by_reference(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.dtype.char in "di"
        return ctypes.byref(ctypes.c_char.from_buffer(value.T.data))  # refused unless column-major
    kind = SCALARS.get(type(value))
    return ctypes.byref(kind(value) if kind else value)
