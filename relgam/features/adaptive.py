"""The adaptive smoother's curves: straight between the middles of bins, and flat beyond them."""

from dataclasses import dataclass

import numpy as np

from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True, eq=False)
class Polylines(Shapes):
    label = "a"

    knots: Floats  # (columns, most knots)
    values: Floats
    counts: Ints  # the knots in use

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out = np.empty((len(z), len(inputs)), order="F")
        for k, count in enumerate(self.counts):
            out[:, k] = np.interp(z[:, inputs[k, 0]], self.knots[k, :count], self.values[k, :count])
        return out

    def corners(self, column: int) -> Floats:
        return self.knots[column, : self.counts[column]]

    def check(self, count: int, width: int) -> None:
        require(width == 1 and self.knots.ndim == 2, "curves")
        room = self.knots.shape[1]
        for array in (self.knots, self.values):
            require_floats(array, (count, room), "curves", largest=1e100)
        require_ints(self.counts, (count,), 2, room + 1, "knot counts")
        unused = np.arange(1, room) >= self.counts[:, None]
        require((unused | (np.diff(self.knots) > 0)).all(), "knots")
