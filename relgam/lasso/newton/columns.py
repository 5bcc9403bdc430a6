"""The design's columns, read where they lie, and the passes over their rows."""

from typing import NamedTuple

import numpy as np

from relgam.lasso.problem import Design
from relgam.runtime.arrays import Array, Bools, Floats, Ints
from relgam.runtime.jit import inner
from relgam.runtime.native import floats_at

SPARSE_SHARE = 0.1
SCREENED_ROWS = 200
ROWS_IN_CACHE = 16384


class Columns(NamedTuple):
    """A sparse one is also held as its usual value, plus a few others. So is a last one, of 1s."""

    addresses: Ints  # the design must outlive them
    bounds: Ints  # of each link's columns. With several, each has its own 1s, and the last are 0s
    norms: Floats
    is_sparse: Bools
    usual: Floats
    starts: Array  # of each column's run of the next two
    rows: Array
    excesses: Floats

    @classmethod
    def of(cls, design: Design, link: Ints | None = None) -> "Columns":
        """``link`` is that of each column, in ascending order, if there are several."""
        count, width = design.shape
        blocks = [block.T for block in design.blocks if block.shape[1]]
        assert all(
            b.flags.c_contiguous and b.dtype == float and b.shape[1] == count for b in blocks
        )
        is_sparse = np.arange(width + 1) == width
        usual = 1.0 * is_sparse * (link is None)
        lengths, rows, excesses = np.zeros(width + 2, np.int64), [], []
        first, starts = 0, np.arange(0) if link is None else np.flatnonzero(np.diff(link)) + 1
        for block in blocks * (count >= SCREENED_ROWS):
            seen = block[:, :: count // SCREENED_ROWS]
            likely = np.where(seen[:, 0] == seen[:, 70], seen[:, 0], seen[:, 140])
            for j in np.flatnonzero((seen != likely[:, None]).mean(axis=1) <= SPARSE_SHARE):
                rows.append(np.flatnonzero(block[j] != likely[j]).astype(np.uint32))
                excesses.append(block[j, rows[-1]] - likely[j])
                is_sparse[first + j], usual[first + j] = True, likely[j]
                lengths[first + j + 1] = len(rows[-1])
            first += len(block)
        return cls(
            addresses=np.concatenate(
                [b.ctypes.data + 8 * count * np.arange(len(b)) for b in blocks]
            ),
            bounds=np.concatenate([[0], starts, [width + 1]]),
            norms=np.sqrt(
                np.concatenate([*(np.einsum("ji,ji->j", b, b) for b in blocks), [count]])
            ),
            is_sparse=is_sparse,
            usual=usual,
            starts=lengths.cumsum().astype(np.uint64),
            rows=np.concatenate([np.zeros(0, np.uint32), *rows]),
            excesses=np.concatenate([np.zeros(0), *excesses]),
        )


@inner
def column(columns: Columns, j: int, start: int) -> Floats:
    """From this row on."""
    return floats_at(columns.addresses[j] + 8 * start)


@inner
def write_link(columns: Columns, coefs: Floats, offset: Floats, queue: Ints, eta: Floats) -> None:
    """Every link, end to end. ``queue`` is room for a list of columns."""
    for link in range(len(columns.bounds) - 1):
        own = eta[link * len(offset) : (link + 1) * len(offset)]
        _write_one_link(columns, link, coefs, offset, queue, own)


@inner
def _write_one_link(
    columns: Columns, link: int, coefs: Floats, offset: Floats, queue: Ints, eta: Floats
) -> None:
    shift, count = 0.0, 0
    for j in range(columns.bounds[link], columns.bounds[link + 1]):
        if coefs[j] != 0:
            shift += coefs[j] * columns.usual[j]
            queue[count], count = j, count + 1
    dense = _put_dense_first(columns, queue, count)
    for start in range(0, len(eta), ROWS_IN_CACHE):
        out, own = eta[start : start + ROWS_IN_CACHE], offset[start:]
        for i in range(len(out)):
            out[i] = own[i] + shift
        for k in range(0, dense, 4):
            js = _four(queue, k, dense)
            a, b = column(columns, js[0], start), column(columns, js[1], start)
            c, d = column(columns, js[2], start), column(columns, js[3], start)
            of_a, of_b = coefs[js[0]], coefs[js[1]] * (k + 1 < dense)
            of_c, of_d = coefs[js[2]] * (k + 2 < dense), coefs[js[3]] * (k + 3 < dense)
            for i in range(len(out)):
                out[i] += of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
    for j in queue[dense:count]:
        coef, rows, excesses = coefs[j], columns.rows, columns.excesses
        for entry in range(columns.starts[j], columns.starts[j + 1]):
            eta[rows[entry]] += coef * excesses[entry]


@inner
def write_products(columns: Columns, queue: Ints, count: int, values: Floats, out: Floats) -> None:
    """Of the values with the 1s and the queue's first columns, which ascend, and are shuffled."""
    links, first = len(columns.bounds) - 1, 0
    rows = len(values) // links
    for link in range(links):
        stop = count
        while stop > first and queue[stop - 1] >= columns.bounds[link + 1]:
            stop -= 1
        own = values[link * rows : (link + 1) * rows]
        _write_own_products(columns, queue[first:], stop - first, own, out)
        first = stop


@inner
def _write_own_products(
    columns: Columns, queue: Ints, count: int, values: Floats, out: Floats
) -> None:
    total, dense = 0.0, _put_dense_first(columns, queue, count)
    for i in range(len(values)):
        total += values[i]
    out[-1] = total * columns.usual[-1]
    for k in range(0, dense, 4):
        js = _four(queue, k, dense)
        a, b = column(columns, js[0], 0), column(columns, js[1], 0)
        c, d = column(columns, js[2], 0), column(columns, js[3], 0)
        of_a = of_b = of_c = of_d = 0.0
        for i in range(len(values)):
            value = values[i]
            of_a, of_b = of_a + a[i] * value, of_b + b[i] * value
            of_c, of_d = of_c + c[i] * value, of_d + d[i] * value
        out[js[0]], out[js[1]], out[js[2]], out[js[3]] = of_a, of_b, of_c, of_d
    for j in queue[dense:count]:
        product = columns.usual[j] * total
        for entry in range(columns.starts[j], columns.starts[j + 1]):
            product += columns.excesses[entry] * values[columns.rows[entry]]
        out[j] = product


@inner
def _put_dense_first(columns: Columns, queue: Ints, count: int) -> int:
    dense = 0
    for k in range(count):
        if not columns.is_sparse[queue[k]]:
            queue[dense], queue[k] = queue[k], queue[dense]
            dense += 1
    return dense


@inner
def _four(queue: Ints, k: int, count: int) -> tuple[int, int, int, int]:
    """Dense columns go four at a time, to spare loads and stores. The first fills any gap."""
    second, third = queue[k + (k + 1 < count)], queue[k + 2 * (k + 2 < count)]
    return queue[k], second, third, queue[k + 3 * (k + 3 < count)]
