"""A random intercept: an effect for each group of rows, always in, with an sd of its own."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import Pool
from relgam.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Groups(Batch):
    pool = Pool.GROUPS

    @classmethod
    def of(cls, codes: Ints) -> "Groups":
        count = int(codes.max()) + 1
        # Wider codes make numba compile the kernels again, so they are only used at need.
        narrow = codes[None].astype(np.uint16 if count < 2**16 else np.uint32)
        return cls(columns=np.full(1, -1), scales=np.ones((1, count)), codes=narrow)

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        """They belong to no feature, so a fit keeps them apart."""
        return []
