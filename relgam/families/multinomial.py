"""Outcomes with several classes. Each class has a link, on the axis before the rows or lambdas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import Outcome, RowFamily
from relgam.families.binomial import RAREST_CLASS_SHARE, clip_for, sorted_classes, warn_of_spellings
from relgam.families.measures import MeanLoss, Measure
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Array, Bools, Floats, Ints

if TYPE_CHECKING:
    from relgam.families.losses import Loss

MOST_CLASSES = 200
ABSENT_SHARE = 1e-10  # stands in for that of a class which a fold's training rows lack


@dataclass(frozen=True)
class Multinomial(RowFamily):
    """y is each row's place among the classes."""

    count: int = 0  # of classes, once y has been read

    name = "multinomial"
    likelihood = "multinomial"
    has_classes = True
    is_separable = True
    link_label = "log odds"
    ratio_label = "odds ratio"
    loss_label = "Multinomial Deviance"

    @property
    def class_axis(self) -> tuple[int, ...]:
        return (self.count,)

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        if len(columns) != 1:
            raise ValueError(
                f"y has {len(columns)} columns, but family='multinomial' takes one of labels; "
                "for counts of each class, give each a row, with the count in weights"
            )
        values, classes = columns[0].values, sorted_classes(columns[0])
        has_fractions = values.dtype.kind == "f" and (classes != np.rint(classes)).any()
        if len(classes) > MOST_CLASSES or (has_fractions and 2 * len(classes) > len(values)):
            raise ValueError(
                f"y has {len(classes):,} distinct values in {len(values):,} rows, too many to be "
                "classes; merge the rare ones, or use family='gaussian' for a measurement"
            )
        warn_of_spellings(classes, "y", "classes")
        order = np.argsort(classes)
        codes = order[np.searchsorted(classes[order], values)]
        return Outcome(codes.astype(np.float64), classes=classes)

    def for_outcome(self, outcome: Outcome) -> Multinomial:
        return replace(self, count=int(outcome.y.max()) + 1)

    @property
    def description(self) -> str:
        return f"multinomial ({self.count} classes)"

    def flaw(self, response: Response) -> str | None:
        present = np.count_nonzero(self.class_shares(response) >= RAREST_CLASS_SHARE)
        return "y has only one class" if present < 2 else None

    def check_offset(self, offset: Floats) -> None:
        raise ValueError(
            "offset has no meaning for family='multinomial', since adding it to every class's "
            "link changes no probability; make it a column of x"
        )

    def balanced(self, response: Response) -> Array:
        return response.y

    def class_shares(self, response: Response) -> Floats:
        shares = np.bincount(response.y.astype(np.intp), response.shares, self.count)
        return np.maximum(shares, ABSENT_SHARE)

    def indicators(self, response: Response) -> Bools:
        """A (classes, rows) array."""
        return response.y == np.arange(self.count)[:, None]

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def null_intercept(self, response: Response) -> float:
        """The one that all the classes share."""
        return 0.0

    def null_link(self, response: Response) -> Floats:
        return np.tile(np.log(self.class_shares(response))[:, None], (len(response.y), 1, 1))

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        odds = eta - eta.max(axis=1, keepdims=True)
        own = odds[:, response.y.astype(np.intp), np.arange(len(response.y))]
        totals = np.exp(odds, out=odds).sum(axis=1)
        odds /= totals[:, None]
        return 2 * (np.log(totals) - own), np.subtract(self.indicators(response), odds, out=odds)

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import MultinomialLoss

        return MultinomialLoss(response.y, weights, *np.empty((2, len(weights))))

    def curvature(self, response: Response, eta: Floats) -> Floats:
        chances = self.mean(eta)
        return chances * (1 - chances)

    def measures(self) -> dict[str, Measure]:
        def errors(response: Response, eta: Floats) -> Floats:
            return np.abs(self.row_terms(response, eta)[1])

        return {
            "deviance": _ClippedDeviance(self.loss_label, lambda *at: self.row_terms(*at)[0]),
            "mse": MeanLoss("Mean-Squared Error", lambda *at: (errors(*at) ** 2).sum(axis=1)),
            "mae": MeanLoss("Mean Absolute Error", lambda *at: errors(*at).sum(axis=1)),
            "class": MeanLoss(
                "Misclassification Error", lambda own, eta: 1.0 * (eta.argmax(axis=1) != own.y)
            ),
        }


def offset_against(links: Floats, own: int) -> Floats:
    """Given the other (classes, rows) links, one class's is a binomial model with this offset."""
    others = np.delete(links, own, axis=0)
    top = others.max(axis=0)
    return -top - np.log(np.exp(others - top).sum(axis=0))


class _ClippedDeviance(MeanLoss):
    def row_losses(self, response: Response, rows: Ints, link: Floats) -> Floats:
        shares = np.bincount(response.y.astype(np.intp), response.shares)
        most = -2 * np.log(clip_for(shares[shares > 0].min()))
        return np.minimum(super().row_losses(response, rows, link), most)
