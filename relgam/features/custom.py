"""The user's own smoother: a scikit-learn regressor, or a function (x, residual) -> predictor."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relgam.features.shapes import FEWEST_POINTS, Sample, Shapes
from relgam.runtime.arrays import Array, Floats, Ints


@dataclass(frozen=True, eq=False)
class CustomCurves(Shapes):
    label = "f"

    predictors: Array  # of objects
    centre: Floats  # predictors work on the user's scale
    scale: Floats

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out = np.zeros((len(z), len(inputs)), order="F")
        for k, predictor in enumerate(self.predictors):
            if predictor is not None:
                out[:, k] = _predict(predictor, z[:, inputs[k, 0]] * self.scale[k] + self.centre[k])
        return out

    def maker_name(self, column: int) -> str:
        predictor = self.predictors[column]
        name = getattr(predictor, "__qualname__", type(predictor).__name__)
        return str(name).partition(".<locals>")[0]

    def check(self, count: int, width: int) -> None:
        raise ValueError("model files cannot hold a smoother of the user's own")


@dataclass(frozen=True, eq=False)
class CustomSmoother:
    maker: Any

    def fit(self, sample: Sample, columns: Ints, df: float, out: Floats) -> CustomCurves:
        centre, scale = sample.linear.centre[columns], sample.linear.scale[columns]
        predictors = np.full(len(columns), None, dtype=object)
        for k, column in enumerate(columns):
            z = sample.z[:, column]
            if len(np.unique(np.rint(z / sample.tol))) >= FEWEST_POINTS:
                predictors[k] = self._fit_one(z * scale[k] + centre[k], sample)
        curves = CustomCurves(predictors, centre, scale)
        out[:] = curves.evaluate(sample.z, columns[:, None])
        return curves

    def _fit_one(self, x: Floats, sample: Sample) -> Any:
        if not hasattr(self.maker, "fit"):
            return _call_weighted(self.maker, x, sample)
        from sklearn.base import clone

        regressor = clone(self.maker, safe=False)
        _call_weighted(regressor.fit, x[:, None], sample)
        return regressor


def _call_weighted(fit: Callable[..., Any], x: Floats, sample: Sample) -> Any:
    residual, weights = sample.residual.copy(), sample.response.weights
    if np.ptp(weights) > 0 or sample.response.size > len(x):
        if "sample_weight" in inspect.signature(fit).parameters:
            fit = partial(fit, sample_weight=weights.copy())
        elif (weights == np.rint(weights)).all():
            rows = np.repeat(np.arange(len(x)), weights.astype(np.int64))
            x, residual = x[rows], residual[rows]
        else:
            raise TypeError(
                "nl_maker has no sample_weight parameter, so it cannot honour fractional weights; "
                "give it one, or use whole-number weights"
            )
    return fit(x, residual)


def _predict(predictor: Any, x: Floats) -> Floats:
    if hasattr(predictor, "predict"):
        values = predictor.predict(x[:, None])
    elif callable(predictor):
        values = predictor(x)
    else:
        raise TypeError(
            f"nl_maker returned a {type(predictor).__name__}; it must return a function of x, "
            "or an object with a predict method"
        )
    values = np.asarray(values, dtype=np.float64).ravel()
    if len(values) != len(x) or not (np.abs(values) < 1e150).all():
        raise ValueError(
            f"nl_maker's predictor gave {np.isfinite(values).sum()} finite values for {len(x)} "
            "rows; it must give one finite value for each, outside the training range too"
        )
    return values
