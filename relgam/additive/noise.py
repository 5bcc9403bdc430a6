"""How much the rows know: their weights in the likelihood, and the dispersion that divides them."""

from typing import NamedTuple

import numpy as np

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.runtime.arrays import Bools, Floats

MOST_SAY = 4.0  # no observation has more than about this many times the average say
# The least dispersion, over that of a link with a variance of 1; and the same with repeated rows.
ROUNDING, HIGHEST_FLOOR = 1e-14, 1e-3
MOST_INFORMATION = 1e10  # about a line
CLEARLY_UNDER = 0.5
CLEARLY_OVER = 2.0  # standard errors


def likelihood_weights(family: Family, response: Response, residual: Floats) -> Floats:
    """They add up to the number of observations that the data are worth.

    With sampling weights that is a sandwich estimate, from each row's gradient for a weight of 1.
    It equals Kish's unless the weights depend on the outcome.
    """
    is_sampled = response.weight_type == "sampling" or (
        response.weight_type == "precision" and natural_dispersion(family, response) is None
    )
    squares = response.shares * residual**2
    if not (is_sampled and squares.any()):
        return response.shares * response.size
    return response.weights * (squares.sum() / (squares @ response.row_weights))


def natural_dispersion(family: Family, response: Response) -> float | None:
    """As the family's ``least_dispersion``, for the weights above. Totals have one too."""
    if response.tally is not None and response.source is not None:
        return 1.0 if np.bincount(response.source, response.tally).max() > 1 else None
    if family.least_dispersion and response.weight_type == "precision":
        return family.least_dispersion / weight_unit(response)
    return family.least_dispersion


def weight_unit(response: Response) -> float:
    """Takes a dispersion for the weights above to that of a row whose own weight is 1."""
    return float(response.weights.sum() / response.size) if response.has_precisions else 1.0


class Noise(NamedTuple):
    """Judges the dispersion by Pearson's statistic, with more say for the more informative rows.

    That is the factor by which a useless feature's score varies more than the family expects.
    """

    # Multiply the squared gradients. A total's first half has 0, and counts with its second.
    factors: Floats
    degrees: float  # of freedom of that sum; 0 if the dispersion is held at its least
    least: float
    observations: float = 0.0
    prior_degrees: float = 0.0
    prior_squares: float = 0.0

    @classmethod
    def of(cls, family: Family, response: Response, counts: Floats, working: Floats) -> "Noise":
        """``counts`` are the likelihood's weights, and ``working`` includes them."""
        if (least := natural_dispersion(family, response)) is None:
            return cls(np.zeros(0), 0.0, 1.0)
        is_last, repeats = observations(response, counts)
        information = by_observation(working, is_last)
        say = np.ones(len(repeats)) if family.is_quadratic else information / repeats
        for _ in range(4):
            say = np.minimum(say, MOST_SAY * np.average(say, weights=repeats))
        say /= say.max()
        degrees = float((repeats @ say) ** 2 / (repeats @ say**2))
        factors = np.zeros(len(counts))
        factors[is_last] = say / information * (degrees / (repeats @ say))
        floor = ROUNDING
        if repeats.sum() > len(repeats):
            # Repeats have no noise between them, so a model that passes through every distinct row
            # would take the dispersion to 0, and leave the information matrix singular.
            floor = min(repeats.sum() / MOST_INFORMATION, HIGHEST_FLOOR)
        least = max(least, floor * working.sum() / counts.sum())
        return cls(factors, degrees, least, float(repeats.sum()))

    def judge(self, gradient: Floats, spent_share: float = 0.0) -> float:
        """``spent_share`` of the degrees of freedom went into the fit."""
        if not self.degrees:
            return self.least
        is_last = self.factors > 0
        squares = np.dot(self.factors[is_last], by_observation(gradient, is_last) ** 2)
        return max(float(squares) / (self.degrees * max(1 - spent_share, 0.25)), self.least)

    def given(self, estimate: float) -> "Noise":
        """Held at the family's own dispersion, unless this estimate is clearly over it."""
        if self.degrees and estimate < self.least * (1 + CLEARLY_OVER * np.sqrt(2 / self.degrees)):
            return self._replace(degrees=0.0)
        return self

    def is_clearly_under(self, response: Response, gradient: Floats) -> bool:
        """As rates without their exposures are. Weights taken for repeats can look so too."""
        is_guessed = response.weight_type is None and response.repeats_rows
        if (
            (is_guessed and response.size > len(response.y))
            or response.tally is not None
            or not self.degrees
        ):
            return False
        bound = min(CLEARLY_UNDER, 1 - 4 * np.sqrt(2 / self.degrees))
        return bool(self._replace(least=0.0).judge(gradient) < bound * self.least)


def gradient_variances(response: Response, counts: Floats, gradient: Floats) -> Floats:
    """Each row's share of a sandwich estimate, which assumes nothing about the noise."""
    is_last, repeats = observations(response, counts)
    variances = np.zeros(len(counts))
    variances[is_last] = by_observation(gradient, is_last) ** 2
    variances[is_last] /= repeats if response.repeats_rows else 1.0
    return variances


def observations(response: Response, counts: Floats) -> tuple[Bools, Floats]:
    """The last row of each observation, and the number of observations that it counts for."""
    is_last = np.ones(len(counts), dtype=bool)
    if response.source is not None:
        is_last[:-1] = np.diff(response.source) != 0
    if response.repeats_rows or response.weight_type == "sampling":
        return is_last, (counts if response.tally is None else counts / response.tally)[is_last]
    return is_last, np.ones(np.count_nonzero(is_last))


def by_observation(values: Floats, is_last: Bools) -> Floats:
    if is_last.all():
        return values
    return np.add.reduceat(values, np.flatnonzero(np.append(True, is_last[:-1])))
