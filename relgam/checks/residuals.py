"""Residuals of each kind, with one for each observation: a binomial total is one."""

import numpy as np

from relgam.additive.noise import by_observation, observations
from relgam.checks.design import Design
from relgam.checks.groups import GroupEffectsOnRows
from relgam.checks.refit import as_one_model
from relgam.checks.rows import Rows
from relgam.checks.scores import Scores, counts_at
from relgam.families.base import Chances, Family, RowFamily
from relgam.families.cox import Cox
from relgam.families.response import Response
from relgam.inputs import scalars
from relgam.model.posterior import PosteriorReading
from relgam.model.posterior_prediction import NewRows
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats, flat

TINY = 1e-300


def residuals_of(reading: Reading, rows: Rows, kind: str, rng: np.random.Generator) -> Floats:
    """For each row of the user's table, with NaN where it has no weight."""
    family, response = reading.training.family, rows.response
    kinds = ["deviance", "response", "quantile", *["martingale"] * family.has_survival]
    scalars.choice(kind, f"type of residual for family={family.name!r}", kinds)
    if family.has_survival and not response.y.any():
        raise ValueError("y has no events, so these rows have no baseline hazard; add some")
    eta, is_last = predicted_eta(reading, rows), observations(response, response.weights)[0]
    if kind == "quantile":
        if reading.group_labels:
            eta = _with_drawn_groups(reading, rows, rng)
        found = quantile_residuals(reading, response, eta, rng)
    else:
        found = _differences(family, response, eta)
        if kind == "deviance":
            weights = np.ones(len(response.y)) if family.has_survival else response.weights
            sizes = np.sqrt(deviances(family, response, eta, weights))
            found = sizes if family.class_axis else np.sign(found) * sizes
    every = np.full((rows.count, *found.shape[1:]), np.nan)
    every[rows.places[is_last]] = found
    return every


def predicted_eta(reading: Reading, rows: Rows) -> Floats:
    """A (links, rows) array whose mean is the one that predict gives."""
    family, offset = reading.training.family, rows.response.offset
    if (
        isinstance(reading, PosteriorReading)
        and isinstance(family, RowFamily)
        and not family.is_quadratic
    ):
        every = NewRows(reading, np.arange(rows.values.shape[1]), rows.values, offset, rows.groups)
        return flat(family.link_of(every.mean("response"))).T
    links = Design.of(reading, rows.values, 0).links(reading)
    return links + offset + flat(reading.group_means(rows.groups)).T


def _with_drawn_groups(reading: Reading, rows: Rows, rng: np.random.Generator) -> Floats:
    eta = Design.of(reading, rows.values, 0).links(reading) + rows.response.offset
    counts = counts_at(reading.training.family, rows.response, eta)
    own = np.random.default_rng(rng.integers(2**63, size=2))
    return eta + GroupEffectsOnRows.of(reading, rows, eta, counts, own).drawn


def deviances(family: Family, response: Response, eta: Floats, weights: Floats) -> Floats:
    """Each observation's, from a (links, rows) ``eta``."""
    from scipy.special import xlogy

    if isinstance(family, Cox):
        expected = response.y - _differences(family, response, eta)
        return 2 * weights * np.abs(expected - response.y - xlogy(response.y, expected + TINY))
    assert isinstance(family, RowFamily)
    is_last = observations(response, weights)[0]
    each = family.row_terms(response, as_one_model(family, eta))[0][0]
    if response.tally is not None:  # less what even the row's own share would leave
        trials = by_observation(response.tally, is_last)[is_last.cumsum() - is_last]
        each += 2 * np.log(response.tally / trials)
    return by_observation(each * weights, is_last).clip(0)


def _observed(response: Response) -> tuple[Floats, Floats]:
    """y, or a total's share of successes; and its count of trials."""
    if response.tally is None:
        return response.y, np.ones(len(response.y))
    is_last = observations(response, response.weights)[0]
    trials = by_observation(response.tally, is_last)
    return by_observation(response.tally * response.y, is_last) / trials, trials


def _differences(family: Family, response: Response, eta: Floats) -> Floats:
    """Observed less expected: for Cox the martingale residual, and for classes one for each."""
    if family.has_survival or family.class_axis:
        gradient = family.score(response, as_one_model(family, eta), response.weights[None])[1]
        return (gradient[0] / response.weights).T
    return _observed(response)[0] - family.mean(eta[0, observations(response, response.weights)[0]])


def quantile_residuals(
    reading: Reading, response: Response, eta: Floats, rng: np.random.Generator
) -> Floats:
    """Dunn and Smyth's: normal under a sound model, whatever the family."""
    from scipy.special import ndtri

    below, at, above = _chances(reading, response, eta)
    # A seed's own stream may be the very one that simulated these rows.
    share = np.random.default_rng(rng.integers(2**63, size=2)).random(len(below))
    below, above = below + share * at, above + (1 - share) * at
    return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above).clip(TINY, 0.5))


def _chances(reading: Reading, response: Response, eta: Floats) -> Chances:
    """Of an outcome under the one that was seen, equal to it, and over it."""
    family = reading.training.family
    if isinstance(family, Cox):
        return _survival_chances(family, response, eta)
    if family.class_axis:
        chances, sides = family.mean(eta.T), np.sign(np.arange(len(eta)) - response.y[:, None])
        below, at, above = (np.sum(chances * (sides == side), axis=1) for side in (-1, 0, 1))
        return below, at, above
    assert isinstance(family, RowFamily)
    (y, weights), dispersion = _observed(response), 1.0
    if response.has_precisions and family.least_dispersion is not None:
        weights = response.weights
    if isinstance(reading, PosteriorReading) and family.least_dispersion == 0:
        dispersion = float(reading.state.dispersions.mean())
    elif family.least_dispersion == 0:
        dispersion = Scores.for_each_link(family, response, response.weights, eta)[0].dispersion
    mean = family.mean(eta[0, observations(response, response.weights)[0]])
    return family.chances_about(y, mean, weights / dispersion)


def _survival_chances(family: Cox, response: Response, eta: Floats) -> Chances:
    """An early event counts as a high outcome, and a censored row as any below its time's."""
    likelihood, sets = (
        family.likelihood_at(response, eta, response.weights[None]),
        response.risk_sets,
    )
    steps, risks = likelihood.hazard_steps(), likelihood.risk[0] / response.weights
    reached = risks * sets.lived_through(steps)[0]
    before = reached.copy()
    before[sets.event_rows] -= risks[sets.event_rows] * steps[0, sets.time_of_event]
    later = np.exp(-reached) * response.y
    return later, np.exp(-before) - later, -np.expm1(-before.clip(0))
