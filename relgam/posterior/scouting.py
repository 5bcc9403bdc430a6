"""A short chain that settles what the real ones hold fixed.

Backfitted means overfit wide data, so their working weights and dispersion are too small, and
proposals shaped by them would all be rejected. Averages over draws do not have that fault.
"""

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.layout import Layout
from relgam.additive.model import link_of
from relgam.additive.prior import STATES, WITHOUT_SPIKE
from relgam.posterior.chain import ADAPTING, APPROACHING, Walker, chain_at
from relgam.posterior.overlaps import Scouted
from relgam.posterior.state import Chain
from relgam.posterior.target import Target
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.workers import Workers

ROUNDS, SWEEPS = 2, 10


def scout(
    pilot: Backfit, least_states: Ints, rng: np.random.Generator, workers: Workers
) -> tuple[Target, Chain]:
    """The target, and a chain that is already near it. The pilot is left at that chain's draw."""
    response, start = pilot.response, pilot.model.sample.start
    assert start is not None
    coefs, chances = pilot.found.coefs, np.maximum(pilot.chances, least_states > 0)
    states = np.where(chances > 0.5, 1 + pilot.found.chances.sum(axis=1)[:, 1:].argmax(axis=1), 0)
    states = np.maximum(states, least_states)
    states[np.isin(pilot.layout.parts["pool"], WITHOUT_SPIKE)] = STATES - 1
    etas = [pilot.eta, response.eta(start.link)[0]]
    pilot.reweigh(np.maximum(*(pilot.family.working_weights(response, eta) for eta in etas)))
    for _ in range(1 if pilot.family.is_quadratic else ROUNDS):
        target = Target.of(pilot, least_states, None, workers)
        walker = Walker(target, _chain_for(target, pilot, coefs, states), rng, workers)
        walker.walk(SWEEPS, APPROACHING)
        weights, dispersions = np.zeros(len(pilot.eta)), []
        for _ in range(SWEEPS):
            walker.walk(1, ADAPTING)
            weights += pilot.family.working_weights(response, walker.rows.eta) / SWEEPS
            dispersions.append(walker.dispersion)
            chances = np.maximum(chances, (walker.chain.states > 0) / 2)
        coefs, states = walker.chain.coefs, walker.chain.states
        # A draw's residuals are as large as new rows' would be.
        pilot.eta, pilot.spent = walker.rows.eta, 0.0
        pilot.reweigh(None if pilot.family.has_survival else weights)
        pilot.dispersion = float(np.median(dispersions))
    if not pilot.family.is_quadratic:
        pilot.noise = pilot.noise.given(pilot.dispersion)
        pilot.dispersion = pilot.dispersion if pilot.noise.degrees else pilot.noise.least
    target = Target.of(pilot, least_states, Scouted(chances, walker.group_sd**2), workers)
    chain = _chain_for(target, pilot, coefs, states)
    chain.shifts[:], chain.scales[:] = walker.chain.shifts, walker.chain.scales
    chain.tuning["caution"], chain.anchors[:] = walker.chain.tuning["caution"], walker.chain.anchors
    return target, chain


def _chain_for(target: Target, pilot: Backfit, coefs: Floats, states: Ints) -> Chain:
    chain = chain_at(target, coefs, states, pilot.dispersion)
    chain.coefs[0] += _missing_constant(target.posterior.layout, pilot, chain.coefs)
    return chain


def _missing_constant(layout: Layout, pilot: Backfit, coefs: Floats) -> float:
    """Each layout centres the functions anew."""
    left = pilot.eta - pilot.response.offset - link_of(layout, coefs)
    return float(np.average(left, weights=pilot.weights))
