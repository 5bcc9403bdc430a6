"""A proposal for one part, or for two near copies, that the parts they overlap make room for.

The *leaders* get new states and coefficients. The *followers* keep their states, and their
coefficients shift to take up what the leaders drop, so a state is judged as if they had been
integrated out. All this is exact for a quadratic model of the log-likelihood about the present
gradient. For least squares it is Gibbs sampling; other families accept it by Metropolis.

This module keeps the lists, and ``block_algebra.py`` does the sums.
"""

from typing import NamedTuple

import numpy as np

from relgam.additive.layout import NONE, Layout
from relgam.posterior.state import Chain, Posterior, pick, prior_precision, set_state
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner

MOST_FOLLOWING = 56  # coefficients
MOST_PASSES, PASSES_BY_BIN = 20, 4  # their cost in passes over the rows, where a line takes one
MEMBER = np.dtype([("part", np.int64), ("count", np.int64), ("start", np.int64)], align=True)
SHAPE = np.dtype(
    [
        ("followers", np.int64),  # the first members
        ("leaders", np.int64),  # the next; a diagonal follower, if there is one, comes last
        ("members", np.int64),
        ("following", np.int64),  # the followers' coefficients, which come first too
        ("leading", np.int64),
        ("levels", np.int64),  # those of the diagonal follower
        ("is_diagonal", np.bool_),  # the leader is, and so it has no followers
        ("candidates", np.int64),
        ("choice", np.int64),
        ("curvature", np.float64),  # multiplies the information
        ("log_forward", np.float64),  # the proposal's density, over the leaders' prior
    ],
    align=True,
)


class Block(NamedTuple):
    shape: Array  # one record
    members: Array
    # For each of the members' coefficients.
    slots: Ints  # its place in the chain
    places: Ints  # and in the shared information
    precisions: Floats  # of its prior
    before: Floats
    scores: Floats
    step: Floats
    level_variances: Floats  # of the diagonal follower's effects, given the rest
    weighted: Floats
    matrix: Floats  # the information; then the followers' factor, and what the leaders have left
    # For each candidate for the leaders' states.
    states: Ints
    log_priors: Floats  # less the log of the factor by which the data shrink its volume
    factors: Floats
    whitened: Floats
    odds: Floats

    @classmethod
    def of(cls, layout: Layout, states: int) -> "Block":
        widths, is_diagonal = layout.parts["width"], layout.parts["is_diagonal"]
        leading, levels = 2 * widths[~is_diagonal].max(), widths[is_diagonal].max(initial=0)
        dense = MOST_FOLLOWING + leading
        return cls(
            shape=np.zeros(1, SHAPE),
            members=np.zeros(MOST_PASSES + 3, MEMBER),
            slots=np.zeros(dense + levels, np.int64),
            places=np.zeros(dense + levels, np.int64),
            precisions=np.zeros(dense + levels),
            before=np.zeros(dense + levels),
            scores=np.zeros(dense + levels),
            step=np.zeros(dense + levels),
            level_variances=np.zeros(levels),
            weighted=np.zeros(levels),
            matrix=np.zeros((dense, dense)),
            states=np.zeros((states, 2), np.int64),
            log_priors=np.zeros(states),
            factors=np.zeros((states, leading, leading)),
            whitened=np.zeros((states, max(leading, levels))),
            odds=np.zeros(states),
        )


@inner
def gather(posterior: Posterior, chain: Chain, leader: int, twin: int, block: Block) -> None:
    """List the members and the candidates. The followers never depend on the leaders' states."""
    parts, overlaps, shape = posterior.layout.parts, posterior.overlaps, block.shape[0]
    shape.members = shape.following = shape.levels = 0
    shape.is_diagonal, diagonal, passes = parts[leader].is_diagonal, NONE, 0.0
    for k in range(overlaps.bounds[leader], overlaps.bounds[leader + 1]):
        neighbour = overlaps.neighbours[k]
        other = parts[neighbour.part]
        if chain.states[neighbour.part] == 0 or neighbour.part == twin:
            continue
        if other.is_diagonal:
            diagonal = neighbour.part if diagonal == NONE else diagonal
        elif shape.following + neighbour.count <= MOST_FOLLOWING:
            shape.following = _enlist(
                posterior, chain, neighbour.part, neighbour.count, shape.following, block
            )
            passes += 1 if other.codes == NONE else PASSES_BY_BIN
            if passes >= MOST_PASSES:
                break
    shape.followers = shape.members
    end = _enlist(posterior, chain, leader, parts[leader].width, shape.following, block)
    if twin != NONE:
        end = _enlist(posterior, chain, twin, parts[twin].width, end, block)
    shape.leaders, shape.leading = shape.members - shape.followers, end - shape.following
    if diagonal != NONE:
        shape.levels = parts[diagonal].width
        _enlist(posterior, chain, diagonal, shape.levels, end, block)

    shape.candidates = len(block.odds) if twin == NONE else 2
    for k in range(shape.candidates):
        block.states[k, 0] = k
    if twin != NONE:  # as they are, or swapped
        block.states[0, 0] = block.states[1, 1] = chain.states[leader]
        block.states[0, 1] = block.states[1, 0] = chain.states[twin]


@inner
def _enlist(
    posterior: Posterior, chain: Chain, number: int, count: int, start: int, block: Block
) -> int:
    member, first = block.members[block.shape[0].members], posterior.layout.parts[number].first
    member.part, member.count, member.start = number, count, start
    block.shape[0].members += 1
    for m in range(count):
        block.slots[start + m], block.before[start + m] = first + m, chain.coefs[first + m]
        block.places[start + m] = posterior.overlaps.places[number] + m
        block.precisions[start + m] = prior_precision(
            posterior.prior, chain, chain.states[number], first + m
        )
    return start + count


@inner
def choose(chain: Chain, block: Block, rng: np.random.Generator) -> bool:
    """Pick a candidate; returns whether its states are new."""
    shape = block.shape[0]
    shape.choice = pick(block.odds[: shape.candidates], rng)
    return block.states[shape.choice, 0] != chain.states[block.members[shape.followers].part]


@inner
def followers_prior_change(chain: Chain, block: Block) -> float:
    shape, change = block.shape[0], 0.0
    size = shape.following + shape.leading
    for m in range(size + shape.levels):
        if not shape.following <= m < size:
            change += block.precisions[m] * (
                block.before[m] ** 2 - chain.coefs[block.slots[m]] ** 2
            )
    return change / 2


@inner
def settle(posterior: Posterior, chain: Chain, block: Block, is_accepted: bool) -> None:
    shape = block.shape[0]
    if is_accepted:
        for j in range(shape.leaders):
            leader = block.members[shape.followers + j]
            set_state(posterior, chain, leader.part, block.states[shape.choice, j])
    else:
        for m in range(shape.following + shape.leading + shape.levels):
            chain.coefs[block.slots[m]] = block.before[m]
