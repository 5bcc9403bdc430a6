"""A number's curve: what a smooth function adds to its line."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.bases import Basis, Style, functions_for
from relgam.additive.bins import Bins
from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.features.linear import LinearColumns
from relgam.features.shapes import Sample
from relgam.runtime.arrays import BLOCK_CELLS, Floats, Ints, spans
from relgam.runtime.workers import Workers

FEWEST_VALUES = 3
BATCH_LIMITS = (3, 6, 12, 24, 64)  # features with about as many bins share a batch


class CurvePiece(Piece):
    """Each draw has a slope, and then a coefficient for each row of the table."""

    bends = True
    has_table = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        z = self.prepared(linear, values)
        found = np.outer(z, coefs[:, 0]) + self.between_knots(z, (coefs[:, 1:] @ self.table).T)
        found[np.isnan(values)] = 0.0
        return found

    def is_sound(self, linear: LinearColumns) -> bool:
        return self.reads_a_number(linear) and len(self.knots) > 1 and self.coefs.shape[1] > 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Curves(Batch):
    pool = Pool.LONE_CURVES
    pool_with_line = Pool.CURVES_ON_LINES

    slopes: Floats
    codes: Ints
    tables: Floats
    counts: Ints  # of bins; the one after them holds the gaps
    places: Floats  # (parts, bins): each bin's mean z
    shares: Floats  # likewise its share of the rows
    variances: Floats  # of z, on the rows that have it

    @classmethod
    def all_of(cls, sample: Sample, columns: Ints, workers: Workers) -> list["Curves"]:
        bins = Bins.of(sample, columns, workers)
        groups = np.where(
            bins.counts < FEWEST_VALUES, -1, np.searchsorted(BATCH_LIMITS, bins.counts)
        )
        each = [np.flatnonzero(groups == group) for group in np.unique(groups[groups >= 0])]
        batches = [
            own[block]
            for own in each
            for block in spans(len(own), BLOCK_CELLS // 32 // bins.counts[own].max())
        ]
        return workers.map(lambda own: cls._of(sample, bins, own), batches, bins.codes.size // 10)

    @classmethod
    def _of(cls, sample: Sample, bins: Bins, which: Ints) -> "Curves":
        from relgam.additive.bin_kernels import bin_sums

        columns, codes, counts = bins.columns[which], bins.codes[which], bins.counts[which]
        room = int(counts.max()) + 1
        shares, first, second = bin_sums(codes, sample.z.T, columns, sample.response.shares, room)
        present = 1 - shares[np.arange(len(which)), counts]
        places, variances = first / np.maximum(shares, 1e-300), second.sum(axis=1) / present
        style = Style(int(functions_for(sample.response.size)))
        basis = Basis.of(places, shares, counts, variances, style)
        return cls(
            columns=columns,
            scales=np.ones(basis.slopes.shape),
            slopes=basis.slopes,
            codes=codes,
            tables=basis.tables,
            counts=counts,
            places=places,
            shares=shares,
            variances=variances,
        )

    def heights(self, coefs: Floats) -> Floats:
        """At each bin's mean, for (parts, functions) coefficients."""
        slopes = (coefs * self.slopes).sum(axis=1, keepdims=True)
        return (coefs[:, None] @ self.tables)[:, 0] + slopes * self.places

    def at(self, k: int, coefs: Floats, z: Floats) -> Floats:
        """Part k's function with these coefficients."""
        own = slice(self.counts[k])
        return np.interp(z, self.places[k, own], self.take([k]).heights(coefs[None])[0, own])

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        own = slice(self.counts[k])
        with_slope = np.column_stack([coefs @ self.slopes[k], coefs])
        knots, table = self.places[k, own], self.tables[k, :, own]
        return [CurvePiece(int(self.columns[k]), draws, with_slope, knots, table)]
