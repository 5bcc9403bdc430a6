"""Continuous outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import Chances, Outcome, RowFamily
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Bools, Floats

if TYPE_CHECKING:
    from relgam.families.losses import Loss

FEW_ROWS = 64  # usually enough to show that y varies


class Gaussian(RowFamily):
    name = "gaussian"
    likelihood = "least_squares"
    is_quadratic = is_continuous = True
    least_dispersion = 0.0
    link_label = "mean"
    loss_label = "Mean-Squared Error"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        alternative = ", or use family='binomial' for two labels, or 'multinomial' for more"
        return Outcome(self.single_column(columns).as_numbers("y", alternative))

    def flaw(self, response: Response) -> str | None:
        rounding = 1e-14 * max(response.largest_value, 1e-130)
        if np.ptp(response.y - response.offset) > rounding:
            return None
        return "y minus offset is constant" if response.offset.any() else "y is constant"

    def flaw_among(self, response: Response, rows: Bools) -> str | None:
        some = (response.y[:FEW_ROWS] - response.offset[:FEW_ROWS])[rows[:FEW_ROWS]]
        if len(some) and some.max() - some.min() > 1e-14 * response.largest_value + 1e-140:
            return None
        return super().flaw_among(response, rows)

    def check_offset(self, offset: Floats) -> None:
        """Any offset will do: it is subtracted from y."""

    def standardize(self, response: Response) -> tuple[Response, float, float]:
        shift = self.null_intercept(response)
        centred = response.y - response.offset - shift
        scale = float(np.sqrt(response.shares @ centred**2))
        return replace(response, y=centred / scale, offset=np.zeros(len(centred))), shift, scale

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link_of(self, mean: Floats) -> Floats:
        return mean

    def null_intercept(self, response: Response) -> float:
        return float(response.shares @ (response.y - response.offset))

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        residual = response.y - eta
        return residual * residual, residual

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import GaussianLoss

        return GaussianLoss(response.y, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        from scipy.special import ndtr

        z = (y - mean) * np.sqrt(precision)
        return ndtr(z), np.zeros(len(y)), ndtr(-z)

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        return rng.normal(mean, np.sqrt(dispersion / weight))
