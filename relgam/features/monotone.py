"""The columns of a feature that can only rise, or only fall."""

from dataclasses import dataclass

import numpy as np

from relgam.features.adaptive import Polylines
from relgam.features.shapes import Sample, Shapes
from relgam.runtime.arrays import Floats, Ints, require_floats

KNOTS_BY_RANK, KNOTS_BY_VALUE = 256, 64


class MonotoneCurves(Polylines):
    """Each holds its feature's line too, so any positive multiple of it keeps the shape."""

    label = "m"

    @classmethod
    def nearest(
        cls, sample: Sample, shapes: Shapes, columns: Ints, slopes: Floats | None
    ) -> "MonotoneCurves":
        """To whole terms, in least squares; or with Step 1's ``slopes``, to curves of its residual.

        Step 3 could stretch such a curve and tilt it back. It cannot once the line is inside, so
        that is done here.
        """
        from scipy.optimize import isotonic_regression

        curves = cls.flat(len(columns), KNOTS_BY_RANK + KNOTS_BY_VALUE, 0)
        signs = sample.knowledge.column_signs(sample.linear)
        for k, column in enumerate(columns):
            knots, shares, residuals = _knots(sample, column)
            if len(knots) < 3:
                continue
            own = shapes.take(np.array([k]))
            heights = own.evaluate(knots[:, None], np.zeros((1, 1), np.int64))[:, 0]
            if slopes is not None:
                design = np.array([np.ones(len(knots)), knots, heights / (np.ptp(heights) or 1)])
                root = np.sqrt(shares)
                heights = np.linalg.lstsq((design * root).T, residuals * root, 1e-9)[0] @ design
                heights += slopes[column] * knots
            found = isotonic_regression(heights, weights=shares, increasing=signs[column] > 0)
            curves.counts[k] = len(knots)
            curves.knots[k, : len(knots)], curves.values[k, : len(knots)] = knots, found.x
        return curves


def _knots(sample: Sample, column: int) -> tuple[Floats, Floats, Floats]:
    """Some of the column's own values; and of the rows nearest to each, the share and residual."""
    present = sample.present(np.array([column]))
    rows = slice(None) if present is None else present
    z, weights = sample.z[rows, column], sample.response.shares[rows]
    knots, places = np.unique(z, return_inverse=True)
    if len(knots) > KNOTS_BY_RANK + KNOTS_BY_VALUE:
        running = np.bincount(places, weights).cumsum()
        by_rank = np.searchsorted(running, np.linspace(0, 1 - 1e-9, KNOTS_BY_RANK) * running[-1])
        by_value = np.searchsorted(knots, np.linspace(knots[0], knots[-1], KNOTS_BY_VALUE))
        values, knots = knots, knots[np.union1d(by_rank, by_value)]
        places = np.searchsorted((knots[1:] + knots[:-1]) / 2, values)[places]
    shares = np.bincount(places, weights).astype(np.float64)
    return knots, shares, np.bincount(places, weights * sample.residual[rows]) / shares


@dataclass(frozen=True, eq=False)
class Stairs(Shapes):
    """They take the place of a monotone category's indicators: each is 1 from one level up.

    A stair reads every level's indicator, and its own level's first.
    """

    label = "stair"
    is_linear = True

    heights: Floats  # at each input's level; centred, so that a row of no known level is average

    @classmethod
    def of(cls, sample: Sample, levels: Ints) -> tuple["Stairs", Ints]:
        """The stairs between these prepared columns, and their inputs."""
        inputs = np.array([np.roll(levels, -k) for k in range(1, len(levels))])
        heights, shares = 1.0 * (inputs >= inputs[:, :1]), sample.linear.centre[inputs]
        return cls(heights - np.average(heights, axis=1, weights=shares)[:, None]), inputs

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        levels = np.unique(inputs)
        table = np.zeros((len(inputs), len(levels)))
        np.put_along_axis(table, np.searchsorted(levels, inputs), self.heights, axis=1)
        return (table @ (z.T[levels] > 0)).T

    def check(self, count: int, width: int) -> None:
        require_floats(self.heights, (count, width), "stairs", largest=2)
