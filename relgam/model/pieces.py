"""The posterior draws of every term, packed for a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relgam.additive.parts import PIECES
from relgam.additive.parts.base import Piece
from relgam.features.linear import LinearColumns
from relgam.runtime.arrays import Array, Bools, Floats, Ints, require, require_floats, require_ints
from relgam.runtime.caching import cached_property


@dataclass(frozen=True, eq=False)
class Pieces:
    """In the order of their columns, end to end in a few long arrays."""

    sizes: Ints  # (pieces, 5): kind, column, knots, functions and draws
    knots: Floats
    tables: Floats
    draws: Ints
    coefs: Array  # in single precision
    is_idle: Bools  # for each of the draws: the piece is in only as a confounder

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> "Pieces":
        pieces = sorted(pieces, key=lambda piece: (piece.column, PIECES.index(type(piece))))
        sizes = [
            (PIECES.index(type(p)), p.column, len(p.knots), p.coefs.shape[1] - 1, len(p.draws))
            for p in pieces
        ]

        def joined(name: str, dtype: type) -> Array:
            arrays = (getattr(piece, name).ravel().astype(dtype) for piece in pieces)
            return np.concatenate([np.zeros(0, dtype), *arrays])

        idle = [0 * p.draws if p.is_idle is None else p.is_idle for p in pieces]
        return cls(
            sizes=np.array(sizes, dtype=np.int64).reshape(-1, 5),
            knots=joined("knots", np.float64),
            tables=joined("table", np.float64),
            draws=joined("draws", np.int64),
            coefs=joined("coefs", np.float32),
            is_idle=np.concatenate([np.zeros(0), *idle]).astype(bool),
        )

    @cached_property
    def _bounds(self) -> Ints:
        kinds, _, knots, functions, draws = self.sizes.T
        has_table = np.array([kind.has_table for kind in PIECES])[kinds]
        lengths = np.array([knots, knots * functions * has_table, draws, draws * (functions + 1)])
        return np.pad(lengths.cumsum(axis=1), [(0, 0), (1, 0)])

    def between(self, first: int, stop: int) -> Iterator[Piece]:
        """Those of these prepared columns."""
        for k in range(*np.searchsorted(self.sizes[:, 1], [first, stop])):
            kind, column, knot_count, _, draw_count = self.sizes[k].tolist()
            arrays = (self.knots, self.tables, self.draws, self.coefs)
            knots, table, draws, coefs = (
                a[b[k] : b[k + 1]] for a, b in zip(arrays, self._bounds, strict=True)
            )
            table = table.reshape(-1, max(knot_count, 1))
            yield PIECES[kind](column, draws, coefs.reshape(draw_count, -1), knots, table)

    def presence(self, bending_only: bool = False) -> tuple[Ints, Ints]:
        """A prepared column and a draw, for each time that a piece is in on its own merit."""
        kinds, columns, *_, draws = self.sizes.T
        is_counted = np.array([kind.bends or not bending_only for kind in PIECES])[kinds]
        is_counted = np.repeat(is_counted, draws) & ~self.is_idle
        return np.repeat(columns, draws)[is_counted], self.draws[is_counted]

    def check(self, linear: LinearColumns, count: int) -> None:
        require_ints(self.sizes, (len(self.sizes), 5), 0, 2**20 + count + len(linear), "pieces")
        kinds, columns, *_, draws = self.sizes.T
        require((kinds < len(PIECES)).all() and (columns < len(linear)).all(), "pieces")
        require((np.diff(columns) >= 0).all() and draws.all(), "pieces")
        lengths = self._bounds[:, -1].tolist()
        require_floats(self.knots, (lengths[0],), "knots", largest=1e100)
        require_floats(self.tables, (lengths[1],), "curves", largest=1e100)
        require_ints(self.draws, (lengths[2],), 0, count, "draws")
        require(self.coefs.dtype == np.float32 and self.coefs.shape == (lengths[3],), "draws")
        require(self.is_idle.dtype == bool and self.is_idle.shape == self.draws.shape, "draws")
        require(np.isfinite(self.coefs).all(), "draws")
        require(all(piece.is_sound(linear) for piece in self.between(0, len(linear))), "pieces")
