"""A random intercept's effects, for checking rows in known groups and in new ones.

Estimated effects are shrunk towards 0 and bent towards the rows, so in small groups residuals from
them look like misfit. A draw from each effect's posterior does not: under a sound model, it and the
rows are distributed just as the true effect and the rows are.
"""

from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.noise import natural_dispersion, weight_unit
from relgam.checks.rows import Rows
from relgam.checks.scores import Scores
from relgam.families.base import RowFamily
from relgam.inputs.groups import NEW
from relgam.model.posterior import PosteriorReading
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats, Ints, flat

NEWTON_STEPS = 8
NODES = np.linspace(-5, 5, 25)  # about an effect's mode, in its sds
DRAWS_AVERAGED = 40


@dataclass(frozen=True, eq=False)
class GroupEffectsOnRows:
    """The arrays are (links, rows)."""

    variance: float  # between groups
    drawn: Floats  # given these rows alone, so it does not matter whether the fit saw them
    predicted: Floats  # gives the mean of y over what is known of each effect

    @classmethod
    def of(
        cls, reading: Reading, rows: Rows, eta: Floats, counts: Floats, rng: np.random.Generator
    ) -> "GroupEffectsOnRows":
        """``eta`` is without any group's effect, and ``counts`` are the likelihood's weights."""
        if not reading.group_labels:
            return cls(0.0, np.zeros((len(eta), 1)), np.zeros((len(eta), 1)))
        assert isinstance(reading, PosteriorReading)
        state, family, response = reading.state, reading.training.family, rows.response
        assert state.groups is not None
        variance = float(np.mean((state.unit * state.groups.sds) ** 2))
        dispersion = float(state.dispersions.mean())
        if natural_dispersion(family, response) is not None and response.tally is None:
            dispersion /= weight_unit(response)

        def scores_at(effects: Floats) -> list[Scores]:
            weighted = replace(response, weights=counts)
            return Scores.for_each_link(family, weighted, counts, eta + effects, 0, dispersion)

        labels = np.where(rows.groups == NEW, -1 - rows.new_groups, rows.groups)
        codes = np.unique(labels, return_inverse=True)[1]
        modes = np.zeros((len(eta), codes.max() + 1))
        for _ in range(NEWTON_STEPS):
            for scores, mode in zip(scores_at(modes[:, codes]), modes, strict=True):
                slope = np.bincount(codes, scores.gradient) - mode / variance
                step = slope / (np.bincount(codes, scores.information) + 1 / variance)
                mode += step if family.is_quadratic else step.clip(-1, 1) / len(eta)

        drawn, predicted = modes[:, codes], modes[:, codes]
        for link, scores in enumerate(scores_at(drawn)):
            shifts, probabilities = _posterior(scores, codes, modes[link], variance)
            drawn[link] += _draw(shifts, probabilities, rng)[codes]
            predicted[link] += _shift_of_the_mean(scores, codes, shifts, probabilities)

        # A known group's effect is the fit's own, as in predict.
        known, means = rows.groups.clip(min=0), flat(reading.group_means(rows.groups)).T
        draws = state.groups.draws.reshape(len(reading.group_labels), len(eta), -1)
        draws = state.unit * draws[:, :, :: -(-state.count // DRAWS_AVERAGED)].astype(np.float64)
        for link, scores in enumerate(scores_at(means)):
            shifts = (draws[:, link] - draws[:, link].mean(axis=1, keepdims=True)).T
            equal = np.full(shifts.shape, 1 / len(shifts))
            means[link] += _shift_of_the_mean(scores, known, shifts, equal)
        return cls(variance, drawn, np.where(rows.groups == NEW, predicted, means))


def mean_frailties(events: Floats, expected: Floats, variance: float) -> Floats:
    """E[exp(u)] for each group, if events ~ Poisson(expected × exp(u)) and u ~ N(0, variance)."""
    mode = np.log((events + 1 / variance) / (expected + 1 / variance))
    for _ in range(NEWTON_STEPS):
        information = expected * np.exp(mode) + 1 / variance
        mode += ((events - expected * np.exp(mode) - mode / variance) / information).clip(-1, 1)
    u = mode + NODES[:, None] / np.sqrt(information)
    log_density = events * u - expected * np.exp(u) - u**2 / (2 * variance)
    return np.average(np.exp(u), axis=0, weights=np.exp(log_density - log_density.max(axis=0)))


def _posterior(scores: Scores, codes: Ints, mode: Floats, variance: float) -> tuple[Floats, Floats]:
    """Each effect's, on a grid: (nodes, groups) shifts from its mode, and their probabilities."""
    shifts = NODES[:, None] / np.sqrt(np.bincount(codes, scores.information) + 1 / variance)
    log_density = np.array([np.bincount(codes, _log_likelihood(scores, s[codes])) for s in shifts])
    log_density -= (mode + shifts) ** 2 / (2 * variance)
    density = np.exp(log_density - log_density.max(axis=0))
    return shifts, density / density.sum(axis=0)


def _log_likelihood(scores: Scores, shift: Floats) -> Floats:
    """Of each row, up to a constant. Given the baseline hazard, Cox's is Poisson's."""
    if not isinstance(scores.family, RowFamily):
        return scores.gradient * shift - scores.information * (np.expm1(shift) - shift)
    deviances = scores.family.row_terms(scores.response, (scores.eta + shift)[None])[0][0]
    return -scores.counts * deviances / (2 * scores.dispersion)


def _draw(shifts: Floats, probabilities: Floats, rng: np.random.Generator) -> Floats:
    """A node for each group, and then a point within that node's step."""
    groups = np.arange(shifts.shape[1])
    nodes = np.sum(probabilities.cumsum(axis=0)[:-1] < rng.random(len(groups)), axis=0)
    return shifts[nodes, groups] + (shifts[1] - shifts[0]) * rng.uniform(-0.5, 0.5, len(groups))


def _shift_of_the_mean(
    scores: Scores, codes: Ints, shifts: Floats, probabilities: Floats
) -> Floats:
    """The shift in each row's link that gives the mean of y over these shifts of its group's."""
    family = scores.family
    if not isinstance(family, RowFamily):
        return np.log(np.sum(probabilities * np.exp(shifts), axis=0))[codes]
    means = np.zeros(len(codes))
    for shift, probability in zip(shifts, probabilities, strict=True):
        means += probability[codes] * family.mean(scores.eta + shift[codes])
    return family.link_of(means) - scores.eta
