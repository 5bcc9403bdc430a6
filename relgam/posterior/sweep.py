"""One sweep of a chain, compiled whole, so that chains run side by side on threads."""

import numpy as np

from relgam.additive.layout import NONE
from relgam.families.losses import Loss, score
from relgam.posterior import block as blocks
from relgam.posterior import block_algebra as algebra
from relgam.posterior import glide as glides
from relgam.posterior import variances
from relgam.posterior.block import Block
from relgam.posterior.glide import Glide
from relgam.posterior.state import Chain, Phase, Posterior, Rows, accept, copy, would_leave
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

SELDOM, SLOWEST_PACE = 0.1, 0.2  # a part with less chance than this is visited less often
FEW_PARTS = 60  # but a sweep can always afford this many visits
TRADING = 0.3  # the chance that a visit also tries a trade with each twin
RESTING = 0.3  # the chance that a part whose state stays leaves its coefficients to the glide
VISITS_ACCEPTED, GLIDES_ACCEPTED = 0.6, 0.7  # the shares that the warm-up aims for
LEARNING = 0.03  # the latest visit's share of a part's chance
ANCHORING = 0.1  # likewise, of an anchor
CLEAR_RISE = 2.0  # in the log-likelihood
GLIDE_LENGTH, LONGEST_STRIDE, MOST_STRIDES = 1.5, 0.75, 8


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
        is_trade, tuning = twin != NONE, chain.tuning[leader]
        if is_trade and (chain.states[leader] > 0) == (chain.states[twin] > 0):
            continue
        variances.draw_variance(posterior, chain, leader, rng)
        if posterior.layout.parts[leader].has_heavy_tails:
            variances.draw_tails(posterior, chain, leader, block.odds, rng)

        # Choose the state under a quadratic model of the log-likelihood.
        is_cautious = phase.is_approaching or rng.random() < 0.5
        curvature = (tuning.caution if is_cautious else 1.0) / now.dispersion
        blocks.gather(posterior, chain, leader, twin, block)
        algebra.factorise(posterior, chain, curvature, block)
        log_evidence = algebra.weigh(posterior, chain, rows.gradient, rows.sums, block)
        if phase.is_adapting and not is_trade:
            tuning.chance += LEARNING * (1 - block.odds[0] - tuning.chance)
        if posterior.prior.least_states[leader] and not is_trade:
            tuning.is_idle = would_leave(posterior.prior, leader, block.odds, rng)
        if not blocks.choose(chain, block, rng):
            is_resting = not phase.is_approaching and rng.random() < RESTING
            if is_trade or is_resting or chain.states[leader] == 0:
                continue

        # Draw the coefficients. Unless that model is exact, ask the true loss and the way back.
        algebra.propose(posterior, chain, log_evidence, rows, block, rng)
        deviance = score(loss, rows.trial_eta, rows.trial_gradient)
        is_accepted = posterior.is_quadratic
        if not is_accepted:
            rise = (now.deviance - deviance) / (2 * now.dispersion)
            log_evidence = algebra.weigh(posterior, chain, rows.trial_gradient, rows.sums, block)
            log_backward = algebra.gain(posterior, block, block.before) - log_evidence
            log_odds = rise + blocks.followers_prior_change(chain, block)
            log_odds += log_backward - block.shape[0].log_forward
            is_accepted = -rng.standard_exponential() < log_odds
            is_accepted |= phase.is_approaching and rise > CLEAR_RISE
            if phase.is_adapting and is_cautious and not is_trade:
                tuning.caution = adapted_caution(tuning.caution, is_accepted, phase)
        blocks.settle(posterior, chain, block, is_accepted)
        if is_accepted:
            accept(chain, deviance, rows)

    # Then all the coefficients that are in glide together, by leapfrog steps.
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
            accept(chain, deviance, rows)
        else:
            glides.turn_back(chain, glide)
        if phase.is_adapting:
            now.stride = adapted_stride(now.stride, log_odds)

    # Last, the noise.
    if posterior.noise.degrees and (posterior.is_quadratic or not phase.is_approaching):
        now.dispersion = variances.draw_dispersion(posterior, rows.gradient, rng)


@outer
def rescore(loss: Loss, eta: Floats, gradient: Floats) -> float:
    return score(loss, eta, gradient)


@inner
def _plan_visits(
    posterior: Posterior, chain: Chain, phase: Phase, visits: Ints, rng: np.random.Generator
) -> int:
    """Rows of a leader and its twin or NONE, in random order. The plan ignores the states."""
    count, twins = 0, posterior.overlaps.twins
    for number in range(len(chain.states)):
        part, tuning = posterior.layout.parts[number], chain.tuning[number]
        if part.is_positive or part.is_groups:  # they have moves of their own
            continue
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
def adapted_caution(caution: float, is_accepted: bool, phase: Phase) -> float:
    pace = 1.5 if phase.is_approaching else 0.3
    return min(max(caution * np.exp(pace * (VISITS_ACCEPTED - is_accepted)), 1.0), 1e8)


@inner
def adapted_stride(stride: float, log_odds: float) -> float:
    chance = 0.0 if np.isnan(log_odds) else np.exp(min(log_odds, 0.0))
    return min(stride * np.exp(0.25 * (chance - GLIDES_ACCEPTED)), LONGEST_STRIDE)
