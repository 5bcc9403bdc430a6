"""The adaptive smoother's curves: straight between the middles of bins, and flat beyond them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relgam.features.ties import Detailed, check_points
from relgam.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Polylines(Detailed):
    label = "a"

    knots: Floats  # (columns, most knots)
    values: Floats
    counts: Ints  # the knots in use

    @classmethod
    def flat(cls, count: int, knots: int, ties: int) -> Self:
        """Curves that are 0 throughout, with room to be filled in."""
        return cls(
            knots=np.tile(np.arange(float(knots)), (count, 1)),
            values=np.zeros((count, knots)),
            counts=np.full(count, 2),
            **cls.room_for_ties(count, ties),
        )

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out = np.empty((len(z), len(inputs)), order="F")
        for k, count in enumerate(self.counts):
            out[:, k] = np.interp(z[:, inputs[k, 0]], self.knots[k, :count], self.values[k, :count])
            if self.tie_counts[k]:
                out[:, k] += self.detail_at(k, z[:, inputs[k, 0]])
        return out

    def corners(self, column: int) -> Floats:
        return self.knots[column, : self.counts[column]]

    def check(self, count: int, width: int) -> None:
        super().check(count, width)
        check_points(self.knots, self.values, self.counts, count, fewest=2)
