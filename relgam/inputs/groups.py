"""The groups of a random intercept: their labels, and each row's code."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.features.linear import UNSEEN
from relgam.inputs import vectors
from relgam.inputs.coding import codes_of
from relgam.inputs.columns import Labels, Order, is_number
from relgam.inputs.level_order import human_order
from relgam.inputs.observations import Observations
from relgam.inputs.text import level_name
from relgam.runtime.arrays import Ints
from relgam.runtime.errors import counted, quoted, warn

NEW = int(UNSEEN)


@dataclass(frozen=True, eq=False)
class RowGroups:
    labels: tuple[Any, ...]
    codes: Ints  # of the data's rows


def learn_groups(value: Any, observations: Observations) -> RowGroups:
    data = observations.data
    column = row_labels(observations.blank.filled(value, "groups"), len(data.x))
    codes = column.codes[data.rows]
    if (codes < 0).any():
        raise ValueError(
            f"groups is missing in {counted(len(np.unique(data.rows[codes < 0])), 'row')}; give "
            "each such row a label of its own, or drop it"
        )
    by_name = {level_name(column.labels[code]): column.labels[code] for code in np.unique(codes)}
    labels = [label if _is_plain(label) else name for name, label in by_name.items()]
    if column.order == Order.ACCIDENTAL:
        is_numbered = all(map(is_number, labels))
        labels = sorted(labels) if is_numbered else [labels[k] for k in human_order(list(by_name))]
    groups = RowGroups(tuple(labels), _codes(column, tuple(labels))[data.rows])
    _require_something_to_learn(groups, observations)
    return groups


def read_groups(value: Any, known: tuple[Any, ...], count: int) -> Ints:
    """The codes of new rows, or NEW. A single label stands for them all."""
    if value is None:
        return np.full(count, NEW)
    if not known:
        raise ValueError("groups was passed, but the model was fitted without groups; drop it")
    column = row_labels(value, count)
    codes = _codes(column, known)
    if (codes == NEW).all() and len(given := np.unique(column.codes[column.codes >= 0])):
        labels = quoted((column.labels[code] for code in given), 3)
        warn(
            f"the fit knows none of the labels in groups ({labels}), so every row is taken to be "
            f"in a new group; if not, pass each row's label as in training ({quoted(known, 3)})"
        )
    return codes


def _is_plain(label: Any) -> bool:
    """As a model file can hold it."""
    return isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))


def row_labels(value: Any, count: int) -> Labels:
    columns = vectors.label_columns(value, "groups", count)
    if len(columns) != 1:
        raise ValueError(
            f"groups has {len(columns)} columns, but there is one random intercept; pass one "
            "label for each row, and make any other grouping a category in x"
        )
    return columns[0]


def _codes(column: Labels, known: tuple[Any, ...]) -> Ints:
    codes = codes_of(column, tuple(map(level_name, known)), "groups")
    return np.nan_to_num(codes, nan=NEW).astype(np.int64)


def _require_something_to_learn(groups: RowGroups, observations: Observations) -> None:
    data, count = observations.data, len(groups.labels)
    if count < 2:
        raise ValueError(
            f"groups has the one label {groups.labels[0]!r}, so its effect is the intercept; "
            "leave groups out"
        )
    if count >= max(data.response.size, len(data.rows)):
        raise ValueError(
            "groups has a different label for every row, so a group's effect cannot be told from "
            "the noise; pass the label that rows share, such as a subject's, or leave groups out"
        )
    for j in np.flatnonzero(data.schema.level_counts == count).tolist():
        if len(np.unique(data.x[data.rows, j] * count + groups.codes)) == count:
            raise ValueError(
                f"groups parts the rows just as x's column {data.schema.names[j]!r} does, so "
                "their effects cannot be told apart; drop that column from x"
            )
