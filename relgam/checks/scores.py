"""What each row says about one link: its gradient, and how far that should vary."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.noise import (
    by_observation,
    likelihood_weights,
    natural_dispersion,
    observations,
)
from relgam.checks.refit import as_one_model
from relgam.families.base import Family
from relgam.families.binomial import Binomial
from relgam.families.multinomial import offset_against
from relgam.families.response import Response
from relgam.runtime.arrays import Bools, Floats

LEAST_INFORMATION = 1e-12  # of the mean
ROUNDING = 1e-10  # of the link's variance: less noise than this is not the data's


def counts_at(family: Family, response: Response, eta: Floats) -> Floats:
    """The rows' weights in the likelihood, at a (links, rows) eta."""
    residual = family.score(response, as_one_model(family, eta), np.ones((1, len(response.y))))[1]
    lengths = np.linalg.norm(residual.reshape(eta.shape).clip(-1e100, 1e100), axis=0)
    return likelihood_weights(family, response, lengths)


@dataclass(frozen=True, eq=False)
class Spread:
    """Squared Pearson residuals, one for each observation: a binomial total is one."""

    is_last: Bools  # the last row of each
    repeats: Floats
    squares: Floats
    information: Floats  # of a single repeat

    def says(self, family: Family, dispersion: float) -> Floats:
        """1 over the variance of each square, were its mean 1. A rare event's says little."""
        return self.repeats / (2 + family.kurtosis_factor * dispersion / self.information)

    def mean(self, family: Family, dispersion: float) -> float:
        return float(np.average(self.squares, weights=self.says(family, dispersion)))


@dataclass(frozen=True, eq=False)
class Scores:
    """The last three arrays are for a log-likelihood that the dispersion has divided."""

    family: Family
    response: Response
    counts: Floats
    eta: Floats
    spread: Spread
    estimate: float  # of the dispersion, which may be under the family's own
    dispersion: float
    gradient: Floats
    information: Floats
    sandwich: Floats  # the gradient's variance, as the row itself shows it

    @classmethod
    def for_each_link(
        cls,
        family: Family,
        response: Response,
        counts: Floats,
        eta: Floats,
        spent: float = 0.0,
        dispersion: float | None = None,
    ) -> list["Scores"]:
        """A class is set against the others. The fit has ``spent`` some degrees of freedom."""
        if not family.class_axis:
            return [cls._of(family, response, counts, eta[0], spent, dispersion)]
        each = [replace(response, y=1.0 * (response.y == k)) for k in range(len(eta))]
        return [
            cls._of(Binomial(), own, counts, eta[k] + offset_against(eta, k), spent, dispersion)
            for k, own in enumerate(each)
        ]

    @classmethod
    def _of(
        cls,
        family: Family,
        response: Response,
        counts: Floats,
        eta: Floats,
        spent: float,
        dispersion: float | None,
    ) -> "Scores":
        gradient = family.score(response, eta[None], counts[None])[1][0]
        information = counts * family.working_weights(response, eta)
        information += LEAST_INFORMATION * information.mean() + 1e-100
        is_last, repeats = observations(response, counts)
        sums, weights = (by_observation(own, is_last) / repeats for own in (gradient, information))
        spread = Spread(is_last, repeats, sums.clip(-1e50, 1e50) ** 2 / weights, weights)
        natural, estimate = natural_dispersion(family, response), 1.0
        if natural is not None:
            estimate = spread.mean(family, natural or spread.mean(family, 0.0))
            estimate /= max(1 - spent / repeats.sum(), 0.25)
        if dispersion is None:
            dispersion = max(estimate, natural or ROUNDING * np.var(eta) * weights.mean(), 1e-290)
            dispersion = 1.0 if natural is None else float(dispersion)
        sandwich = np.zeros(len(eta))
        sandwich[is_last] = (sums / dispersion).clip(-1e140, 1e140) ** 2
        sandwich[is_last] *= repeats if response.repeats_rows else repeats**2
        scaled = gradient / dispersion, information / dispersion, sandwich
        return cls(family, response, counts, eta, spread, estimate, dispersion, *scaled)

    def variance_of(self, functions: Floats) -> Floats:
        """Of their sums with the gradient: the model's, or the rows' own if that is more."""
        squares = functions**2
        return np.maximum(squares @ self.information, squares @ self.sandwich)

    def size(self, excess: Floats | float) -> Floats:
        """Of a departure with this noncentrality: its sd on the link, or over that of the noise.

        It is the second for a continuous outcome, and otherwise whichever is greater.
        """
        rows = self.counts.sum()
        scale = rows if self.family.is_quadratic else min(rows, self.information.sum())
        return np.sqrt(np.maximum(excess, 0.0) / scale)
