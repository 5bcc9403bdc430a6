"""Draws of variances, given the coefficients: a part's, its heavy tails', and the noise's."""

import numpy as np

from relgam.additive.algebra import normalise
from relgam.posterior.state import Chain, Posterior, copy, pick, prior_precision, set_state
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import inner

SLIDES = 3


@inner
def draw_variance(
    posterior: Posterior, chain: Chain, number: int, rng: np.random.Generator
) -> None:
    """Given the coefficients. It can slide from one state to the next, where a jump would fail."""
    part, prior, before = posterior.layout.parts[number], posterior.prior, chain.shifts[number]
    if chain.states[number] == 0:
        chain.shifts[number] = prior.leeway * (2 * rng.random() - 1)
    elif prior.leeway:
        squares = 0.0
        for k in range(part.first, part.first + part.width):
            squares += chain.coefs[k] ** 2 * prior_precision(prior, chain, chain.states[number], k)
        for _ in range(SLIDES):
            step, old = 3 / np.sqrt(part.width) * rng.standard_normal(), chain.states[number]
            crossed = int(np.floor((chain.shifts[number] + step) / (2 * prior.leeway) + 0.5))
            if not 0 < old + crossed < len(prior.variances):
                continue
            log_odds = set_state(posterior, chain, number, old + crossed)
            log_odds -= (part.width * step + squares * (np.exp(-step) - 1)) / 2
            if -rng.standard_exponential() < log_odds:
                chain.shifts[number] += step - 2 * prior.leeway * crossed
                squares *= np.exp(-step)
            else:
                set_state(posterior, chain, number, old)
    stretch = np.exp(chain.shifts[number] - before)
    for k in range(part.first, part.first + part.width):
        chain.scales[k] *= stretch


@inner
def draw_tails(
    posterior: Posterior, chain: Chain, number: int, room: Floats, rng: np.random.Generator
) -> None:
    """Each coefficient's own scale, given its value."""
    part, prior, state = posterior.layout.parts[number], posterior.prior, chain.states[number]
    odds, stretch = room[: len(prior.tail_scales)], np.exp(chain.shifts[number])
    for k in range(part.first, part.first + part.width):
        copy(prior.tail_chances, odds)
        if state:
            size = chain.coefs[k] ** 2 / (
                prior.variances[state] * stretch * posterior.layout.scales[k]
            )
            for tail in range(len(odds)):
                scale = prior.tail_scales[tail]
                odds[tail] = np.log(odds[tail] / np.sqrt(scale)) - size / scale / 2
            normalise(odds)
        chain.scales[k] = stretch * posterior.layout.scales[k] * prior.tail_scales[pick(odds, rng)]


@inner
def draw_dispersion(posterior: Posterior, gradient: Floats, rng: np.random.Generator) -> float:
    noise, squares, held = posterior.noise, posterior.noise.prior_squares, 0.0
    for i in range(len(gradient)):
        held += gradient[i]
        if noise.factors[i] > 0:
            squares += noise.factors[i] * held * held
            held = 0.0
    chi_squared = 2 * rng.standard_gamma((noise.degrees + noise.prior_degrees) / 2)
    return max(squares / chi_squared, noise.least)
