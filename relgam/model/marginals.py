"""The distribution of each feature that shares a term with another, for averaging over it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relgam.inputs.observations import Data
from relgam.runtime.arrays import Floats, Ints, require, require_floats

MOST_POINTS = 256


@dataclass(frozen=True, eq=False)
class Marginal:
    """A feature's values, or the means of runs of them that have equal shares of the rows."""

    feature: int
    values: Floats
    shares: Floats  # of the rows at each, and then of those where it is missing

    @classmethod
    def of(cls, data: Data, feature: int) -> "Marginal":
        column, shares = data.x[data.rows, feature].astype(np.float64), data.response.row_shares
        has_value = column == column
        values, places = np.unique(column[has_value], return_inverse=True)
        own = np.bincount(places, shares[has_value]).astype(np.float64)
        if len(values) > MOST_POINTS and not data.schema.levels[feature]:
            ranks = (own.cumsum() - own / 2) / own.sum()
            runs = np.unique((ranks * MOST_POINTS).astype(np.int64), return_inverse=True)[1]
            sums, own = np.bincount(runs, own * values), np.bincount(runs, own).astype(np.float64)
            values = sums / own
        return cls(feature, values, np.append(own, shares[~has_value].sum()))

    def check(self, level_counts: Ints) -> None:
        require(0 <= self.feature < len(level_counts), "distributions")
        require_floats(self.values, (self.values.size,), "distributions")
        require_floats(self.shares, (self.values.size + 1,), "distributions", largest=2)
        if count := level_counts[self.feature]:
            require(np.isin(self.values, np.arange(count)).all(), "distributions")


def marginals_of(data: Data, joint_terms: Iterable[tuple[int, ...]]) -> tuple[Marginal, ...]:
    features = sorted({feature for term in joint_terms for feature in term})
    return tuple(Marginal.of(data, feature) for feature in features)
