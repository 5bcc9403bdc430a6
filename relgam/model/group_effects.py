"""The posterior of a random intercept."""

from dataclasses import dataclass

import numpy as np

from relgam.model.training import Label
from relgam.runtime.arrays import Array, Floats, Ints, require, require_floats


@dataclass(frozen=True, eq=False)
class GroupEffects:
    """In the units of the pieces."""

    labels: tuple[Label, ...]
    draws: Array  # (groups, draws), in single precision
    sds: Floats  # of each draw

    def at(self, codes: Ints) -> Floats:
        """A (rows, draws) array, with 0 for a new group."""
        return self.draws[codes].astype(np.float64) * (codes >= 0)[:, None]

    def means_at(self, codes: Ints, links: int) -> Floats:
        """A (rows, links) array."""
        asked, places = np.unique(codes, return_inverse=True)
        draws = self.draws[asked].reshape(len(asked), links, len(self.sds) // links)
        return (draws.mean(axis=2, dtype=np.float64) * (asked >= 0)[:, None])[places]

    def check(self, count: int) -> None:
        require(self.labels and self.draws.shape == (len(self.labels), count), "groups")
        require(self.draws.dtype == np.float32 and np.isfinite(self.draws).all(), "groups")
        require_floats(self.sds, (count,), "groups", largest=1e100)
