"""Array types, and the shape check that guards arrays read from a file."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

# Two megabytes of float64: a block of this many cells stays in the processor's cache.
BLOCK_CELLS = 2**18


def spans(count: int, size: int) -> Iterator[slice]:
    """Cut ``range(count)`` into consecutive slices of at most ``size``."""
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def row_blocks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of rows whose temporaries stay small, yet long enough to amortise a call."""
    return spans(n_rows, max(BLOCK_CELLS // max(width, 1), 512))


def flat(values: Array) -> Array:
    """As a matrix, with every axis after the first joined into one."""
    return values.reshape(len(values), math.prod(values.shape[1:]))


def writable(value: Any) -> Any:
    """An array, or a named tuple of them, of the one type that kernels are compiled for.

    A worker process may get read-only arrays, for which numba would compile everything again.
    """
    if isinstance(value, tuple):
        return type(value)(*map(writable, value))
    if isinstance(value, np.ndarray) and not (value.flags.writeable and value.flags.c_contiguous):
        return value.copy()
    return value


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"inconsistent {what}")


def require_floats(
    array: Floats, shape: tuple[int, ...], what: str, largest: float = 1e200
) -> None:
    require(array.dtype == np.float64 and array.shape == shape, what)
    require((np.abs(array) < largest).all(), what)


def require_ints(array: Ints, shape: tuple[int, ...], low: int, stop: int, what: str) -> None:
    """Demand this shape and ``low <= value < stop`` throughout."""
    require(array.dtype == np.int64 and array.shape == shape, what)
    require(((array >= low) & (array < stop)).all(), what)
