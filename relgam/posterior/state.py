"""What the compiled sweep reads, and what it changes."""

from typing import NamedTuple

import numpy as np

from relgam.additive.layout import Layout, total_of
from relgam.additive.noise import Noise
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner

HELD = 100.0  # taken from the log odds of a state under a part's least
NEIGHBOUR = np.dtype([("part", np.int64), ("count", np.int64)], align=True)
PROGRESS = np.dtype(
    [
        ("deviance", np.float64),
        ("dispersion", np.float64),
        ("stride", np.float64),  # of a glide's steps, in posterior sds
        ("group_stride", np.float64),  # likewise for the groups' effects
        ("group_stretch", np.float64),  # the sd of a step in the log of their variance
    ],
    align=True,
)
TUNING = np.dtype(  # of each part; the warm-up settles it
    [
        ("chance", np.float64),  # that a visit puts it in
        ("caution", np.float64),  # a proposal that assumes more curvature takes smaller steps
        ("due", np.float64),  # it is visited when this reaches 1
        ("is_idle", np.bool_),  # it is held in, but its last visit would have left it out
    ],
    align=True,
)


class Phase(NamedTuple):
    is_adapting: bool
    is_approaching: bool  # from a far start, so any better fit is welcome


class Prior(NamedTuple):
    variances: Floats  # of each state
    counts: Floats  # (pools, states): of the Dirichlet prior of the mixing weights
    firmness: float  # multiplies those counts in the choice among the variances
    leeway: float  # the log of a part's variance lies within this of its state's
    handicaps: Floats  # (parts, states): taken from the log odds
    least_states: Ints  # of each part: over 0 if it is held in
    tail_scales: Floats
    tail_chances: Floats


class Overlaps(NamedTuple):
    """Which parts can stand in for each other, and the information that they share."""

    places: Ints  # each part's first column of ``shared``, or NONE if it moves alone
    shared: Floats  # a diagonal part has columns, but no rows
    bounds: Ints  # of each part's run of neighbours
    neighbours: Array  # the closest first, each with the count of its coefficients that overlap
    twins: Ints  # (parts, most): near copies of each, or NONE


class Posterior(NamedTuple):
    layout: Layout
    prior: Prior
    overlaps: Overlaps
    noise: Noise
    is_quadratic: bool  # so proposals are exact


class Chain(NamedTuple):
    coefs: Floats
    states: Ints  # of each part
    shifts: Floats  # of the log of each part's variance, from its state's
    scales: Floats  # the layout's, times exp(shift), and times any heavy tail's own
    anchors: Floats  # where the quadratic models of monotone parts and of groups are taken
    tallies: Floats  # (pools, states): of the parts
    tuning: Array
    progress: Array  # one record


class Rows(NamedTuple):
    """At the chain's coefficients, and at a proposal."""

    eta: Floats
    gradient: Floats
    trial_eta: Floats
    trial_gradient: Floats
    sums: Floats  # room for sums by bin


@inner
def prior_precision(prior: Prior, chain: Chain, state: int, coefficient: int) -> float:
    """Out, it is so great that the coefficient cannot move."""
    return 1 / (prior.variances[state] * chain.scales[coefficient] + 1e-100)


@inner
def set_state(posterior: Posterior, chain: Chain, number: int, state: int) -> float:
    """Returns the change in the log prior, with the mixing weights integrated out."""
    part, prior, old = posterior.layout.parts[number], posterior.prior, chain.states[number]
    if state == old:
        return 0.0
    has_line = part.line >= 0 and chain.states[part.line] > 0
    pool = part.pool_with_line if has_line else part.pool
    odds = _leave(prior, chain, pool, old)
    odds *= _join(prior, chain, pool, state)
    chain.states[number] = state
    if part.curve >= 0 and (state == 0 or old == 0):
        curve, its_state = posterior.layout.parts[part.curve], chain.states[part.curve]
        odds *= _leave(prior, chain, curve.pool_with_line if old else curve.pool, its_state)
        odds *= _join(prior, chain, curve.pool_with_line if state else curve.pool, its_state)
    return np.log(odds) + _handicap(prior, number, old) - _handicap(prior, number, state)


@inner
def _handicap(prior: Prior, number: int, state: int) -> float:
    return prior.handicaps[number, state] + HELD * (state < prior.least_states[number])


@inner
def would_leave(prior: Prior, number: int, chances: Floats, rng: np.random.Generator) -> bool:
    """A draw of whether a part would be out if it were not held, from its states' chances."""
    least = prior.least_states[number]
    total = total_of(chances[:least]) + total_of(chances[least:]) * np.exp(-HELD)
    return rng.random() * total < chances[0]


@inner
def _join(prior: Prior, chain: Chain, pool: int, state: int) -> float:
    chance = _chance(prior, chain, pool, state)
    chain.tallies[pool, state] += 1
    return chance


@inner
def _leave(prior: Prior, chain: Chain, pool: int, state: int) -> float:
    chain.tallies[pool, state] -= 1
    return 1 / _chance(prior, chain, pool, state)


@inner
def _chance(prior: Prior, chain: Chain, pool: int, state: int) -> float:
    """That one more part of the pool has this state: first in or out, and then which variance."""
    counts, tallies = prior.counts[pool], chain.tallies[pool]
    counted, tallied = total_of(counts[1:]), total_of(tallies[1:])
    whole = counts[0] + tallies[0] + counted + tallied
    if state == 0:
        return (counts[0] + tallies[0]) / whole
    share = (prior.firmness * counts[state] + tallies[state]) / (prior.firmness * counted + tallied)
    return share * (counted + tallied) / whole


@inner
def pick(chances: Floats, rng: np.random.Generator) -> int:
    left, last = rng.random(), 0
    for k in range(len(chances)):
        last = k if chances[k] > 0 else last
        left -= chances[k]
        if left < 0:
            break
    return last


@inner
def accept(chain: Chain, deviance: float, rows: Rows) -> None:
    chain.progress[0].deviance = deviance
    copy(rows.trial_eta, rows.eta)
    copy(rows.trial_gradient, rows.gradient)


@inner
def copy(source: Floats, out: Floats) -> None:
    for i in range(len(source)):
        out[i] = source[i]
