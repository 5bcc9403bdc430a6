"""One sweep of a chain, compiled whole, so that chains run side by side on threads."""

from typing import NamedTuple

import numpy as np

from relgam.additive.algebra import normalise
from relgam.additive.layout import NONE
from relgam.families.losses import Loss, score
from relgam.posterior import block as blocks
from relgam.posterior import glide as glides
from relgam.posterior.block import Block
from relgam.posterior.glide import Glide
from relgam.posterior.state import Chain, Posterior, Rows, copy, pick, prior_precision, set_state
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

SELDOM, SLOWEST_PACE = 0.1, 0.2  # a part with less chance than this is visited less often
FEW_PARTS = 60  # but a sweep can always afford this many visits
TRADING = 0.3  # the chance that a visit also tries a trade with each twin
RESTING = 0.3  # the chance that a part whose state stays leaves its coefficients to the glide
VISITS_ACCEPTED, GLIDES_ACCEPTED = 0.6, 0.7  # the shares that the warm-up aims for
SLIDES = 3
GLIDE_LENGTH, LONGEST_STRIDE, MOST_STRIDES = 1.5, 0.75, 8


class Phase(NamedTuple):
    is_adapting: bool
    is_approaching: bool  # from a far start, so any better fit is welcome


@outer
def sweep(
    loss: Loss,
    posterior: Posterior,
    chain: Chain,
    phase: Phase,
    rows: Rows,
    visits: Ints,
    block: Block,
    glide: Glide,
    rng: np.random.Generator,
) -> None:
    posterior, chain, rows = by_reference(posterior), by_reference(chain), by_reference(rows)
    block, glide, now = by_reference(block), by_reference(glide), chain.progress[0]

    # Each part that is due gets a new state and coefficients, or trades places with a twin.
    for visit in range(_plan_visits(posterior, chain, phase, visits, rng)):
        leader, twin = visits[visit, 0], visits[visit, 1]
        if twin != NONE and (chain.states[leader] > 0) == (chain.states[twin] > 0):
            continue
        _draw_variance(posterior, chain, leader, rng)
        if posterior.layout.parts[leader].has_heavy_tails:
            _draw_tails(posterior, chain, leader, block.odds, rng)
        tuning, is_cautious = chain.tuning[leader], phase.is_approaching or rng.random() < 0.5
        blocks.gather(posterior, chain, leader, twin, block)
        blocks.factorise(
            posterior, chain, (tuning.caution if is_cautious else 1.0) / now.dispersion, block
        )
        log_evidence = blocks.weigh(posterior, chain, rows.gradient, rows.sums, block)
        if phase.is_adapting and twin == NONE:
            tuning.chance += 0.03 * (1 - block.odds[0] - tuning.chance)
        if not blocks.choose(chain, block, rng):
            if twin != NONE or chain.states[leader] == 0:
                continue
            if not phase.is_approaching and rng.random() < RESTING:
                continue
        blocks.propose(posterior, chain, log_evidence, rows, block, rng)
        deviance = score(loss, rows.trial_eta, rows.trial_gradient)
        is_accepted = posterior.is_quadratic
        if not is_accepted:
            rise = (now.deviance - deviance) / (2 * now.dispersion)
            log_evidence = blocks.weigh(posterior, chain, rows.trial_gradient, rows.sums, block)
            log_backward = blocks.gain(posterior, block, block.before) - log_evidence
            log_odds = rise + blocks.followers_prior_change(chain, block)
            log_odds += log_backward - block.shape[0].log_forward
            is_accepted = -rng.standard_exponential() < log_odds or (
                phase.is_approaching and rise > 2
            )
            if phase.is_adapting and is_cautious and twin == NONE:
                pace = 1.5 if phase.is_approaching else 0.3
                tuning.caution *= np.exp(pace * (VISITS_ACCEPTED - is_accepted))
                tuning.caution = min(max(tuning.caution, 1.0), 1e8)
        blocks.settle(posterior, chain, block, is_accepted)
        if is_accepted:
            _accept(chain, deviance, rows)

    # Then all the coefficients that are in move together.
    if not phase.is_approaching:
        glides.launch(posterior, chain, glide, rng)
        deviance, size = now.deviance, now.stride * (0.7 + 0.6 * rng.random())
        strides = int(min(np.ceil(GLIDE_LENGTH / now.stride), MOST_STRIDES))
        log_odds = glides.energy(chain, deviance, glide)
        copy(rows.eta, rows.trial_eta)
        copy(rows.gradient, rows.trial_gradient)
        for stride in range(strides + 1):
            if stride:
                glides.drift(posterior, chain, size, rows, glide)
                deviance = score(loss, rows.trial_eta, rows.trial_gradient)
            share = 1.0 if 0 < stride < strides else 0.5
            glides.kick(posterior, chain, rows.trial_gradient, share * size, rows.sums, glide)
        log_odds -= glides.energy(chain, deviance, glide)
        if -rng.standard_exponential() < log_odds:
            _accept(chain, deviance, rows)
        else:
            glides.turn_back(chain, glide)
        if phase.is_adapting:
            chance = np.exp(min(log_odds, 0.0)) if log_odds == log_odds else 0.0
            now.stride = min(now.stride * np.exp(0.25 * (chance - GLIDES_ACCEPTED)), LONGEST_STRIDE)

    # Last, the noise.
    if posterior.noise.degrees and (posterior.is_quadratic or not phase.is_approaching):
        now.dispersion = _draw_dispersion(posterior, rows.gradient, rng)


@inner
def _plan_visits(
    posterior: Posterior, chain: Chain, phase: Phase, visits: Ints, rng: np.random.Generator
) -> int:
    """Rows of a leader and its twin or NONE, in random order. The plan ignores the states."""
    count, twins = 0, posterior.overlaps.twins
    for number in range(len(chain.states)):
        tuning = chain.tuning[number]
        pace = min(max(tuning.chance / SELDOM, SLOWEST_PACE, FEW_PARTS / len(chain.states)), 1.0)
        tuning.due += 1.0 if phase.is_approaching else pace
        if tuning.due < 1:
            continue
        tuning.due -= 1
        for k in range(-1, twins.shape[1]):
            if k < 0 or (twins[number, k] != NONE and rng.random() < TRADING):
                place = int(rng.random() * (count + 1))
                visits[count, 0], visits[count, 1] = visits[place, 0], visits[place, 1]
                visits[place, 0], visits[place, 1] = number, NONE if k < 0 else twins[number, k]
                count += 1
    return count


@inner
def _draw_variance(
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
def _draw_tails(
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
def _accept(chain: Chain, deviance: float, rows: Rows) -> None:
    chain.progress[0].deviance = deviance
    copy(rows.trial_eta, rows.eta)
    copy(rows.trial_gradient, rows.gradient)


@inner
def _draw_dispersion(posterior: Posterior, gradient: Floats, rng: np.random.Generator) -> float:
    noise, squares, held = posterior.noise, posterior.noise.prior_squares, 0.0
    for i in range(len(gradient)):
        held += gradient[i]
        if noise.factors[i] > 0:
            squares += noise.factors[i] * held * held
            held = 0.0
    chi_squared = 2 * rng.standard_gamma((noise.degrees + noise.prior_degrees) / 2)
    return max(squares / chi_squared, noise.least)
