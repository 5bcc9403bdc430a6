"""An estimator's parameters and attributes as JSON, and back, without running anything foreign."""

import inspect
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn import model_selection

from relgam.families import FAMILIES
from relgam.families.base import Family
from relgam.features.knowledge import Cyclic
from relgam.inputs.columns import is_pandas
from relgam.model.causes import CausesState
from relgam.model.state import CVState, FitState
from relgam.results.competing_fit import fit_of
from relgam.runtime.arrays import require
from relgam.runtime.errors import warn
from relgam.storage.estimators import EstimatorState

ATTRIBUTES = ("lambda_", "n_features_in_", "feature_names_in_", "classes_", "unique_times_")
SPLITTERS = (
    *("KFold", "GroupKFold", "StratifiedKFold", "StratifiedGroupKFold", "PredefinedSplit"),
    *("RepeatedKFold", "RepeatedStratifiedKFold", "TimeSeriesSplit"),
    *("ShuffleSplit", "GroupShuffleSplit", "StratifiedShuffleSplit"),
    *("LeaveOneOut", "LeavePOut", "LeaveOneGroupOut", "LeavePGroupsOut"),
)


def state_of(estimator: Any) -> EstimatorState:
    kind = type(estimator)
    if not kind.__module__.startswith("relgam."):
        raise ValueError(
            f"save cannot write {kind.__name__}, a class of your own; use pickle, or save its fit_"
        )
    parameters = {}
    for name, value in estimator.get_params(deep=False).items():
        try:
            parameters[name] = _encoded(value)
        except TypeError:
            warn(
                f"save cannot write the parameter {name}={value!r}; the loaded estimator predicts "
                "as this one does, but set that parameter again before you refit it"
            )
    try:
        attributes = {
            n: _encoded(getattr(estimator, n)) for n in ATTRIBUTES if hasattr(estimator, n)
        }
    except TypeError as error:
        raise ValueError(f"save cannot write class labels of type {error}; use pickle") from None
    state = (estimator.cv_fit_ or estimator.fit_)._state
    fits: list[Any] = [
        state if isinstance(state, k) else None for k in (FitState, CVState, CausesState)
    ]
    return EstimatorState(kind.__name__, json.dumps(parameters), json.dumps(attributes), *fits)


def restore(state: EstimatorState, kinds: Mapping[str, type]) -> Any:
    parameters, attributes = json.loads(state.parameters), json.loads(state.attributes)
    estimator = kinds[state.estimator](**{n: _decoded(v) for n, v in parameters.items()})
    require({*ATTRIBUTES[:2]} <= set(attributes) <= set(ATTRIBUTES), "attributes")
    vars(estimator).update({name: _decoded(value) for name, value in attributes.items()})
    estimator._hold(fit_of(state.fitted))
    lambdas = estimator.lambda_.values() if state.causes else [estimator.lambda_]
    require(estimator.n_features_in_ == estimator.fit_.p and min(lambdas) >= 0, "attributes")
    return estimator


def _encoded(value: Any) -> Any:
    """Anything but a scalar or a list becomes a dict of one entry, whose key is its kind."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | range | set) or is_pandas(value, "Index"):
        return [_encoded(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encoded(list(value))}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUO":
        return {"array": [_encoded(value.tolist()), value.dtype.kind]}
    if isinstance(value, Mapping):
        return {"dict": [_encoded(list(pair)) for pair in value.items()]}
    if is_pandas(value, "Series"):
        return {"series": _encoded([value.tolist(), value.index])}
    if isinstance(value, Family):
        return {"family": [value.name, _encoded(asdict(value))]}
    if isinstance(value, Cyclic):
        return {"cyclic": value.period}
    name = type(value).__name__
    if name in SPLITTERS and type(value) is getattr(model_selection, name):
        held = {**vars(value), **getattr(value, "cvargs", {})}
        given = {key: held[key] for key in inspect.signature(type(value)).parameters}
        return {"splitter": [name, _encoded(given)]}
    raise TypeError(name)


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return [_decoded(item) for item in value] if isinstance(value, list) else value
    [(kind, parts)] = value.items()
    parts = _decoded(parts)
    if kind == "array":
        return np.array(parts[0], dtype=object if parts[1] == "O" else None)
    if kind == "series":
        import pandas as pd

        return pd.Series(*parts)
    if kind == "family":
        return type(FAMILIES[parts[0]])(**parts[1])
    if kind == "splitter":
        require(parts[0] in SPLITTERS, "splitter")
        return getattr(model_selection, parts[0])(**parts[1])
    return {"tuple": tuple, "dict": dict, "cyclic": Cyclic}[kind](parts)
