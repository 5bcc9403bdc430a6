"""A pair's grid of cells, and how a table of heights on it is read at any two values."""

from dataclasses import dataclass

import numpy as np

from relgam.features.linear import FARTHEST_SDS
from relgam.runtime.arrays import Array, Bools, Floats, Ints, require, require_floats

# How a feature is read between its knots, and beyond them.
CURVE, LINE, CYCLE, LEVELS = KINDS = "curve", "line", "cycle", "levels"
MOST_LEVELS = 64  # of a category: its commonest have cells
REACH = 0.125  # of a number's cells: rows within this count as near


@dataclass(frozen=True, eq=False)
class Axis:
    """A cell for each knot, and perhaps a last one for the gaps."""

    kind: str
    knots: Floats  # ascending, in the feature's own units; a level is its code
    has_gap: bool
    period: float = 0.0

    def __len__(self) -> int:
        return len(self.knots) + self.has_gap

    def locate(self, values: Floats) -> list[tuple[Ints, Floats]]:
        """The cells that each value lies between, with its share of each.

        A level or a gap without a cell has no share of any.
        """
        knots, count, is_gap = self.knots, len(self.knots), np.isnan(values)
        values = np.where(is_gap, knots[0], values)
        if self.kind == LEVELS or count == 1:
            left = np.searchsorted(knots, values).clip(max=count - 1)
            found = [(left, 1.0 * ((knots[left] == values) | (self.kind != LEVELS)))]
        else:
            if self.kind == CYCLE:
                values = knots[0] + (values - knots[0]) % self.period
                knots = np.append(knots, knots[0] + self.period)
            left = np.searchsorted(knots[1:-1], values, side="right")
            with np.errstate(over="ignore"):
                share = (values - knots[left]) / np.diff(knots)[left]
            share = share.clip(*(-FARTHEST_SDS, FARTHEST_SDS) if self.kind == LINE else (0, 1))
            found = [(left, 1 - share), ((left + 1) % count, share)]
        if is_gap.any():
            for side, (cells, shares) in enumerate(found):
                cells[is_gap], shares[is_gap] = len(self) - 1, self.has_gap and not side
        return found

    def knows(self, values: Floats) -> Bools:
        return np.any([shares != 0 for _, shares in self.locate(values)], axis=0)

    def nearness(self) -> Floats:
        """How far each cell's rows speak for each other cell. Levels and gaps stand alone."""
        near, count = np.eye(len(self)), len(self.knots)
        if self.kind != LEVELS:
            apart = np.abs(np.arange(count)[:, None] - np.arange(count))
            apart = np.minimum(apart, count - apart) if self.kind == CYCLE else apart
            reach = max(REACH * count, 1 + (count > 6))
            if self.kind != CYCLE and count > 1:  # in a long tail, the next cell is far away
                steps = (self.knots - self.knots[0]) / np.ptp(self.knots) * (count - 1)
                apart = np.maximum(apart, np.abs(steps[:, None] - steps))
            near[:count, :count] = np.maximum(1 - apart / reach, 0)
        return near

    def check(self) -> None:
        require_floats(self.knots, (max(self.knots.size, 1),), "knots")
        require(self.kind in KINDS and (np.diff(self.knots) > 0).all(), "knots")
        require(self.kind != CYCLE or self.knots[0] + self.period > self.knots[-1], "knots")


@dataclass(frozen=True, eq=False)
class Grid:
    first: Axis
    second: Axis
    rows: Array  # of the training data in each cell, up to 255

    def read(self, heights: Floats, values: Floats) -> Floats:
        """From (first, second, k) heights and (rows, 2) values, a (rows, k) array."""
        flat, found = heights.reshape(self.rows.size, -1), np.zeros((len(values), heights.shape[2]))
        across = self.second.locate(values[:, 1])
        for first, first_share in self.first.locate(values[:, 0]):
            for second, second_share in across:
                own = flat[first * len(self.second) + second]
                own *= (first_share * second_share)[:, None]
                found += own
        return found

    def knows(self, values: Floats) -> Bools:
        return self.first.knows(values[:, 0]) & self.second.knows(values[:, 1])

    def support(self, values: Floats) -> Floats:
        """About how many training rows lie near each of these."""
        nearby = self.first.nearness() @ self.rows @ self.second.nearness()
        return self.read(nearby[:, :, None], values)[:, 0]

    def check(self) -> None:
        self.first.check()
        self.second.check()
        require(self.rows.dtype == np.uint8, "grids")
        require(self.rows.shape == (len(self.first), len(self.second)), "grids")
