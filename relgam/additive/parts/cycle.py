"""A cyclic number's whole term: sines and cosines whose variances fall, and no line."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.bases import ROUGHENING, functions_for
from relgam.additive.bins import MOST_BINS
from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.features.linear import LinearColumns
from relgam.features.shapes import Sample
from relgam.features.waves import Waves, harmonics, orders
from relgam.runtime.arrays import Floats, Ints


class CyclePiece(Piece):
    """The knots are its frequency and phase. Each draw has a constant, then its harmonics."""

    bends = True
    is_endless = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        angles = self.knots[0] * self.prepared(linear, values) + self.knots[1]
        found = harmonics(angles, coefs.shape[1] // 2) @ coefs.T[1:] + coefs[:, 0]
        found[np.isnan(values)] = 0.0
        return found

    def is_sound(self, linear: LinearColumns) -> bool:
        has_pairs = self.coefs.shape[1] % 2 == 1 < self.coefs.shape[1]
        return self.reads_a_number(linear) and len(self.knots) == 2 and has_pairs


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycles(Batch):
    pool = Pool.LINES

    counts: Ints  # of bins
    frequencies: Floats
    phases: Floats
    means: Floats  # (parts, functions): of the harmonics, on the rows that have a value

    @classmethod
    def of(cls, sample: Sample, column: int) -> "Cycles":
        """The bins are equal arcs, each at its rows' mean angle. The last holds the gaps."""
        columns = np.array([column])
        wave = Waves.of(sample, columns, np.zeros((1, 2)))
        # The seam is half an arc from 0, so that rounding cannot part the rows of a round value.
        arcs = (wave.angles(0, sample.z[:, column]) / (2 * np.pi) * MOST_BINS + 0.4999) % MOST_BINS
        present = sample.present(columns)
        rows = slice(None) if present is None else present
        _, places = np.unique(arcs[rows].astype(np.int64), return_inverse=True)
        shares = np.bincount(places, sample.response.shares[rows])
        middles = np.bincount(places, sample.response.shares[rows] * arcs[rows]) / shares - 0.4999
        codes = np.full((1, len(arcs)), len(shares), np.uint16)
        codes[0, rows] = places

        count = int(np.clip(len(shares) // 2, 1, functions_for(sample.response.size)))
        table = harmonics(2 * np.pi * middles / MOST_BINS, count)
        means, variances = shares @ table / shares.sum(), orders(count) ** (-4 * ROUGHENING)
        return cls(
            columns=columns,
            scales=2 * variances[None] / variances.sum(),
            codes=codes,
            tables=np.pad((table - means).T, [(0, 0), (0, 1)])[None],
            counts=np.array([len(shares)]),
            frequencies=wave.frequencies,
            phases=wave.phases,
            means=means[None],
        )

    def at(self, k: int, coefs: Floats, z: Floats) -> Floats:
        """Part k's function with these coefficients."""
        return (
            harmonics(self.frequencies[k] * z + self.phases[k], len(coefs) // 2) - self.means[k]
        ) @ coefs

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        centred = np.column_stack([-coefs @ self.means[k], coefs])
        knots = np.array([self.frequencies[k], self.phases[k]])
        return [CyclePiece(int(self.columns[k]), draws, centred, knots)]
