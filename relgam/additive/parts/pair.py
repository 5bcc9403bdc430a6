"""A term in two features: functions on a grid of their cells."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.features.grids import Grid
from relgam.runtime.arrays import Array, Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True, eq=False)
class PairBasis:
    """At cell (i, j), function m is ``down[m, i] × across[m, j]``, less what is taken out there."""

    features: tuple[int, ...]
    grid: Grid
    down: Floats
    across: Floats
    taken_down: Floats
    taken_across: Floats

    def at_cells(self, down: Ints, across: Ints) -> Floats:
        products = self.down[:, down] * self.across[:, across]
        return products - self.taken_down[:, down] - self.taken_across[:, across]

    def heights(self, coefs: Floats) -> Floats:
        """A (down, across, len(coefs)) array."""
        shape = self.grid.rows.shape
        return (self.at_cells(*np.indices(shape).reshape(2, -1)).T @ coefs.T).reshape(*shape, -1)

    def at(self, values: Floats, coefs: Floats) -> Floats:
        """A (rows, len(coefs)) array, from the two features' values."""
        if len(coefs) <= len(self.down):
            return self.grid.read(self.heights(coefs), values)
        return self.grid.read(self.heights(np.eye(len(self.down))), values) @ coefs.T

    def check(self, features: int) -> None:
        require(len(self.features) == 2 and self.down.ndim == 2, "pairs")
        require(0 <= self.features[0] < self.features[1] < features, "pairs")
        self.grid.check()
        sides = (self.down, self.across, self.taken_down, self.taken_across)
        for side, cells in zip(sides, self.grid.rows.shape * 2, strict=True):
            require_floats(side, (max(len(self.down), 1), cells), "pairs", largest=1e50)


@dataclass(frozen=True, eq=False)
class PairDraws:
    """A pair's part, as stored: only the draws that it is in."""

    basis: PairBasis
    is_plain: bool  # the products of lines and levels, which always holds in
    draws: Ints
    coefs: Array  # (draws, functions), in single precision

    def check(self, features: int, count: int) -> None:
        self.basis.check(features)
        require_ints(self.draws, (self.draws.size,), 0, count, "draws")
        require(self.coefs.shape == (len(self.draws), len(self.basis.down)), "draws")
        require(self.coefs.dtype == np.float32 and np.isfinite(self.coefs).all(), "draws")


@dataclass(frozen=True, eq=False, kw_only=True)
class Pairs(Batch):
    """Each pair has a size of its own, and so a batch. Its bins are the cells that hold rows."""

    pool = Pool.PAIRS

    codes: Array
    tables: Floats
    basis: PairBasis

    @property
    def is_plain(self) -> bool:
        return self.is_always is not None and bool(self.is_always[0])

    def on_rows(self, coefs: Floats) -> Floats:
        return (coefs @ self.tables[0])[self.codes[0]]

    def by_bin(self, values: Floats) -> Floats:
        return np.bincount(self.codes[0], values, self.bins).astype(np.float64)

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        """They belong to no one feature, so a fit keeps them apart, as ``PairDraws``."""
        return []
