"""Predictions for new rows, at a cost in proportion to the terms in the model."""

from typing import Any

import numpy as np

from relgam.families import FAMILIES
from relgam.families.base import LARGEST_EXPONENT
from relgam.inputs import scalars, vectors
from relgam.inputs.limits import require_memory
from relgam.inputs.tables import as_table
from relgam.lasso.path import Interpolation
from relgam.model.coefficients import Coefficients
from relgam.model.requests import check_blend, coefficients_at
from relgam.model.state import FitState
from relgam.runtime.arrays import Array, Floats


def predict(state: FitState, at: Coefficients, xnew: Any, kind: str, newoffset: Any) -> Array:
    family = FAMILIES[state.family]
    kinds = ["link", "response", *["class"] * family.has_classes]
    scalars.choice(kind, f"type for family={family.name!r}", kinds)
    link = _link(state, at, xnew, newoffset)
    if kind == "class":
        return np.array(state.classes)[(link > 0).astype(np.intp)]
    return link if kind == "link" else family.mean(link)


def cumulative_hazard(
    state: FitState, xnew: Any, times: Any, s: float, newoffset: Any, blend: float | None
) -> Floats:
    if state.baseline is None:
        raise ValueError(
            f"survival curves need family='cox', but this fit is {state.family!r}; use predict"
        )
    times = (
        state.baseline.times if times is None else scalars.number_list(times, "times", 0, np.inf)
    )
    at = coefficients_at(state, s, blend)
    # The baseline belongs to centred columns, which keeps large means out of the exponent.
    link = _link(state, Coefficients(at.basis, np.zeros(1), at.coefs), xnew, newoffset)
    require_memory(24.0 * len(link) * len(times), "the survival curves", "pass fewer times or rows")
    between = Interpolation(state.model.lambdas, np.ravel(s).astype(np.float64))
    log_hazard = link + state.baseline.at(times, between, check_blend(state, blend))
    return np.exp(np.minimum(log_hazard, LARGEST_EXPONENT))


def read_term_features(state: FitState, term: int, x: Any) -> Floats:
    """From the whole table, or from the one column of a term in one feature."""
    schema, features = state.schema, np.array(state.terms.features(term))
    table = as_table(x, "x")
    if table.shape[1] > 1 or len(features) > 1:
        return schema.read(x, features, "x")
    name = schema.names[term]
    if table.names and table.names[0] != name and table.names[0] in schema.position_of:
        raise ValueError(f"x is the column {table.names[0]!r}, but j is {name!r}; pass that column")
    return schema.read_columns(table, np.arange(1), features)


def _link(state: FitState, at: Coefficients, xnew: Any, newoffset: Any) -> Floats:
    if state.has_offset and newoffset is None:
        raise ValueError(
            "the model was fitted with an offset, so it needs newoffset; pass a value for each "
            "row, or 0 to leave the offset out"
        )
    if newoffset is not None and not state.has_offset:
        raise ValueError(
            "newoffset was passed, but the model was fitted without an offset; drop it"
        )
    at = at.without_zeros()
    values = state.schema.read(xnew, at.basis.features_read)
    cells = len(values) * len(at.intercepts)
    require_memory(16.0 * cells, "the predictions", "pass fewer rows or values of s")
    link = at.link(values)
    if newoffset is not None:
        vectors.require_same_order({"xnew": xnew, "newoffset": newoffset})
        link += vectors.read_offset(newoffset, "newoffset", len(link))[:, None]
    return link
