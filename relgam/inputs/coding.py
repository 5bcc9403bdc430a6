"""One column, read as the feature that a model knows it to be: a level's code, or a number."""

from typing import Any

import numpy as np

from relgam.inputs.columns import Column, Labels, as_labels, from_numpy, is_number, numbers_of
from relgam.inputs.text import level_codes, level_name
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import counted, quoted, warn

UNSEEN = -1.0


def codes_of(column: Column, levels: tuple[str, ...]) -> Floats:
    column = as_labels(column)
    code_of = level_codes(levels)
    codes = [code_of.get(level_name(label), UNSEEN) for label in column.labels]
    return np.array([*codes, np.nan])[column.codes]


def known_codes(y: Any, labels: tuple[Any, ...], kind: str) -> Floats:
    """The places of an array's values among a fit's classes or causes."""
    codes = codes_of(from_numpy(y, "y"), tuple(map(level_name, labels)))
    if (unseen := codes == UNSEEN).any():
        raise ValueError(
            f"y holds {y[unseen].tolist()[0]!r}, which is not a {kind} of this fit; use "
            f"{quoted(labels, 10)}, or drop such rows"
        )
    return codes


def nearest_rungs(column: Column, levels: tuple[str, ...], ladder: tuple[str, ...]) -> Floats:
    """The code of the nearest level below that training saw, or else of its lowest."""
    below = np.maximum(np.cumsum([rung in levels for rung in ladder]) - 1, 0)
    return np.append(below, UNSEEN)[np.nan_to_num(codes_of(column, ladder)).astype(np.int64)]


def still_numbers(column: Column, what: str) -> Array:
    if not isinstance(column, Labels):
        return column
    if text := [label for label in column.labels if not is_number(label)]:
        raise TypeError(
            f"{what} holds text such as {text[0]!r}, but it was numeric when the model was "
            "fitted; convert it with pandas.to_numeric"
        )
    return numbers_of(column)


def warn_of_unseen(column: Column, unseen: Array, is_placed: Array, what: str) -> None:
    column = as_labels(column)
    labels = [column.labels[code] for code in np.unique(column.codes[unseen])]
    outcome = "add nothing to the prediction"
    if is_placed[unseen].any():
        outcome = "get the effect of a neighbour in the category's order, if they have one"
    warn(
        f"{what} has unseen levels ({quoted(labels)}) in {counted(unseen.sum(), 'row')}; "
        f"the model was not fitted with them, so they {outcome}"
    )
