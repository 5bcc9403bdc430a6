"""Visits to the monotone parts. They are compiled apart from the sweep, for models that have one.

A part leads a block as in ``block.py``, but no formula gives its states' odds. So a short chain
wanders under the quadratic model, and its end is the proposal. That model is taken about the part's
*anchor*, which the warm-up settles, so that it is the same on the way back.
"""

import numpy as np

from relgam.additive.layout import NONE
from relgam.families.losses import Loss, score
from relgam.posterior import block as blocks
from relgam.posterior import block_algebra as algebra
from relgam.posterior.block import Block
from relgam.posterior.ramps import Ramps, set_coef, wander
from relgam.posterior.state import HELD, Chain, Phase, Posterior, Rows, accept, copy, set_state
from relgam.posterior.sweep import ANCHORING, CLEAR_RISE, adapted_caution
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

# For each function. Where the model is rough, a long walk is refused and a short one may pass.
STEPS = (24, 3)
FEWEST_FUNCTIONS = 4


@outer
def visit_rises(
    loss: Loss,
    posterior: Posterior,
    chain: Chain,
    phase: Phase,
    rows: Rows,
    block: Block,
    ramps: Ramps,
    rng: np.random.Generator,
) -> None:
    posterior, chain, rows = by_reference(posterior), by_reference(chain), by_reference(rows)
    block, ramps, now = by_reference(block), by_reference(ramps), chain.progress[0]
    for place in range(len(ramps.parts)):
        number, shape = ramps.parts[place], block.shape[0]
        part, tuning = posterior.layout.parts[number], chain.tuning[number]
        if phase.is_adapting:
            share = 1.0 if phase.is_approaching else ANCHORING
            for k in range(part.first, part.first + part.width):
                chain.anchors[k] += share * (chain.coefs[k] - chain.anchors[k])

        # The quadratic model, with the followers integrated out.
        blocks.gather(posterior, chain, number, NONE, block)
        caution = tuning.caution if phase.is_approaching else 1.0
        algebra.integrate_followers(posterior, caution / now.dispersion, block)
        proposed, gradient = block.step[shape.following :][: part.width], rows.gradient
        if not posterior.is_quadratic:
            copy(chain.anchors[part.first :][: part.width], proposed)
            algebra.shift(posterior, chain, rows, block)
            score(loss, rows.trial_eta, rows.trial_gradient)
            gradient = rows.trial_gradient
        algebra.score_leaders(posterior, chain, gradient, rows.sums, block)
        blocks.settle(posterior, chain, block, False)

        least, size = posterior.prior.least_states[number], max(part.width, FEWEST_FUNCTIONS)
        if least:  # it is held in; would it stay by itself?
            _take_in_hand(posterior, chain, place, block, ramps, rng)
            for state in range(least):
                ramps.log_priors[state] += HELD
            tuning.is_idle = wander(ramps, STEPS[0] * size, rng) == 0
        for walk in range(1 if posterior.is_quadratic else len(STEPS)):
            blocks.gather(posterior, chain, number, NONE, block)
            _take_in_hand(posterior, chain, place, block, ramps, rng)
            shape.choice = wander(ramps, STEPS[walk] * size, rng)
            if shape.choice == 0 and chain.states[number] == 0:
                continue
            copy(ramps.coefs[: part.width], proposed)
            foreseen = algebra.gain(posterior, block, block.step)
            foreseen -= algebra.gain(posterior, block, block.before)
            algebra.shift(posterior, chain, rows, block)
            deviance = score(loss, rows.trial_eta, rows.trial_gradient)
            rise = (now.deviance - deviance) / (2 * now.dispersion)
            log_odds = rise + blocks.followers_prior_change(chain, block) - foreseen
            is_accepted = posterior.is_quadratic or -rng.standard_exponential() < log_odds
            if phase.is_approaching and not posterior.is_quadratic:
                is_accepted |= rise > CLEAR_RISE
                tuning.caution = adapted_caution(tuning.caution, is_accepted, phase)
            blocks.settle(posterior, chain, block, is_accepted)
            if is_accepted:
                accept(chain, deviance, rows)


@inner
def _take_in_hand(
    posterior: Posterior,
    chain: Chain,
    place: int,
    block: Block,
    ramps: Ramps,
    rng: np.random.Generator,
) -> None:
    """Set the short chain at the part's present coefficients."""
    number, now, start = ramps.parts[place], ramps.now[0], block.shape[0].following
    part, present, log_prior = posterior.layout.parts[number], chain.states[number], 0.0
    for state in range(len(ramps.variances)):
        log_prior += set_state(posterior, chain, number, state)
        ramps.log_priors[state] = log_prior
        ramps.variances[state] = posterior.prior.variances[state] * chain.scales[part.first]
    set_state(posterior, chain, number, present)
    now.part, now.width, now.ramps = place, part.width, 0
    now.state = present if present else 1 + int(rng.random() * (len(ramps.variances) - 1))
    for m in range(part.width):
        ramps.coefs[m], ramps.pull[m] = 0.0, block.scores[start + m]
        for j in range(m, part.width):
            ramps.matrix[m, j] = ramps.matrix[j, m] = block.matrix[start + m, start + j]
    for m in range(part.width):
        set_coef(ramps, m, chain.coefs[part.first + m])
