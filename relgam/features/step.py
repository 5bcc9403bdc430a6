"""Piecewise constant functions with jumps placed by the data."""

from dataclasses import dataclass

import numpy as np

from relgam.features.shapes import Sample, Shapes
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats

MOST_JUMPS = 19  # each piece holds a twentieth of the rows or more


@dataclass(frozen=True, eq=False)
class Steps(Shapes):
    label = "step"

    positions: Floats  # (columns, jumps)
    heights: Floats  # 0 for a jump that is not used

    @classmethod
    def fit(cls, sample: Sample, columns: Ints, df: float, out: Floats) -> "Steps":
        """At most ``df`` pieces. Each jump after the first must pay for itself, as in the BIC."""
        from relgam.features.step_kernels import fit_steps

        shares, size = sample.response.shares, sample.response.size
        least_gain = 2 * np.log(size) / size * float(shares @ sample.residual**2)
        shape = (len(columns), min(int(df) - 1, MOST_JUMPS))
        steps = cls(np.zeros(shape), np.zeros(shape))
        data = (sample.z.T, columns, sample.residual, shares)
        fit_steps(*data, sample.tol, least_gain, steps.positions, steps.heights)
        out[:] = steps.evaluate(sample.z, columns[:, None])
        return steps

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        x = z.T[inputs[:, 0]]
        out = np.zeros(x.shape)
        for position, height in zip(self.positions.T, self.heights.T, strict=True):
            out += (x > position[:, None]) * height[:, None]
        return out.T

    def breaks(self, column: int, reads: Bools) -> Floats:
        return self.positions[column, self.heights[column] != 0]

    def degrees_of_freedom(self, count: int, asked: float) -> Floats:
        return 2.0 + np.count_nonzero(self.heights, axis=1)

    def check(self, count: int, width: int) -> None:
        require(width == 1 and self.positions.ndim == 2, "steps")
        for values in (self.positions, self.heights):
            require_floats(values, (count, self.positions.shape[1]), "steps")
