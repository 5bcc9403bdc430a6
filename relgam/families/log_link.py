"""What the families of counts and amounts share."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from relgam.families.base import Outcome, RowFamily, bounded_exp
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Floats
from relgam.runtime.errors import counted

LARGEST = 1e20  # lambda grows with y, and must stay far below the core's "infinity"


class LogLinkFamily(RowFamily):
    """y is 0 or more, and the link is the log of its mean."""

    prior_unit = 0.5
    models: ClassVar[str]  # as in "family=... models counts"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        y = self.single_column(columns).as_numbers("y")
        if (y < 0).any():
            raise ValueError(
                f"y has {counted((y < 0).sum(), 'negative value')}, such as {y.min():g}, but "
                f"family={self.name!r} models {self.models}; correct them or use family='gaussian'"
            )
        if y.max() > LARGEST:
            raise ValueError(
                f"y has values up to {y.max():g}, but family={self.name!r} takes at most "
                f"{LARGEST:g}; correct them, or divide y by a constant"
            )
        return Outcome(y)

    def flaw(self, response: Response) -> str | None:
        if not response.y.any():
            return "y is 0 throughout"
        rate = response.y * np.exp(response.offset.min() - response.offset)
        return "y has a constant rate" if np.ptp(rate) <= 1e-7 * rate.max() else None

    def mean(self, eta: Floats) -> Floats:
        return bounded_exp(eta)

    def _power_intercept(self, response: Response, power: float) -> float:
        """The null intercept when the variance is this power of the mean."""
        top = response.offset.max()
        exposure = np.exp(response.offset - top)
        weights = response.shares * exposure ** (1 - power)
        return float(np.log(weights @ response.y / (weights @ exposure)) - top)


def poisson_counts(mean: Floats, rng: np.random.Generator) -> Floats:
    """NumPy refuses a mean so large that the noise would be lost in it."""
    return np.where(mean < 1e18, rng.poisson(np.minimum(mean, 1e18)), mean)
