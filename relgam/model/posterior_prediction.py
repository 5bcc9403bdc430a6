"""Posterior means and intervals for new rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from relgam.families.base import bounded_exp
from relgam.model import prediction
from relgam.model.posterior import PosteriorReading
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, spans
from relgam.runtime.memory import require_memory

SIMULATED = 8000  # new observations for each row


class NewRows:
    def __init__(self, reading: PosteriorReading, xnew: Any, newoffset: Any) -> None:
        self.reading, self.state, self.training = reading, reading.state, reading.training
        self.features = np.flatnonzero(reading.probabilities)
        self.values = self.training.schema.read(xnew, self.features, used=np.array(reading.kept))
        self.offset = prediction.read_offset(self.training, xnew, newoffset, len(self.values))

    def mean(self, kind: str) -> Array:
        if kind == "link" or self.training.family.is_quadratic:
            terms = (
                self.reading.mean(j, self.values[:, [k]])
                for k, j in enumerate(self.features.tolist())
            )
            return sum(terms, self.reading.constant + self.offset)
        means = np.concatenate([np.zeros(0), *(d.mean(axis=1) for d in self._draws(kind))])
        return np.array(self.training.classes)[1 * (means > 0.5)] if kind == "class" else means

    def interval(self, kind: str, level: float) -> Floats:
        """The estimate, the lower end and the upper, as columns."""
        found, shares = [np.zeros((0, 3))], [(1 - level) / 2, (1 + level) / 2]
        rng, repeats = np.random.default_rng(0), -(-SIMULATED // self.reading.count)
        for draws in self._draws(kind):
            if kind == "observation":
                dispersions, family = np.tile(self.state.dispersions, repeats), self.training.family
                simulated = (
                    family.simulate(np.tile(row, repeats), dispersions, rng) for row in draws
                )
                ends = np.array(
                    [np.quantile(row, shares, method="inverted_cdf") for row in simulated]
                )
            else:
                with np.errstate(invalid="ignore"):  # between two infinite risks
                    ends = np.quantile(draws, shares, axis=1).T
            found.append(np.column_stack([draws.mean(axis=1), ends]))
        return np.vstack(found)

    def survival(self, xnew: Any, times: Any, strata: Any) -> Floats:
        baseline, times = prediction.survival_times(self.training, self.state.baseline, times)
        codes = prediction.new_strata(self.training, xnew, strata, len(self.values))
        require_memory(
            32.0 * len(codes) * len(times), "the survival curves", "pass fewer times or rows"
        )
        own = self.state.baseline_draws
        links = np.vstack([np.zeros((0, len(own))), *(d[:, own] for d in self._draws("link"))])
        total = np.zeros((len(codes), len(times)))
        for link, curve in zip(links.T, baseline.log_hazard[0].T, strict=True):
            total += np.exp(-bounded_exp(link[:, None] + baseline.at(curve, times, codes)))
        return total / len(own)

    def _draws(self, kind: str) -> Iterator[Floats]:
        """(rows, draws) arrays, a block of rows at a time."""
        for rows in spans(len(self.values), 8 * BLOCK_CELLS // self.reading.count):
            link = self.offset[rows, None] + self.state.constants
            for k, j in enumerate(self.features.tolist()):
                self.reading.add_draws(j, self.values[rows, k], link)
            link -= self.training.mean_offset * (kind == "risk")
            yield link if kind == "link" else self.training.family.mean(link)
