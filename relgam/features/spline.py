"""R's smoothing spline at a given df."""

from dataclasses import dataclass

import numpy as np

from relgam.features.shapes import FEWEST_POINTS, Sample, Shapes
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True, eq=False)
class Splines(Shapes):
    label = "s"

    tables: Floats  # (columns, most knots, 3): knot, value and second derivative
    counts: Ints  # the knots in use

    @classmethod
    def fit(cls, sample: Sample, columns: Ints, df: float, out: Floats) -> "Splines":
        from relgam.features.spline_kernels import fit_splines, knot_count

        tables = np.zeros((len(columns), knot_count(len(sample.z)), 3))
        counts = np.zeros(len(columns), dtype=np.int64)
        data = (sample.z.T, columns, sample.residual, sample.response.shares)
        fit_splines(*data, df, sample.tol, tables, counts, out.T)
        return cls(tables, counts)

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        from relgam.features.spline_kernels import evaluate_splines

        out = np.empty((len(inputs), len(z)))
        evaluate_splines(z.T, inputs.ravel(), self.tables, self.counts, out)
        return out.T

    def breaks(self, column: int, reads: Bools) -> Floats:
        return self.tables[column, : self.counts[column], 0]

    def degrees_of_freedom(self, count: int, asked: float) -> Floats:
        return np.minimum(asked, self.counts, dtype=np.float64)

    def check(self, count: int, width: int) -> None:
        require(width == 1 and self.tables.ndim == 3, "splines")
        room = self.tables.shape[1]
        require_floats(self.tables, (count, room, 3), "splines")
        require_ints(self.counts, (count,), FEWEST_POINTS, room + 1, "knot counts")
        unused = np.arange(1, room) >= self.counts[:, None]
        require((unused | (np.diff(self.tables[:, :, 0]) > 0)).all(), "knots")
