"""Compiled algebra for the smoothing spline's system, (gram + lambda × roughness) c = b.

A symmetric matrix of bandwidth 3 is stored with ``band[i, d]`` as its entry (i, i + d).
"""

import numpy as np

from relgam.runtime.arrays import Floats
from relgam.runtime.jit import helper

SEARCH_STEPS = 60
DF_TOLERANCE = 1e-5


@helper
def factor_and_trace(gram: Floats, roughness: Floats, penalty: float, factor: Floats) -> float:
    """Write L D L' to ``factor`` as (1 / D, L), and return the smoother's trace, or NaN."""
    # What earlier rows subtract from the next three, kept in registers.
    a0 = a1 = a2 = b0 = b1 = c0 = 0.0
    for i in range(len(gram)):
        pivot = gram[i, 0] + penalty * roughness[i, 0] - a0
        if not pivot > 0:
            return np.nan
        u1 = gram[i, 1] + penalty * roughness[i, 1] - a1
        u2 = gram[i, 2] + penalty * roughness[i, 2] - a2
        u3 = gram[i, 3] + penalty * roughness[i, 3]
        inverse = 1 / pivot
        l1, l2, l3 = u1 * inverse, u2 * inverse, u3 * inverse
        factor[i, 0], factor[i, 1], factor[i, 2], factor[i, 3] = inverse, l1, l2, l3
        a0, a1, a2 = b0 + l1 * u1, b1 + l1 * u2, l1 * u3
        b0, b1 = c0 + l2 * u2, l2 * u3
        c0 = l3 * u3

    # The band of the inverse, from the last row up; s12 is its entry (i + 1, i + 2).
    trace = s11 = s12 = s13 = s22 = s23 = s33 = 0.0
    for i in range(len(gram) - 1, -1, -1):
        l1, l2, l3 = factor[i, 1], factor[i, 2], factor[i, 3]
        s01 = -(l3 * s13 + l2 * s12 + l1 * s11)
        s02 = -(l3 * s23 + l2 * s22 + l1 * s12)
        s03 = -(l3 * s33 + l2 * s23 + l1 * s13)
        s00 = factor[i, 0] - l3 * s03 - l2 * s02 - l1 * s01
        trace += s00 * gram[i, 0] + 2 * (s01 * gram[i, 1] + s02 * gram[i, 2] + s03 * gram[i, 3])
        s11, s12, s13, s22, s23, s33 = s00, s01, s02, s11, s12, s22
    return trace


@helper
def factor_at_df(gram: Floats, roughness: Floats, df: float, rank: int, factor: Floats) -> bool:
    """Factor the system at the penalty that gives this trace, which lies between 2 and ``rank``.

    The logit of the trace between those bounds is nearly linear in the log of the penalty, so
    secant steps need about four tries.
    """
    goal = np.log((df - 2) / (rank - df))
    guess = np.log(0.8) - 4 * np.log(df - 1)  # right for evenly spread values with an sd of 1
    low, high = guess - 80, guess + 40
    best, best_miss, last_miss = np.nan, np.inf, np.nan
    last, slope = guess, -0.4
    for _ in range(SEARCH_STEPS):
        trace = factor_and_trace(gram, roughness, np.exp(guess), factor)
        miss = np.log((trace - 2) / (rank - trace)) - goal
        if abs(miss) < DF_TOLERANCE:
            return True
        if abs(miss) < best_miss:
            best, best_miss = guess, abs(miss)
        # Where rounding broke the system, the penalty was too extreme on that side of the best.
        if miss > 0 or (np.isnan(miss) and guess < best):
            low = guess
        else:
            high = guess
        if (miss - last_miss) * (guess - last) < 0:
            slope = (miss - last_miss) / (guess - last)
        last, last_miss = guess, miss
        guess -= miss / slope
        if not low < guess < high:
            guess = (low + high) / 2 if best_miss < np.inf else high - 5
        if high - low < 1e-6:
            break
    return not np.isnan(factor_and_trace(gram, roughness, np.exp(best), factor))


@helper
def solve_in_place(factor: Floats, b: Floats) -> None:
    """``b`` has three zeros after its last entry."""
    for i in range(len(factor)):
        for d in range(1, 4):
            b[i + d] -= factor[i, d] * b[i]
    for i in range(len(factor) - 1, -1, -1):
        b[i] *= factor[i, 0]
        for d in range(1, 4):
            b[i] -= factor[i, d] * b[i + d]
