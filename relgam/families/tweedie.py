"""Amounts with exact zeros."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import Chances, bounded_exp
from relgam.families.log_link import LogLinkFamily, poisson_counts
from relgam.families.response import Response
from relgam.runtime.arrays import Floats

if TYPE_CHECKING:
    from relgam.families.losses import Loss

COUNTS_SUMMED = 128


@dataclass(frozen=True)
class Tweedie(LogLinkFamily):
    """Amounts that can be exactly 0, such as claims or expenses, with a log link.

    Parameters
    ----------
    power : float
        The variance is in proportion to this power of the mean, between 1 (Poisson) and 2 (Gamma).

    Examples
    --------
    >>> import numpy as np, relgam
    >>> data = relgam.datasets.simulate("linear", n=200, p=10, random_state=0)
    >>> relgam.rgam(data.x, np.maximum(data.y, 0), family=relgam.Tweedie(1.3)).family
    'tweedie'
    """

    power: float = 1.5

    name = "tweedie"
    models = "amounts"
    least_dispersion = 0.0
    kurtosis_factor = 6.0
    link_label = "log mean"
    ratio_label = "mean ratio"
    loss_label = "Tweedie Deviance"

    def __post_init__(self) -> None:
        if not isinstance(self.power, numbers.Real):
            raise TypeError(f"Tweedie's power must be a number between 1 and 2, not {self.power!r}")
        if not 1 < float(self.power) < 2:
            raise ValueError(
                f"Tweedie's power must lie strictly between 1 and 2, not {self.power}; "
                "for 1 use family='poisson', and for 2 family='gamma'"
            )
        object.__setattr__(self, "power", float(self.power))

    @property
    def description(self) -> str:
        return f"tweedie (power {self.power:g})"

    def null_intercept(self, response: Response) -> float:
        return self._power_intercept(response, self.power)

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        pull, push = self._parts(response, eta)
        low, high = self.power - 1, 2 - self.power
        return 2 * (pull / low + push / high - self._saturated(response)), pull - push

    def _saturated(self, response: Response) -> Floats:
        low, high = self.power - 1, 2 - self.power
        return np.exp(high * response.log_y) * (response.y > 0) / (low * high)

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import TweedieLoss

        return TweedieLoss(response.y, self._saturated(response), self.power, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        pull, push = self._parts(response, eta)
        return (self.power - 1) * pull + (2 - self.power) * push

    def working_weights(self, response: Response, eta: Floats) -> Floats:
        return self._parts(response, eta)[1]

    def _parts(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        return response.y * bounded_exp((1 - self.power) * eta), bounded_exp((2 - self.power) * eta)

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        """A sum over the count of amounts. If that ranges widely, some counts stand for all."""
        from scipy.special import gammainc, gammaincc, gammaln

        low, high = self.power - 1, 2 - self.power
        mean = mean.clip(1e-100)
        rate, scaled = precision * mean**high / high, precision * y / (low * mean**low)
        reach = 8 * np.sqrt(rate) + 12
        first, stride = np.maximum(np.floor(rate - reach), 1), np.ceil(2 * reach / COUNTS_SUMMED)
        below, above, none = np.zeros(len(y)), np.zeros(len(y)), np.exp(-rate)
        for counts in (first + stride * k for k in range(COUNTS_SUMMED)):
            chances = stride * np.exp(counts * np.log(rate) - rate - gammaln(counts + 1))
            below += chances * gammainc(counts * high / low, scaled)
            above += chances * gammaincc(counts * high / low, scaled)
        return (below + none) * (y > 0), none * (y == 0), above

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        """A Poisson count of Gamma amounts."""
        low, high, dispersion = self.power - 1, 2 - self.power, dispersion / weight
        counts = poisson_counts(mean**high / (dispersion * high), rng)
        return rng.gamma(counts * high / low, dispersion * low * mean**low)
