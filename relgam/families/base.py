"""What a family provides.

Throughout, ``link`` is a (rows, lambdas) array of linear predictors without the offset, and ``eta``
is a (models, rows) array of them with the offset. Where each class has a link, they are
(rows, classes, lambdas) and (models, classes, rows).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from relgam.families.measures import MeanLoss, Measure
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Array, Bools, Floats, Ints

if TYPE_CHECKING:
    from relgam.families.losses import Loss

# exp() of this can still be squared and summed without overflow.
LARGEST_EXPONENT = 300.0
WIDEST_OFFSET = 50.0
BISECTIONS = 60  # enough to settle an intercept within the widest offset
Chances = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Outcome:
    y: Floats
    time: Floats | None = None
    classes: Array | None = None  # or causes
    start: Floats | None = None
    # If a row of the user's stands for several here: each one's row, and its count.
    source: Ints | None = None
    counts: Floats | None = None


@dataclass(frozen=True)
class Information:
    """Minus the log-likelihood's Hessian in the link: a diagonal, less a part that ties rows."""

    diagonal: Floats
    # Takes x, a column to a row, to a matrix C such that that part is C C' in x's coefficients.
    coupling: Callable[[Floats], Floats] | None = None
    back_to_rows: Callable[[Floats], Floats] | None = None  # the transpose of that map


@dataclass(frozen=True)
class Family(ABC):
    """A frozen dataclass, whose fields are the family's parameters."""

    name: ClassVar[str]
    is_quadratic: ClassVar[bool] = False
    is_separable: ClassVar[bool] = False  # a perfect fit needs infinite coefficients
    has_intercept: ClassVar[bool] = True
    has_classes: ClassVar[bool] = False
    has_survival: ClassVar[bool] = False
    prior_unit: ClassVar[float] = 1.0  # the variance of a strong term on the link's scale
    # 0 if the dispersion is free, 1 if that is its natural value, and None if there is none.
    least_dispersion: ClassVar[float | None] = None
    is_continuous: ClassVar[bool] = False  # no value of y has a chance of its own
    # Bounds y's excess kurtosis, times its information in the link.
    kurtosis_factor: ClassVar[float] = 0.0
    link_label: ClassVar[str]
    ratio_label: ClassVar[str | None] = None  # what exp(a difference in the link) is called

    @abstractmethod
    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        """Check the user's y."""

    @abstractmethod
    def flaw(self, response: Response) -> str | None:
        """Why no model can be fitted to these rows, if that is so."""

    def flaw_among(self, response: Response, rows: Bools) -> str | None:
        return self.flaw(response.take(rows))

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The inverse link."""

    @abstractmethod
    def null_intercept(self, response: Response) -> float:
        """The best intercept of a model without columns."""

    @abstractmethod
    def score(self, response: Response, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Each model's deviance, and its log-likelihood's gradient in eta, with its own weights."""

    @abstractmethod
    def loss(self, response: Response, weights: Floats) -> Loss:
        """``score`` and ``information`` for compiled code."""

    @abstractmethod
    def information(self, response: Response, eta: Floats, weights: Floats) -> Information:
        """At one model's vectors of eta and weights."""

    @abstractmethod
    def measures(self) -> dict[str, Measure]:
        """The values of ``type_measure`` that this family offers."""

    @property
    def likelihood(self) -> str | None:
        """Its loss among glmnet's, if it is one of them."""
        return None

    @property
    def class_axis(self) -> tuple[int, ...]:
        """The shape that a link has between its rows and its lambdas or draws."""
        return ()

    @property
    def links(self) -> int:
        return math.prod(self.class_axis)

    def for_outcome(self, outcome: Outcome) -> Family:
        """With any parameter that y itself sets."""
        return self

    @property
    def needs_tuning(self) -> bool:
        """It has a parameter that is to be estimated."""
        return False

    def tuned(self, response: Response, link: Floats) -> Family:
        """With that parameter at its best for this (rows, 1) link."""
        return self

    def tuning_log_likelihood(self, response: Response, link: Floats) -> float:
        """What `tuned` maximises, up to terms that do not hold that parameter."""
        return 0.0

    def working_weights(self, response: Response, eta: Floats) -> Floats:
        """Each row's expected information in its link, for a weight of 1."""
        return self.information(response, eta, response.weights).diagonal / response.weights

    @property
    def description(self) -> str:
        return self.name

    def evident_weight_type(self, y: Floats, weights: Floats) -> str | None:
        """What the weights must mean, if the data leave no doubt."""
        return None

    def simulate(
        self, mean: Floats, dispersion: Floats, weight: float, rng: np.random.Generator
    ) -> Floats:
        """New observations of this precision weight, for the families with intervals for them."""
        raise NotImplementedError

    def null_link(self, response: Response) -> Floats:
        """The (rows, 1) link of a model without columns."""
        return np.full((len(response.y), 1), self.null_intercept(response))

    def deviance(self, response: Response, link: Floats) -> Floats:
        """The weighted deviance at each lambda."""
        return self.score(response, response.eta(link), response.weights[None])[0]

    def residual(self, response: Response, link: Floats) -> Floats:
        """Step 1's residual: each row's gradient of the log-likelihood, for a weight of 1."""
        gradient = self.score(response, response.eta(link), response.weights[None])[1]
        return (gradient / response.weights).T

    def standardize(self, response: Response) -> tuple[Response, float, float]:
        """The response that the lasso sees, and the shift and scale that undo this on the link."""
        return response, 0.0, 1.0

    def balanced(self, response: Response) -> Array:
        """1 for the rows, such as events, to spread evenly over the folds."""
        return np.zeros(len(response.y))

    def check_offset(self, offset: Floats) -> None:
        if (width := np.ptp(offset)) > WIDEST_OFFSET:
            raise ValueError(
                f"offset spans {width:.4g}, but it is added to the {self.link_label}, where more "
                f"than {WIDEST_OFFSET:g} overflows; pass it on that scale, such as log(exposure)"
            )


class RowFamily(Family):
    """A family whose rows are independent, so that its loss is a sum over them."""

    loss_label: ClassVar[str]

    @abstractmethod
    def row_terms(self, response: Response, eta: Floats) -> tuple[Floats, Floats]:
        """New arrays of each row's deviance, and of its log-likelihood's gradient."""

    @abstractmethod
    def curvature(self, response: Response, eta: Floats) -> Floats:
        """Minus the second derivative of each row's log-likelihood."""

    def link_of(self, mean: Floats) -> Floats:
        """Undoes ``mean``; this one serves a log link and the classes."""
        return np.log(np.maximum(mean, np.exp(-LARGEST_EXPONENT)))

    def chances_about(self, y: Floats, mean: Floats, precision: Floats) -> Chances:
        """Of a value under y, equal to it and over it, in a mean of ``precision`` observations."""
        raise NotImplementedError

    def score(self, response: Response, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        deviance, gradient = self.row_terms(response, eta)
        gradient *= weights
        return np.einsum("kn,kn->k", deviance, weights), gradient

    def information(self, response: Response, eta: Floats, weights: Floats) -> Information:
        return Information(weights * self.curvature(response, eta))

    def measures(self) -> dict[str, Measure]:
        def error(response: Response, eta: Floats) -> Floats:
            return np.abs(response.y - self.mean(eta))

        return {
            "deviance": MeanLoss(self.loss_label, lambda *at: self.row_terms(*at)[0]),
            "mse": MeanLoss("Mean-Squared Error", lambda *at: error(*at) ** 2),
            "mae": MeanLoss("Mean Absolute Error", error),
        }

    def _balancing_intercept(self, response: Response, low: float, high: float) -> float:
        """By bisection, because Newton's method diverges on widely spread offsets."""
        for _ in range(BISECTIONS):
            if high - low <= 1e-12 * max(1.0, abs(high)):
                break
            middle = (low + high) / 2
            too_low = response.shares @ self.row_terms(response, middle + response.offset)[1] > 0
            low, high = (middle, high) if too_low else (low, middle)
        return float((low + high) / 2)

    def single_column(self, columns: Sequence[OutcomeColumn]) -> OutcomeColumn:
        if len(columns) != 1:
            raise ValueError(
                f"y has {len(columns)} columns, but family={self.name!r} takes one; pass a single "
                "column, or use family='cox' for a time and a status"
            )
        return columns[0]


def count_chances(counts: Floats, tails: Callable[[Floats], tuple[Floats, Floats]]) -> Chances:
    """``tails`` gives the chances of under a positive count, and of that count or more."""
    below, from_here = tails(np.maximum(counts, 1e-300))
    below, from_here = np.where(counts > 0, below, 0.0), np.where(counts > 0, from_here, 1.0)
    up_to, above = tails(counts + 1)
    return below, np.where(below < above, up_to - below, from_here - above).clip(0), above


def bounded_exp(eta: Floats) -> Floats:
    values = np.minimum(eta, LARGEST_EXPONENT)
    return np.exp(values, out=values)
