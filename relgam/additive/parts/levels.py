"""An effect for each level of a category, and for its gaps. They share one variance."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import WIDE, Pool
from relgam.features.linear import LinearColumns
from relgam.features.shapes import Sample
from relgam.runtime.arrays import Floats, Ints

UNKNOWN = -1  # the place of a value that adds nothing
# A few levels say little about their own variance, and too small a guess would shrink their
# contrasts. So their least variance stops falling with the rows.
FEW_LEVELS, ROWS_FOR_WIDENING = 12, 2500


class LevelsPiece(Piece):
    """Each draw has a 0, and then the effects."""

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        at_gap = coefs.shape[1] - 2 if linear.gap_column[self.column] >= 0 else UNKNOWN
        levels = np.where(np.isnan(values), at_gap, values)
        return np.vstack([coefs.T[1:], np.zeros(len(coefs))])[levels.astype(np.int64)]

    def is_sound(self, linear: LinearColumns) -> bool:
        count = np.count_nonzero(linear.feature == linear.feature[self.column])
        return bool(linear.level[self.column] == 0 and self.coefs.shape[1] == 1 + count)


@dataclass(frozen=True, eq=False, kw_only=True)
class Levels(Batch):
    pool = Pool.LINES

    shares: Floats  # of the rows, in each level
    sds: Floats  # of each level's indicator

    @classmethod
    def of(cls, sample: Sample, feature: int) -> "Levels":
        linear = sample.linear
        own = np.arange(*np.searchsorted(linear.feature, [feature, feature + 1]))
        codes = np.zeros((1, len(sample.z)), np.uint16)
        for level, column in enumerate(own):
            codes[0, sample.z[:, column] > 0] = level
        widening = max(sample.response.size / ROWS_FOR_WIDENING, 1.0)
        scale, is_always = widening if len(own) <= FEW_LEVELS else 1.0, sample.knowledge.always
        return cls(
            columns=own[:1],
            scales=np.full((1, len(own)), 2 * WIDE if is_always[feature] else scale),
            is_always=is_always[[feature]],
            codes=codes,
            shares=linear.centre[None, own],
            sds=linear.scale[None, own],
        )

    def start(self, lasso: Floats) -> Floats:
        own = self.columns[:, None] + np.arange(self.sds.shape[1])
        return lasso[own] / np.where(self.sds > 0, self.sds, 1)

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        centred = coefs - (coefs @ self.shares[k])[:, None]
        return [LevelsPiece(int(self.columns[k]), draws, np.pad(centred, [(0, 0), (1, 0)]))]
