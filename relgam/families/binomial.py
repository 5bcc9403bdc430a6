"""Binary outcomes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import (
    LARGEST_EXPONENT,
    Chances,
    Outcome,
    RowFamily,
    bounded_exp,
    count_chances,
)
from relgam.families.measures import MeanLoss, Measure, RankScore
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.errors import counted, quoted, warn

if TYPE_CHECKING:
    from relgam.families.losses import Loss

CV_CLIP = 1e-5  # cross-validation keeps probabilities this far from 0 and 1, as R does
CV_CLIP_OF_SHARE = 1e-3  # but well below the share of a rare class
RAREST_CLASS_SHARE = 1e-8  # the core gives up just below this


class Binomial(RowFamily):
    name = "binomial"
    likelihood = "logistic"
    has_classes = True
    is_separable = True
    prior_unit = 2.0
    kurtosis_factor = 1.0
    link_label = "log odds"
    ratio_label = "odds ratio"
    loss_label = "Binomial Deviance"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        if len(columns) == 2:
            return _read_totals(columns)
        column = self.single_column(columns)
        classes = sorted_classes(column)
        if len(classes) > 2 and _are_proportions(column):
            raise ValueError(
                f"y holds proportions, such as {np.sort(classes)[1]:g}, but family='binomial' "
                "needs the counts behind them; pass a frame of 'successes' and 'trials'"
            )
        if len(classes) != 2:
            raise ValueError(
                f"y has {len(classes)} {'class' if len(classes) == 1 else 'classes'} "
                f"({quoted(classes.tolist())}), but family='binomial' needs exactly two; "
                "correct the labels, or "
                + ("use family='multinomial'" if len(classes) > 2 else "choose another family")
            )
        if len({str(label).strip().casefold() for label in classes}) == 1:
            raise ValueError(
                f"y has the labels {quoted(classes.tolist())}, which look like two spellings of "
                "one class; correct them, or code the classes 0 and 1"
            )
        return Outcome((column.values == classes[1]).astype(np.float64), classes=classes)

    def flaw(self, response: Response) -> str | None:
        share = response.shares @ response.y
        return "y has only one class" if min(share, 1 - share) < RAREST_CLASS_SHARE else None

    def balanced(self, response: Response) -> Array:
        return response.y

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + bounded_exp(-eta))

    def null_intercept(self, response: Response) -> float:
        share = response.shares @ response.y
        log_odds = np.log(share / (1 - share))
        low, high = log_odds - response.offset.max(), log_odds - response.offset.min()
        return self._balancing_intercept(response, low, high)

    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        sign = 2 * response.y - 1
        odds_against = eta * -sign
        np.exp(np.minimum(odds_against, LARGEST_EXPONENT, out=odds_against), out=odds_against)
        deviance = odds_against + 1
        gradient = np.divide(odds_against, deviance, out=odds_against)
        gradient *= sign
        np.log(deviance, out=deviance)
        deviance *= 2
        return deviance, gradient

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.losses import BinomialLoss

        return BinomialLoss(response.y, weights)

    def curvature(self, response: Response, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    def link_of(self, mean: Floats) -> Floats:
        return super().link_of(mean) - super().link_of(1 - mean)

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        from scipy.special import betainc, betaincc

        def tails(count: Floats) -> tuple[Floats, Floats]:
            rest = np.maximum(precision - count + 1, 1e-300)
            is_possible = count <= precision
            below, others = betaincc(count, rest, mean), betainc(count, rest, mean)
            return np.where(is_possible, below, 1.0), np.where(is_possible, others, 0.0)

        return count_chances(np.rint(precision * y), tails)

    def measures(self) -> dict[str, Measure]:
        return {
            **super().measures(),
            "deviance": _ClippedDeviance(self.loss_label, lambda *at: self.row_terms(*at)[0]),
            "class": MeanLoss("Misclassification Error", _misclassified),
            "auc": RankScore("AUC", _auc, lambda fold: bool(np.ptp(fold.y) > 0)),
        }


def _are_proportions(column: OutcomeColumn) -> bool:
    return column.numbers is not None and 0 <= column.numbers.min() <= column.numbers.max() <= 1


def _read_totals(columns: Sequence[OutcomeColumn]) -> Outcome:
    """Each row becomes one of successes and one of failures, which equals the expanded rows."""
    named = {column.plain_name: column for column in columns}
    if set(named) != {"successes", "trials"}:
        raise ValueError(
            "y has 2 columns, but family='binomial' takes one of labels, or totals; for totals, "
            "pass a frame whose columns are named 'successes' and 'trials'"
        )
    successes, trials = (named[name].as_numbers(f"y's {name}") for name in ("successes", "trials"))
    both = np.append(successes, trials)
    if (wrong := (both < 0) | (both != np.rint(both)) | (both > 1e15)).any():
        raise ValueError(
            f"y's successes and trials must be counts, but they hold {both[wrong][0]:g}; "
            "correct them, or multiply a proportion by its trials"
        )
    if (wrong := successes > trials).any():
        raise ValueError(
            f"y has more successes than trials in {counted(wrong.sum(), 'row')}, such as "
            f"{successes[wrong][0]:g} of {trials[wrong][0]:g}; correct them, or swap the columns"
        )
    if not trials.any():
        raise ValueError("y has no trials, so there is nothing to model; check y")
    counts = np.column_stack([trials - successes, successes])
    source, y = np.nonzero(counts)
    return Outcome(
        y.astype(np.float64), classes=np.arange(2), source=source, counts=counts[source, y]
    )


def sorted_classes(column: OutcomeColumn) -> Array:
    """The distinct labels, with the event last."""
    try:
        classes = np.unique(column.values)
    except TypeError:
        raise TypeError(
            f"y mixes labels of different types ({quoted(set(column.values))}); "
            "make them all text or all numbers"
        ) from None
    if column.category_order is None:
        return classes
    return classes[np.argsort([column.category_order.index(label) for label in classes])]


def warn_of_spellings(labels: Array, what: str, kinds: str) -> None:
    plain = [str(label).casefold() for label in labels]
    counts = Counter(plain)
    if alike := [own for k, own in enumerate(labels.tolist()) if counts[plain[k]] > 1]:
        warn(
            f"{what} has the labels {quoted(alike)}, which are taken for different {kinds}; "
            "correct them if they are spellings of one"
        )


def clip_for(rarest_share: float) -> float:
    return min(CV_CLIP, CV_CLIP_OF_SHARE * max(rarest_share, RAREST_CLASS_SHARE))


class _ClippedDeviance(MeanLoss):
    def row_losses(self, response: Response, rows: Ints, link: Floats) -> Floats:
        share = float(response.shares @ response.y)
        clip = clip_for(min(share, 1 - share))
        bound, own = np.log((1 - clip) / clip), response.take(rows)
        return self.loss(own, np.clip(own.eta(link), -bound, bound))


def _misclassified(response: Response, eta: Floats) -> Floats:
    return ((eta > 0) != response.y).astype(np.float64)


def _auc(response: Response, link: Floats) -> Floats:
    from relgam.families.concordance import concordance

    # The AUC is the concordance of events at one time with controls censored at that time.
    return concordance(
        Response(response.y, response.weights, response.offset, response.y * 0), link
    )
