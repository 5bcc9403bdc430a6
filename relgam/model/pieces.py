"""The posterior draws of every term, kept only where a piece of it is in the model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relgam.features.linear import GAP, LinearColumns
from relgam.runtime.arrays import Array, Floats, Ints, require, require_floats, require_ints
from relgam.runtime.caching import cached_property

LINE, CURVE, DETAIL, LEVELS, KINDS = range(5)
UNKNOWN = -1  # the place of a value that adds nothing


@dataclass(frozen=True, eq=False)
class Piece:
    """Each draw has a slope in the prepared column, and then a coefficient for each function.

    A curve's functions are the rows of its table. Otherwise there is one for each knot and then
    one for gaps, or one for each level. Between knots they are straight, and beyond them flat.
    """

    kind: int
    column: int  # for levels, the first
    knots: Floats
    table: Floats  # (functions, knots)
    draws: Ints
    coefs: Array  # (draws, 1 + functions), in single precision

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        """A (rows, len(coefs)) array, from the feature's values."""
        column, has_gaps = np.array([self.column]), linear.gap_column[self.column] >= 0
        is_gap = np.isnan(values)
        if self.kind == LEVELS:
            levels = np.where(is_gap, coefs.shape[1] - 2 if has_gaps else UNKNOWN, values)
            return np.vstack([coefs.T[1:], np.zeros(len(coefs))])[levels.astype(np.int64)]
        z = np.nan_to_num(linear.standardized(values[:, None].copy(), column)[:, 0])
        if linear.level[self.column] != GAP:
            z = z.clip(*linear.take(column).limits(True))
        found = np.outer(z, coefs[:, 0])
        if self.kind == LINE:
            return found
        heights = (coefs[:, 1:] @ self.table if self.kind == CURVE else coefs[:, 1:]).T
        place = np.interp(z, self.knots, np.arange(len(self.knots)))
        left = np.minimum(place.astype(np.int64), len(self.knots) - 2)
        share = (place - left)[:, None]
        found += heights[left] * (1 - share) + heights[left + 1] * share
        found[is_gap] = heights[-1] if self.kind == DETAIL and has_gaps else 0.0
        return found


@dataclass(frozen=True, eq=False)
class Pieces:
    """In the order of their columns, end to end in a few long arrays."""

    sizes: Ints  # (pieces, 5): kind, column, knots, functions and draws
    knots: Floats
    tables: Floats
    draws: Ints
    coefs: Array

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> "Pieces":
        pieces = sorted(pieces, key=lambda piece: (piece.column, piece.kind))
        sizes = [
            (p.kind, p.column, len(p.knots), p.coefs.shape[1] - 1, len(p.draws)) for p in pieces
        ]
        arrays = (
            np.concatenate(
                [np.zeros(0), *(getattr(piece, name).ravel() for piece in pieces)]
            ).astype(dtype)
            for name, dtype in (
                ("knots", float),
                ("table", float),
                ("draws", np.int64),
                ("coefs", np.float32),
            )
        )
        return cls(np.array(sizes, dtype=np.int64).reshape(-1, 5), *arrays)

    @cached_property
    def _bounds(self) -> Ints:
        kinds, _, knots, functions, draws = self.sizes.T
        lengths = np.array(
            [knots, knots * functions * (kinds == CURVE), draws, draws * (functions + 1)]
        )
        return np.pad(lengths.cumsum(axis=1), [(0, 0), (1, 0)])

    def between(self, first: int, stop: int) -> Iterator[Piece]:
        """Those of these prepared columns."""
        for k in range(*np.searchsorted(self.sizes[:, 1], [first, stop])):
            kind, column, knot_count, _, draw_count = self.sizes[k].tolist()
            arrays = (self.knots, self.tables, self.draws, self.coefs)
            knots, table, draws, coefs = (
                a[b[k] : b[k + 1]] for a, b in zip(arrays, self._bounds, strict=True)
            )
            yield Piece(
                kind,
                column,
                knots,
                table.reshape(-1, max(knot_count, 1)),
                draws,
                coefs.reshape(draw_count, -1),
            )

    def check(self, linear: LinearColumns, count: int) -> None:
        require_ints(self.sizes, (len(self.sizes), 5), 0, 2**20 + count + len(linear), "pieces")
        kinds, columns, knots, functions, draws = self.sizes.T
        require((kinds < KINDS).all() and (columns < len(linear)).all() and draws.all(), "pieces")
        require((np.diff(columns) >= 0).all(), "pieces")
        levels, is_levels = np.bincount(linear.feature)[linear.feature[columns]], kinds == LEVELS
        wanted = np.choose(kinds, [0, np.maximum(functions, 1), knots + 1, levels])
        require(
            (functions == wanted).all() and (knots[(kinds == CURVE) | (kinds == DETAIL)] > 1).all(),
            "pieces",
        )
        require(
            ((linear.level[columns] >= 0) == is_levels).all() and linear.scale[columns].all(),
            "pieces",
        )
        lengths = self._bounds[:, -1].tolist()
        require_floats(self.knots, (lengths[0],), "knots", largest=1e100)
        require_floats(self.tables, (lengths[1],), "curves", largest=1e100)
        require_ints(self.draws, (lengths[2],), 0, count, "draws")
        require(self.coefs.dtype == np.float32 and self.coefs.shape == (lengths[3],), "draws")
        require(np.isfinite(self.coefs).all(), "draws")
