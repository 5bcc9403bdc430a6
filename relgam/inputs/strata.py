"""Strata, each of which has a baseline hazard of its own."""

from typing import Any

import numpy as np

from relgam.inputs import vectors
from relgam.inputs.text import level_codes, level_name
from relgam.runtime.arrays import Array, Ints
from relgam.runtime.errors import plural, quoted


def learn_strata(value: Any, count: int, rows: Ints) -> tuple[tuple[str, ...], Ints]:
    """The strata among these of x's rows, and each one's code."""
    names, codes = np.unique(_names(value, count)[rows], return_inverse=True)
    return tuple(names.tolist()), codes.astype(np.int64)


def read_strata(value: Any, known: tuple[str, ...], count: int) -> Ints:
    """The codes of new rows. A single label stands for them all."""
    if value is None and known:
        raise ValueError(
            "the model was fitted with strata, so survival curves need strata; pass one of "
            f"{quoted(known)} for each row"
        )
    if value is None:
        return np.zeros(count, dtype=np.int64)
    if not known:
        raise ValueError("strata was passed, but the model was fitted without strata; drop it")
    names, places = np.unique(
        _names([value] * count if np.isscalar(value) else value, count), return_inverse=True
    )
    code_of = level_codes(known)
    if unseen := [name for name in names.tolist() if name not in code_of]:
        raise ValueError(
            f"strata has the unseen {plural(len(unseen), 'value')} {quoted(unseen)}, for which the "
            f"model has no baseline hazard; use {quoted(known)}, or fit again with them"
        )
    return np.array([code_of[name] for name in names.tolist()], dtype=np.int64)[places]


def _names(value: Any, count: int) -> Array:
    """Several columns are crossed."""
    table = vectors.row_table(value, "strata", count)
    columns = [vectors.outcome_column(table, j).values.tolist() for j in range(table.shape[1])]
    rows = list(zip(*columns, strict=True))
    name_of = {row: ", ".join(map(level_name, row)) for row in set(rows)}
    return np.array([name_of[row] for row in rows], dtype=str)
