"""Compiled scores of the commonest families, each in one pass. Matrices have a model to a row.

They equal the families' NumPy versions. Those hand over the GIL at every operation, which would
leave the folds' threads waiting for each other.
"""

import numpy as np

from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import vectorised

LARGEST_EXPONENT = 300.0
LN2 = 0.6931471805599453
WHOLE_IN_LOW_BITS = 1.5 * 2.0**52
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@vectorised
def exp(x: float) -> float:
    """Of x clipped to the largest exponent, to 14 digits. Unlike libm's, it vectorises."""
    x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else -700.0 if x < -700.0 else x
    twos = np.floor(x * (1 / LN2) + 0.5)
    r = x - twos * LN2
    tail = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    value = 1 + r * (
        1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * tail)))))
    )
    shift = np.float64(twos + WHOLE_IN_LOW_BITS).view(np.int64) << 52
    return float(np.int64(np.float64(value).view(np.int64) + shift).view(np.float64))


@vectorised
def log(x: float) -> float:
    """Of a positive, normal x, by the series of artanh."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - ROOT_HALF_BITS) >> 52
    near_1 = np.int64(bits - (twos << 52)).view(np.float64)
    s = (near_1 - 1) / (near_1 + 1)
    q = s * s
    tail = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17))))
    return float(twos * LN2 + 2 * s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * tail)))))


@vectorised
def binomial(y: Floats, eta: Floats, weights: Floats, deviance: Floats, gradient: Floats) -> None:
    for k in range(len(eta)):
        total = 0.0
        for i in range(len(y)):
            sign = 2 * y[i] - 1
            odds_against = exp(-sign * eta[k, i])
            total += weights[k, i] * log(1 + odds_against)
            gradient[k, i] = weights[k, i] * sign * odds_against / (1 + odds_against)
        deviance[k] = 2 * total


@vectorised
def poisson(
    y: Floats, log_y: Floats, eta: Floats, weights: Floats, deviance: Floats, gradient: Floats
) -> None:
    for k in range(len(eta)):
        total = 0.0
        for i in range(len(y)):
            own = 1.0 * eta[k, i] if eta[k, i] < LARGEST_EXPONENT else LARGEST_EXPONENT
            residual = y[i] - exp(own)
            total += weights[k, i] * (y[i] * (log_y[i] - own) - residual)
            gradient[k, i] = weights[k, i] * residual
        deviance[k] = 2 * total


@vectorised
def breslow(
    status: Floats, leave: Ints, eta: Floats, weights: Floats, deviance: Floats, gradient: Floats
) -> None:
    """Without strata or late entry. A single row of weights serves all the models.

    ``gradient`` may have no rows. A deviance is NaN if its eta is too wide for plain sums.
    """
    rows, times = len(status), 0
    for i in range(rows):
        times = leave[i] if leave[i] > times else times
    risk, sums = np.zeros(rows), np.zeros((2, times + 1))
    events, at_risk = sums[0], sums[1]  # by the count of event times reached
    for k in range(len(eta)):
        own = weights[k if len(weights) > 1 else 0]
        total, wild = 0.0, 0
        for i in range(rows):
            risk[i] = own[i] * exp(1.0 * eta[k, i])
            total -= own[i] * status[i] * eta[k, i]
            wild += abs(eta[k, i]) > LARGEST_EXPONENT / 3
        if k == 0 or len(weights) > 1:
            for t in range(times + 1):
                events[t] = 0.0
            for i in range(rows):
                events[np.uint64(leave[i])] += own[i] * status[i]
        for t in range(times + 1):
            at_risk[t] = 0.0
        for i in range(rows):
            at_risk[np.uint64(leave[i])] += risk[i]
        running = 1e-300
        for t in range(times, -1, -1):
            running += at_risk[t]
            at_risk[t] = running
        for t in range(times + 1):
            at_risk[t] = events[t] / at_risk[t]  # now the hazard's step
            total -= events[t] * log(at_risk[t] + 1e-300)
        deviance[k] = np.nan if wild else 2 * total
        if len(gradient):
            running = 0.0
            for t in range(times + 1):
                running += at_risk[t]
                at_risk[t] = running
            for i in range(rows):
                gradient[k, i] = own[i] * status[i] - risk[i] * at_risk[np.uint64(leave[i])]
