"""A pair's functions: products of its margins', less all that one feature could explain."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.pairing.margins import Margin
from relgam.additive.parts.pair import PairBasis, Pairs
from relgam.additive.prior import WIDE
from relgam.features.grids import LEVELS, Grid
from relgam.features.shapes import Sample
from relgam.runtime.arrays import Array, Floats

PAIR_SCALE = 0.25  # of the prior variances
TESTED = 4  # functions of each margin, whose correlations show whether the features are related
LEAST_INDEPENDENCE = 0.05  # so that what is taken out stays bounded where there are no rows
RIDGE = 5.0  # in rows: it keeps a number's roughest functions out of what is taken


@dataclass(frozen=True, eq=False)
class Crossing:
    """The training rows, on the grid of two margins."""

    first: Margin
    second: Margin
    grid: Grid
    shares: Floats  # of the rows, in each cell
    weights: Floats  # likewise, of the weights
    size: float  # the count of observations that have a cell
    codes: Array  # of the rows, among the cells that hold any; the last is for no cell

    @classmethod
    def of(cls, sample: Sample, first: Margin, second: Margin) -> "Crossing":
        down, across, response = first.cells, second.cells, sample.response
        shape = (len(down.axis) + 1, len(across.axis) + 1)
        cells = down.codes * np.int64(shape[1]) + across.codes

        def by_cell(of_rows: Floats) -> Floats:
            sums = np.bincount(cells, of_rows, shape[0] * shape[1]).astype(np.float64)
            return sums.reshape(shape)[:-1, :-1]

        shares = by_cell(response.row_shares)
        weights = by_cell(response.shares) if response.has_precisions else shares
        codes = np.full(shape, np.count_nonzero(shares), np.uint16)
        codes[:-1, :-1][shares > 0] = np.arange(np.count_nonzero(shares))
        rows = np.ceil(shares * response.size - 1e-6).clip(0, 255).astype(np.uint8)
        grid, size = Grid(down.axis, across.axis, rows), shares.sum() * response.size
        return cls(first, second, grid, shares, weights, size, codes.ravel()[cells])

    @property
    def features(self) -> tuple[int, int]:
        return self.first.cells.feature, self.second.cells.feature

    def smooth(self, count: int) -> Pairs:
        """The products that have the greatest prior variances."""
        variances = np.outer(self.first.variances, self.second.variances)
        order = np.argsort(-variances, axis=None, kind="stable")[:count]
        down, across = np.unravel_index(order, variances.shape)
        basis = self._purified(self.first.functions[down], self.second.functions[across])
        return self._part(basis, PAIR_SCALE * variances[down, across], is_always=False)

    def plain(self) -> Pairs:
        """Every product of their lines or levels, under a wide prior with no spike."""
        down, across = self.first.cells.plain(), self.second.cells.plain()
        basis = self._purified(down.repeat(len(across), axis=0), np.tile(across, (len(down), 1)))
        return self._part(basis, np.full(len(down) * len(across), WIDE), is_always=True)

    def _part(self, basis: PairBasis, scales: Floats, is_always: bool) -> Pairs:
        down, across = np.nonzero(self.shares)
        tables = np.zeros((1, len(scales), len(down) + 1))
        tables[0, :, :-1] = basis.at_cells(down, across)
        return Pairs(
            columns=np.full(1, -1),
            scales=scales[None],
            codes=self.codes[None],
            tables=tables,
            is_always=np.full(1, is_always),
            basis=basis,
        )

    def _purified(self, down: Floats, across: Floats) -> PairBasis:
        """Regress each product on a function of each feature alone, and keep what is left."""
        joint = self._without_chance(self.shares / self.shares.sum())
        first = np.vstack([np.ones(len(joint)), self.first.functions])
        second = self.second.functions
        between = first @ joint @ second.T
        information = np.block(
            [
                [first * joint.sum(axis=1) @ first.T, between],
                [between.T, second * joint.sum(axis=0) @ second.T],
            ]
        )
        information += np.diag([0.0, *self._ridge(self.first), *self._ridge(self.second)])
        scores = np.vstack(
            [first @ (down.T * (joint @ across.T)), second @ (across * (down @ joint)).T]
        )
        taken = np.linalg.solve(information, scores).T
        of_first, of_second = taken[:, : len(first)] @ first, taken[:, len(first) :] @ second
        weights = self.weights / self.weights.sum()
        means = (down @ weights * across).sum(axis=1)
        means -= of_first @ weights.sum(axis=1) + of_second @ weights.sum(axis=0)
        functions = (down, across, of_first + means[:, None], of_second)
        return PairBasis(self.features, self.grid, *functions)

    def _without_chance(self, seen: Floats) -> Floats:
        """The cells' shares, drawn towards independence as far as the rows allow.

        Purifying against a chance association would put noise in the pair, and its opposite in the
        features' own curves.
        """
        independent = np.outer(seen.sum(axis=1), seen.sum(axis=0))
        down, across = self.first.functions[:TESTED], self.second.functions[:TESTED]
        correlations = down @ (seen - independent) @ across.T
        chi_squared = self.size * (correlations**2).sum()
        by_chance = correlations.size + 2 * np.sqrt(2 * correlations.size)
        share = max(by_chance / max(chi_squared, by_chance), LEAST_INDEPENDENCE)
        return seen + share * (independent - seen)

    def _ridge(self, margin: Margin) -> Floats:
        return 1e-9 + RIDGE / (self.size * margin.variances) * (margin.cells.axis.kind != LEVELS)
