"""Strata, each of which has a baseline hazard of its own."""

from typing import Any

import numpy as np

from relgam.inputs import vectors
from relgam.inputs.matching import LevelFinder
from relgam.inputs.text import level_codes, level_name
from relgam.runtime.arrays import Array, Ints
from relgam.runtime.errors import plural, quoted

SEPARATOR = ", "


def learn_strata(
    value: Any, count: int, rows: Ints, known: tuple[str, ...] = ()
) -> tuple[tuple[str, ...], Ints]:
    """The strata among these of x's rows, and each one's code."""
    names, codes = np.unique(_names(value, count, known)[rows], return_inverse=True)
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
    names, places = np.unique(_names(value, count, known), return_inverse=True)
    code_of = level_codes(known)
    if unseen := [name for name in names.tolist() if name not in code_of]:
        raise ValueError(
            f"strata has the unseen {plural(len(unseen), 'value')} {quoted(unseen)}, for which the "
            f"model has no baseline hazard; use {quoted(known)}, or fit again with them"
        )
    return np.array([code_of[name] for name in names.tolist()], dtype=np.int64)[places]


def _names(value: Any, count: int, known: tuple[str, ...]) -> Array:
    """Several columns are crossed. A label that a ``known`` stratum has is spelt as it is there."""
    columns, names = vectors.label_columns(value, "strata", count), []
    parts = [name.split(SEPARATOR) if len(columns) > 1 else [name] for name in known]
    for place, column in enumerate(columns):
        vectors.require_labels(column, "strata")
        levels = tuple({own[place]: 0 for own in parts if len(own) == len(columns)})
        finder, spellings = LevelFinder(levels, "strata"), []
        for label in column.labels:
            code = finder.find(label, column.is_single)
            spellings.append(level_name(label) if code is None else levels[code])
        names.append(np.array(spellings, dtype=object)[column.codes])
    return np.array(list(map(SEPARATOR.join, zip(*names, strict=True))), dtype=str)
