"""Arguments with a value for each row: y, weights and offsets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relgam.families.cox import STATUS_NAMES
from relgam.families.response import OutcomeColumn
from relgam.inputs.columns import Labels, is_number, is_pandas, is_scalar, numbers_of
from relgam.inputs.finite import require_finite
from relgam.inputs.tables import Table, as_table
from relgam.runtime.arrays import Floats
from relgam.runtime.errors import counted

NEGLIGIBLE_WEIGHT = 1e-15  # relative to the largest, it is lost in rounding


def require_same_order(arguments: Mapping[str, Any]) -> None:
    """Rows are matched by position, which would be wrong for pandas objects shuffled apart."""
    indexes = [
        (name, value.index)
        for name, value in arguments.items()
        if is_pandas(value, "Series") or is_pandas(value, "DataFrame")
    ]
    for position, (name, index) in enumerate(indexes):
        for earlier_name, earlier in indexes[:position]:
            comparable = len(index) == len(earlier) and index.nlevels == earlier.nlevels
            if not comparable or index.equals(earlier):
                continue
            if index.isin(earlier).all() and earlier.isin(index).all():
                raise ValueError(
                    f"{earlier_name} and {name} have the same index labels in different orders; "
                    f"align them with {name}.loc[{earlier_name}.index], or pass "
                    f"{name}.to_numpy() to match rows by position"
                )


def row_table(value: Any, argument: str, rows: int) -> Table:
    table = as_table(value, argument)
    if table.shape[0] != rows:
        raise ValueError(
            f"{argument} has {table.shape[0]:,} rows, but x has {rows:,}; pass a value for each row"
        )
    return table


def outcome_column(table: Table, position: int) -> OutcomeColumn:
    column, positions = table.column(position), np.array([position])
    name = None if table.names is None else table.names[position]
    order = column.labels if isinstance(column, Labels) and column.declared else None
    if isinstance(column, Labels) and not all(map(is_number, column.labels)):
        require_finite(np.where(column.codes < 0, np.nan, 0.0)[:, None], table, positions)
        trimmed = [label.strip() if isinstance(label, str) else label for label in column.labels]
        labels = np.fromiter(trimmed, dtype=object, count=len(trimmed))
        return OutcomeColumn(name, labels[column.codes], None, trimmed if order else None)
    values = numbers_of(column) if isinstance(column, Labels) else column
    require_finite(values[:, None], table, positions)
    return OutcomeColumn(name, values, values.astype(np.float64, order="C"), order)


def read_outcome(y: Any, rows: int) -> list[OutcomeColumn]:
    table = row_table(y, "y", rows)
    columns = [outcome_column(table, position) for position in range(min(table.shape[1], 100))]
    if table.names in (["0", "1"], ["0", "1", "2"]):  # a frame made from an array has no real names
        return [replace(column, name=None) for column in columns]
    if isinstance(y, np.ndarray) and y.dtype.names and _has_status_first(y.dtype, columns):
        return [replace(columns[0], name="status"), replace(columns[1], name="time")]
    return columns


def _has_status_first(fields: np.dtype, columns: list[OutcomeColumn]) -> bool:
    """scikit-survival's form: whatever the fields' names, the first flags or numbers the events."""
    kinds = "".join(fields[place].kind for place in range(len(columns)))
    names = [column.plain_name for column in columns]
    has_time_second = "time" in names[-1] and "time" not in names[0]  # if both are integers
    is_numbered = kinds[0] in "iu" and (kinds[-1] == "f" or has_time_second)
    is_numbered &= names[-1] not in STATUS_NAMES
    is_numbered &= names[0] not in ("time", "successes", "trials")
    return len(columns) == 2 and (kinds[0] == "b" or is_numbered)


def single_column(value: Any, argument: str, rows: int) -> OutcomeColumn:
    table = row_table(value, argument, rows)
    if table.shape[1] != 1:
        raise ValueError(f"{argument} has {table.shape[1]} columns; pass one value for each row")
    return outcome_column(table, 0)


def label_columns(value: Any, argument: str, rows: int) -> list[Labels]:
    """A single label stands for every row."""
    table = row_table([value] * rows if is_scalar(value) else value, argument, rows)
    return [table.labels(position) for position in range(table.shape[1])]


def single_labels(value: Any, argument: str, rows: int) -> Labels:
    """With none missing."""
    columns = label_columns(value, argument, rows)
    if len(columns) != 1:
        raise ValueError(f"{argument} has {len(columns)} columns; pass one value for each row")
    require_labels(columns[0], argument)
    return columns[0]


def require_labels(column: Labels, argument: str) -> None:
    if missing := np.count_nonzero(column.codes < 0):
        raise ValueError(
            f"{argument} has {counted(missing, 'missing value')} (NaN or blank); give each such "
            "row a label, or drop it"
        )


def read_numbers(value: Any, argument: str, rows: int) -> Floats:
    return single_column(value, argument, rows).as_numbers(argument)


def read_each_or_all(value: Any, argument: str, rows: int) -> Floats:
    """A number for each row, or one for them all."""
    return read_numbers(np.full(rows, float(value)) if is_number(value) else value, argument, rows)


def read_weights(value: Any, argument: str, rows: int) -> Floats:
    if value is None:
        return np.ones(rows)
    weights = read_numbers(value, argument, rows)
    if (weights < 0).any():
        raise ValueError(
            f"{argument} has {counted((weights < 0).sum(), 'negative value')}, such as "
            f"{weights.min():g}; weights must be 0 or more"
        )
    if not weights.any():
        raise ValueError(f"{argument} has only zero values; give some rows a non-zero weight")
    weights[weights < NEGLIGIBLE_WEIGHT * weights.max()] = 0.0
    # Extreme weights would overflow or underflow in sums, and only their proportions matter.
    return weights if 1e-15 < weights.max() < 1e15 else weights / weights.max()
