"""A stretch of one chain. If each class has a link, they take turns, each given the others."""

from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_softmax

from relgam.families.multinomial import offset_against
from relgam.posterior.chain import (
    ADAPTING,
    APPROACH_SWEEPS,
    APPROACHING,
    SAMPLING,
    Draw,
    Walker,
    start_apart,
)
from relgam.posterior.state import Chain, Phase
from relgam.posterior.target import Target
from relgam.runtime.arrays import writable
from relgam.runtime.workers import Workers

Draws = list[Draw]  # one for each link


@dataclass(frozen=True, eq=False)
class Position:
    """All that a chain needs to carry on, in this process or another."""

    links: list[Chain]
    rng: np.random.Generator
    draws: list[Draws] = field(default_factory=list)  # of its last stretch


@dataclass(frozen=True, eq=False)
class Stretch:
    """What every chain is to do next, in one object, so that it travels to each worker once."""

    targets: list[Target]  # of each link
    starts: list[Position]
    warm_up: int  # sweeps; if there are any, the starts are the scout's, and are moved apart first
    draws: int
    spacing: int  # sweeps for each draw
    baseline_spacing: int  # draws for each baseline hazard


def run_stretch(stretch: Stretch, number: int, workers: Workers) -> Position:
    start = stretch.starts[number]
    chains, rng = [writable(own) for own in deepcopy(start.links)], deepcopy(start.rng)
    links = zip(stretch.targets, chains, strict=True)
    if stretch.warm_up:
        walkers = [start_apart(target, chain, number, rng, workers) for target, chain in links]
        # Each class's start was fitted as if the others had only Step 1's lines.
        _walk(walkers, APPROACH_SWEEPS * (len(walkers) > 1), APPROACHING)
        _walk(walkers, stretch.warm_up, ADAPTING)
    else:
        walkers = [Walker(target, chain, rng, workers) for target, chain in links]
    draws = []
    for place in range(stretch.draws):
        _walk(walkers, stretch.spacing, SAMPLING)
        draws.append(_draw(walkers, place % stretch.baseline_spacing == 0))
    return Position([walker.chain for walker in walkers], rng, draws)


def _walk(walkers: list[Walker], sweeps: int, phase: Phase) -> None:
    if len(walkers) == 1:
        return walkers[0].walk(sweeps, phase)
    links = np.array([walker.link for walker in walkers])
    for _ in range(sweeps):
        for place, walker in enumerate(walkers):
            walker.take_offset(offset_against(links, place))
            walker.walk(1, phase)
            links[place] = walker.link
    return None


def _draw(walkers: list[Walker], has_baseline: bool) -> Draws:
    draws = [walker.draw(has_baseline) for walker in walkers]
    if len(walkers) == 1:
        return draws
    log_chances = log_softmax([walker.link for walker in walkers], axis=0)
    own = np.array([walker.target.counts * walker.target.response.y for walker in walkers])
    return [replace(draw, deviance=float(-2 * np.vdot(own, log_chances))) for draw in draws]
