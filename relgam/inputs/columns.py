"""One column of any container, as numbers or as coded labels."""

import datetime
import numbers
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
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
    is_single: bool = False  # they are floats that came in single precision


Column = Array | Labels  # an array is numeric, with NaN where the value is missing


def is_pandas(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def is_scalar(value: object) -> bool:
    """One value, or None, in the place of one for each row."""
    return value is None or isinstance(value, str | bytes) or is_number(value) or _is_date(value)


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
    codes, labels = np.where(column != column, -1, codes), distinct.tolist()
    return Labels(codes, labels, is_single=column.dtype == np.float32)


def values_of(vector: Any, what: str) -> Column:
    """From an array, or a Series of pandas or narwhals."""
    if isinstance(vector, np.ndarray):
        return from_numpy(vector, what)
    return (from_pandas if is_pandas(vector, "Series") else from_narwhals)(vector, what)


def labels_of(vector: Any, what: str) -> Labels:
    """As ``values_of``, for a column of labels: dates will do, and long integers stay exact."""
    import pandas as pd

    kind = str(vector.dtype).lower()
    if kind in ("float32", "float[pyarrow]"):
        return replace(as_labels(values_of(vector, what)), is_single=True)
    is_plain = isinstance(vector.dtype, np.dtype) and vector.dtype.kind in NUMERIC_KINDS
    if is_plain or kind.startswith(("enum", "dictionary")):
        return as_labels(values_of(vector, what))
    if kind == "category":
        return _from_categorical(vector, what, allow_dates=True)
    if hasattr(vector, "to_native"):
        if kind == "categorical":
            return as_labels(from_narwhals(vector, what))
        vector = np.fromiter(vector.to_list(), dtype=object, count=len(vector))
    if vector.dtype.kind not in "OUST":  # dates, or numbers that may be missing
        vector = pd.Series(vector)
    elif is_pandas(vector, "Series"):
        vector = vector.to_numpy(dtype=object, na_value=None)
    else:
        vector = vector.astype(object, copy=False)
    return _checked(Labels(*_factorized(vector, what)), what, allow_dates=True)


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
        return _from_categorical(series, what)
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


def _from_categorical(series: Any, what: str, allow_dates: bool = False) -> Labels:
    array, order = series.array, Order.RANKED if series.dtype.ordered else Order.LISTED
    codes, is_single = array.codes.astype(np.int64), array.categories.dtype == np.float32
    return _checked(
        Labels(codes, list(array.categories), True, order, is_single), what, allow_dates
    )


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


def _factorized(values: Any, what: str, sort: bool = False) -> tuple[Ints, list[Any]]:
    import pandas as pd

    try:
        codes, distinct = pd.factorize(values, sort=sort)
    except TypeError:
        raise TypeError(
            f"{what} holds lists or other containers; each value must be a number or a string, "
            "and each row must have the same length"
        ) from None
    return codes.astype(np.int64), list(distinct)


def _from_objects(values: Array, what: str, declared: bool = False) -> Column:
    column = _checked(Labels(*_factorized(values, what, sort=declared), declared), what)
    if declared or not all(map(is_number, column.labels)):
        return column
    return numbers_of(column)


def numbers_of(column: Labels) -> Array:
    """The values of a column whose labels are all numbers."""
    values = np.array(column.labels)
    if values.dtype.kind not in NUMERIC_KINDS:
        values = np.array([max(min(label, 1e308), -1e308) for label in column.labels], dtype=float)
    return (np.append(values, np.nan) if (column.codes < 0).any() else values)[column.codes]


def _checked(column: Labels, what: str, allow_dates: bool = False) -> Labels:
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
            if not allow_dates:
                raise dates_refused(what, label)
            label = in_one_form(label)
        elif label is None or (is_number(label) and label != label):
            continue
        codes[code] = len(labels)
        labels.append(label.item() if isinstance(label, np.generic) else label)
    return replace(column, codes=codes[column.codes], labels=labels)


def in_one_form(label: Any) -> Any:
    """A time or a duration as pandas holds it, so that it has one name."""
    import pandas as pd

    if isinstance(label, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(label)
    return pd.Timestamp(label) if isinstance(label, np.datetime64) else label


def _is_date(label: object) -> bool:
    kinds = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
    return isinstance(label, kinds) or is_pandas(label, "Period")
