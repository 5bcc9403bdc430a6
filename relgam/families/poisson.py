"""Counts and rates."""

from collections.abc import Sequence

import numpy as np

from relgam.families.base import LARGEST_EXPONENT, Outcome, RowFamily, bounded_exp
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Floats

LARGEST_COUNT = 1e20  # lambda grows with y, and must stay far below the core's "infinity"


class Poisson(RowFamily):
    name = "poisson"
    likelihood = "poisson"
    link_label = "log rate"
    ratio_label = "rate ratio"
    loss_label = "Poisson Deviance"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        y = self.single_column(columns).as_numbers("y")
        if (y < 0).any():
            raise ValueError(
                f"y has {(y < 0).sum()} negative values, such as {y.min():g}, but "
                "family='poisson' models counts; correct them or use family='gaussian'"
            )
        if y.max() > LARGEST_COUNT:
            raise ValueError(
                f"y has values up to {y.max():g}, but family='poisson' takes at most "
                f"{LARGEST_COUNT:g}; correct them, or divide y by a constant"
            )
        return Outcome(y)

    def flaw(self, response: Response) -> str | None:
        if not response.y.any():
            return "y is 0 throughout"
        rate = response.y * np.exp(response.offset.min() - response.offset)
        return "y has a constant rate" if np.ptp(rate) <= 1e-7 * rate.max() else None

    def mean(self, eta: Floats) -> Floats:
        return bounded_exp(eta)

    def null_intercept(self, response: Response) -> float:
        top = response.offset.max()
        exposure = response.shares @ np.exp(response.offset - top)
        return float(np.log(response.shares @ response.y / exposure) - top)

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
