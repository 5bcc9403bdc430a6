"""A straight line in a number, or in an indicator of its gaps."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import WIDE, Pool
from relgam.features.linear import NUMBER, LinearColumns
from relgam.features.shapes import Sample
from relgam.runtime.arrays import Bools, Floats, Ints

RARE_SD = 0.25  # of an indicator: that of about 7% of the rows


class LinePiece(Piece):
    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        return np.outer(self.prepared(linear, values), coefs[:, 0])

    def is_sound(self, linear: LinearColumns) -> bool:
        return self.reads_a_number(linear) and self.coefs.shape[1] == 1


class EndlessLinePiece(LinePiece):
    """Of a feature that is known to be linear."""

    is_endless = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines(Batch):
    pool = Pool.LINES

    is_straight: Bools

    @classmethod
    def of(cls, sample: Sample, columns: Ints) -> "Lines":
        known, features = sample.knowledge, sample.linear.feature[columns]
        scales = line_units(sample)[columns] ** -2.0 * np.where(known.always[features], WIDE, 1)
        return cls(
            columns=columns,
            scales=scales[:, None],
            slopes=np.ones((len(columns), 1)),
            is_always=known.always[features],
            is_straight=known.is_straight[features],
        )

    def start(self, lasso: Floats) -> Floats:
        return lasso[self.columns, None]

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        kind = EndlessLinePiece if self.is_straight[k] else LinePiece
        return [kind(int(self.columns[k]), draws, coefs)]


def line_units(sample: Sample) -> Floats:
    """For each prepared column, the change in it whose effect has the prior's variance."""
    return sample.row_sds * rarity(sample)


def rarity(sample: Sample) -> Floats:
    """For each indicator, how far to hold it back, so that a few rows cannot buy a large effect."""
    linear = sample.linear
    width = np.where(linear.level == NUMBER, linear.high - linear.low, 1.0)
    present = 1 - np.where(linear.gap_column >= 0, linear.centre[linear.gap_column], 0.0)
    # Only two values can give the greatest variance that a mean and a range allow.
    most = (linear.centre - linear.low) * (linear.high - linear.centre) * present
    is_indicator = (linear.level != NUMBER) | (linear.scale**2 > (1 - 1e-9) * most)
    return np.where(
        is_indicator & (linear.scale > 0),
        np.maximum(RARE_SD * width / (linear.scale * sample.row_sds).clip(min=1e-300), 1),
        1.0,
    )
