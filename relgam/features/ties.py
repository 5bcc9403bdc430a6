"""Detail on a built column: an effect of its own at each value that many rows share."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Floats, Ints, require, require_floats, require_ints

SAME_VALUE = 1e-6  # in sds, which forgives single precision
SEAM = 0.50731  # of a cycle, below the mean: no round value lies there
CYCLE_DIGITS = 8


def tie_reach(ties: Floats) -> float:
    """How near a value must be to one of these, to count as it."""
    return float(min(SAME_VALUE, 1e-3 * np.diff(ties).min(initial=1.0)))


def match_ties(z: Floats, ties: Floats) -> Ints:
    """Each value's place among the ascending ``ties``, or else their count."""
    reach = tie_reach(ties)
    places = np.searchsorted(ties, z - reach)
    return np.where(np.append(ties, np.inf)[places] <= z + reach, places, len(ties))


def wrapped(z: Floats, frequency: float) -> Floats:
    """Into one cycle, and rounded, so that values which are whole cycles apart are equal."""
    if not frequency:
        return z
    period = 2 * np.pi / frequency
    return (((z / period + SEAM) % 1).round(CYCLE_DIGITS) - SEAM) * period


@dataclass(frozen=True, eq=False)
class Detailed(Shapes):
    ties: Floats  # (columns, most ties)
    tie_effects: Floats  # what each adds to the curve
    tie_counts: Ints

    @staticmethod
    def room_for_ties(count: int, most: int) -> dict[str, Any]:
        ties, effects = np.zeros((2, count, most))
        return {"ties": ties, "tie_effects": effects, "tie_counts": np.zeros(count, np.int64)}

    def set_detail(self, column: int, ties: Floats, effects: Floats) -> None:
        self.tie_counts[column] = count = len(ties)
        self.ties[column, :count], self.tie_effects[column, :count] = ties, effects

    def detail_at(self, column: int, z: Floats) -> Floats:
        ties = self.tied_values(column)
        return np.append(self.tie_effects[column, : len(ties)], 0.0)[match_ties(z, ties)]

    def tied_values(self, column: int) -> Floats:
        return self.ties[column, : self.tie_counts[column]]

    def without_detail(self) -> Self:
        return replace(self, tie_counts=0 * self.tie_counts)

    def check(self, count: int, width: int) -> None:
        require(width == 1, "curves")
        check_points(self.ties, self.tie_effects, self.tie_counts, count, fewest=0)


def check_points(places: Floats, heights: Floats, counts: Ints, count: int, fewest: int) -> None:
    """Each of ``count`` rows has some rising places, and then unused room."""
    require(places.ndim == 2, "curves")
    room = places.shape[1]
    for array in (places, heights):
        require_floats(array, (count, room), "curves", largest=1e100)
    require_ints(counts, (count,), fewest, room + 1, "knot counts")
    unused = np.arange(1, room) >= counts[:, None]
    require((unused | (np.diff(places) > 0)).all(), "knots")
