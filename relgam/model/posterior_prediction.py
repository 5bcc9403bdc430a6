"""Posterior means and intervals for new rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relgam.inputs import vectors
from relgam.inputs.groups import NEW, read_groups
from relgam.model import prediction
from relgam.model.intervals import mean_and_interval, tail_shares
from relgam.model.posterior import PosteriorReading, PosteriorState
from relgam.model.prognosis import Hazard
from relgam.model.training import Training
from relgam.model.widening import widen
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, Ints, spans
from relgam.runtime.memory import require_memory

SIMULATED = 8000  # new observations for each row


@dataclass(frozen=True, eq=False)
class NewRows:
    reading: PosteriorReading
    features: Ints
    values: Floats  # of those
    offset: Floats
    groups: Ints
    _xnew: Any = None  # for its index

    @classmethod
    def read(cls, reading: PosteriorReading, xnew: Any, newoffset: Any, groups: Any) -> "NewRows":
        features, used = map(reading.features_of, (reading.present.tolist(), reading.kept))
        values = prediction.read_rows(reading.training, xnew, features, used=used)
        offset = prediction.read_offset(reading.training, xnew, newoffset, len(values))
        vectors.require_same_order({"xnew": xnew, "groups": groups})
        codes = read_groups(groups, reading.group_labels, len(values))
        return cls(reading, features, values, offset, codes, xnew)

    @property
    def state(self) -> PosteriorState:
        return self.reading.state

    @property
    def training(self) -> Training:
        return self.reading.training

    def mean(self, kind: str) -> Array:
        if kind == "link" or self.training.family.is_quadratic:
            terms = (self.reading.mean(*own) for own in self._by_term(slice(None)))
            link = sum(terms, np.add.outer(self.offset, self.reading.constant))
            return link if (effects := self._group_means()) is None else link + effects
        means = np.empty((len(self.values), *self.training.family.class_axis))
        for rows, link in self._links():
            means[rows] = self._on_scale(link, kind).mean(axis=-1)
        if kind == "class":
            return prediction.likeliest_class(
                self.training, means if means.ndim > 1 else means > 0.5
            )
        return means

    def _group_means(self) -> Floats | None:
        return self.reading.group_means(self.groups) if self.reading.group_labels else None

    def terms(self) -> Any:
        return prediction.table_of_terms(
            self.reading, self._xnew, self.features, self.values, self.offset, self._group_means()
        )

    def interval(self, kind: str, level: float, weights: Any) -> Floats:
        """The estimate, the lower end and the upper, along the last axis."""
        weights = self._weights(kind, weights)
        found = np.empty((len(self.values), *self.training.family.class_axis, 3))
        rng = np.random.default_rng(0)
        for rows, link in self._links():
            means = self._on_scale(link, kind).mean(axis=-1)
            self._widen(rows, link)
            if kind == "observation":
                each = zip(link, weights[rows], self.groups[rows], strict=True)
                found[rows, 1:] = [self._observed_ends(*own, level, rng) for own in each]
            else:
                found[rows] = mean_and_interval(self._on_scale(link, kind), level)
            found[rows, ..., 0] = means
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
        ends = np.quantile(simulated, tail_shares(level), method="inverted_cdf")
        # Counts that vary less than the family says are simulated in fractions of a count.
        return np.rint(ends * weight) / weight if self.training.has_counts else ends

    def hazard(self, strata: Any, every_draw: bool) -> Hazard:
        """A mean needs only some draws. An interval needs them all, with all their noise."""
        baseline = prediction.require_baseline(self.training, self.state.baseline)
        codes = prediction.new_strata(self.training, self._xnew, strata, len(self.values))
        own = np.arange(self.reading.count) if every_draw else self.state.baseline_draws
        require_memory(8.0 * len(codes) * len(own), "the survival curves", "pass fewer rows")
        links = np.empty((len(codes), len(own)))
        for rows, link in self._links():
            if every_draw:
                self._widen(rows, link)
            links[rows] = link[:, own]
        names = self.training.strata
        if not every_draw:
            return Hazard(links, codes, names, baseline, lambda *at: baseline.log_hazard[0][at])
        if self.state.hazard_draws is None:
            raise ValueError(
                "this fit was saved by relgam 0.2, which kept too little of the baseline hazard "
                "for its intervals; refit it with bayes_rgam"
            )
        return Hazard(links, codes, names, baseline, partial(self.state.hazard_draws.at, baseline))

    def _widen(self, rows: slice, link: Floats) -> None:
        for term, values in self._by_term(rows):
            widen(self.reading, term, values, link)

    def _by_term(self, rows: slice) -> Iterator[tuple[int, Floats]]:
        for term in self.reading.present.tolist():
            own = np.searchsorted(self.features, self.reading.features(term))
            yield term, self.values[rows, own]

    def _links(self) -> Iterator[tuple[slice, Floats]]:
        """(rows, draws) arrays, with the draws of every link, a block of rows at a time."""
        for rows in spans(len(self.values), 8 * BLOCK_CELLS // self.reading.numbered):
            link = self.offset[rows, None] + self.state.constants
            for term, values in self._by_term(rows):
                self.reading.add_draws(term, values, link)
            if self.state.groups is not None:
                link += self.state.unit * self.state.groups.at(self.groups[rows])
            yield rows, link

    def _on_scale(self, link: Floats, kind: str) -> Floats:
        link = self.reading.by_class(link)
        if kind == "link":
            return link
        return self.training.family.mean(
            link - self.training.mean_offset if kind == "risk" else link
        )
