"""The adaptive smoother's curves: straight between the middles of bins, and flat beyond them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Floats, Ints, require, require_floats, require_ints

SAME_VALUE = 1e-6  # in sds, which forgives single precision


def match_ties(z: Floats, ties: Floats) -> Ints:
    """Each value's place among the ascending ``ties``, or else their count."""
    reach = min(SAME_VALUE, 1e-3 * np.diff(ties).min(initial=1.0))
    places = np.searchsorted(ties, z - reach)
    return np.where(np.append(ties, np.inf)[places] <= z + reach, places, len(ties))


@dataclass(frozen=True, eq=False)
class Polylines(Shapes):
    label = "a"

    knots: Floats  # (columns, most knots)
    values: Floats
    counts: Ints  # the knots in use
    # The detail: tied values, and what each adds to the curve.
    ties: Floats
    tie_effects: Floats
    tie_counts: Ints

    @classmethod
    def flat(cls, count: int, knots: int, ties: int) -> Self:
        """Curves that are 0 throughout, with room to be filled in."""
        return cls(
            knots=np.tile(np.arange(float(knots)), (count, 1)),
            values=np.zeros((count, knots)),
            counts=np.full(count, 2),
            ties=np.zeros((count, ties)),
            tie_effects=np.zeros((count, ties)),
            tie_counts=np.zeros(count, dtype=np.int64),
        )

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out = np.empty((len(z), len(inputs)), order="F")
        for k, count in enumerate(self.counts):
            out[:, k] = np.interp(z[:, inputs[k, 0]], self.knots[k, :count], self.values[k, :count])
            if len(ties := self.tied_values(k)):
                effects = np.append(self.tie_effects[k, : len(ties)], 0.0)
                out[:, k] += effects[match_ties(z[:, inputs[k, 0]], ties)]
        return out

    def tied_values(self, column: int) -> Floats:
        return self.ties[column, : self.tie_counts[column]]

    def without_detail(self) -> "Polylines":
        return replace(self, tie_counts=0 * self.tie_counts)

    def corners(self, column: int) -> Floats:
        return self.knots[column, : self.counts[column]]

    def check(self, count: int, width: int) -> None:
        require(width == 1, "curves")
        for places, heights, counts, fewest in (
            (self.knots, self.values, self.counts, 2),
            (self.ties, self.tie_effects, self.tie_counts, 0),
        ):
            require(places.ndim == 2, "curves")
            room = places.shape[1]
            for array in (places, heights):
                require_floats(array, (count, room), "curves", largest=1e100)
            require_ints(counts, (count,), fewest, room + 1, "knot counts")
            unused = np.arange(1, room) >= counts[:, None]
            require((unused | (np.diff(places) > 0)).all(), "knots")
