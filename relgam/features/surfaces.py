"""A pair's built column: a table of heights on its grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relgam.features.grids import Grid
from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Array, Floats, Ints, require, require_floats


@dataclass(frozen=True, eq=False)
class Surfaces(Shapes):
    label = "pair"
    reads_features = True

    grids: tuple[Grid, ...]
    heights: tuple[Floats, ...]

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out = np.empty((len(z), len(inputs)), order="F")
        for k, (grid, heights) in enumerate(zip(self.grids, self.heights, strict=True)):
            out[:, k] = grid.read(heights[:, :, None], z[:, inputs[k]])[:, 0]
        return out

    def take(self, which: Array) -> Self:
        kept = np.arange(len(self.grids))[which]
        return type(self)(tuple(self.grids[k] for k in kept), tuple(self.heights[k] for k in kept))

    def check(self, count: int, width: int) -> None:
        require(width == 2 and len(self.grids) == len(self.heights) == count, "pairs")
        for grid, heights in zip(self.grids, self.heights, strict=True):
            grid.check()
            require_floats(heights, grid.rows.shape, "pairs", largest=1e100)


class PlainSurfaces(Surfaces):
    """The products of two features' lines or levels, which ``always`` leaves unshrunk."""

    label = "lines"
    is_linear = True
