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
        cls, sample: Sample, shapes: Shapes, columns: Ints, slopes: Floats
    ) -> "MonotoneCurves":
        """To these curves plus these lines, in least squares over the rows."""
        from scipy.optimize import isotonic_regression

        curves = cls.flat(len(columns), KNOTS_BY_RANK + KNOTS_BY_VALUE, 0)
        signs = sample.knowledge.column_signs(sample.linear)
        for k, column in enumerate(columns):
            knots, shares = _knots(sample, column)
            if len(knots) < 3:
                continue
            heights = shapes.take(np.array([k])).evaluate(knots[:, None], np.zeros((1, 1), int))
            found = isotonic_regression(
                heights[:, 0] + slopes[k] * knots, weights=shares, increasing=signs[column] > 0
            )
            curves.counts[k] = len(knots)
            curves.knots[k, : len(knots)], curves.values[k, : len(knots)] = knots, found.x
        return curves


def _knots(sample: Sample, column: int) -> tuple[Floats, Floats]:
    """Some of the column's own values, and the share of the rows that lie nearest to each."""
    present = sample.present(np.array([column]))
    rows = slice(None) if present is None else present
    values, places = np.unique(sample.z[rows, column], return_inverse=True)
    shares = np.bincount(places, sample.response.shares[rows]).astype(np.float64)
    if len(values) <= KNOTS_BY_RANK + KNOTS_BY_VALUE:
        return values, shares
    ranks = np.linspace(0, 1 - 1e-9, KNOTS_BY_RANK) * shares.sum()
    evenly = np.searchsorted(values, np.linspace(values[0], values[-1], KNOTS_BY_VALUE))
    knots = values[np.union1d(np.searchsorted(shares.cumsum(), ranks), evenly)]
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, values)
    return knots, np.bincount(nearest, shares).astype(np.float64)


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
