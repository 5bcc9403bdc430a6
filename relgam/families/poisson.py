"""Counts and rates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import LARGEST_EXPONENT, Chances, count_chances
from relgam.families.log_link import LogLinkFamily, poisson_counts
from relgam.families.response import Response
from relgam.runtime.arrays import Floats

if TYPE_CHECKING:
    from relgam.families.losses import Loss

CLEAR_DISPERSION = 1.2
CLEAR_Z = 4.0


class Poisson(LogLinkFamily):
    name = "poisson"
    likelihood = "poisson"
    models = "counts"
    least_dispersion = 1.0
    kurtosis_factor = 1.0
    link_label = "log rate"
    ratio_label = "rate ratio"
    loss_label = "Poisson Deviance"

    def null_intercept(self, response: Response) -> float:
        return self._power_intercept(response, 1)

    def evident_weight_type(self, y: Floats, weights: Floats) -> str | None:
        """Rates that their weights turn into counts are weighted by exposure."""

        def whole_share(values: Floats) -> float:
            return float(np.mean(np.abs(values - np.rint(values)) <= 1e-3 * np.minimum(values, 9)))

        rates, counts = y[y > 0], (y * weights)[y > 0]
        is_rate = len(rates) and whole_share(rates) < 0.9 < whole_share(counts)
        return "precision" if is_rate and np.ptp(weights) > 0 else None

    def clear_overdispersion(self, response: Response, link: Floats, df: float) -> float | None:
        """Pearson's dispersion at a (rows, 1) link, if it and Dean's score test leave no doubt."""
        is_exposure = response.weight_type == "precision"
        exposure = response.weights if is_exposure else 1.0
        y = response.y * exposure
        counts = np.ones(len(y)) if is_exposure else response.shares * response.size
        if np.mean(np.abs(y - np.rint(y)) > 1e-3) > 0.1 or df >= response.size:
            return None  # these are not counts
        mean = exposure * self.mean(np.clip(response.eta(link)[0], -100, 100))
        dispersion = counts @ ((y - mean) ** 2 / mean) / (response.size - df)
        z = counts @ ((y - mean) ** 2 - y) / np.sqrt(2 * counts @ mean**2)
        return float(dispersion) if dispersion > CLEAR_DISPERSION and z > CLEAR_Z else None

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        eta = np.minimum(eta, LARGEST_EXPONENT)
        gradient = response.y - np.exp(eta)
        deviance = np.subtract(response.log_y, eta, out=eta)
        deviance *= response.y
        deviance -= gradient
        deviance *= 2
        return deviance, gradient

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import PoissonLoss

        return PoissonLoss(response.y, response.log_y, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        return self.mean(eta)

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        from scipy.special import gammainc, gammaincc

        rate = precision * mean
        return count_chances(precision * y, lambda k: (gammaincc(k, rate), gammainc(k, rate)))

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        """A count over an exposure of ``weight``, as a rate. Extra variance is Gamma noise."""
        extra, unit = np.maximum(dispersion - 1, 1e-9), np.minimum(dispersion, 1)
        return unit * poisson_counts(rng.gamma(weight * mean / extra, extra) / unit, rng) / weight
