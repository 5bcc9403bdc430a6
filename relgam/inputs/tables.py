"""One view of arrays, lists, sparse matrices and data frames, which copies only what is read."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relgam.inputs import columns
from relgam.inputs.columns import NUMERIC_KINDS, Column, Labels, is_pandas
from relgam.runtime.arrays import Array, Ints
from relgam.runtime.errors import quoted
from relgam.runtime.memory import require_memory


class Table(ABC):
    def __init__(
        self,
        argument: str,
        shape: tuple[int, int],
        names: Sequence[object] | None = None,
        is_vector: bool = False,
    ) -> None:
        self.argument, self.shape, self.is_vector = argument, shape, is_vector
        self.names = None if names is None else list(map(str, names))
        if self.names is not None and len(set(self.names)) < len(self.names):
            repeated = [name for name, count in Counter(self.names).items() if count > 1]
            raise ValueError(
                f"{argument} has duplicate column names ({quoted(repeated)}); "
                "rename or drop the repeats"
            )

    def label(self, position: int) -> str:
        return str(position) if self.names is None else repr(self.names[position])

    def describe(self, position: int) -> str:
        if self.is_vector:
            return self.argument
        return f"column {self.label(position)} of {self.argument}"

    def numbers(self, positions: Ints) -> Array | None:
        """These columns as one matrix, if they are plainly numeric. It may be the user's own."""
        return None

    def _is_everything(self, positions: Ints) -> bool:
        return len(positions) == self.shape[1] and bool((np.diff(positions) > 0).all())

    @abstractmethod
    def vector(self, position: int) -> Any:
        """A column as it is held: an array, or a Series of pandas or narwhals."""

    def column(self, position: int) -> Column:
        return columns.values_of(self.vector(position), self.describe(position))

    def labels(self, position: int) -> Labels:
        return columns.labels_of(self.vector(position), self.describe(position))


class _ArrayTable(Table):
    def __init__(self, argument: str, array: Array, names: Sequence[object] | None = None) -> None:
        self._array = array[:, None] if array.ndim == 1 else array
        rows, width = self._array.shape
        super().__init__(argument, (rows, width), names, is_vector=array.ndim == 1)

    def numbers(self, positions: Ints) -> Array | None:
        if self._array.dtype.kind not in NUMERIC_KINDS:
            return None
        if self._is_everything(positions):
            return self._array
        if self._array.flags.c_contiguous:
            return self._array.take(positions, axis=1)  # one pass over the rows
        return self._array[:, positions]

    def vector(self, position: int) -> Any:
        return self._array[:, position]


class _SparseTable(Table):
    def __init__(self, argument: str, matrix: Any) -> None:
        self._matrix = matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix
        super().__init__(argument, self._matrix.shape, is_vector=matrix.ndim == 1)

    def _dense(self, positions: Ints) -> Array:
        require_memory(
            8 * self.shape[0] * len(positions),
            f"making the sparse {self.argument} dense",
            "use fewer rows or columns",
        )
        return self._matrix.tocsr()[:, positions].toarray()

    def numbers(self, positions: Ints) -> Array | None:
        return self._dense(positions) if self._matrix.dtype.kind in NUMERIC_KINDS else None

    def vector(self, position: int) -> Any:
        return self._dense(np.array([position]))[:, 0]


class _PandasTable(Table):
    def __init__(self, argument: str, frame: Any) -> None:
        self._frame, self._labels = frame, frame.columns.tolist()
        super().__init__(argument, frame.shape, self._labels)

    def numbers(self, positions: Ints) -> Array | None:
        dtypes = set(self._frame.dtypes.to_numpy()[positions])
        if not all(isinstance(d, np.dtype) and d.kind in NUMERIC_KINDS for d in dtypes):
            return None
        whole = self._is_everything(positions)
        frame = self._frame if whole else self._frame.take(positions, axis=1)
        return frame.to_numpy(dtype=None if len(dtypes) == 1 else np.float64)

    def vector(self, position: int) -> Any:
        return self._frame[self._labels[position]]


class _NarwhalsTable(Table):
    def __init__(self, argument: str, frame: Any) -> None:
        self._frame, self._labels = frame, frame.columns
        super().__init__(argument, frame.shape, self._labels)

    def numbers(self, positions: Ints) -> Array | None:
        frame = (
            self._frame if self._is_everything(positions) else self._frame[:, positions.tolist()]
        )
        dtypes = set(frame.schema.values())
        plain = len(dtypes) == 1 and dtypes.pop().is_float()
        return frame.to_numpy() if plain else None

    def vector(self, position: int) -> Any:
        return self._frame.get_column(self._labels[position])


class _VectorsTable(Table):
    """A Series, a structured array or a dict of columns."""

    def __init__(
        self, argument: str, vectors: list[Any], names: Sequence[object] | None, is_vector: bool
    ) -> None:
        lengths = {len(vector) for vector in vectors}
        if len(lengths) > 1:
            raise ValueError(f"{argument} has columns of different lengths; make them equal")
        self._vectors = vectors
        super().__init__(argument, (max(lengths, default=0), len(vectors)), names, is_vector)

    def vector(self, position: int) -> Any:
        vector, what = self._vectors[position], self.describe(position)
        if is_pandas(vector, "Series") or hasattr(vector, "to_native"):
            return vector
        table = as_table(vector, what)
        if table.shape[1] != 1:
            raise ValueError(f"{what} has several values in each row; give each its own column")
        return table.vector(0)


class TakenRows(Table):
    def __init__(self, table: Table, rows: Ints) -> None:
        self._table, self._rows = table, rows
        super().__init__(table.argument, (len(rows), table.shape[1]), table.names, table.is_vector)

    def vector(self, position: int) -> Any:
        vector = self._table.vector(position)
        return vector.iloc[self._rows] if is_pandas(vector, "Series") else vector[self._rows]


def as_table(value: Any, argument: str) -> Table:
    if isinstance(value, Table):
        return value
    if is_pandas(value, "MultiIndex"):
        value = value.to_frame(index=False, name=list(range(value.nlevels)))
    if are_records(value):
        value = columns_of_records(value)
    if is_pandas(value, "DataFrame"):
        return _PandasTable(argument, value)
    if is_pandas(value, "Index") or is_pandas(getattr(value, "dtype", None), "CategoricalDtype"):
        value = sys.modules["pandas"].Series(value)
    if is_pandas(value, "Series"):
        return _VectorsTable(argument, [value], None if value.name is None else [value.name], True)
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(value):
        return _SparseTable(argument, value)
    if isinstance(value, Mapping):
        vectors = [
            v if hasattr(v, "__len__") and not isinstance(v, str) else [v] for v in value.values()
        ]
        return _VectorsTable(argument, vectors, list(value), False)
    if not isinstance(value, np.ndarray | list | tuple) and (
        table := _other_frame(value, argument)
    ):
        return table

    array = as_array(value, argument)
    if array.dtype.names and array.ndim == 1:
        return _VectorsTable(
            argument, [array[n] for n in array.dtype.names], array.dtype.names, False
        )
    if array.ndim not in (1, 2):
        found = f"{array.ndim} dimensions" if array.ndim else f"a single {type(value).__name__}"
        raise ValueError(
            f"{argument} must be a table or a vector with a value per row, not {found}"
        )
    return _ArrayTable(argument, array)


def are_records(value: Any) -> bool:
    """A dict for each row, as from JSON."""
    is_listed = isinstance(value, list | tuple) and len(value) > 0
    return is_listed and all(isinstance(row, Mapping) for row in value)


def columns_of_records(records: Sequence[Mapping[Any, Any]]) -> dict[Any, Array]:
    """A key that a record lacks is a missing value."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: np.fromiter((row.get(name) for row in records), dtype=object) for name in names}


def _other_frame(value: Any, argument: str) -> Table | None:
    import narwhals as nw

    if (arrow := sys.modules.get("pyarrow")) and isinstance(value, arrow.Array):
        value = arrow.chunked_array([value])
    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError(f"{argument} is a lazy frame; call .collect() or .compute() on it first")
    if isinstance(wrapped, nw.Series):
        return _VectorsTable(argument, [wrapped], [wrapped.name] if wrapped.name else None, True)
    return _NarwhalsTable(argument, wrapped) if isinstance(wrapped, nw.DataFrame) else None


def as_array(value: Any, argument: str) -> Array:
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
        if value.dtype.names:
            return value  # each field is read on its own, with its mask
        if np.ma.is_masked(value):
            numeric = value.dtype.kind in NUMERIC_KINDS
            return np.where(value.mask, np.nan if numeric else np.array(None), value.data)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{argument} has rows of different lengths; make them equal") from None
    if isinstance(value, np.ndarray):
        return array
    # NumPy turns numbers that stand beside text into text, and rounds integers beside a NaN.
    if array.dtype.kind in "US" or (array.dtype.kind == "f" and (np.abs(array) > 2**53).any()):
        return np.asarray(value, dtype=object)
    return array
