"""How held-out rows are scored, and how the folds' scores are pooled."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from relgam.families.response import Response
from relgam.runtime.arrays import Floats, Ints, row_blocks

LinkAt = Callable[[Ints], Floats]  # rows -> their (rows, lambdas) link, without the offset
Statistic = Callable[[Response, Floats], Floats]

COSTLIEST_ROWS = 3  # of each fold
FAR_OUT = 6.0  # a link this many sds from the training rows' mean


@dataclass(frozen=True, eq=False)
class Score:
    total: Floats  # at each lambda, times the fold's weight
    rows: Ints  # the few held-out rows that cost the most
    parts: Floats  # (those rows, lambdas): what each adds to the total


@dataclass(frozen=True)
class Measure(ABC):
    label: str
    maximise: ClassVar[bool] = False

    @abstractmethod
    def total(self, response: Response, held_out: Ints, link_at: LinkAt) -> Floats:
        """A fold's score at each lambda, times the fold's weight."""

    def score(self, response: Response, held_out: Ints, link_at: LinkAt) -> Score:
        """The total, with the rows that might swamp it."""
        total = self.total(response, held_out, link_at)
        return Score(total, held_out[:0], np.zeros((0, len(total))))

    @abstractmethod
    def worthwhile(self, score: float) -> float:
        """The least gain on this mean score that a user would care about."""

    def weight(self, fold: Response) -> float:
        """What a fold counts for; 0 if it has no score of its own."""
        return float(fold.weights.sum())

    def pool(self, totals: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The mean score and its standard error, from (folds, lambdas) totals."""
        mean = totals.sum(axis=0) / weights.sum()
        scored = weights > 0
        scores = totals[scored] / weights[scored, None]
        unit = np.abs(scores).max(axis=0).clip(min=1e-300)  # huge losses would overflow if squared
        spread = self._spread(scores / unit, weights[scored], mean / unit)
        return mean, unit * np.sqrt(spread / (scored.sum() - 1))

    def _spread(self, scores: Floats, weights: Floats, mean: Floats) -> Floats:
        return np.average((scores - mean) ** 2, axis=0, weights=weights)


@dataclass(frozen=True)
class MeanLoss(Measure):
    """A loss that adds up over rows."""

    loss: Callable[[Response, Floats], Floats]  # of each row, at a (lambdas, rows) eta

    def row_losses(self, response: Response, rows: Ints, link: Floats) -> Floats:
        own = response.take(rows)
        return self.loss(own, own.eta(link))

    def total(self, response: Response, held_out: Ints, link_at: LinkAt) -> Floats:
        return np.sum(
            [
                losses @ response.weights[rows]
                for rows, losses in self._blocks(response, held_out, link_at)
            ],
            axis=0,
        )

    def score(self, response: Response, held_out: Ints, link_at: LinkAt) -> Score:
        totals, costly, parts = [], [], []
        for rows, losses in self._blocks(response, held_out, link_at):
            totals.append(losses @ response.weights[rows])
            top = _costliest(losses.max(axis=0) * response.weights[rows])
            costly.append(rows[top])
            parts.append((losses[:, top] * response.weights[rows[top]]).T)
        top = _costliest(np.vstack(parts).max(axis=1))
        return Score(np.sum(totals, axis=0), np.concatenate(costly)[top], np.vstack(parts)[top])

    def worthwhile(self, score: float) -> float:
        return 0.02 * score

    def _blocks(
        self, response: Response, held_out: Ints, link_at: LinkAt
    ) -> Iterator[tuple[Ints, Floats]]:
        for block in row_blocks(len(held_out), 400):
            yield (
                held_out[block],
                self.row_losses(response, held_out[block], link_at(held_out[block])),
            )

    def _spread(self, scores: Floats, weights: Floats, mean: Floats) -> Floats:
        return scores.var(axis=0)


def _costliest(costs: Floats) -> Ints:
    return np.argsort(-costs, kind="stable")[:COSTLIEST_ROWS]


@dataclass(frozen=True)
class PartialLikelihoodLoss(Measure):
    """The deviance of all rows less that of the training rows, per event in the fold."""

    # The deviances of a (lambdas, rows) eta, under each of several weightings of the rows.
    deviances: Callable[[Response, Floats, Floats], Floats]

    def total(self, response: Response, held_out: Ints, link_at: LinkAt) -> Floats:
        eta = response.eta(link_at(np.arange(len(response.y))))
        whole, training = self._without([held_out[:0], held_out], response, eta)
        return whole - training

    def score(self, response: Response, held_out: Ints, link_at: LinkAt) -> Score:
        link = link_at(np.arange(len(response.y)))
        usual = np.delete(link[:, :: -max(link.shape[1] // 8, 1)], held_out, axis=0)
        distance = np.abs(link[held_out, :: -max(link.shape[1] // 8, 1)] - usual.mean(axis=0))
        distance = (distance / np.maximum(usual.std(axis=0), 0.1)).max(axis=1)
        top = _costliest(distance)
        rows = held_out[top[distance[top] > FAR_OUT]]
        # Rows share risk sets, so each one's part is what its removal saves after the others'.
        removed = [*(rows[:count] for count in range(len(rows) + 1)), held_out]
        deviances = self._without(removed, response, response.eta(link))
        return Score(deviances[0] - deviances[-1], rows, -np.diff(deviances[:-1], axis=0))

    def worthwhile(self, score: float) -> float:
        return 0.02

    def _without(self, removed: list[Ints], response: Response, eta: Floats) -> Floats:
        weights = np.tile(response.weights, (len(removed), 1))
        for own, rows in zip(weights, removed, strict=True):
            own[rows] = 0.0
        return self.deviances(response, eta, weights)

    def weight(self, fold: Response) -> float:
        return float(fold.weights @ fold.y)


@dataclass(frozen=True)
class RankScore(Measure):
    """The share of a fold's comparable pairs that the model puts in the right order."""

    statistic: Statistic
    has_pairs: Callable[[Response], bool]
    maximise: ClassVar[bool] = True

    def total(self, response: Response, held_out: Ints, link_at: LinkAt) -> Floats:
        fold, link = response.take(held_out), link_at(held_out)
        weight = self.weight(fold)
        return weight * self.statistic(fold, link) if weight else np.zeros(link.shape[1])

    def worthwhile(self, score: float) -> float:
        return 0.005

    def weight(self, fold: Response) -> float:
        return super().weight(fold) if self.has_pairs(fold) else 0.0
