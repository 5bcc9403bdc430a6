"""What the user knows about each feature: that it belongs in the model, and its shape."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from relgam.features.linear import GAP, LinearColumns
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True)
class Cyclic:
    """The shape of a number that comes round again, for `shapes`: an hour, a month, a bearing.

    Parameters
    ----------
    period : float
        The length of one cycle, in the feature's own units: 24 for hours, and 12 for months,
        whether they count from 0 or from 1.

    Examples
    --------
    >>> import numpy as np, relgam
    >>> hour = np.arange(200) % 24
    >>> y = np.cos(hour * np.pi / 12) + np.random.default_rng(0).normal(size=200)
    >>> fit = relgam.rgam(hour, y, shapes={0: relgam.Cyclic(24)}, random_state=0)
    >>> np.allclose(fit.predict([1, 23]), fit.predict([25, -1]))
    True
    """

    period: float

    def __post_init__(self) -> None:
        if isinstance(self.period, bool) or not isinstance(self.period, numbers.Real):
            raise TypeError(f"Cyclic's period must be a number, such as 24, not {self.period!r}")
        if not 0 < self.period < math.inf:
            raise ValueError(f"Cyclic's period must be positive and finite, not {self.period}")
        object.__setattr__(self, "period", float(self.period))


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Each array but the last has an entry for each feature."""

    always: Bools
    is_straight: Bools
    is_smooth: Bools  # its tied values have no effects of their own
    signs: Ints  # 1 if it can only rise, -1 if it can only fall, and else 0
    periods: Floats  # 0 unless it is cyclic
    always_pairs: Ints  # (pairs, 2)

    @classmethod
    def none(cls, count: int) -> "Knowledge":
        flags = np.zeros(count, dtype=bool)
        signs, pairs = np.zeros(count, np.int64), np.zeros((0, 2), np.int64)
        return cls(flags, flags.copy(), flags.copy(), signs, np.zeros(count), pairs)

    @property
    def is_shaped(self) -> Bools:
        """Its shape limits its curve, as "smooth" does not."""
        return self.is_straight | (self.signs != 0) | (self.periods > 0)

    @property
    def allows_detail(self) -> Bools:
        return ~self.is_smooth & (self.signs == 0)

    def describe(self, feature: int) -> str:
        """A shaped feature's shape."""
        if self.is_smooth[feature]:
            return "smooth"
        if self.periods[feature]:
            return f"cyclic over {self.periods[feature]:g}"
        return ("linear", "increasing", "decreasing")[self.signs[feature]]

    def column_signs(self, linear: LinearColumns) -> Ints:
        """A shape says nothing about the gaps."""
        return self.signs[linear.feature] * (linear.level != GAP)

    def frequencies(self, linear: LinearColumns) -> Floats:
        """For each prepared column, the radians in one of its sds, or 0 unless it is cyclic."""
        periods = self.periods[linear.feature] * (linear.level != GAP)
        return 2 * np.pi * linear.scale / np.where(periods > 0, periods, np.inf)

    def is_endless(self, linear: LinearColumns) -> Bools:
        """The prepared columns whose shapes would break if they were held near their range."""
        return (self.is_straight | (self.periods > 0))[linear.feature]

    def check(self, count: int) -> None:
        for flags in (self.always, self.is_straight, self.is_smooth):
            require(flags.dtype == bool and flags.shape == (count,), "shapes")
        require_ints(self.signs, (count,), -1, 2, "shapes")
        require_floats(self.periods, (count,), "shapes")
        require((self.periods >= 0).all(), "shapes")
        require_ints(self.always_pairs, (self.always_pairs.size // 2, 2), 0, count, "pairs")


@dataclass(frozen=True)
class PairRequest:
    named: tuple[tuple[int, int], ...] = ()  # in pairs or in always
    most: int = 0  # that a search may add

    def count(self, features: int) -> int:
        """The most pairs that it can come to."""
        return min(len(self.named) + self.most, features * (features - 1) // 2)

    def __bool__(self) -> bool:
        return bool(self.named or self.most)
