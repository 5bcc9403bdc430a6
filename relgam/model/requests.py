"""Checks of the arguments that fitted objects' methods share."""

import numbers
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.inputs.pairs import names_a_pair, pair_name, pair_of
from relgam.model.coefficients import Coefficients
from relgam.model.reading import PathReading, Reading
from relgam.model.state import FitState
from relgam.runtime.arrays import Floats


def check_blend(state: FitState, blend: float | None) -> float:
    if blend is None:
        return state.blend
    if not state.model.is_relaxed:
        raise ValueError("blend applies only to a relaxed fit; fit again with relax=True")
    return scalars.number(blend, "blend", 0, 1)


def coefficients_at(state: FitState, s: Any, blend: float | None) -> Coefficients:
    return state.model.at(_lambdas(state, s), check_blend(state, blend))


def _lambdas(state: FitState, s: Any) -> Floats:
    if isinstance(s, str):
        raise TypeError(f"s={s!r} needs a fit from cv_rgam; on a fit from rgam, pass a number")
    return state.model.lambdas if s is None else scalars.number_list(s, "s", 0, np.inf)


def path_position(state: FitState, index: Any) -> int:
    count = len(state.model.lambdas)
    position = scalars.whole_number(index, "index", -count)
    if position >= count:
        raise ValueError(f"index is {index}, but the path's lambdas count from 0 to {count - 1}")
    return position % count


def one_lambda(state: FitState, index: int | None, s: Any) -> Any:
    if s is None:
        return state.model.lambdas[-1 if index is None else path_position(state, index)]
    if index is not None:
        raise ValueError("index and s both choose the lambda; pass only one of them")
    if np.size(s) != 1:
        raise ValueError(f"s must be a single lambda here, but it has {np.size(s)} values")
    return s


def reading_at(state: FitState, index: int | None, s: Any, blend: float | None) -> PathReading:
    [lambda_] = _lambdas(state, one_lambda(state, index, s))
    return PathReading(state, max(lambda_, state.model.lambdas[-1]), check_blend(state, blend))


def find_term(reading: Reading, key: Any, argument: str) -> int:
    names, schema = reading.names, reading.training.schema
    if isinstance(key, str) and key in names[len(schema) :]:
        return names.index(key)
    if isinstance(key, numbers.Integral) and len(schema) <= int(key) < len(names):
        return int(key)
    if not names_a_pair(key, schema):
        return schema.feature(key, argument)
    pair = pair_of(key, schema, argument)
    name = pair_name(pair, schema)
    for term in range(len(schema), len(names)):
        # Its name has a prime if a feature has that name too.
        if reading.features(term) == pair and names[term].startswith(name):
            return term
    raise ValueError(
        f"{argument} names {name!r}, which is not a term of this fit; effects() lists those, "
        "and pairs= offers others"
    )
