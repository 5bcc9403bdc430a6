"""The intercept, as a part that is always in."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.runtime.arrays import Floats, Ints

FLAT = 1e8


@dataclass(frozen=True, eq=False, kw_only=True)
class Constant(Batch):
    pool = Pool.ALWAYS

    @classmethod
    def alone(cls) -> "Constant":
        return cls(columns=np.full(1, -1), scales=np.full((1, 1), FLAT))

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        """A fit keeps each draw's mean link instead."""
        return []
