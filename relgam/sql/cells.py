"""Cuts a feature's values into cells, within each of which a term is one polynomial."""

from dataclasses import dataclass

import numpy as np

from relgam.features.linear import UNSEEN, LinearColumns
from relgam.features.ties import SEAM
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Cycle:
    """Values are moved by whole periods into the one that begins at ``start``."""

    start: float
    period: float

    def wrapped(self, values: Floats) -> Floats:
        return self.start + (values - self.start) % self.period


@dataclass(frozen=True, eq=False)
class NumberCells:
    """One up to each end, one past the last, and then the gaps'."""

    ends: Floats
    origin: float  # of the polynomials: amid the ends, where one wild value cannot drag it
    centre: float
    unit: float
    cycle: Cycle | None

    @classmethod
    def of(cls, reading: Reading, term: int, feature: int) -> "NumberCells":
        column = reading.linear.take(np.searchsorted(reading.linear.feature, [feature]))
        centre, unit, cycle = float(column.centre[0]), float(column.scale[0]), None
        ends = np.zeros(0)
        if unit:
            ends = last_up_to(column, np.append(reading.breaks(term, feature), column.limits(True)))
        side = reading.features(term).index(feature)
        knots = [(grid.first, grid.second)[side].knots for grid in reading.grids(term)]
        if period := float(reading.training.schema.knowledge.periods[feature]):
            cycle = Cycle(centre - SEAM * period, period)
            ends, knots = np.zeros(0), list(map(cycle.wrapped, knots))
        ends = np.unique(np.concatenate([ends, *knots]))
        origin = float(np.median(ends)) if len(ends) else centre
        return cls(ends, origin, centre, unit or 1.0, cycle)

    def probes(self, count: int) -> Floats:
        """A (cells, count) array of values within each."""
        inner = self.ends if len(self.ends) else np.array([self.origin])
        reach = max(self.unit, np.ptp(inner))
        first, last = inner[0] - reach, inner[-1] + reach
        if self.cycle:
            first, last = self.cycle.start, self.cycle.start + self.cycle.period
        low, high = np.append(first, self.ends)[:, None], np.append(self.ends, last)[:, None]
        spread = low + (high - low) * (np.arange(count) + 0.5) / count
        return np.vstack([spread.clip(np.nextafter(low, np.inf), high), np.full(count, np.nan)])


@dataclass(frozen=True, eq=False)
class LevelCells:
    """One for each level, then the gaps', and then any other label's."""

    count: int
    origin = 0.0

    def probes(self, count: int) -> Floats:
        """A level has no slope, so one value tells all."""
        return np.append(np.arange(float(self.count)), [np.nan, UNSEEN])[:, None]


Cells = NumberCells | LevelCells


def cells_of(reading: Reading, term: int, feature: int) -> Cells:
    levels = reading.training.schema.levels[feature]
    return LevelCells(len(levels)) if levels else NumberCells.of(reading, term, feature)


def last_up_to(column: LinearColumns, z: Floats) -> Floats:
    """The greatest values that this prepared column takes no further than z.

    A new value may lie on a step, as 2 does between 1 and 3, and rounding then picks its side.
    """
    guess = z * column.scale + column.centre
    slack = 1e-15 * (np.abs(guess) + np.abs(column.centre) + column.scale)
    low, high = guess - slack, guess + slack
    for _ in range(8):
        middle = (low + high) / 2
        is_under = (middle - column.centre) * (1 / column.scale) <= z
        low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
    return low
