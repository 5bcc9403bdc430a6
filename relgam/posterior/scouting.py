"""A short chain that settles what the real ones hold fixed.

Backfitted means overfit wide data, so their working weights and dispersion are too small, and
proposals shaped by them would all be rejected. Averages over draws do not have that fault.
"""

import numpy as np

from relgam.additive import kernels as part
from relgam.additive.backfit import Backfit
from relgam.families.poisson import Poisson
from relgam.posterior import kernels as at
from relgam.posterior.chain import Chain
from relgam.posterior.target import Target
from relgam.runtime.arrays import Floats
from relgam.runtime.workers import Workers

ROUNDS, SWEEPS = 3, 30


def scout(pilot: Backfit, rng: np.random.Generator, workers: Workers) -> None:
    """Leaves the pilot at a draw, with the draws' mean working weights and dispersion."""
    response, start = pilot.response, pilot.parts.sample.start
    assert start is not None
    pilot.reweigh(
        np.maximum(
            *(
                pilot.family.working_weights(response, eta)
                for eta in (pilot.eta, response.eta(start.link)[0])
            )
        )
    )
    if pilot.family.is_quadratic:
        return
    states = None
    for _ in range(ROUNDS):
        chain, etas = Chain(Target.of(pilot, 0, 1, []), rng), []
        if states is None:
            chain.scatter()
        else:
            chain.states[:] = states
        for sweep in range(SWEEPS):
            workers.stop_if_cancelled()
            chain.sweep(is_adapting=True)
            if sweep >= SWEEPS // 2 and sweep % 2:
                etas.append(chain.rows[at.ETA].copy())
        states, pilot.parts.numbers[part.COEF] = chain.states, chain.coefs
        pilot.eta, pilot.spent = (
            etas[-1],
            0.0,
        )  # a draw's residuals are as large as new rows' would be
        pilot.reweigh(
            np.mean([pilot.family.working_weights(response, eta) for eta in etas], axis=0)
        )
        pilot.dispersion = float(np.median([_dispersion(pilot, eta) for eta in etas]))


def _dispersion(pilot: Backfit, eta: Floats) -> float:
    family, response = pilot.family, pilot.response
    link = (eta - response.offset)[:, None]
    if isinstance(family, Poisson):
        return family.clear_overdispersion(response, link, 0) or 1.0
    if family.least_dispersion is None:
        return 1.0
    squares = family.residual(response, link)[:, 0] ** 2 / family.working_weights(response, eta)
    return max(float(response.shares @ squares), 1e-14 * pilot.weights.sum() / response.size)
