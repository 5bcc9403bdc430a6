"""Detail on a built column: an effect of its own at each value that many rows share."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from relgam.features.linear import LinearColumns
from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats, require_ints

SAME_VALUE = 1e-6  # in sds
SINGLE_PRECISION = 2.0**-23  # of a value: twice the most that rounding to it can change
SEAM = 0.50731  # of a cycle, below the mean: no round value lies there
CYCLE_DIGITS = 8


def tie_reaches(ties: Floats, linear: LinearColumns, column: int, frequency: float) -> Floats:
    """How near a value must be to each of these ascending ones, to count as it; all are in sds.

    That forgives single precision, in training or after it. A whole number needs no such room.
    """
    centre, scale = linear.centre[column], linear.scale[column]
    values, gaps = ties * scale + centre, np.diff(ties, prepend=-np.inf, append=np.inf)
    sizes, is_whole = np.abs(values), _is_whole(values, abs(centre) + scale)
    if frequency:  # the value may be any number of cycles away
        period = 2 * np.pi / frequency * scale
        sizes = np.maximum(sizes, max(abs(linear.low[column]), abs(linear.high[column])))
        is_whole = (np.abs(values - np.rint(values)) <= period * 10.0**-CYCLE_DIGITS) & _is_whole(
            period, period
        )
    room = np.minimum(gaps[:-1], gaps[1:]).clip(max=0.01) / 4
    rounding = np.minimum(SINGLE_PRECISION * sizes / scale, room) * ~is_whole
    return np.maximum(rounding, min(SAME_VALUE, 1e-3 * gaps.min()))


def _is_whole(values: Floats, size: float) -> Bools:
    """But for the rounding error of arithmetic on numbers of this size."""
    return np.abs(values - np.rint(values)) <= 1e-14 * (np.abs(values) + size)


def match_ties(z: Floats, ties: Floats, reaches: Floats) -> Ints:
    """Each value's place among the ascending ``ties``, or else their count."""
    places = np.searchsorted(ties + reaches, z)
    return np.where(np.append(ties - reaches, np.inf)[places] <= z, places, len(ties))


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
    tie_reaches: Floats

    @staticmethod
    def room_for_ties(count: int, most: int) -> dict[str, Any]:
        room = {name: np.zeros((count, most)) for name in ("ties", "tie_effects", "tie_reaches")}
        return {**room, "tie_counts": np.zeros(count, np.int64)}

    def set_detail(self, column: int, ties: Floats, effects: Floats, reaches: Floats) -> None:
        self.tie_counts[column] = count = len(ties)
        self.ties[column, :count], self.tie_effects[column, :count] = ties, effects
        self.tie_reaches[column, :count] = reaches

    def detail_at(self, column: int, z: Floats) -> Floats:
        own = slice(self.tie_counts[column])
        places = match_ties(z, self.ties[column, own], self.tie_reaches[column, own])
        return np.append(self.tie_effects[column, own], 0.0)[places]

    def tied_values(self, column: int) -> Floats:
        return self.ties[column, : self.tie_counts[column]]

    def without_detail(self) -> Self:
        return replace(self, tie_counts=0 * self.tie_counts)

    def check(self, count: int, width: int) -> None:
        require(width == 1, "curves")
        check_points(self.ties, self.tie_effects, self.tie_counts, count, fewest=0)
        require_floats(self.tie_reaches, self.ties.shape, "curves", largest=1)


def check_points(places: Floats, heights: Floats, counts: Ints, count: int, fewest: int) -> None:
    """Each of ``count`` rows has some rising places, and then unused room."""
    require(places.ndim == 2, "curves")
    room = places.shape[1]
    for array in (places, heights):
        require_floats(array, (count, room), "curves", largest=1e100)
    require_ints(counts, (count,), fewest, room + 1, "knot counts")
    unused = np.arange(1, room) >= counts[:, None]
    require((unused | (np.diff(places) > 0)).all(), "knots")
