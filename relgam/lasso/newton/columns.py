"""Products with the design's columns. Those that are nearly all one value cost only the rest."""

from typing import Any

import numpy as np

from relgam.lasso.problem import Design
from relgam.runtime.arrays import Floats, Ints

CELLS_WORTH_COPYING = 4_000_000
SPARSE_SHARE = 0.03
FEWEST_SPARSE_COLUMNS = 48
SCREENING_ROWS = 200


class Columns:
    """The design's columns and then one of 1s, a column to a row. Models have a row each too."""

    def __init__(self, design: Design, dtype: type = np.float64) -> None:
        self.count, self.dtype = design.shape[1] + 1, dtype
        self._blocks = [*(b.T for b in design.blocks if b.shape[1]), np.ones((1, design.shape[0]))]
        if design.cells <= CELLS_WORTH_COPYING:  # one matrix saves calls
            self._blocks = [np.concatenate(self._blocks, dtype=dtype)]
        self._bounds = np.cumsum([0, *map(len, self._blocks)]).tolist()
        self._is_wide = self.count > design.shape[0] // 4

    def take(self, columns: Ints, rows: slice) -> Floats:
        """A copy of the ascending ``columns``."""
        if len(self._blocks) == 1:
            return self._blocks[0][columns, rows]
        parts = np.split(columns, np.searchsorted(columns, self._bounds[1:-1]))
        return np.vstack(
            [
                b[own - first, rows]
                for b, own, first in zip(self._blocks, parts, self._bounds, strict=False)
            ]
        )

    def links(self, coefs: Floats, rows: slice) -> Floats:
        coefs = coefs.astype(self.dtype, copy=False)
        if self._is_wide or len(coefs) == 1:
            used = np.flatnonzero(coefs.any(axis=0))
            if 3 * len(used) < self.count:
                return coefs[:, used] @ self.take(used, rows)
        links = coefs[:, : self._bounds[1]] @ self._blocks[0][:, rows]
        for block, first in zip(self._blocks[1:], self._bounds[1:], strict=False):
            links += coefs[:, first : first + len(block)] @ block[:, rows]
        return links

    def products(self, values: Floats, rows: slice) -> Floats:
        """Of each model's values with every column."""
        out, values = np.empty((len(values), self.count)), values.astype(self.dtype, copy=False)
        for block, first in zip(self._blocks, self._bounds, strict=False):
            out[:, first : first + len(block)] = (block[:, rows] @ values.T).T
        return out

    def moments(self, columns: Ints, weights: Floats, rows: slice) -> tuple[Floats, Floats]:
        """The columns' weighted cross-products, and their weighted sums."""
        scaled, root = self.take(columns, rows), np.sqrt(weights, dtype=self.dtype)
        scaled *= root
        return (scaled @ scaled.T).astype(np.float64, copy=False), (scaled @ root).astype(
            np.float64
        )


class MostlySparse(Columns):
    """Each sparse column is its usual value plus a sparse vector."""

    def __init__(self, design: Design, sparse: Ints, usual: Floats) -> None:
        from scipy.sparse import csr_array, vstack

        self._whole, self.count, self.dtype = Columns(design), design.shape[1] + 1, np.float64
        self._sparse, self._usual = sparse, usual
        self._dense = np.setdiff1d(np.arange(self.count), sparse)
        self._dense_values = self._whole.take(self._dense, slice(None))
        self._rest = vstack(
            [
                csr_array(self._whole.take(sparse[own], slice(None)) - usual[own, None])
                for own in np.array_split(np.arange(len(sparse)), len(sparse) // 32)
            ],
            format="csc",
        )
        self._by_rows: dict[tuple[int, int], tuple[Any, Any]] = {}

    @classmethod
    def of(cls, design: Design) -> "MostlySparse | None":
        """If the first rows suggest that it pays."""
        if design.shape[0] < SCREENING_ROWS or design.shape[1] < FEWEST_SPARSE_COLUMNS:
            return None
        first = np.hstack([block[:SCREENING_ROWS] for block in design.blocks])
        usual = np.where(first[0] == first[70], first[0], first[140])
        sparse = np.flatnonzero((first != usual).mean(axis=0) <= SPARSE_SHARE)
        pays = len(sparse) >= max(FEWEST_SPARSE_COLUMNS, design.shape[1] // 2)
        return cls(design, sparse, usual[sparse]) if pays else None

    def _rest_of(self, rows: slice) -> tuple[Any, Any]:
        """As it is, and transposed."""
        if (key := (rows.start, rows.stop)) not in self._by_rows:
            own = self._rest[:, rows].tocsr()
            self._by_rows[key] = own, own.T.tocsr()
        return self._by_rows[key]

    def take(self, columns: Ints, rows: slice) -> Floats:
        return self._whole.take(columns, rows)

    def links(self, coefs: Floats, rows: slice) -> Floats:
        links, own = coefs[:, self._dense] @ self._dense_values[:, rows], coefs[:, self._sparse]
        links += (self._rest_of(rows)[1] @ own.T).T
        links += (own @ self._usual)[:, None]
        return links

    def products(self, values: Floats, rows: slice) -> Floats:
        out = np.empty((len(values), self.count))
        out[:, self._dense] = values @ self._dense_values[:, rows].T
        out[:, self._sparse] = (self._rest_of(rows)[0] @ values.T).T + np.outer(
            values.sum(axis=1), self._usual
        )
        return out

    def moments(self, columns: Ints, weights: Floats, rows: slice) -> tuple[Floats, Floats]:
        is_sparse = np.isin(columns, self._sparse)
        sparse, dense = np.flatnonzero(is_sparse), np.flatnonzero(~is_sparse)
        own = np.searchsorted(self._sparse, columns[sparse])
        rest, values = self._rest_of(rows)[0][own], self.take(columns[dense], rows)
        weighted = rest.copy()
        weighted.data *= weights[weighted.indices]

        products, sums, usual = (
            np.empty((len(columns),) * 2),
            np.empty(len(columns)),
            np.zeros(len(columns)),
        )
        products[np.ix_(dense, dense)] = (values * weights) @ values.T
        products[np.ix_(sparse, sparse)] = (weighted @ rest.T).toarray()
        products[np.ix_(sparse, dense)] = across = weighted @ values.T
        products[np.ix_(dense, sparse)] = across.T
        sums[dense], sums[sparse], usual[sparse] = (
            values @ weights,
            rest @ weights,
            self._usual[own],
        )
        products += np.outer(usual, sums)
        sums += usual * weights.sum()
        products += np.outer(sums, usual)
        return products, sums
