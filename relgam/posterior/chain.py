"""One Markov chain: its start, its warm-up, and the draws that it keeps."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from relgam.additive.layout import NONE, room_for_sums
from relgam.additive.model import link_of
from relgam.additive.prior import STATES, WITHOUT_SPIKE, Pool
from relgam.families.cox import Cox
from relgam.model.hazard_draws import place_anchors
from relgam.posterior.block import Block
from relgam.posterior.glide import Glide
from relgam.posterior.grouping import Grouping, move_groups
from relgam.posterior.ramps import NOW, Ramps
from relgam.posterior.rising import visit_rises
from relgam.posterior.state import PROGRESS, TUNING, Chain, Phase, Rows
from relgam.posterior.sweep import rescore, sweep
from relgam.posterior.target import Target
from relgam.runtime.arrays import Array, Floats, Ints, writable
from relgam.runtime.caching import cached_property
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
    noisy_hazard: Array | None  # Cox: its log at the anchors, with the baseline's own noise
    idle_parts: Ints
    group_effects: Array  # in single precision; the slots and the constant leave them out
    group_sd: float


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
        self._offset = response.offset
        eta = link_of(layout, chain.coefs) + self._offset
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

    @property
    def link(self) -> Floats:
        return self.rows.eta - self._offset

    def take_offset(self, offset: Floats) -> None:
        self.rows.eta[:] += offset - self._offset
        self._offset = offset
        self.chain.progress["deviance"] = rescore(self._loss, self.rows.eta, self.rows.gradient)

    def walk(self, sweeps: int, phase: Phase) -> None:
        model = (self._loss, self._posterior, self.chain, phase)
        for _ in range(sweeps):
            self._workers.stop_if_cancelled()
            if self._groups is not None:
                move_groups(*model, self.rows, self._groups, self.rng)
            if self._ramps is not None:
                visit_rises(*model, self.rows, self._block, self._ramps, self.rng)
            sweep(*model, *self._room, self.rng)

    @cached_property
    def _jumps(self) -> tuple[Floats, Ints]:
        """Cox: the events at each time, and the times at which every draw's hazard is kept."""
        sets = self.target.response.risk_sets
        events = sets.by_time(self.target.counts[None, sets.event_rows])[0]
        return events, place_anchors(sets.stratum)

    def draw(self, has_baseline: bool) -> Draw:
        family, response = self.target.family, self.target.response
        coefs, link = self.chain.coefs.copy(), self.link
        effects, coefs[self._group_slots] = coefs[self._group_slots].astype(np.float32), 0.0
        constant, log_hazard, noisy_hazard = float(response.shares @ link), None, None
        if self._groups is not None:
            constant -= float(self._group_shares @ effects)
        if isinstance(family, Cox):
            # Given the link, a jump with d events is its estimate times Gamma(d) / d.
            events, anchors = self._jumps
            factors = np.ones((1 + has_baseline, len(events)))
            factors[0] = np.maximum(self.rng.gamma(events) / events, 1e-30)
            found = family.log_cumulative_hazard(response, (link - constant)[:, None], factors)
            noisy_hazard = found[anchors, 0].astype(np.float32)
            log_hazard = found[:, 1:].copy() if has_baseline else None
        return Draw(
            slots=coefs.nonzero()[0],
            coefs=coefs[coefs != 0],
            constant=constant,
            deviance=self.deviance,
            dispersion=self.dispersion,
            log_hazard=log_hazard,
            noisy_hazard=noisy_hazard,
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
