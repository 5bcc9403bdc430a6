"""Cholesky's factorisation in place, for matrices too small to be worth a call to LAPACK.

Only a matrix's upper triangle is read or written.
"""

import numpy as np

from relgam.runtime.arrays import Floats
from relgam.runtime.jit import inner


@inner
def eliminate(matrix: Floats, size: int, pivots: int, precisions: Floats) -> float:
    """Integrate out the first ``pivots`` of ``size`` coefficients, given their prior precisions.

    Their rows become those of the Cholesky factor, and the rest becomes the Schur complement.
    Returns the log of the factor by which the data shrink their prior's volume.
    """
    log_volume, volume = 0.0, 1.0
    for i in range(size):
        row, above = matrix[i, i:size], min(i, pivots)
        for k in range(0, above - 3, 4):  # four rows at a time, to spare loads and stores
            a, b, c, d = matrix[k, i:], matrix[k + 1, i:], matrix[k + 2, i:], matrix[k + 3, i:]
            of_a, of_b, of_c, of_d = a[0], b[0], c[0], d[0]
            for j in range(len(row)):
                row[j] -= of_a * a[j] + of_b * b[j] + of_c * c[j] + of_d * d[j]
        for k in range(above // 4 * 4, above):
            a = matrix[k, i:]
            of_a = a[0]
            for j in range(len(row)):
                row[j] -= of_a * a[j]
        if i < pivots:
            row[0] = precisions[i] + (row[0] if row[0] > 0 else 0.0)  # rounding can go under 0
            volume *= row[0] / precisions[i]
            if volume > 1e150:
                log_volume, volume = log_volume + np.log(volume), 1.0
            inverse_root = 1 / np.sqrt(row[0])
            for j in range(len(row)):
                row[j] *= inverse_root
    return (log_volume + np.log(volume)) / 2


@inner
def forward(factor: Floats, size: int, pivots: int, vector: Floats) -> None:
    """Whiten a gradient's first ``pivots`` entries, and take their share from the rest."""
    for k in range(pivots):
        whitened = vector[k] = vector[k] / factor[k, k]
        row, rest = factor[k, k + 1 : size], vector[k + 1 : size]
        for j in range(len(row)):
            rest[j] -= whitened * row[j]


@inner
def backward(factor: Floats, size: int, pivots: int, vector: Floats) -> None:
    """Turn the first ``pivots`` entries from whitened values to coefficients, given the rest."""
    for k in range(pivots - 1, -1, -1):
        row, rest, total = factor[k, k + 1 : size], vector[k + 1 : size], 0.0
        for j in range(len(row)):
            total += row[j] * rest[j]
        vector[k] = (vector[k] - total) / factor[k, k]


@inner
def normalise(log_odds: Floats) -> float:
    """Turn them into probabilities, and return the log of their total."""
    top, total = -np.inf, 0.0
    for value in log_odds:
        top = value if value > top else top
    for k in range(len(log_odds)):
        log_odds[k] = np.exp(log_odds[k] - top) if log_odds[k] - top > -600 else 0.0
        total += log_odds[k]
    for k in range(len(log_odds)):
        log_odds[k] /= total
    return top + np.log(total)
