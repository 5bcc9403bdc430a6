"""Compiled passes over whole columns. Matrices arrive transposed, a column to a row."""

import numpy as np

from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import compiled

ROUNDING = 1e-14  # a column whose range is this share of its size is constant
TINIEST_RANGE = 1e-140  # its variance would underflow


@compiled
def standardize(z: Floats, shares: Floats, facts: Floats) -> None:
    """Bring each column to mean 0 and sd 1, and note its mean, sd, least and greatest value.

    A NaN is put at the mean of the other values.
    """
    for j in range(len(z)):
        column = z[j]
        origin = 0.0
        for i in range(len(column)):
            if column[i] == column[i]:
                origin = column[i]
                break
        low = high = origin
        shift = absent = 0.0
        for i in range(len(column)):
            value = column[i]
            if value != value:
                absent += shares[i]
                continue
            shift += shares[i] * (value - origin)
            low = value if value < low else low
            high = value if value > high else high
        varies = high - low > ROUNDING * (abs(low) + abs(high)) + TINIEST_RANGE
        mean = origin + shift / max(1 - absent, ROUNDING) if varies else origin
        variance = 0.0
        for i in range(len(column)):
            column[i] = column[i] - mean if column[i] == column[i] else 0.0
            variance += shares[i] * column[i] * column[i]
        sd = np.sqrt(variance) if varies else 0.0
        factor = 1 / sd if sd > 0 else 0.0
        for i in range(len(column)):
            column[i] *= factor
        facts[j, 0], facts[j, 1], facts[j, 2], facts[j, 3] = mean, sd, low, high


@compiled
def finish(
    built: Floats, z: Floats, sources: Ints, shares: Floats, remove_line: bool, facts: Floats
) -> None:
    """Take out each built column's line on its source and its mean, and bring it to sd 1.

    Notes the slope, the mean and the sd, which is 0 if only rounding error was left.
    """
    for j in range(len(built)):
        column, source = built[j], z[sources[j]]
        mean = slope = source_mean = source_size = size = 0.0
        for i in range(len(column)):
            weighted = shares[i] * column[i]
            mean += weighted
            slope += weighted * source[i]
            size += weighted * column[i]
            source_mean += shares[i] * source[i]
            source_size += shares[i] * source[i] * source[i]
        slope = (slope - mean * source_mean) / source_size if remove_line else 0.0
        mean -= slope * source_mean
        variance = 0.0
        for i in range(len(column)):
            column[i] -= mean + slope * source[i]
            variance += shares[i] * column[i] * column[i]
        sd = np.sqrt(variance) if variance > 1e-18 * size else 0.0
        factor = 1 / sd if sd > 0 else 0.0
        for i in range(len(column)):
            column[i] *= factor
        facts[j, 0], facts[j, 1], facts[j, 2] = slope, mean, sd
