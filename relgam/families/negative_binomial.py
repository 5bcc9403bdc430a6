"""Counts that vary more than Poisson's."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import WIDEST_OFFSET, Chances, count_chances
from relgam.families.log_link import LogLinkFamily, poisson_counts
from relgam.families.response import Response
from relgam.runtime.arrays import Floats

if TYPE_CHECKING:
    from relgam.families.losses import Loss

TINY = 1e-200
LEAST_THETA, MOST_THETA = 1e-4, 1e6  # of an estimate; the greatest is as good as Poisson


@dataclass(frozen=True)
class NegativeBinomial(LogLinkFamily):
    """Over-dispersed counts, with a log link and a variance of mean + mean² / theta.

    Parameters
    ----------
    theta : float, optional
        By default it is estimated from the training rows, within each fold too, and is `fit.theta`.

    Examples
    --------
    >>> import numpy as np, relgam
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-1, 1, (3000, 3))
    >>> y = rng.negative_binomial(2, 2 / (2 + np.exp(1 + x[:, 0] ** 2)))
    >>> round(relgam.rgam(x, y, family=relgam.NegativeBinomial(), random_state=0).theta)
    2
    """

    theta: float | None = None

    name = "negative_binomial"
    models = "counts"
    least_dispersion = 1.0
    kurtosis_factor = 6.0
    link_label = "log rate"
    ratio_label = "rate ratio"
    loss_label = "Negative Binomial Deviance"

    def __post_init__(self) -> None:
        if self.theta is None:
            return
        if not isinstance(self.theta, numbers.Real):
            raise TypeError(
                f"NegativeBinomial's theta must be a number or None, not {self.theta!r}"
            )
        if not 1e-10 <= float(self.theta) <= 1e15:
            raise ValueError(
                f"NegativeBinomial's theta must be positive, from 1e-10 to 1e15, not {self.theta}; "
                "leave it out to have it estimated"
            )
        object.__setattr__(self, "theta", float(self.theta))

    @property
    def description(self) -> str:
        return self.name + ("" if self.theta is None else f" (theta {self.theta:.4g})")

    @property
    def needs_tuning(self) -> bool:
        return self.theta is None

    @property
    def _theta(self) -> float:
        return self.theta or 1.0  # until there is an estimate

    def tuned(self, response: Response, link: Floats) -> NegativeBinomial:
        from scipy.optimize import brentq
        from scipy.special import digamma

        if not self.needs_tuning:
            return self
        y, mean = response.y, self.mean(response.eta(link)[0])

        def slope(log_theta: float) -> float:
            theta = np.exp(log_theta)
            own = digamma(y + theta) - digamma(theta) - np.log1p(mean / theta)
            return float(response.shares @ (own + (mean - y) / (mean + theta)))

        low, high = np.log([LEAST_THETA, MOST_THETA])
        if slope(high) >= 0:
            return NegativeBinomial(MOST_THETA)
        return NegativeBinomial(
            np.exp(brentq(slope, low, high, xtol=1e-10) if slope(low) > 0 else low)
        )

    def tuning_log_likelihood(self, response: Response, link: Floats) -> float:
        from scipy.special import gammaln

        y, theta, mean = response.y, self._theta, self.mean(response.eta(link)[0])
        own = gammaln(y + theta) - gammaln(theta) - y * np.log(mean + theta)
        return response.size * float(response.shares @ (own - theta * np.log1p(mean / theta)))

    def null_intercept(self, response: Response) -> float:
        poisson = self._power_intercept(response, 1)
        width = 2 * WIDEST_OFFSET * bool(np.ptp(response.offset))
        return self._balancing_intercept(response, poisson - width, poisson + width)

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        y, theta, mean = response.y, self._theta, self.mean(eta)
        # Two logs of ratios, each written as log1p of something positive, so that neither cancels.
        gap, least = np.abs(y - mean), np.minimum(y, mean)
        first = y * np.log1p(theta * gap / (y * mean + theta * least + (y == 0) + TINY))
        second = theta * np.log1p(gap / (least + theta))
        return 2 * np.abs(first - second), theta * (y - mean) / (mean + theta)

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import NegativeBinomialLoss

        return NegativeBinomialLoss(response.y, self._theta, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        return (
            self.working_weights(response, eta)
            * (response.y + self._theta)
            / (self.mean(eta) + self._theta)
        )

    def working_weights(self, response: Response, eta: Floats) -> Floats:
        mean = self.mean(eta)
        return self._theta * (mean / (mean + self._theta))

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        from scipy.special import betainc, betaincc

        size, share = precision * self._theta, mean / (mean + self._theta)
        return count_chances(
            precision * y, lambda k: (betaincc(k, size, share), betainc(k, size, share))
        )

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        """A count over an exposure of ``weight``, as a rate: Poisson, about a Gamma mean.

        Its variance is dispersion × (mean + mean² / theta) / weight. Under a dispersion of 1, which
        only amounts that are not counts can have, it moves in steps of that size.
        """
        step, excess = np.minimum(dispersion, 1), np.maximum(dispersion, 1)
        scale = excess - 1 + excess * mean / self._theta + TINY
        return step * poisson_counts(rng.gamma(weight / step * mean / scale, scale), rng) / weight
