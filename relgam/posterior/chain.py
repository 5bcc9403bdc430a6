"""One Markov chain: its start, its warm-up, and the draws that it keeps."""

from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from relgam.additive.layout import NONE, room_for_sums
from relgam.additive.model import link_of
from relgam.additive.prior import STATES, WITHOUT_SPIKE, Pool
from relgam.families.cox import Cox
from relgam.posterior.block import Block
from relgam.posterior.glide import Glide
from relgam.posterior.grouping import Grouping, move_groups
from relgam.posterior.ramps import NOW, Ramps
from relgam.posterior.rising import visit_rises
from relgam.posterior.state import PROGRESS, TUNING, Chain, Phase, Rows
from relgam.posterior.sweep import sweep
from relgam.posterior.target import Target
from relgam.runtime.arrays import Array, Floats, Ints, writable
from relgam.runtime.workers import Workers

APPROACHING, ADAPTING, SAMPLING = Phase(True, True), Phase(True, False), Phase(False, False)
APPROACH_SWEEPS = 15
ASTRAY = 20.0  # deviance for each coefficient, beyond the pilot's


@dataclass(frozen=True, eq=False)
class Draw:
    slots: Ints  # the coefficients that are not 0
    coefs: Floats
    constant: float  # the mean link
    deviance: float
    dispersion: float
    log_hazard: Floats | None  # Cox: of some draws
    idle_parts: Ints
    group_effects: Array  # in single precision; the slots and the constant leave them out
    group_sd: float


@dataclass(frozen=True, eq=False)
class Position:
    """All that a chain needs to carry on, in this process or another."""

    chain: Chain
    rng: np.random.Generator
    draws: list[Draw] = field(default_factory=list)  # of its last stretch


def chain_at(target: Target, coefs: Floats, states: Ints, dispersion: float) -> Chain:
    layout, parts = target.posterior.layout, target.posterior.layout.parts
    tallies = np.zeros_like(target.posterior.prior.counts)
    has_line = (parts["line"] != NONE) & (states[parts["line"]] > 0)
    np.add.at(tallies, (np.where(has_line, parts["pool_with_line"], parts["pool"]), states), 1)
    tuning, progress = np.zeros(len(parts), TUNING), np.zeros(1, PROGRESS)
    tuning["chance"], tuning["caution"] = np.where(states > 0, 0.5, 0.1), 1.0
    tuning["due"] = np.arange(len(parts)) * 0.618 % 1
    progress["dispersion"], progress["stride"] = dispersion, 0.4
    groups = parts["width"][parts["is_groups"]].sum()
    progress["group_stride"], progress["group_stretch"] = 0.3, 4 / np.sqrt(1 + groups)
    coefs = np.where(np.repeat(states, parts["width"]) > 0, coefs, 0.0)
    return Chain(
        coefs,
        states.copy(),
        np.zeros(len(parts)),
        np.array(layout.scales),
        coefs.copy(),
        tallies,
        tuning,
        progress,
    )


class Walker:
    """Moves a chain, in place."""

    def __init__(
        self, target: Target, chain: Chain, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.target, self.chain, self.rng, self._workers = target, chain, rng, workers
        self._posterior, response = writable(target.posterior), target.response
        self._loss = writable(target.family.loss(response, target.counts))
        layout = self._posterior.layout
        eta = link_of(layout, chain.coefs) + response.offset
        deviance, gradient = target.family.score(response, eta[None], target.counts[None])
        chain.progress["deviance"] = deviance
        self.rows = Rows(eta, gradient[0], eta.copy(), eta.copy(), room_for_sums(layout))
        visits = np.zeros((len(layout.parts) + self._posterior.overlaps.twins.size, 2), np.int64)
        self._block = Block.of(layout, STATES)
        self._room = (self.rows, visits, self._block, Glide.of(layout))
        self._ramps = _room_for_ramps(target) if target.rises else None
        self._groups, self._group_slots = None, slice(0)
        for number in np.flatnonzero(layout.parts["is_groups"]).tolist():
            first, count, row = layout.parts[["first", "width", "codes"]][number]
            self._groups = Grouping(number, layout.codes[row], *np.zeros((6, count)))
            self._group_slots = slice(first, first + count)
            self._group_shares = np.bincount(layout.codes[row], response.shares)

    @property
    def deviance(self) -> float:
        return float(self.chain.progress["deviance"][0])

    @property
    def dispersion(self) -> float:
        return float(self.chain.progress["dispersion"][0])

    @property
    def group_sd(self) -> float:
        scale = self.chain.scales[self._group_slots][:1].sum()
        return float(np.sqrt(self._posterior.prior.variances[-1] * scale))

    def walk(self, sweeps: int, phase: Phase) -> None:
        model = (self._loss, self._posterior, self.chain, phase)
        for _ in range(sweeps):
            self._workers.stop_if_cancelled()
            if self._groups is not None:
                move_groups(*model, self.rows, self._groups, self.rng)
            if self._ramps is not None:
                visit_rises(*model, self.rows, self._block, self._ramps, self.rng)
            sweep(*model, *self._room, self.rng)

    def draw(self, has_baseline: bool) -> Draw:
        family, response = self.target.family, self.target.response
        coefs, link = self.chain.coefs.copy(), self.rows.eta - response.offset
        effects, coefs[self._group_slots] = coefs[self._group_slots].astype(np.float32), 0.0
        constant, log_hazard = float(response.shares @ link), None
        if self._groups is not None:
            constant -= float(self._group_shares @ effects)
        if has_baseline and isinstance(family, Cox):
            log_hazard = family.log_cumulative_hazard(response, (link - constant)[:, None])
        return Draw(
            slots=coefs.nonzero()[0],
            coefs=coefs[coefs != 0],
            constant=constant,
            deviance=self.deviance,
            dispersion=self.dispersion,
            log_hazard=log_hazard,
            idle_parts=np.flatnonzero(self.chain.tuning["is_idle"]),
            group_effects=effects,
            group_sd=self.group_sd,
        )


def _room_for_ramps(target: Target) -> Ramps:
    odds = [rises.odds[0] for rises in target.rises]
    widest = max(map(len, odds))
    return Ramps(
        parts=np.flatnonzero(target.posterior.layout.parts["is_positive"]),
        log_odds=np.array([np.pad(np.log(own), (0, widest - len(own))) for own in odds]),
        log_patterns=np.array([rises.log_patterns for rises in target.rises]),
        now=np.zeros(1, NOW),
        variances=np.zeros(STATES),
        log_priors=np.zeros(STATES),
        matrix=np.zeros((widest, widest)),
        coefs=np.zeros(widest),
        pull=np.zeros(widest),
        odds=np.zeros(STATES),
    )


@np.errstate(over="ignore", invalid="ignore")
def start_apart(
    target: Target, scout: Chain, number: int, rng: np.random.Generator, workers: Workers
) -> Walker:
    """In turn: the scout's model, the empty one, and the scout's with a random half dropped."""
    near = Walker(target, deepcopy(scout), rng, workers)
    if number % 4 == 0:
        return near
    is_kept = rng.random(len(scout.states)) < (0.0 if number % 4 == 1 else 0.5)
    # Detail would lose its heavy tails, and be slow to find them again.
    is_kept |= np.isin(target.posterior.layout.parts["pool"], (*WITHOUT_SPIKE, Pool.DETAILS))
    is_kept |= target.posterior.prior.least_states > 0
    far = Walker(
        target, chain_at(target, scout.coefs, scout.states * is_kept, near.dispersion), rng, workers
    )
    allowed = near.deviance + ASTRAY * near.dispersion * np.count_nonzero(scout.coefs)
    for _ in range(4):
        far.walk(APPROACH_SWEEPS, APPROACHING)
        if far.deviance <= allowed:
            far.chain.tuning["caution"] = scout.tuning["caution"]
            return far
    return near  # proposals are shaped for a good fit, and could not bring this one there


@dataclass(frozen=True, eq=False)
class Stretch:
    """What every chain is to do next, in one object, so that it travels to each worker once."""

    target: Target
    starts: list[Position]
    warm_up: int  # sweeps; if there are any, the starts are the scout's, and are moved apart first
    draws: int
    spacing: int  # sweeps for each draw
    baseline_spacing: int  # draws for each baseline hazard


def run_stretch(stretch: Stretch, number: int, workers: Workers) -> Position:
    target, start = stretch.target, stretch.starts[number]
    chain, rng = writable(deepcopy(start.chain)), deepcopy(start.rng)
    if stretch.warm_up:
        walker = start_apart(target, chain, number, rng, workers)
        walker.walk(stretch.warm_up, ADAPTING)
    else:
        walker = Walker(target, chain, rng, workers)
    draws = []
    for place in range(stretch.draws):
        walker.walk(stretch.spacing, SAMPLING)
        draws.append(walker.draw(place % stretch.baseline_spacing == 0))
    return Position(walker.chain, rng, draws)
