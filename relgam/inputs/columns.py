"""One column of any container, as numbers or as coded labels."""

import datetime
import numbers
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from typing import Any

import numpy as np

from relgam.runtime.arrays import Array, Bools, Ints

NUMERIC_KINDS = "biuf"


class Order(Enum):
    """What the order of a column's labels means."""

    ACCIDENTAL = auto()
    LISTED = auto()  # the user's own
    RANKED = auto()  # and from low to high


@dataclass(frozen=True, eq=False)
class Labels:
    codes: Ints  # -1 where the value is missing
    labels: list[Any]
    declared: bool = False  # the column has a category dtype, and the labels are in its order
    order: Order = Order.ACCIDENTAL


Column = Array | Labels  # an array is numeric, with NaN where the value is missing


def is_pandas(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def dates_refused(what: str, example: object) -> TypeError:
    return TypeError(
        f"{what} holds dates or durations, such as {str(example)!r}; convert them to numbers, "
        "for instance (dates - start).dt.days"
    )


def is_missing(column: Column) -> Bools:
    return column.codes < 0 if isinstance(column, Labels) else column != column


def as_labels(column: Column) -> Labels:
    if isinstance(column, Labels):
        return column
    distinct, codes = np.unique(column, return_inverse=True)
    return Labels(np.where(column != column, -1, codes), distinct.tolist())


def from_numpy(values: Array, what: str) -> Column:
    if values.dtype.kind in NUMERIC_KINDS:
        return values
    if values.dtype.kind in "mM":
        raise dates_refused(what, values[0] if len(values) else "")
    if values.dtype.kind == "c":
        raise TypeError(f"{what} holds complex numbers; pass their real parts or their moduli")
    return _from_objects(values.astype(object, copy=False), what)


def from_pandas(series: Any, what: str) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return from_numpy(series.to_numpy(), what)
    if dtype.name == "category":
        array, order = series.array, Order.RANKED if dtype.ordered else Order.LISTED
        labels = Labels(array.codes.astype(np.int64), list(array.categories), True, order)
        return _checked(labels, what)
    if dtype.kind in NUMERIC_KINDS:
        if hasattr(dtype, "numpy_dtype") and not series.hasnans:
            return series.to_numpy(dtype=dtype.numpy_dtype)
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    values = series.to_numpy(dtype=object, na_value=None)
    if not dtype.name.startswith("dictionary"):
        return _from_objects(values, what)
    return _from_dictionary(values, series.array.__arrow_array__(), what)


def from_narwhals(series: Any, what: str) -> Column:
    import narwhals as nw

    dtype = series.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        exact = dtype.is_integer() or dtype == nw.Boolean
        as_is = exact and not series.null_count() and dtype not in (nw.Int128, nw.UInt128)
        return (series if as_is else series.cast(nw.Float64)).to_numpy()
    values = np.fromiter(series.to_list(), dtype=object, count=len(series))
    if dtype == nw.Enum:
        return _in_order(values, dtype.categories, what)
    if dtype == nw.Categorical and series.implementation.is_pyarrow():
        return _from_dictionary(values, series.to_native(), what)
    return _from_objects(values, what, declared=dtype == nw.Categorical)


def _from_dictionary(values: Array, chunked: Any, what: str) -> Column:
    """Unless an Arrow dictionary is marked as ordered, its order is an accident of the rows."""
    if not chunked.type.ordered:
        return _from_objects(values, what, declared=True)
    order = [label for chunk in chunked.chunks for label in chunk.dictionary.to_pylist()]
    return _in_order(values, order, what)


def _in_order(values: Array, order: Iterable[Any], what: str) -> Labels:
    code_of = {label: code for code, label in enumerate(dict.fromkeys(order))}
    codes = np.array([code_of.get(value, -1) for value in values], dtype=np.int64)
    return _checked(Labels(codes, list(code_of), True, Order.RANKED), what)


def _from_objects(values: Array, what: str, declared: bool = False) -> Column:
    import pandas as pd

    try:
        codes, distinct = pd.factorize(values, sort=declared)
    except TypeError:
        raise TypeError(
            f"{what} holds lists or other containers; each value must be a number or a string, "
            "and each row must have the same length"
        ) from None
    column = _checked(Labels(codes.astype(np.int64), list(distinct), declared), what)
    if declared or not all(map(is_number, column.labels)):
        return column
    return numbers_of(column)


def numbers_of(column: Labels) -> Array:
    """The values of a column whose labels are all numbers."""
    values = np.array(column.labels)
    if values.dtype.kind not in NUMERIC_KINDS:
        values = np.array([max(min(label, 1e308), -1e308) for label in column.labels], dtype=float)
    return (np.append(values, np.nan) if (column.codes < 0).any() else values)[column.codes]


def _checked(column: Labels, what: str) -> Labels:
    """Refuse dates, decode bytes, and count blank text as missing."""
    labels: list[Any] = []
    codes = np.full(len(column.labels) + 1, -1, dtype=np.int64)
    for code, label in enumerate(column.labels):
        if isinstance(label, bytes):
            label = label.decode(errors="replace")
        if isinstance(label, str):
            if not label.strip():
                continue
        elif _is_date(label):
            raise dates_refused(what, label)
        elif label is None or (is_number(label) and label != label):
            continue
        codes[code] = len(labels)
        labels.append(label.item() if isinstance(label, np.generic) else label)
    return Labels(codes[column.codes], labels, column.declared, column.order)


def _is_date(label: object) -> bool:
    kinds = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
    return isinstance(label, kinds) or is_pandas(label, "Period")
