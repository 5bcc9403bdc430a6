"""What every kind of part provides.

A part is a few coefficients that are in or out of the model together. Its function m is
``tables[m, code] + slopes[m] × z``, where z is a prepared column and the code is a row's bin or
level. The kernels know only that form, so they score and draw every kind alike.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from relgam.additive.prior import Pool
from relgam.features.linear import GAP, LinearColumns
from relgam.runtime.arrays import Array, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Piece(ABC):
    """A part's draws, as stored: centred on the training rows, and only those it is in."""

    bends: ClassVar[bool] = False
    has_table: ClassVar[bool] = False
    is_detail: ClassVar[bool] = False
    is_endless: ClassVar[bool] = False  # its column is not held near the training range

    column: int  # prepared; for levels, the first
    draws: Ints
    coefs: Array  # (draws, 1 + functions); the first is a slope, or else as the kind says
    knots: Floats = field(default_factory=lambda: np.zeros(0))
    table: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (functions, knots)
    is_idle: Bools | None = None  # in each of its draws: it is in only as a confounder

    @abstractmethod
    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        """A (rows, len(coefs)) array, from the feature's values."""

    @abstractmethod
    def is_sound(self, linear: LinearColumns) -> bool:
        """Whether its sizes suit its column, which a damaged file's may not."""

    def reads_a_number(self, linear: LinearColumns) -> bool:
        return bool(linear.level[self.column] < 0 and linear.scale[self.column] > 0)

    def prepared(self, linear: LinearColumns, values: Floats) -> Floats:
        """Its column, held near the training range, and 0 at a gap."""
        column = np.array([self.column])
        z = np.nan_to_num(linear.standardized(values[:, None].copy(), column)[:, 0])
        is_held = linear.level[self.column] != GAP and not self.is_endless
        return z.clip(*linear.take(column).limits(is_held))

    def between_knots(self, z: Floats, heights: Floats) -> Floats:
        """Straight between the knots' (knots, draws) heights, and flat beyond them."""
        place = np.interp(z, self.knots, np.arange(len(self.knots)))
        left = np.minimum(place.astype(np.int64), len(self.knots) - 2)
        share = (place - left)[:, None]
        return heights[left] * (1 - share) + heights[left + 1] * share


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch(ABC):
    """Parts of one kind and size. Every array has an entry for each part."""

    pool: ClassVar[Pool]  # the parts of a pool share their mixing weights
    pool_with_line: ClassVar[Pool | None] = None  # if that changes when its column's line is in
    has_heavy_tails: ClassVar[bool] = False
    is_positive: ClassVar[bool] = False  # no coefficient is under 0

    columns: Ints
    scales: Floats  # (parts, functions): multiply the prior variance
    slopes: Floats | None = None  # (parts, functions)
    codes: Array | None = None  # (parts, rows)
    # (parts, functions, bins). Without it, function m is 1 at code m; the last code adds nothing.
    tables: Floats | None = None
    is_always: Bools | None = None  # it has no spike, and the widest slab
    handicaps: Floats | None = None  # taken from the log odds of its being in
    inflations: Floats | None = None  # of the noise that backfitting allows for

    @abstractmethod
    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        """Part k's stored form, from its (draws, functions) coefficients."""

    def start(self, lasso: Floats) -> Floats:
        """Its coefficients in the model with these, one for each prepared column."""
        return np.zeros(self.scales.shape)

    @property
    def bins(self) -> int:
        if self.tables is not None:
            return int(self.tables.shape[2])
        return 0 if self.codes is None else int(self.scales.shape[1]) + 1

    def take(self, which: Any) -> Self:
        held = {f.name: getattr(self, f.name) for f in fields(self)}
        arrays: dict[str, Any] = {n: a[which] for n, a in held.items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)
