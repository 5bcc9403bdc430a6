"""Positive amounts, whose sd is in proportion to their mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import Chances, Outcome, bounded_exp
from relgam.families.log_link import LogLinkFamily
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Floats
from relgam.runtime.errors import counted

if TYPE_CHECKING:
    from relgam.families.losses import Loss


class Gamma(LogLinkFamily):
    name = "gamma"
    models = "positive amounts"
    least_dispersion = 0.0
    is_continuous = True
    kurtosis_factor = 6.0
    link_label = "log mean"
    ratio_label = "mean ratio"
    loss_label = "Gamma Deviance"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        outcome = super().read(columns)
        if zeros := np.count_nonzero(outcome.y == 0):
            raise ValueError(
                f"y has {counted(zeros, 'zero')}, but family='gamma' models positive amounts; "
                "use family='tweedie', which allows zeros, or drop those rows"
            )
        return outcome

    def null_intercept(self, response: Response) -> float:
        return self._power_intercept(response, 2)

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        log_ratio = response.log_y - eta
        gradient = bounded_exp(log_ratio) - 1
        return 2 * np.abs(gradient - log_ratio), gradient

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import GammaLoss

        return GammaLoss(response.log_y, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        return bounded_exp(response.log_y - eta)

    def working_weights(self, response: Response, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        from scipy.special import gammainc, gammaincc

        scaled = precision * y / mean
        return gammainc(precision, scaled), np.zeros(len(y)), gammaincc(precision, scaled)

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        return rng.gamma(weight / dispersion, mean * dispersion / weight)
