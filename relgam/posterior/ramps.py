"""A short chain over one monotone part's coefficients, under a quadratic model. It reads no row.

Each step is a Gibbs draw, and they come in random order, so the whole is reversible. A part that is
out has a state too, uniform among those that are in, so that a birth knows its variance.
"""

from typing import NamedTuple

import numpy as np

from relgam.additive.algebra import normalise
from relgam.posterior import truncated
from relgam.posterior.state import pick
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.jit import inner

STATE_STEPS, SINGLE_STEPS = 0.02, 0.25  # shares of the steps; the rest are for pairs
LEAST_LIKENESS = 0.05
NOW = np.dtype(
    [
        ("part", np.int64),  # its place among the monotone ones
        ("width", np.int64),
        ("ramps", np.int64),  # how many are in, apart from the line
        ("state", np.int64),  # never 0
    ],
    align=True,
)


class Ramps(NamedTuple):
    # For each monotone part.
    parts: Array  # its number in the layout
    log_odds: Floats  # (parts, functions)
    log_patterns: Floats  # (parts, 2, 2): with the line out or in, and with no ramp or some
    # For the one in hand.
    now: Array  # one record
    variances: Floats  # of each state
    log_priors: Floats  # likewise
    matrix: Floats  # the information, in full
    coefs: Floats
    pull: Floats  # the model's gradient at those
    odds: Floats


@inner
def wander(ramps: Ramps, steps: int, rng: np.random.Generator) -> int:
    """Returns the part's state at the end, which is 0 if no function is left."""
    now, matrix = ramps.now[0], ramps.matrix
    for _ in range(steps):
        kind, first = rng.random(), int(rng.random() * now.width)
        if kind < STATE_STEPS:
            _draw_state(ramps, rng)
        elif kind < STATE_STEPS + SINGLE_STEPS or now.width == 1:
            _draw_one(ramps, first, rng)
        else:
            # Of two partners, the more like it.
            one, other = int(rng.random() * now.width), int(rng.random() * now.width)
            of_one = matrix[first, one] ** 2 * matrix[other, other]
            second = one if of_one > matrix[first, other] ** 2 * matrix[one, one] else other
            if second != first and ramps.coefs[first] + ramps.coefs[second] > 0:
                _draw_pair(ramps, first, second, rng)
    return now.state if now.ramps or ramps.coefs[0] > 0 else 0


@inner
def _draw_state(ramps: Ramps, rng: np.random.Generator) -> None:
    count, squares, odds = 0, 0.0, ramps.odds[1:]
    for coef in ramps.coefs[: ramps.now[0].width]:
        count, squares = count + (coef > 0), squares + coef * coef
    for k in range(len(odds)):
        variance = ramps.variances[k + 1]
        log_density = -(count * np.log(variance) + squares / variance) / 2
        odds[k] = ramps.log_priors[k + 1] + log_density if count else 0.0
    normalise(odds)
    ramps.now[0].state = 1 + pick(odds, rng)


@inner
def _draw_one(ramps: Ramps, a: int, rng: np.random.Generator) -> None:
    """Out, or in with its size integrated out."""
    set_coef(ramps, a, 0.0)
    slope = ramps.pull[a]
    precision = max(ramps.matrix[a, a], 0.0) + 1 / ramps.variances[ramps.now[0].state]
    log_odds = _log_prior(ramps, a, -1) - _log_prior(ramps, -1, -1)
    log_odds += truncated.log_integral(slope, precision, truncated.ENDLESS)
    if rng.random() * (1 + np.exp(-max(log_odds, -600.0))) < 1:
        set_coef(ramps, a, truncated.draw(slope, precision, truncated.ENDLESS, rng))


@inner
def _draw_pair(ramps: Ramps, a: int, b: int, rng: np.random.Generator) -> None:
    """Share a rise between two functions: all of it to either, or some to each.

    That splits, merges and moves ramps without spoiling the fit on the way.
    """
    matrix, odds, per_variance = (
        ramps.matrix,
        ramps.odds[:3],
        1 / ramps.variances[ramps.now[0].state],
    )
    if not matrix[a, b] > LEAST_LIKENESS * max(matrix[a, a], matrix[b, b], 1e-100):
        return
    rate = matrix[a, b] / max(matrix[a, a], 1e-100)  # what a gives up, for each unit of b
    total = ramps.coefs[a] + rate * ramps.coefs[b]
    set_coef(ramps, a, 0.0)
    set_coef(ramps, b, 0.0)
    # Along the way from all in a, where b's coefficient is 0, to all in b, where it is ``end``.
    slope = ramps.pull[b] - rate * ramps.pull[a] + total * rate * per_variance
    precision = max(matrix[b, b] - rate * matrix[a, b], 0.0) + (1 + rate * rate) * per_variance
    end = total / rate
    odds[0] = _log_prior(ramps, a, -1)
    odds[1] = _log_prior(ramps, a, b) + truncated.log_integral(slope, precision, end)
    odds[2] = _log_prior(ramps, b, -1) + end * (slope - precision * end / 2) - np.log(rate)
    normalise(odds)
    choice = pick(odds, rng)
    moved = truncated.draw(slope, precision, end, rng) if choice == 1 else end * (choice == 2)
    set_coef(ramps, a, max(total - rate * moved, 0.0) if choice < 2 else 0.0)
    set_coef(ramps, b, moved)


@inner
def _log_prior(ramps: Ramps, a: int, b: int) -> float:
    """With these functions in too, unless they are -1, and with their densities at 0."""
    now = ramps.now[0]
    has_line, has_ramps = ramps.coefs[0] > 0 or a == 0 or b == 0, now.ramps > 0 or max(a, b) > 0
    if not (has_line or has_ramps):
        return ramps.log_priors[0] - np.log(len(ramps.variances) - 1.0)
    total = (
        ramps.log_priors[now.state] + ramps.log_patterns[now.part, int(has_line), int(has_ramps)]
    )
    for k in (a, b):
        if k >= 0:
            total += (
                ramps.log_odds[now.part, k] - np.log(np.pi / 2 * ramps.variances[now.state]) / 2
            )
    return total


@inner
def set_coef(ramps: Ramps, k: int, value: float) -> None:
    now, change, row = ramps.now[0], value - ramps.coefs[k], ramps.matrix[k]
    if change:
        now.ramps += (k > 0) * (int(value > 0) - int(ramps.coefs[k] > 0))
        ramps.coefs[k] = value
        for m in range(now.width):
            ramps.pull[m] -= change * row[m]
