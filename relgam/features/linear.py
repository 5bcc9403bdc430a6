"""Preparation: a centred, scaled column for each number, each level, and each feature's gaps."""

from dataclasses import dataclass, fields

import numpy as np

from relgam.runtime.arrays import (
    BLOCK_CELLS,
    Array,
    Bools,
    Floats,
    Ints,
    require,
    require_floats,
    require_ints,
    spans,
)
from relgam.runtime.caching import cached_property
from relgam.runtime.workers import Workers

NUMBER, GAP = -1, -2
UNSEEN = -1.0  # the code of a level that training never saw
# Far beyond any data, yet products and squares of this stay finite.
FARTHEST_SDS = 1e50
MARGIN = 0.5  # of the training range: how far beyond it a bounded column goes


@dataclass(frozen=True, eq=False)
class LinearColumns:
    """Where each prepared column comes from, and its summary on the training rows."""

    feature: Ints
    level: Ints  # the category code that the column indicates, or NUMBER, or GAP
    centre: Floats  # over the rows that have a value, which is where a missing number is put
    scale: Floats  # 0 for a constant column
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.feature)

    def take(self, which: Array) -> "LinearColumns":
        return LinearColumns(*(getattr(self, field.name)[which] for field in fields(self)))

    @cached_property
    def in_category(self) -> Bools:
        """The indicators of a category's levels, and of its gaps."""
        return np.isin(self.feature, self.feature[self.level >= 0])

    @cached_property
    def gap_column(self) -> Ints:
        """For each column, the indicator of its feature's gaps, or -1 if these rows have none."""
        indicators = np.flatnonzero((self.level == GAP) & (self.scale > 0))
        of_feature = np.full(self.feature.max(initial=0) + 1, -1)
        of_feature[self.feature[indicators]] = indicators
        return of_feature[self.feature]

    def limits(self, bounded: Bools | bool) -> tuple[Floats, Floats]:
        """The least and the greatest value that each prepared column may take."""
        margin = MARGIN * (self.high - self.low)
        ends = (np.array([self.low - margin, self.high + margin]) - self.centre) / self.scale
        low, high = np.where(bounded, ends, [[-FARTHEST_SDS], [FARTHEST_SDS]])
        return low, high

    def standardized(self, values: Floats, which: Ints) -> Floats:
        """Prepare the columns ``which`` in place, from their features' values.

        A missing number stays NaN. So does a level that these training rows lack, or a missing one
        if they have none, since its effect is unknown.
        """
        level, in_category = self.level[which], self.in_category[which]
        _indicate_levels(values, np.where(in_category, NUMBER, level))
        if len(indicators := np.flatnonzero(in_category)):
            values[:, indicators] = self._indicators(values, which, indicators)
        values -= self.centre[which]
        values *= 1 / self.scale[which]
        return values

    def _indicators(self, values: Floats, which: Ints, own: Ints) -> Array:
        """The columns ``which[own]``, all of categories, from the codes in ``values[:, own]``."""
        features, first_own, places = np.unique(
            self.feature[which[own]], return_index=True, return_inverse=True
        )
        codes, first = np.trunc(values[:, own[first_own]]), np.searchsorted(self.feature, features)
        is_gap = np.isnan(codes)
        has_rows = self.centre[first + np.fmax(codes, 0).astype(np.int64)] > 0
        is_unknown = np.where(is_gap, self.gap_column[first] < 0, (codes == UNSEEN) | ~has_rows)
        found = np.where(is_gap, GAP, codes)[:, places] == self.level[which[own]]
        return np.where(is_unknown[:, places], np.nan, found) if is_unknown.any() else found

    def check(self, level_counts: Ints, gaps: Ints) -> None:
        feature, level = column_sources(level_counts, gaps > 0)
        require_ints(self.feature, feature.shape, 0, len(level_counts), "linear columns")
        require_ints(self.level, level.shape, GAP, len(level), "levels")
        require((self.feature == feature).all() and (self.level == level).all(), "linear columns")
        for values in (self.centre, self.scale, self.low, self.high):
            require_floats(values, feature.shape, "column summaries")


def column_sources(level_counts: Ints, gapped: Bools) -> tuple[Ints, Ints]:
    """The feature and level of each prepared column; a count of 0 marks a numeric feature."""
    widths = np.maximum(level_counts, 1) + gapped
    feature = np.repeat(np.arange(len(widths)), widths)
    position = np.arange(len(feature)) - (np.cumsum(widths) - widths)[feature]
    level = np.where(level_counts[feature] > 0, position, NUMBER)
    level[np.cumsum(widths)[gapped] - 1] = GAP
    return feature, level


def prepare(
    x: Array, rows: Ints, level_counts: Ints, gapped: Bools, shares: Floats, workers: Workers
) -> tuple[LinearColumns, Floats]:
    """Standardize these rows of x, whose categories are coded from 0, into a column-major copy."""
    from relgam.features.column_kernels import standardize

    feature, level = column_sources(level_counts, gapped)
    z = np.empty((len(rows), len(feature)), order="F")
    facts = np.empty((len(feature), 4))

    def copy(block: slice) -> None:
        values = x[rows[block]]
        if len(feature) == x.shape[1]:
            z[block] = values
        else:  # turned before its categories are spread over their levels
            z.T[:, block] = np.ascontiguousarray(values.T)[feature]

    def scale(block: slice) -> None:
        _indicate_levels(z[:, block], level[block])
        standardize(z[:, block].T, shares, facts[block])

    # Small blocks of rows keep the change of memory order within the cache.
    for task, blocks in (
        (copy, spans(len(rows), max(BLOCK_CELLS // 4 // len(feature), 16))),
        (scale, spans(len(feature), BLOCK_CELLS // len(rows))),
    ):
        workers.map(task, blocks, z.size // 50)
    return LinearColumns(feature, level, *facts.T.copy()), z


def _indicate_levels(values: Floats, level: Ints) -> None:
    indicators = np.flatnonzero(level >= 0)
    if len(indicators):
        values[:, indicators] = values[:, indicators] == level[indicators]
    if len(gaps := np.flatnonzero(level == GAP)):
        values[:, gaps] = np.isnan(values[:, gaps])
