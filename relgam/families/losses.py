"""Each family's loss in the form that compiled code calls: its data, with its loops as methods.

Kernels call the functions of the same names, and are compiled once for each class of loss. Each
loop equals its family's NumPy version.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from relgam.families.elementary import LARGEST_EXPONENT, exp, log
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import CALLEE_OPTIONS, inlined, inner


class Loss(Protocol):
    def score(self, eta: Floats, gradient: Floats) -> float: ...

    def curvature(self, eta: Floats, out: Floats) -> None: ...


def score(loss: Loss, eta: Floats, gradient: Floats) -> float:
    """Return the deviance at eta, and write the log-likelihood's gradient in eta."""
    return loss.score(eta, gradient)


def curvature(loss: Loss, eta: Floats, out: Floats) -> None:
    """Write the diagonal of ``Information``."""
    loss.curvature(eta, out)


def couple(loss: Any, x: Floats, out: Floats) -> None:
    """After ``curvature``, write one column's coupling. Only a loss that ties its rows has any."""
    loss.couple(x, out)


def _by_class(function: Any) -> None:
    def implement(loss, values, out) -> Any:  # type: ignore[no-untyped-def]
        if not hasattr(loss.instance_class, function.__name__):
            return lambda loss, values, out: None
        method = inner(getattr(loss.instance_class, function.__name__))
        return lambda loss, values, out: method(loss, values, out)

    # Not inlined: numba would then prune the caller, and drop its stores to arrays by reference.
    overload(function, jit_options=CALLEE_OPTIONS)(implement)


for _function in (score, curvature, couple):
    _by_class(_function)


class GaussianLoss(NamedTuple):
    y: Floats
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        y, weights, total = self.y, self.weights, 0.0
        for i in range(len(eta)):
            residual = y[i] - eta[i]
            gradient[i] = weights[i] * residual
            total += weights[i] * residual * residual
        return total

    def curvature(self, eta: Floats, out: Floats) -> None:
        for i in range(len(eta)):
            out[i] = self.weights[i]


class BinomialLoss(NamedTuple):
    y: Floats
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        y, weights, total = self.y, self.weights, 0.0
        for i in range(len(eta)):
            sign = 2 * y[i] - 1
            odds_against = exp(-sign * eta[i])
            total += weights[i] * log(1 + odds_against)
            gradient[i] = weights[i] * sign * odds_against / (1 + odds_against)
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            out[i] = self.weights[i] * odds / ((1 + odds) * (1 + odds))


class PoissonLoss(NamedTuple):
    y: Floats
    log_y: Floats
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        y, log_y, weights, total = self.y, self.log_y, self.weights, 0.0
        for i in range(len(eta)):
            own = LARGEST_EXPONENT if eta[i] > LARGEST_EXPONENT else eta[i]
            residual = y[i] - exp(own)
            total += weights[i] * (y[i] * (log_y[i] - own) - residual)
            gradient[i] = weights[i] * residual
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        for i in range(len(eta)):
            out[i] = self.weights[i] * exp(eta[i])


class GammaLoss(NamedTuple):
    log_y: Floats
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        log_y, weights, total = self.log_y, self.weights, 0.0
        for i in range(len(eta)):
            excess = exp(log_y[i] - eta[i]) - 1
            total += weights[i] * abs(excess - (log_y[i] - eta[i]))
            gradient[i] = weights[i] * excess
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        for i in range(len(eta)):
            out[i] = self.weights[i] * exp(self.log_y[i] - eta[i])


class TweedieLoss(NamedTuple):
    y: Floats
    saturated: Floats
    power: float
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        y, saturated, weights, total = self.y, self.saturated, self.weights, 0.0
        low, high = self.power - 1, 2 - self.power
        per_low, per_high = 1 / low, 1 / high
        for i in range(len(eta)):
            pull, push = y[i] * exp(-low * eta[i]), exp(high * eta[i])
            total += weights[i] * (pull * per_low + push * per_high - saturated[i])
            gradient[i] = weights[i] * (pull - push)
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        low, high = self.power - 1, 2 - self.power
        for i in range(len(eta)):
            own = low * self.y[i] * exp(-low * eta[i]) + high * exp(high * eta[i])
            out[i] = self.weights[i] * own


class NegativeBinomialLoss(NamedTuple):
    y: Floats
    theta: float
    weights: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        y, theta, weights, total = self.y, self.theta, self.weights, 0.0
        for i in range(len(eta)):
            mean = exp(eta[i]) + 1e-150
            gap, least = abs(y[i] - mean), y[i] if y[i] < mean else mean
            first = y[i] * _log1p(theta * gap / (y[i] * mean + theta * least + (y[i] == 0)))
            total += weights[i] * abs(first - theta * _log1p(gap / (least + theta)))
            gradient[i] = weights[i] * theta * (y[i] - mean) / (mean + theta)
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        for i in range(len(eta)):
            mean = exp(eta[i])
            per_sum = 1 / (mean + self.theta)
            own = self.theta * per_sum * (mean * per_sum) * (self.y[i] + self.theta)
            out[i] = self.weights[i] * own


class MultinomialLoss(NamedTuple):
    """eta holds the classes' links end to end. Each thread needs its own room to work in."""

    y: Floats
    weights: Floats
    tops: Floats
    totals: Floats

    def score(self, eta: Floats, gradient: Floats) -> float:
        _write_shares(self, eta, gradient, -1.0)
        y, weights, tops, totals, total = self.y, self.weights, self.tops, self.totals, 0.0
        for i in range(len(y)):
            total += weights[i] * (log(totals[i]) + tops[i])
        for i in range(len(y)):
            own = np.int64(y[i]) * len(y) + i
            total -= weights[i] * eta[own]
            gradient[own] += weights[i]
        return 2 * total

    def curvature(self, eta: Floats, out: Floats) -> None:
        """Each row's weight, shared by the classes' chances. That also tells what ties them."""
        _write_shares(self, eta, out, 1.0)


@inner
def _write_shares(loss: MultinomialLoss, eta: Floats, out: Floats, sign: float) -> None:
    weights, tops, totals, rows = loss.weights, loss.tops, loss.totals, len(loss.y)
    for i in range(rows):
        tops[i], totals[i] = eta[i], 0.0
    for start in range(rows, len(eta), rows):
        link = eta[start:]
        for i in range(rows):
            tops[i] = link[i] if link[i] > tops[i] else tops[i]
    for start in range(0, len(eta), rows):
        link, odds = eta[start:], out[start:]
        for i in range(rows):
            below = link[i] - tops[i]
            odds[i] = exp(-LARGEST_EXPONENT if below < -LARGEST_EXPONENT else below)
            totals[i] += odds[i]
    for start in range(0, len(eta), rows):
        odds = out[start:]
        for i in range(rows):
            odds[i] *= sign * weights[i] / totals[i]


@inlined
def _log1p(x: float) -> float:
    """Of x ≥ 0. A large theta multiplies it, so a small x must keep its digits."""
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))) if x < 1e-3 else log(1 + x)
