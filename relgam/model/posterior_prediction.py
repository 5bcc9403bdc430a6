"""Posterior means and intervals for new rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from relgam.families.base import bounded_exp
from relgam.inputs import vectors
from relgam.inputs.groups import NEW, read_groups
from relgam.model import prediction
from relgam.model.intervals import mean_and_interval, tail_shares
from relgam.model.posterior import PosteriorReading
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, spans
from relgam.runtime.memory import require_memory

SIMULATED = 8000  # new observations for each row


class NewRows:
    def __init__(self, reading: PosteriorReading, xnew: Any, newoffset: Any, groups: Any) -> None:
        self.reading, self.state, self.training = reading, reading.state, reading.training
        self._xnew = xnew
        self.features, used = map(reading.features_of, (reading.present.tolist(), reading.kept))
        self.values = self.training.schema.read(xnew, self.features, used=used)
        self.offset = prediction.read_offset(self.training, xnew, newoffset, len(self.values))
        vectors.require_same_order({"xnew": xnew, "groups": groups})
        known = () if self.state.groups is None else self.state.groups.labels
        self.groups = read_groups(groups, known, len(self.values))

    def mean(self, kind: str) -> Array:
        if kind == "link" or self.training.family.is_quadratic:
            terms = (self.reading.mean(*own) for own in self._by_term(slice(None)))
            link = sum(terms, self.reading.constant + self.offset)
            if self.state.groups is not None:
                link += self.state.unit * self.state.groups.means_at(self.groups)
            return link
        blocks = (self._on_scale(link, kind).mean(axis=1) for _, link in self._links())
        means = np.concatenate([np.zeros(0), *blocks])
        return np.array(self.training.classes)[1 * (means > 0.5)] if kind == "class" else means

    def terms(self) -> Any:
        groups, unit = self.state.groups, self.state.unit
        effects = None if groups is None else unit * groups.means_at(self.groups)
        return prediction.table_of_terms(
            self.reading, self._xnew, self.features, self.values, self.offset, effects
        )

    def interval(self, kind: str, level: float, weights: Any) -> Floats:
        """The estimate, the lower end and the upper, as columns."""
        weights, found = self._weights(kind, weights), np.empty((len(self.values), 3))
        rng = np.random.default_rng(0)
        for rows, link in self._links():
            means = self._on_scale(link, kind).mean(axis=1)
            for term, values in self._by_term(rows):
                self.reading.add_ignorance(term, values, link)
            if kind == "observation":
                each = zip(link, weights[rows], self.groups[rows], strict=True)
                found[rows, 1:] = [self._observed_ends(*own, level, rng) for own in each]
            else:
                found[rows] = mean_and_interval(self._on_scale(link, kind), level)
            found[rows, 0] = means
        return found

    def _weights(self, kind: str, given: Any) -> Floats:
        if given is None:
            return np.ones(len(self.values))
        if kind != "observation":
            raise ValueError(
                f"weights applies only to type='observation', since the {kind} does not depend on "
                "a row's weight; drop it, or pass that type"
            )
        vectors.require_same_order({"xnew": self._xnew, "weights": given})
        weights = vectors.read_each_or_all(given, "weights", len(self.values))
        if (wrong := (weights < 1e-15) | (weights > 1e15)).any():
            raise ValueError(
                f"weights holds {weights[wrong][0]:g}, but an observation's weight must be "
                "positive, from 1e-15 to 1e15; correct or drop such rows"
            )
        return weights

    def _observed_ends(
        self, link: Floats, weight: float, group: int, level: float, rng: np.random.Generator
    ) -> Floats:
        repeats, family = -(-SIMULATED // len(link)), self.training.family
        link, dispersions = np.tile(link, repeats), np.tile(self.state.dispersions, repeats)
        if self.state.groups is not None and group == NEW:
            link += rng.normal(0, np.tile(self.state.unit * self.state.groups.sds, repeats))
        simulated = family.simulate(family.mean(link), dispersions, weight, rng)
        return np.quantile(simulated, tail_shares(level), method="inverted_cdf")

    def survival(self, xnew: Any, times: Any, strata: Any) -> Floats:
        baseline, times = prediction.survival_times(self.training, self.state.baseline, times)
        codes = prediction.new_strata(self.training, xnew, strata, len(self.values))
        require_memory(
            32.0 * len(codes) * len(times), "the survival curves", "pass fewer times or rows"
        )
        own = self.state.baseline_draws
        links = np.vstack([np.zeros((0, len(own))), *(d[:, own] for _, d in self._links())])
        total = np.zeros((len(codes), len(times)))
        for link, curve in zip(links.T, baseline.log_hazard[0].T, strict=True):
            total += np.exp(-bounded_exp(link[:, None] + baseline.at(curve, times, codes)))
        return total / len(own)

    def _by_term(self, rows: slice) -> Iterator[tuple[int, Floats]]:
        for term in self.reading.present.tolist():
            own = np.searchsorted(self.features, self.reading.features(term))
            yield term, self.values[rows, own]

    def _links(self) -> Iterator[tuple[slice, Floats]]:
        """(rows, draws) arrays, a block of rows at a time."""
        for rows in spans(len(self.values), 8 * BLOCK_CELLS // self.reading.count):
            link = self.offset[rows, None] + self.state.constants
            for term, values in self._by_term(rows):
                self.reading.add_draws(term, values, link)
            if self.state.groups is not None:
                link += self.state.unit * self.state.groups.at(self.groups[rows])
            yield rows, link

    def _on_scale(self, link: Floats, kind: str) -> Floats:
        if kind == "link":
            return link
        return self.training.family.mean(
            link - self.training.mean_offset if kind == "risk" else link
        )
