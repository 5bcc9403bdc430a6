"""The quadratic model of a block: its factors, its candidates' odds, and a draw from it."""

import numpy as np

from relgam.additive.algebra import backward, eliminate, forward, normalise
from relgam.additive.layout import add, dot, project, total_of
from relgam.families.elementary import log
from relgam.posterior.block import Block
from relgam.posterior.state import Chain, Posterior, Rows, copy, prior_precision, set_state
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import inner


@inner
def factorise(posterior: Posterior, chain: Chain, curvature: float, block: Block) -> None:
    """All the algebra that does not depend on the gradient."""
    shape = block.shape[0]
    following, leading = shape.following, shape.leading
    integrate_followers(posterior, curvature, block)
    leaders = block.members[shape.followers : shape.followers + shape.leaders]
    present = chain.states[leaders[0].part], chain.states[leaders[-1].part]
    log_prior, precisions = 0.0, block.precisions[following:]
    for k in range(shape.candidates):
        for j in range(len(leaders)):
            leader, state = leaders[j], block.states[k, j]
            log_prior += set_state(posterior, chain, leader.part, state)
            for m in range(leader.start, leader.start + leader.count):
                block.precisions[m] = prior_precision(posterior.prior, chain, state, block.slots[m])
        block.log_priors[k] = log_prior
        if not (shape.is_diagonal or _is_out(block, k)):
            for m in range(leading):
                copy(
                    block.matrix[following + m, following + m : following + leading],
                    block.factors[k, m, m:],
                )
            block.log_priors[k] -= eliminate(block.factors[k], leading, leading, precisions)
    for j in range(len(leaders)):
        set_state(posterior, chain, leaders[j].part, present[j])


@inner
def integrate_followers(posterior: Posterior, curvature: float, block: Block) -> None:
    shape = block.shape[0]
    shape.curvature = curvature
    if not shape.is_diagonal:
        _fill_matrix(posterior, block)
        eliminate(block.matrix, shape.following + shape.leading, shape.following, block.precisions)


@inner
def _is_out(block: Block, candidate: int) -> bool:
    return block.shape[0].leaders == 1 and block.states[candidate, 0] == 0


@inner
def _fill_matrix(posterior: Posterior, block: Block) -> None:
    """The dense members' information, with any diagonal follower integrated out."""
    layout, shared, shape = posterior.layout, posterior.overlaps.shared, block.shape[0]
    size, curvature = shape.following + shape.leading, shape.curvature
    for member in block.members[: shape.followers + shape.leaders]:
        part, stop = layout.parts[member.part], member.start + member.count
        for m in range(member.count):
            row = block.matrix[member.start + m]
            own = layout.information[part.information + m * part.width :]
            for j in range(m, member.count):
                row[member.start + j] = curvature * own[j]
            if stop < size:
                across, places, rest = (
                    shared[block.places[member.start + m]],
                    block.places[stop:size],
                    row[stop:],
                )
                for j in range(len(places)):
                    rest[j] = curvature * across[np.uint64(places[j])]
    if shape.levels:
        information = layout.information[
            layout.parts[block.members[shape.members - 1].part].information :
        ]
        for m in range(shape.levels):
            block.level_variances[m] = 1 / (curvature * information[m] + block.precisions[size + m])
        for i in range(size):
            across = shared[block.places[i], block.places[size] :]
            for m in range(shape.levels):
                block.weighted[m] = curvature**2 * across[m] * block.level_variances[m]
            for j in range(i, size):
                block.matrix[i, j] -= _shared_with_levels(posterior, block, j)


@inner
def _shared_with_levels(posterior: Posterior, block: Block, row: int) -> float:
    """A dense coefficient's information with the diagonal follower's, times ``block.weighted``."""
    shape = block.shape[0]
    first = block.places[shape.following + shape.leading]
    return dot(
        posterior.overlaps.shared[block.places[row], first : first + shape.levels], block.weighted
    )


@inner
def weigh(
    posterior: Posterior, chain: Chain, gradient: Floats, sums: Floats, block: Block
) -> float:
    """Each candidate's probability, at the chain's coefficients; returns the log evidence."""
    shape = block.shape[0]
    score_leaders(posterior, chain, gradient, sums, block)
    scores = block.scores[shape.following : shape.following + shape.leading]
    for k in range(shape.candidates):
        block.odds[k], whitened = block.log_priors[k], block.whitened[k, : shape.leading]
        if _is_out(block, k):
            continue
        if shape.is_diagonal:
            for m in range(len(scores)):
                precision, total = _level_precisions(posterior, chain, block, k, m)
                whitened[m] = scores[m] / np.sqrt(total)
                block.odds[k] -= log(total / precision) / 2
        else:
            copy(scores, whitened)
            forward(block.factors[k], shape.leading, shape.leading, whitened)
        block.odds[k] += dot(whitened, whitened) / 2
    return normalise(block.odds[: shape.candidates])


@inner
def _level_precisions(
    posterior: Posterior, chain: Chain, block: Block, candidate: int, m: int
) -> tuple[float, float]:
    """Of a diagonal leader's effect: in its prior, and in all."""
    part = posterior.layout.parts[block.members[0].part]
    precision = prior_precision(posterior.prior, chain, block.states[candidate, 0], part.first + m)
    information = block.shape[0].curvature * posterior.layout.information[part.information + m]
    return precision, precision + information


@inner
def score_leaders(
    posterior: Posterior, chain: Chain, gradient: Floats, sums: Floats, block: Block
) -> None:
    """The gradient that the leaders would have at 0, once the followers had made room."""
    layout, shape, scores = posterior.layout, block.shape[0], block.scores
    total, precision = total_of(gradient), 1 / chain.progress[0].dispersion
    following, size = shape.following, shape.following + shape.leading
    for member in block.members[: shape.members]:
        project(
            layout,
            layout.parts[member.part],
            member.count,
            gradient,
            total,
            sums,
            scores[member.start :],
        )
    for m in range(size + shape.levels):
        scores[m] *= precision
        if not following <= m < size:
            scores[m] -= block.precisions[m] * chain.coefs[block.slots[m]]
    if shape.levels:
        for m in range(shape.levels):
            block.weighted[m] = shape.curvature * scores[size + m] * block.level_variances[m]
        for m in range(size):
            scores[m] -= _shared_with_levels(posterior, block, m)
    forward(block.matrix, size, following, scores)
    for m in range(following, size):
        coef = chain.coefs[block.slots[m]]
        if coef == 0:
            continue
        if shape.is_diagonal:
            scores[m] += coef * _own_curvature(posterior, block, m)
        else:
            for j in range(following, size):
                scores[j] += coef * block.matrix[min(m, j), max(m, j)]


@inner
def _own_curvature(posterior: Posterior, block: Block, m: int) -> float:
    start = posterior.layout.parts[block.members[0].part].information
    return block.shape[0].curvature * posterior.layout.information[start + m]


@inner
def gain(posterior: Posterior, block: Block, coefs: Floats) -> float:
    """What the quadratic model gains from the leaders' entries of these, over leaving them out."""
    shape, total = block.shape[0], 0.0
    size = shape.following + shape.leading
    for m in range(shape.following, size):
        if shape.is_diagonal:
            loss = coefs[m] * _own_curvature(posterior, block, m) / 2
        else:
            loss = coefs[m] * block.matrix[m, m] / 2 + dot(
                block.matrix[m, m + 1 : size], coefs[m + 1 :]
            )
        total += coefs[m] * (block.scores[m] - loss)
    return total


@inner
def propose(
    posterior: Posterior,
    chain: Chain,
    log_evidence: float,
    rows: Rows,
    block: Block,
    rng: np.random.Generator,
) -> None:
    """Move the coefficients to a draw for the chosen candidate, and find the trial's eta."""
    shape, step = block.shape[0], block.step
    following, size, choice = shape.following, shape.following + shape.leading, shape.choice
    drawn, is_out = step[following:size], _is_out(block, choice)
    for m in range(len(drawn)):
        drawn[m] = 0.0 if is_out else block.whitened[choice, m] + rng.standard_normal()
        if shape.is_diagonal:
            drawn[m] /= np.sqrt(_level_precisions(posterior, chain, block, choice, m)[1])
    if not (is_out or shape.is_diagonal):
        backward(block.factors[choice], len(drawn), len(drawn), drawn)
    for j in range(shape.leaders):
        leader = block.members[shape.followers + j]
        for m in range(leader.start, leader.start + leader.count):
            step[m] *= block.states[choice, j] > 0
    shape.log_forward = gain(posterior, block, step) - log_evidence
    shift(posterior, chain, rows, block)


@inner
def shift(posterior: Posterior, chain: Chain, rows: Rows, block: Block) -> None:
    """Move the leaders to their entries of ``block.step``, and the followers to make room."""
    layout, shape, step = posterior.layout, block.shape[0], block.step
    following, size = shape.following, shape.following + shape.leading
    for m in range(size + shape.levels):
        step[m] = step[m] - block.before[m] if following <= m < size else 0.0
    backward(block.matrix, size, following, step)
    levels = step[size : size + shape.levels]
    for i in range(size if shape.levels else 0):
        across = posterior.overlaps.shared[block.places[i], block.places[size] :]
        pushed = shape.curvature * step[i]
        for m in range(len(levels)):
            levels[m] -= pushed * across[m] * block.level_variances[m]
    for m in range(size + shape.levels):
        chain.coefs[block.slots[m]] += step[m]
    copy(rows.eta, rows.trial_eta)
    for member in block.members[: shape.members]:
        add(
            layout,
            layout.parts[member.part],
            member.count,
            step[member.start :],
            rows.sums,
            rows.trial_eta,
        )
