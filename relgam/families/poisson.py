"""Counts and rates."""

import numpy as np

from relgam.families.base import LARGEST_EXPONENT
from relgam.families.log_link import LogLinkFamily, poisson_counts
from relgam.families.response import Response
from relgam.runtime.arrays import Floats

CLEAR_DISPERSION = 1.2
CLEAR_Z = 4.0


class Poisson(LogLinkFamily):
    name = "poisson"
    likelihood = "poisson"
    models = "counts"
    least_dispersion = 1.0
    link_label = "log rate"
    ratio_label = "rate ratio"
    loss_label = "Poisson Deviance"

    def null_intercept(self, response: Response) -> float:
        return self._power_intercept(response, 1)

    def clear_overdispersion(self, response: Response, link: Floats, df: float) -> float | None:
        """Pearson's dispersion at a (rows, 1) link, if it and Dean's score test leave no doubt."""
        y, counts = response.y, response.shares * response.size
        if (y != np.rint(y)).any() or df >= response.size:
            return None
        mean = self.mean(np.clip(response.eta(link)[0], -100, 100))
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

    def quick_score(
        self, response: Response, eta: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        from relgam.families import score_kernels

        found = np.empty(len(eta)), np.empty_like(eta)
        score_kernels.poisson(response.y, response.log_y, eta, weights, *found)
        return found

    def curvature(self, response: Response, eta: Floats) -> Floats:
        return self.mean(eta)

    def simulate(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        if (extra := dispersion - 1).all():
            mean = rng.gamma(mean / extra, extra)
        return poisson_counts(mean, rng)
