"""Turns the chains' draws into a fit's state, while the training rows are still at hand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.model import AdditiveModel
from relgam.additive.noise import natural_dispersion, weight_unit
from relgam.additive.parts.base import Batch
from relgam.additive.parts.pair import PairDraws, Pairs
from relgam.families import Cox
from relgam.inputs.observations import Data
from relgam.model.group_effects import GroupEffects
from relgam.model.hazard_draws import HazardDraws, place_anchors
from relgam.model.pieces import Pieces
from relgam.model.posterior import Convergence, PosteriorReading, PosteriorState
from relgam.model.summaries import Baseline
from relgam.model.training import Label, Training
from relgam.posterior.chain import Draw
from relgam.posterior.diagnostics import convergence
from relgam.posterior.stretch import Draws
from relgam.posterior.target import Target
from relgam.runtime.arrays import Floats, Ints
from relgam.steps import LinearFit

MOST_WATCHED, WATCHED_FROM, WATCHING_ROWS = 50, 0.2, 200
MOST_COMPARED, COMPARING_ROWS, ALIKE = 1000, 1000, 0.5
PartDraws = tuple[Batch, int, int, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Collector:
    training: Training
    data: Data
    group_labels: tuple[Label, ...]
    models: list[AdditiveModel]  # of each link
    targets: list[Target]
    step1: LinearFit

    @property
    def unit(self) -> float:
        """Takes the sampled link to the user's scale."""
        return self.step1.y_scale

    def outline(self, chains: list[list[Draws]]) -> PosteriorState:
        """Enough of the state to tell whether the chains have settled."""
        draws, response, linear = (
            _numbered(chains),
            self.step1.sample.response,
            self.step1.sample.linear,
        )
        dispersions = np.array([draw.dispersion for draw in draws]) * self.unit**2
        if (
            natural_dispersion(self.training.family, response) is not None
            and response.tally is None
        ):
            dispersions *= weight_unit(response)
        constants = self.step1.y_shift + self.unit * np.array([draw.constant for draw in draws])
        is_held = np.zeros(len(self.training.schema), dtype=bool)
        for model, target in zip(self.models, self.targets, strict=True):
            is_held[linear.feature[model.columns[target.posterior.prior.least_states > 0]]] = True
        pieces, pairs = self._parts(draws)
        terms = len(self.training.schema) + len({pair.basis.features for pair in pairs})
        state = PosteriorState(
            training=self.training,
            linear=linear,
            pieces=pieces,
            pairs=pairs,
            unit=self.unit,
            constants=constants * self.training.family.has_intercept,
            dispersions=dispersions,
            importances=np.zeros(terms),
            stand_ins=np.zeros((0, 2), np.int64),
            chains=len(chains),
            convergence=Convergence(1.0, 0.0, ()),
            baseline=None,
            baseline_draws=np.arange(0),
            confounders=np.flatnonzero(is_held & ~self.training.schema.knowledge.always),
            groups=None,
            hazard_draws=None,
        )
        return replace(state, convergence=self._convergence(PosteriorReading(state), draws))

    def complete(self, state: PosteriorState, chains: list[list[Draws]]) -> PosteriorState:
        draws, data = _numbered(chains), self.data
        self._refuse_divergence(draws)
        reading, everyone, shares = (
            PosteriorReading(state),
            np.arange(len(data.rows)),
            data.response.row_shares,
        )
        for j in reading.present.tolist():
            term = reading.mean(j, self._values(reading, j, everyone)) / self.unit
            state.importances[j] = self.unit * np.mean(shares @ (term - shares @ term) ** 2) ** 0.5
        state = replace(state, stand_ins=self._stand_ins(reading))
        if self.group_labels:
            effects = np.stack([draw.group_effects for draw in draws], axis=1)
            sds = np.array([draw.group_sd for draw in draws])
            state = replace(state, groups=GroupEffects(self.group_labels, effects, sds))
        if not isinstance(family := self.training.family, Cox):
            return state
        sets = data.response.risk_sets
        own = {k: draw.log_hazard for k, draw in enumerate(draws) if draw.log_hazard is not None}
        baseline = Baseline.with_hazard(family, data.response, np.hstack(list(own.values()))[None])
        noisy = np.stack([draw.noisy_hazard for draw in draws if draw.noisy_hazard is not None], 1)
        every = HazardDraws(place_anchors(sets.stratum), noisy)
        kept = np.array(list(own))
        return replace(state, baseline=baseline, baseline_draws=kept, hazard_draws=every)

    def _parts(self, draws: list[Draw]) -> tuple[Pieces, tuple[PairDraws, ...]]:
        idle = np.concatenate([draw.idle_parts * len(draws) + k for k, draw in enumerate(draws)])
        always = self.training.schema.knowledge.always[self.step1.sample.linear.feature]
        pieces, pairs = [], []
        for batch, k, part, numbers, coefs in self._of_every_link(draws):
            if isinstance(batch, Pairs):
                pairs.append(
                    PairDraws(batch.basis, batch.is_plain, numbers, coefs.astype(np.float32))
                )
            for piece in batch.pieces(k, numbers, coefs):
                if len(idle) and not always[piece.column]:
                    piece = replace(piece, is_idle=np.isin(part * len(draws) + piece.draws, idle))
                pieces.append(piece)
        return Pieces.of(pieces), tuple(sorted(pairs, key=lambda pair: pair.basis.features))

    def _of_every_link(self, draws: list[Draw]) -> Iterator[PartDraws]:
        count = len(draws) // len(self.models)
        for link, model in enumerate(self.models):
            yield from self._by_part(model, draws[link * count :][:count], link * count)

    def _by_part(self, model: AdditiveModel, draws: list[Draw], first: int) -> Iterator[PartDraws]:
        """Its batch, its place there, its number, the draws that it is in, and its coefficients.

        A part that is in none is passed over, unless it is a pair, whose term would be lost.
        """
        slots = np.concatenate([draw.slots for draw in draws])
        order = np.argsort(slots, kind="stable")
        numbers = np.repeat(np.arange(len(draws)), [len(draw.slots) for draw in draws])[order]
        slots, values = slots[order], np.concatenate([draw.coefs for draw in draws])[order]
        for batch, parts, own_slots in model:
            starts, stops = np.searchsorted(slots, [own_slots[:, 0], own_slots[:, -1] + 1])
            for k in np.flatnonzero((stops > starts) | isinstance(batch, Pairs)).tolist():
                own = slice(starts[k], stops[k])
                is_in = np.bincount(numbers[own]) > 0
                coefs = np.zeros((np.count_nonzero(is_in), own_slots.shape[1]))
                coefs[is_in.cumsum()[numbers[own]] - 1, slots[own] - own_slots[k, 0]] = values[own]
                yield batch, k, parts[k], first + np.flatnonzero(is_in), coefs

    def _values(self, reading: PosteriorReading, term: int, rows: Ints) -> Floats:
        return self.data.values(rows, np.array(reading.features(term)))

    def _some_rows(self, most: int) -> Ints:
        return np.unique(np.linspace(0, len(self.data.rows) - 1, most).astype(np.int64))

    def _convergence(self, reading: PosteriorReading, draws: list[Draw]) -> Convergence:
        """A term is watched through its size along its own posterior mean."""
        rows, chains = self._some_rows(WATCHING_ROWS), reading.state.chains
        by_chain = reading.inclusion(np.arange(len(reading.names))).reshape(
            len(reading.names), chains, -1
        )
        is_likely = (reading.probabilities >= WATCHED_FROM) | (
            by_chain.mean(axis=2).max(axis=1) > 0.5
        )
        sizes, draws = {}, draws[: reading.count]  # the links share one deviance
        for j in np.flatnonzero(is_likely).tolist():
            term = reading.centred(j, self._values(reading, j, rows)) / self.unit
            term = term.reshape(-1, reading.count)
            sizes[j] = term.mean(axis=1) @ term
        # Draws of the empty Cox model differ only by rounding, which ranks would magnify.
        deviances = np.array([draw.deviance for draw in draws]) / draws[0].dispersion
        watched = {-1: (deviances - deviances[0]).round(4)}
        if self.group_labels:
            watched[-2] = np.array([draw.group_sd for draw in draws])
        watched |= {
            j: sizes[j] for j in sorted(sizes, key=lambda j: -sizes[j].mean())[:MOST_WATCHED]
        }
        found = {
            j: Convergence(*convergence(v.reshape(chains, -1)), ()) for j, v in watched.items()
        }
        worst_first = sorted(found, key=lambda j: found[j].effective_draws)
        return Convergence(
            max(own.r_hat for own in found.values()),
            min(own.effective_draws for own in found.values()),
            tuple(j for j in worst_first if j >= 0 and not found[j].is_settled),
        )

    def _stand_ins(self, reading: PosteriorReading) -> Ints:
        """The features whose values, and the terms whose means, go together, two by two."""
        likeliest = np.argsort(-reading.probabilities, kind="stable")[:MOST_COMPARED]
        compared, rows = (
            np.sort(likeliest[reading.probabilities[likeliest] > 0]),
            self._some_rows(COMPARING_ROWS),
        )
        means = np.zeros((len(rows) * len(self.models), len(compared)))
        z, schema, sample = (
            np.zeros((len(rows), len(compared))),
            self.training.schema,
            self.step1.sample,
        )
        for k, j in enumerate(compared.tolist()):
            means[:, k] = reading.mean(j, self._values(reading, j, rows)).ravel() / self.unit
            if j < len(schema) and not schema.levels[j]:
                z[:, k] = sample.z[rows, np.searchsorted(sample.linear.feature, j)]
        is_alike = np.zeros((len(compared),) * 2, dtype=bool)
        for columns in (means, z):
            columns = columns - columns.mean(axis=0)
            columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
            is_alike |= np.abs(columns.T @ columns) >= ALIKE
        return compared[np.argwhere(np.triu(is_alike, 1))]

    def _refuse_divergence(self, draws: list[Draw]) -> None:
        family, response = self.training.family, self.step1.sample.response
        eta = response.eta(family.null_link(response))
        null = family.score(response, eta, self.targets[0].counts[None])[0][0]
        deviance, dispersion = np.median([(d.deviance, d.dispersion) for d in draws], axis=0)
        # Even with nothing to find, each part that is in costs a draw about one unit of deviance.
        if not deviance <= 2 * null + 50 * min(dispersion, max(null, 1.0)):
            raise ValueError(
                "the chains fit the data worse than a model without features, so they cannot be "
                "trusted; look for wild values in y, weights and offset, or use cv_rgam"
            )


def _numbered(chains: list[list[Draws]]) -> list[Draw]:
    """Link after link, and within each, chain after chain."""
    links = zip(*(draws for chain in chains for draws in chain), strict=True)
    return [draw for link in links for draw in link]
