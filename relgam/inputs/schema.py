"""The features that a model knows, and how a table is read into a matrix of them."""

import difflib
import numbers
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relgam.features.knowledge import Knowledge
from relgam.features.linear import UNSEEN
from relgam.inputs import scalars
from relgam.inputs.coding import codes_of, nearest_rungs, still_numbers, warn_of_unseen
from relgam.inputs.columns import Labels, Order, is_pandas
from relgam.inputs.finite import require_finite
from relgam.inputs.level_order import human_order
from relgam.inputs.refusals import Refusals
from relgam.inputs.tables import Table, as_table
from relgam.inputs.text import read_levels
from relgam.runtime.arrays import Array, Bools, Floats, Ints, require, require_ints, row_blocks
from relgam.runtime.errors import counted, listing, plural, quoted, warn

# In a larger table, prediction reads and checks only the columns that the model uses.
CELLS_CHECKED_WHOLE = 250_000


@dataclass(frozen=True, eq=False)
class Schema:
    names: tuple[str, ...]
    named: bool  # the names are the user's, so new tables are matched by them
    levels: tuple[tuple[str, ...], ...]  # empty for a numeric feature
    gaps: Ints  # each feature's count of missing values in training
    empty: Ints  # features with no value at all, which new tables need not have
    refuses_gaps: bool
    has_own_order: Bools  # the user listed the feature's levels
    knowledge: Knowledge
    ladders: tuple[tuple[str, ...], ...]  # of a monotone category: its levels, unseen ones too

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def level_counts(self) -> Ints:
        return np.fromiter(map(len, self.levels), dtype=np.int64, count=len(self))

    @property
    def column_count(self) -> int:
        """Of the prepared columns."""
        return int(np.maximum(self.level_counts, 1).sum() + np.count_nonzero(self.gaps))

    @cached_property
    def position_of(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def check(self) -> None:
        require(0 < len(self.names) == len(self.position_of) == len(self.levels), "feature names")
        require_ints(self.gaps, (len(self),), 0, 2**62, "counts of missing values")
        require_ints(self.empty, (self.empty.size,), 0, len(self), "empty columns")
        require(self.has_own_order.dtype == bool, "orders of levels")
        require(
            self.has_own_order.shape == (len(self),) == (len(self.ladders),), "orders of levels"
        )
        self.knowledge.check(len(self))

    def gap_label(self, feature: int) -> str:
        label = "missing"
        while label in self.levels[feature]:
            label = f"({label})"
        return label

    def shown_order(self, feature: int) -> list[int]:
        """The codes of its levels, as tables and plots list them."""
        levels = self.levels[feature]
        return list(range(len(levels))) if self.has_own_order[feature] else human_order(levels)

    def in_feature_order(self, value: Any) -> Any:
        """A Series with a value for each feature's name is matched by name."""
        if is_pandas(value, "Series") and sorted(map(str, value.index)) == sorted(self.names):
            return value.set_axis(list(map(str, value.index)))[list(self.names)]
        return value

    def chosen(self, value: Any, argument: str) -> Bools:
        """From names, indices, or a flag for each feature."""
        keys = scalars.as_keys(self.in_feature_order(value))
        if len(keys) == len(self) and all(isinstance(key, bool | np.bool_) for key in keys):
            return np.array(keys, dtype=bool)
        return np.isin(np.arange(len(self)), [self.feature(key, argument) for key in keys])

    def feature(self, key: Any, argument: str) -> int:
        """The index of the feature with this name or index."""
        if isinstance(key, str):
            if key in self.position_of:
                return self.position_of[key]
            near = difflib.get_close_matches(key, self.names[:10_000], 3) or self.names
            raise ValueError(
                f"{argument} names {key!r}, which is not a feature; try {quoted(near)}"
            )
        whole = isinstance(key, numbers.Real) and float(key).is_integer()
        if isinstance(key, bool) or not whole:
            raise TypeError(f"{argument} takes column names or whole-number indices, not {key!r}")
        label = str(int(key))
        remedy = f"; for the column labelled {label}, pass {label!r}" * (label in self.position_of)
        if not 0 <= int(key) < len(self):
            raise ValueError(
                f"{argument} has the index {key}, but the columns count from 0 to "
                f"{len(self) - 1}{remedy}"
            )
        if remedy and self.names[int(key)] != label:
            warn(
                f"{argument} has the integer {label}, which is taken for a position, and so for "
                f"the column labelled {self.names[int(key)]}{remedy}"
            )
        return int(key)

    def read(
        self, xnew: Any, needed: Ints, argument: str = "xnew", used: Ints | None = None
    ) -> Floats:
        """The values of the ascending features ``needed``, with categories as codes.

        A gap matters only in the features that the model has ``used``: by default, in all these.
        """
        table = self._as_rows(xnew, argument)
        positions = self._positions(table)
        read = needed if table.shape[0] * len(self) > CELLS_CHECKED_WHOLE else np.arange(len(self))
        read = np.setdiff1d(read, self.empty) if len(self.empty) else read
        values = self.read_columns(table, positions[read], read)
        if len(self.empty):
            found, values = values, np.zeros((len(values), len(needed)))
            values[:, np.isin(needed, read)] = found[:, np.isin(read, needed)]
        elif read is not needed:
            values = values[:, needed]
        matters = slice(None) if used is None else np.isin(needed, used)
        self.warn_of_new_gaps(values[:, matters], needed[matters], argument)
        return values

    def read_columns(self, table: Table, positions: Ints, features: Ints) -> Floats:
        numeric, refusals = self.level_counts[features] == 0, Refusals()
        plain = table.numbers(positions[numeric]) if numeric.any() else None
        if plain is not None and numeric.all():
            values = plain.astype(np.float64, copy=False)
        else:
            values = np.empty((table.shape[0], len(features)), order="F")
            if plain is not None:
                values[:, numeric] = plain
            for j in np.flatnonzero(~numeric | (plain is None)):
                values[:, j] = 0.0
                with refusals.of(table.label(positions[j])):
                    values[:, j] = self._read_column(table, positions[j], features[j])
        with refusals.of(None):
            require_finite(values, table, positions, allow_gaps=not self.refuses_gaps)
        refusals.raise_any()
        return values

    def _read_column(self, table: Table, position: int, feature: int) -> Array:
        what, levels = table.describe(position), self.levels[feature]
        if not levels:
            return still_numbers(table.column(position), what)
        column = table.labels(position)
        codes = codes_of(column, levels, what)
        if (unseen := codes == UNSEEN).any():
            if ladder := self.ladders[feature]:
                codes[unseen] = nearest_rungs(column, levels, ladder)[unseen]
            warn_of_unseen(column, unseen, codes != UNSEEN, what)
        return codes

    def warn_of_new_gaps(self, values: Floats, features: Ints, argument: str) -> None:
        new = np.isnan(values).any(axis=0) & (self.gaps[features] == 0)
        if new.any():
            warn(
                f"{argument} has missing values in {quoted(self.names[j] for j in features[new])}, "
                "which had none in training; those rows get the feature's average effect"
            )

    def _as_rows(self, xnew: Any, argument: str) -> Table:
        """A vector is one row, unless the model has a single feature."""
        table = as_table(xnew, argument)
        if not table.is_vector or len(self) == 1:
            return table
        if is_pandas(xnew, "Series") and self.named and self.names[0] in map(str, xnew.index):
            return as_table(xnew.to_frame().T, argument)
        if table.shape[0] == len(self) and table.names is None:
            return as_table(xnew[None] if isinstance(xnew, np.ndarray) else [list(xnew)], argument)
        return table

    def _positions(self, table: Table) -> Ints:
        if self.named and table.names is not None and tuple(table.names) != self.names:
            found = {name: position for position, name in enumerate(table.names)}
            found = {self.names[j]: -1 for j in self.empty} | found
            if missing := [name for name in self.names if name not in found]:
                raise ValueError(
                    f"{table.argument} lacks the {plural(len(missing), 'column')} "
                    f"{quoted(missing)}; pass every column that the model was fitted with"
                )
            return np.array([found[name] for name in self.names])
        if len(self.empty) and table.shape[1] == len(self) - len(self.empty):
            return np.cumsum(~np.isin(np.arange(len(self)), self.empty)) - 1
        if table.shape[1] != len(self):
            raise ValueError(
                f"{table.argument} has {counted(table.shape[1], 'column')}, but the model was "
                f"fitted with {len(self)}; pass the same columns in the same order"
            )
        return np.arange(len(self))


def learn_schema(table: Table, rows: Ints, refuses_gaps: bool) -> tuple[Schema, Array]:
    """The schema of the training table, and its matrix. Only ``rows`` decide the levels."""
    positions = np.arange(table.shape[1])
    levels: list[tuple[str, ...]] = [()] * len(positions)
    matrix, has_own_order = table.numbers(positions), np.zeros(len(positions), dtype=bool)
    refusals = Refusals()
    if matrix is None:
        matrix = np.zeros(table.shape, order="F")
        for j in range(len(positions)):
            with refusals.of(table.label(j)):
                column = table.column(j)
                if isinstance(column, Labels):
                    levels[j] = read_levels(column, rows, table.describe(j))
                    has_own_order[j] = column.order != Order.ACCIDENTAL
                    column = codes_of(column, levels[j])
                matrix[:, j] = column
    with refusals.of(None):
        require_finite(matrix, table, positions, allow_gaps=not refuses_gaps)
    names = table.names or [f"x{j}" for j in range(len(positions))]
    if re.fullmatch(r"(Unnamed: 0)?", names[0]) and (np.diff(1.0 * matrix[rows, 0]) > 0).all():
        with refusals.of(table.label(0)):
            raise ValueError(
                f"{table.describe(0)} looks like the row numbers saved with a file; "
                "read the file with index_col=0, or drop or rename that column"
            )
    refusals.raise_any()
    gaps = _count_gaps(matrix, rows)
    empty = np.flatnonzero(gaps == len(rows))
    gaps[empty] = 0
    if len(empty):
        labels = listing(map(table.label, empty.tolist()))
        warn(f"x has no values in column {labels}, which is left out")
    schema = Schema(
        names=tuple(names),
        named=table.names is not None,
        levels=tuple(levels),
        gaps=gaps,
        empty=empty,
        refuses_gaps=refuses_gaps,
        has_own_order=has_own_order,
        knowledge=Knowledge.none(len(names)),
        ladders=((),) * len(names),
    )
    return schema, matrix


def _count_gaps(matrix: Array, rows: Ints) -> Ints:
    gaps = np.zeros(matrix.shape[1], dtype=np.int64)
    if matrix.dtype.kind == "f" and np.isnan(matrix.min()):
        for block in row_blocks(len(rows), matrix.shape[1]):
            gaps += np.isnan(matrix[rows[block]]).sum(axis=0)
    return gaps
