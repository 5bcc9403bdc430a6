"""Predictions for new rows, at a cost in proportion to the terms in the model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.inputs import scalars, vectors
from relgam.inputs.columns import is_pandas
from relgam.inputs.strata import read_strata
from relgam.inputs.tables import as_table
from relgam.lasso.path import Interpolation
from relgam.model.catalog import distinct
from relgam.model.coefficients import Coefficients
from relgam.model.extrapolation import warn_of_extrapolation
from relgam.model.prognosis import Hazard
from relgam.model.reading import Reading
from relgam.model.requests import check_blend, coefficients_at, one_lambda
from relgam.model.state import FitState
from relgam.model.summaries import Baseline
from relgam.model.training import Training
from relgam.runtime.arrays import Array, Floats, Ints, flat
from relgam.runtime.errors import plural, quoted, warn
from relgam.runtime.memory import require_memory

if TYPE_CHECKING:
    import pandas as pd


def check_type(training: Training, kind: str) -> None:
    family = training.family
    kinds = [
        "link",
        "response",
        "terms",
        *["class"] * family.has_classes,
        *["risk"] * family.has_survival,
    ]
    scalars.choice(kind, f"type for family={family.name!r}", kinds)


def read_rows(
    training: Training, xnew: Any, needed: Ints, argument: str = "xnew", used: Ints | None = None
) -> Floats:
    """As ``Schema.read``, with a warning if a feature that is ``used`` goes beyond its range."""
    values = training.schema.read(xnew, needed, argument, used)
    matters = slice(None) if used is None else np.isin(needed, used)
    warn_of_extrapolation(training, values[:, matters], needed[matters], argument)
    return values


def predict(state: FitState, at: Coefficients, xnew: Any, kind: str, newoffset: Any) -> Array:
    training = state.training
    if kind == "risk":
        at = Coefficients(at.basis, np.full_like(at.intercepts, -training.mean_offset), at.coefs)
    link = _link(training, at, xnew, newoffset)
    if kind == "class":
        return likeliest_class(training, link if training.family.class_axis else link > 0)
    if kind == "link":
        return link
    values = training.family.mean(link)
    if kind == "response" and training.family.has_survival and (np.abs(link) > 700).any():
        warn("exp(link) is too large or too small to hold; use type='risk', which is centred")
    return values


def likeliest_class(training: Training, found: Array) -> Array:
    """From each class's link or chance, or else from whether the event is the likelier."""
    places = found.argmax(axis=1) if training.family.class_axis else found.astype(np.intp)
    return np.array(training.classes)[places]


def predict_terms(reading: Reading, xnew: Any, newoffset: Any) -> pd.DataFrame:
    needed = reading.features_of(np.flatnonzero(reading.importances).tolist())
    values = read_rows(reading.training, xnew, needed)
    offset = read_offset(reading.training, xnew, newoffset, len(values))
    return table_of_terms(reading, xnew, needed, values, offset, None)


def table_of_terms(
    reading: Reading,
    xnew: Any,
    needed: Ints,
    values: Floats,
    offset: Floats,
    group_effects: Floats | None,
) -> pd.DataFrame:
    """From the ``values`` of the features ``needed``."""
    import pandas as pd

    family, classes = reading.training.family, reading.training.link_labels
    cells = len(values) * len(reading.names) * family.links
    require_memory(8.0 * cells, "the terms", "pass fewer rows")
    others = {
        "group": group_effects,
        "offset": offset if reading.training.has_offset else None,
        "constant": np.array(reading.constant),
    }
    given = {name: column for name, column in others.items() if column is not None}
    names = distinct([*reading.names, *given], [False] * len(reading.names) + [True] * len(given))
    table = np.zeros((len(values), *family.class_axis, len(names)), order="F")
    for term in np.flatnonzero(reading.importances).tolist():
        own = values[:, np.searchsorted(needed, reading.features(term))]
        table[..., term] = reading.mean(term, own)
    for place, column in enumerate(given.values(), len(reading.names)):
        table[..., place] = column
    columns = (
        pd.MultiIndex.from_product([classes, names], names=["class", None]) if classes else names
    )
    return pd.DataFrame(flat(table), columns=columns, index=row_index(xnew), copy=False)


def row_index(xnew: Any) -> Any:
    return xnew.index if is_pandas(xnew, "DataFrame") else None


def hazard(
    state: FitState, xnew: Any, s: float | None, newoffset: Any, blend: float | None, strata: Any
) -> Hazard:
    baseline, s = require_baseline(state.training, state.baseline), one_lambda(state, None, s)
    at = coefficients_at(state, s, blend)
    # The baseline belongs to centred columns, which keeps large means out of the exponent.
    link = _link(state.training, Coefficients(at.basis, np.zeros(1), at.coefs), xnew, newoffset)
    between = Interpolation(state.model.lambdas, np.ravel(s).astype(np.float64))
    curve = baseline.curve(between, check_blend(state, blend))
    codes = new_strata(state.training, xnew, strata, len(link))
    return Hazard(
        link, codes, state.training.strata, baseline, lambda places, _: curve[places, None]
    )


def new_strata(training: Training, xnew: Any, strata: Any, rows: int) -> Ints:
    vectors.require_same_order({"xnew": xnew, "strata": strata})
    return read_strata(strata, training.strata, rows)


def require_baseline(training: Training, baseline: Baseline | None) -> Baseline:
    if baseline is None:
        raise ValueError(
            f"survival curves need family='cox', but this fit is {training.family.name!r}; "
            "use predict"
        )
    return baseline


def read_term_features(reading: Reading, term: int, x: Any) -> Floats:
    """From the whole table, or from the term's own columns alone."""
    schema, features = reading.training.schema, np.array(reading.features(term))
    used = features if reading.importances[term] else features[:0]
    table = as_table(x, "x")
    if table.shape[1] != len(features) or table.shape[1] == len(schema) > 1:
        return read_rows(reading.training, x, features, "x", used)
    names, given = [schema.names[j] for j in features], list(table.names or ())
    positions = np.arange(len(features))
    if sorted(given) == sorted(names):
        positions = np.array([given.index(name) for name in names])
    elif any(name in schema.position_of for name in given):
        noun = plural(len(given), "column")
        raise ValueError(
            f"x is the {noun} {quoted(given)}, but j is {reading.names[term]!r}; "
            f"pass {'that' if len(given) == 1 else 'its'} {noun}"
        )
    values = schema.read_columns(table, positions, features)
    schema.warn_of_new_gaps(values[:, : len(used)], used, "x")
    warn_of_extrapolation(reading.training, values[:, : len(used)], used, "x", may_be_grid=True)
    return values


def read_offset(training: Training, xnew: Any, newoffset: Any, rows: int) -> Floats:
    if training.has_offset and newoffset is None:
        raise ValueError(
            "the model was fitted with an offset, so it needs newoffset; pass a value for each "
            "row, or 0 to leave the offset out"
        )
    if newoffset is None:
        return np.zeros(rows)
    if not training.has_offset:
        raise ValueError(
            "newoffset was passed, but the model was fitted without an offset; drop it"
        )
    vectors.require_same_order({"xnew": xnew, "newoffset": newoffset})
    return vectors.read_each_or_all(newoffset, "newoffset", rows)


def _link(training: Training, at: Coefficients, xnew: Any, newoffset: Any) -> Floats:
    at = at.without_zeros()
    values = read_rows(training, xnew, at.basis.features_read)
    offset = read_offset(training, xnew, newoffset, len(values))
    cells = len(values) * at.intercepts.size
    require_memory(16.0 * cells, "the predictions", "pass fewer rows or values of s")
    link = at.link(values)
    if training.has_offset:
        link += offset[:, None]
    return link
