"""A lasso problem: columns, a response and a family."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.runtime.arrays import Array, Floats, Ints, flat, row_blocks, spans
from relgam.runtime.caching import cached_property


@dataclass(frozen=True, eq=False)
class Design:
    """Chosen rows of column-major blocks that stand side by side, without being copied."""

    blocks: tuple[Floats, ...]
    rows: Ints

    @classmethod
    def of(cls, *blocks: Floats) -> "Design":
        return cls(tuple(map(np.asfortranarray, blocks)), np.arange(len(blocks[0])))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), sum(block.shape[1] for block in self.blocks)

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def _run(self) -> slice | None:
        """The rows as a slice, if they are consecutive."""
        rows = self.rows
        is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
        return slice(rows[0], rows[-1] + 1) if is_run else None

    def take(self, rows: Array | slice) -> "Design":
        return Design(self.blocks, self.rows[rows])

    def copy_columns(self, columns: Ints, spare: int = 0) -> Floats:
        """A column-major copy of the ascending ``columns``, then ``spare`` unset columns."""
        from relgam.lasso.kernels import gather

        out = np.empty((len(columns) + spare, len(self.rows)))
        first = 0
        for block in self.blocks:
            start, stop = columns.searchsorted((first, first + block.shape[1])).tolist()
            if stop - start == block.shape[1] and self._run is not None:
                out[start:stop] = block.T[:, self._run]
            elif stop > start:
                gather(block.T, columns[start:stop] - first, self.rows, out[start:stop])
            first += block.shape[1]
        return out.T

    def times(self, columns: Ints, coefs: Floats) -> Floats:
        """``x[:, columns] @ coefs``."""
        if coefs.ndim > 2:
            return self.times(columns, flat(coefs)).reshape(len(self.rows), *coefs.shape[1:])
        out = np.empty((coefs.shape[1], len(self.rows)))  # the layout that the families read
        if self._run is not None and len(self.blocks) == 1 and 2 * len(columns) > self.shape[1]:
            spread = np.zeros((self.shape[1], coefs.shape[1]))  # its 0s cost less than a copy
            spread[columns] = coefs
            return np.matmul(spread.T, self.blocks[0][self._run].T, out=out).T
        for rows in row_blocks(len(self.rows), len(columns)):
            np.matmul(coefs.T, self.take(rows).copy_columns(columns).T, out=out[:, rows])
        return out.T

    def extreme_products(self, values: Floats) -> Floats:
        """The least and the greatest entry in each row of ``x.T @ values``, or 0."""
        padded = np.zeros((values.shape[1], len(self.blocks[0])))
        padded[:, self.rows] = values.T
        extremes = []
        for block in self.blocks:
            for columns in spans(block.shape[1], 1024):
                products = padded @ block[:, columns]
                extremes.append([f(products, axis=0, initial=0.0) for f in (np.min, np.max)])
        return np.hstack(extremes)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise deviance / (2 × total weight) + lambda × Σ penalty × |coefficient|.

    Columns have an sd of 1, or are all 0. Penalties are given with each path, so that one
    problem serves many; they are never rescaled, and an infinite one leaves its column out.
    """

    design: Design
    response: Response
    family: Family
    signs: Ints | None = None  # the one that each coefficient may take, or 0 for either

    def take(self, rows: Array | slice) -> "Problem":
        return replace(self, design=self.design.take(rows), response=self.response.take(rows))

    def largest_gradient(self, link: Floats, scale: Floats | float = 1.0) -> Floats:
        """Each column's largest pull over the lambdas, each times its ``scale``."""
        residual = self.family.residual(self.response, link)
        pulls = flat(residual * scale) * self.response.shares[:, None]
        return pull_of(self.design.extreme_products(pulls), self.signs).max(axis=0)


def pull_of(gradient: Floats, signs: Array | None) -> Floats:
    """The gradient's size, or 0 where it points to a sign that the coefficient may not take."""
    return np.abs(gradient) if signs is None else np.abs(gradient) * (gradient * signs >= 0)
