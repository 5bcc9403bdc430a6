"""A Hamiltonian move of every coefficient that is in the model, with the states held.

Its mass is the posterior's precision: in full among the coefficients that the data pin down most,
and otherwise its diagonal. The momentum is kept whitened. A monotone part's coefficients bounce
off 0, and those that are at 0 stay there. The groups' effects have a move of their own.
"""

from typing import NamedTuple

import numpy as np

from relgam.additive.algebra import backward, eliminate, forward
from relgam.additive.layout import NONE, Layout, add, dot, project, total_of
from relgam.posterior.state import Chain, Posterior, Rows, copy, prior_precision
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner

MOST_COUPLED = 240
PINNED = 0.1  # a coefficient's information, over its prior's precision
MOST_RAISES = 200  # of that bound; then the first that pass it are coupled
MOST_BOUNCES = 20  # in one step, for each coefficient that can
SIZES = np.dtype(
    [(name, np.int64) for name in ("parts", "coefs", "coupled", "bounded")], align=True
)


class Glide(NamedTuple):
    sizes: Array  # one record
    parts: Ints  # those that are in
    # For each of their coefficients.
    slots: Ints
    precisions: Floats
    information: Floats
    inverse_roots: Floats  # of the diagonal's mass; 1 for a coupled one
    before: Floats
    momentum: Floats
    vector: Floats
    step: Floats
    bounded: Ints  # the places of those that must stay over 0
    # For each coupled one.
    coupled: Ints  # its place among the above
    places: Ints  # and in the shared information
    coupled_vector: Floats
    factor: Floats

    @classmethod
    def of(cls, layout: Layout) -> "Glide":
        count = len(layout.scales)
        most = min(count, MOST_COUPLED)
        return cls(
            sizes=np.zeros(1, SIZES),
            parts=np.zeros(len(layout.parts), np.int64),
            slots=np.zeros(count, np.int64),
            precisions=np.zeros(count),
            information=np.zeros(count),
            inverse_roots=np.zeros(count),
            before=np.zeros(count),
            momentum=np.zeros(count),
            vector=np.zeros(count),
            step=np.zeros(count),
            bounded=np.zeros(count, np.int64),
            coupled=np.zeros(most, np.int64),
            places=np.zeros(most, np.int64),
            coupled_vector=np.zeros(most),
            factor=np.zeros((most, most)),
        )


@inner
def launch(posterior: Posterior, chain: Chain, glide: Glide, rng: np.random.Generator) -> None:
    """List the coefficients, factor their mass, and draw their momentum."""
    layout, sizes, curvature = posterior.layout, glide.sizes[0], 1 / chain.progress[0].dispersion
    sizes.parts = sizes.coefs = sizes.bounded = 0
    for number in range(len(layout.parts)):
        part, state = layout.parts[number], chain.states[number]
        if state == 0 or part.is_groups:
            continue
        glide.parts[sizes.parts] = number
        sizes.parts += 1
        for m in range(part.width):
            k, own = sizes.coefs, part.information + m * (1 if part.is_diagonal else part.width + 1)
            glide.slots[k], glide.before[k] = part.first + m, chain.coefs[part.first + m]
            glide.precisions[k] = prior_precision(posterior.prior, chain, state, part.first + m)
            glide.information[k] = curvature * layout.information[own]
            glide.inverse_roots[k] = 1 / np.sqrt(glide.information[k] + glide.precisions[k])
            if part.is_positive and glide.before[k] > 0:
                glide.bounded[sizes.bounded] = k
                sizes.bounded += 1
            elif part.is_positive:
                glide.information[k] = glide.inverse_roots[k] = 0.0
            glide.momentum[k] = rng.standard_normal()
            sizes.coefs += 1
    pinned = PINNED
    for _ in range(MOST_RAISES):
        if _couple(posterior, glide, pinned):
            break
        pinned *= 1.3
    for i in range(sizes.coupled):
        shared, row = posterior.overlaps.shared[glide.places[i]], glide.factor[i]
        for j in range(i, sizes.coupled):
            row[j] = curvature * shared[np.uint64(glide.places[j])]
        glide.inverse_roots[glide.coupled[i]] = 1.0
        glide.coupled_vector[i] = glide.precisions[glide.coupled[i]]
    eliminate(glide.factor, sizes.coupled, sizes.coupled, glide.coupled_vector)


@inner
def _couple(posterior: Posterior, glide: Glide, pinned: float) -> bool:
    """List the coefficients that are pinned down this much, if there is room for them."""
    sizes, start = glide.sizes[0], 0
    sizes.coupled = 0
    for number in glide.parts[: sizes.parts]:
        part, place = posterior.layout.parts[number], posterior.overlaps.places[number]
        for m in range(0 if place == NONE or part.is_diagonal else part.width):
            if glide.information[start + m] > pinned * glide.precisions[start + m]:
                if sizes.coupled == len(glide.coupled):
                    return False
                glide.coupled[sizes.coupled], glide.places[sizes.coupled] = start + m, place + m
                sizes.coupled += 1
        start += part.width
    return True


@inner
def kick(
    posterior: Posterior, chain: Chain, gradient: Floats, size: float, sums: Floats, glide: Glide
) -> None:
    """Push the momentum along the log posterior's gradient."""
    layout, sizes, force = posterior.layout, glide.sizes[0], glide.vector
    total, start, precision = total_of(gradient), 0, 1 / chain.progress[0].dispersion
    for number in glide.parts[: sizes.parts]:
        part = layout.parts[number]
        project(layout, part, part.width, gradient, total, sums, force[start:])
        start += part.width
    for k in range(sizes.coefs):
        force[k] = force[k] * precision - glide.precisions[k] * chain.coefs[glide.slots[k]]
    _divide_by_root_of_mass(glide, False)
    for k in range(sizes.coefs):
        glide.momentum[k] += size * force[k]


@inner
def drift(posterior: Posterior, chain: Chain, size: float, rows: Rows, glide: Glide) -> None:
    """Move the coefficients, and the trial's eta, along the momentum."""
    layout, sizes, step, start = posterior.layout, glide.sizes[0], glide.step, 0
    velocity, bounces = glide.vector, 0
    for k in range(sizes.coefs):
        step[k] = 0.0
    while size > 0:
        copy(glide.momentum[: sizes.coefs], velocity)
        _divide_by_root_of_mass(glide, True)
        time, hit = size, NONE
        for k in glide.bounded[: sizes.bounded]:
            if chain.coefs[glide.slots[k]] + time * velocity[k] < 0:
                time, hit = -chain.coefs[glide.slots[k]] / velocity[k], k
        for k in range(sizes.coefs):
            step[k] += time * velocity[k]
            chain.coefs[glide.slots[k]] += time * velocity[k]
        for k in glide.bounded[: sizes.bounded]:  # against rounding
            chain.coefs[glide.slots[k]] = max(chain.coefs[glide.slots[k]], 1e-100)
        size, bounces = size - time, bounces + (hit != NONE)
        if bounces > MOST_BOUNCES * sizes.bounded:
            size, glide.momentum[0] = 0.0, np.nan  # so that the glide is refused
        elif hit != NONE:
            _bounce(glide, hit)
    for number in glide.parts[: sizes.parts]:
        part = layout.parts[number]
        add(layout, part, part.width, step[start:], rows.sums, rows.trial_eta)
        start += part.width


@inner
def _bounce(glide: Glide, hit: int) -> None:
    """Reflect the momentum in the wall where this coefficient is 0."""
    normal = glide.vector[: glide.sizes[0].coefs]
    for k in range(len(normal)):
        normal[k] = k == hit
    _divide_by_root_of_mass(glide, False)
    push = 2 * dot(normal, glide.momentum) / dot(normal, normal)
    for k in range(len(normal)):
        glide.momentum[k] -= push * normal[k]


@inner
def _divide_by_root_of_mass(glide: Glide, is_step: bool) -> None:
    count, vector = glide.sizes[0].coupled, glide.vector
    for k in range(glide.sizes[0].coefs):
        vector[k] *= glide.inverse_roots[k]
    for i in range(count):
        glide.coupled_vector[i] = vector[glide.coupled[i]]
    if is_step:
        backward(glide.factor, count, count, glide.coupled_vector)
    else:
        forward(glide.factor, count, count, glide.coupled_vector)
    for i in range(count):
        vector[glide.coupled[i]] = glide.coupled_vector[i]


@inner
def energy(chain: Chain, deviance: float, glide: Glide) -> float:
    total = deviance / chain.progress[0].dispersion
    for k in range(glide.sizes[0].coefs):
        total += glide.momentum[k] ** 2 + glide.precisions[k] * chain.coefs[glide.slots[k]] ** 2
    return total / 2


@inner
def turn_back(chain: Chain, glide: Glide) -> None:
    for k in range(glide.sizes[0].coefs):
        chain.coefs[glide.slots[k]] = glide.before[k]
