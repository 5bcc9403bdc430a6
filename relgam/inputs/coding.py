"""One column, read as the feature that a model knows it to be: a level's code, or a number."""

from typing import Any

import numpy as np

from relgam.features.linear import UNSEEN
from relgam.inputs.columns import Column, Labels, as_labels, from_numpy, is_number, numbers_of
from relgam.inputs.matching import LevelFinder
from relgam.inputs.text import level_name
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import counted, quoted, warn


def codes_of(column: Column, levels: tuple[str, ...], what: str = "x") -> Floats:
    column, finder = as_labels(column), LevelFinder(levels, what)
    found = (finder.find(label, column.is_single) for label in column.labels)
    codes = [UNSEEN if code is None else code for code in found]
    return np.array([*codes, np.nan])[column.codes]


def known_codes(y: Any, labels: tuple[Any, ...], kind: str) -> Floats:
    """The places of an array's values among a fit's classes or causes."""
    codes = codes_of(from_numpy(y, "y"), tuple(map(level_name, labels)), "y")
    if (unseen := codes == UNSEEN).any():
        raise ValueError(
            f"y holds {y[unseen].tolist()[0]!r}, which is not a {kind} of this fit; use "
            f"{quoted(labels, 10)}, or drop such rows"
        )
    return codes


def class_codes(y: Any, classes: tuple[Any, ...]) -> Floats:
    """Of two classes that are text, 1 may stand for the event and 0 for the other."""
    is_text = all(isinstance(label, str) and label not in ("0", "1") for label in classes)
    if len(classes) == 2 and is_text and y.dtype.kind in "biuf" and np.isin(y, (0, 1)).all():
        return y.astype(np.float64)
    return known_codes(y, classes, "class")


def nearest_rungs(column: Column, levels: tuple[str, ...], ladder: tuple[str, ...]) -> Floats:
    """For declared levels that training never saw: half a step above the code of the one below.

    Towards 0, that is the code of the nearest level below, or else of the lowest.
    """
    between = np.cumsum([rung in levels for rung in ladder]) - 0.5
    return np.append(between, UNSEEN)[np.nan_to_num(codes_of(column, ladder)).astype(np.int64)]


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
    outcome = "get the feature's average effect"
    if is_placed[unseen].any():
        outcome = "get the effect of a neighbour in the category's order, if they have one"
    warn(
        f"{what} has unseen levels ({quoted(labels)}) in {counted(unseen.sum(), 'row')}; "
        f"the model was not fitted with them, so they {outcome}"
    )
