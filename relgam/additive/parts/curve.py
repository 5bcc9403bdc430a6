"""A number's curve: what a smooth function adds to its line."""

from dataclasses import dataclass, replace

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
    places: Floats  # (parts, bins): each bin's weighted mean z
    shares: Floats  # likewise its share of the rows
    weights: Floats  # and of the weights
    variances: Floats  # of z, over the rows that have it
    sds: Floats  # of z, over all the rows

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
        room, response = int(counts.max()) + 1, sample.response
        weighted = bin_sums(codes, sample.z.T, columns, response.shares, room)
        shares, first, second = weighted
        if response.has_precisions:
            shares, first, second = bin_sums(codes, sample.z.T, columns, response.row_shares, room)
        places = weighted[1] / np.maximum(weighted[0], 1e-300)
        within = (second - first**2 / np.maximum(shares, 1e-300)).sum(axis=1).clip(min=0)
        present = _present(shares, counts)
        between = np.sum(present * _centred(places, present) ** 2, axis=1)
        without_basis = cls(
            columns=columns,
            scales=np.ones((len(columns), 0)),
            slopes=np.ones((len(columns), 0)),
            codes=codes,
            tables=np.ones((len(columns), 0, room)),
            counts=counts,
            places=places,
            shares=shares,
            weights=weighted[0],
            variances=between + within / (1 - shares[np.arange(len(which)), counts]),
            sds=sample.row_sds[columns],
        )
        style = Style(int(functions_for(response.size)))
        return without_basis.with_basis(without_basis.basis(style))

    def basis(self, style: Style) -> Basis:
        """Shaped by where the rows lie, whatever their precision, but centred by the weights."""
        sds, present = self.sds[:, None], _present(self.shares, self.counts)
        places = _centred(self.places, present) / sds
        basis = Basis.of(places, self.shares, self.counts, self.variances / self.sds**2, style)
        means = basis.tables @ _present(self.weights, self.counts)[:, :, None]
        tables = basis.tables - means * (present > 0)[:, None]
        return Basis(tables, basis.slopes / sds, basis.variances)

    def with_basis(self, basis: Basis) -> "Curves":
        scales = np.ones(basis.slopes.shape)
        return replace(self, tables=basis.tables, slopes=basis.slopes, scales=scales)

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


def _present(shares: Floats, counts: Ints) -> Floats:
    """The bins' shares among the rows that have a value."""
    shares = shares * (np.arange(shares.shape[1]) < counts[:, None])
    return shares / shares.sum(axis=1, keepdims=True)


def _centred(places: Floats, shares: Floats) -> Floats:
    return (places - np.sum(places * shares, axis=1, keepdims=True)) * (shares > 0)
