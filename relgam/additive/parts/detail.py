"""A number's detail: an effect for each value that many rows share, such as a holiday or a zero."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.features.linear import LinearColumns
from relgam.features.ties import match_ties, tie_reaches, wrapped
from relgam.runtime.arrays import Floats, Ints

SPIKE = 3.0  # times its standard error, and times the steps beside it


class DetailPiece(Piece):
    """The knots are the tied values. Each draw has a centring constant, then their effects."""

    bends = True
    is_detail = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        z = np.where(np.isnan(values), np.nan, self.prepared(linear, values))
        effects = np.vstack([coefs.T[1:], np.zeros(len(coefs))])
        reaches = tie_reaches(self.ties, linear, self.column, self.frequency)
        return effects[match_ties(wrapped(z, self.frequency), self.ties, reaches)] + coefs[:, 0]

    @property
    def ties(self) -> Floats:
        return self.knots

    @property
    def frequency(self) -> float:
        return 0.0

    def is_sound(self, linear: LinearColumns) -> bool:
        is_ordered = len(self.ties) > 0 and bool((np.diff(self.ties) > 0).all())
        return (
            self.reads_a_number(linear) and is_ordered and self.coefs.shape[1] == len(self.ties) + 1
        )


class CyclicDetailPiece(DetailPiece):
    """The last knot is the frequency, and the others are the tied values within one cycle."""

    is_endless = True

    @property
    def ties(self) -> Floats:
        return self.knots[:-1]

    @property
    def frequency(self) -> float:
        return float(self.knots[-1])


class BinnedDetailPiece(Piece):
    """In files of format 2: a slope, a height for each bin, and one for the gaps."""

    bends = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        z = self.prepared(linear, values)
        found = np.outer(z, coefs[:, 0]) + self.between_knots(z, coefs.T[1:])
        found[np.isnan(values)] = coefs[:, -1] if linear.gap_column[self.column] >= 0 else 0.0
        return found

    def is_sound(self, linear: LinearColumns) -> bool:
        count = len(self.knots)
        return self.reads_a_number(linear) and count > 1 and self.coefs.shape[1] == count + 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Details(Batch):
    pool = Pool.DETAILS
    has_heavy_tails = True

    values: Floats  # (parts, functions): the tied ones, as z
    shares: Floats  # of the rows, at each
    frequencies: Floats  # 0 unless the feature is cyclic

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        centred = np.column_stack([-coefs @ self.shares[k], coefs])
        column, frequency = int(self.columns[k]), self.frequencies[k]
        if frequency:
            return [CyclicDetailPiece(column, draws, centred, np.append(self.values[k], frequency))]
        return [DetailPiece(column, draws, centred, self.values[k])]


def spike_heights(means: Floats, precisions: Floats) -> Floats:
    """Of the means in a row that stand far out from both sides; 0 for the others."""
    found, steps = np.zeros(len(means)), np.diff(means)
    if len(means) >= 5:
        heights = (steps[1:-2] - steps[2:-1]) / 2
        beside = np.abs([steps[:-3], steps[1:-2] + steps[2:-1], steps[3:]]).max(axis=0)
        bound = SPIKE * np.maximum(beside, np.maximum(precisions[2:-2], 1e-100) ** -0.5)
        found[2:-2] = heights * (np.abs(heights) > bound)
    return found
