"""Compiled search for the jumps of step functions. Matrices arrive a column to a row."""

import numpy as np

from relgam.features.merging import FEWEST_POINTS, HIGH, LOW, TOTAL, WEIGHT, merge
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import compiled, helper

SMALLEST_PIECE = 0.05  # of the total weight
TIE = 1 + 1e-9  # the later of two equally good jumps wins, whatever the rounding


@compiled
def fit_steps(
    z: Floats,
    columns: Ints,
    residual: Floats,
    shares: Floats,
    tol: float,
    least_gain: float,
    positions: Floats,
    heights: Floats,
) -> None:
    group = np.zeros(len(residual), np.int64)
    for j in range(len(columns)):
        points = merge(z[columns[j]], residual, shares, tol, group)
        if len(points) >= FEWEST_POINTS:
            _fit_jumps(points, least_gain, positions[j], heights[j])


@helper
def _fit_jumps(points: Floats, least_gain: float, positions: Floats, heights: Floats) -> None:
    """Forward selection of jumps beside a line: Step 1 has tilted any steps into a sawtooth."""
    size = len(positions) + 2
    basis, triangle = np.zeros((size, len(points))), np.zeros((size, size))
    coefs, weight_above = np.zeros(size), np.zeros(size)
    for i in range(len(points)):
        basis[0, i], basis[1, i] = 1.0, (points[i, LOW] + points[i, HIGH]) / 2
    weight_above[1] = 1.0  # the two ends bound the pieces, as jumps do

    used = 0
    while used < size:
        if used >= 2:
            start, gain, above = _best_jump(points, basis[:used], coefs, weight_above)
            if start == 0 or (used > 2 and gain < least_gain):
                break
            positions[used - 2] = (points[start - 1, HIGH] + points[start, LOW]) / 2
            weight_above[used] = above
            for i in range(start, len(points)):
                basis[used, i] = 1.0
        _orthonormalize(points, basis, triangle, used)
        for i in range(len(points)):
            coefs[used] += basis[used, i] * points[i, TOTAL]
        used += 1

    for row in range(used - 1, 1, -1):
        for later in range(row + 1, used):
            coefs[row] -= triangle[row, later] * coefs[later]
        coefs[row] /= triangle[row, row]
        heights[row - 2] = coefs[row]


@helper
def _orthonormalize(points: Floats, basis: Floats, triangle: Floats, new: int) -> None:
    for old in range(new + 1):
        overlap = 0.0
        for i in range(len(points)):
            overlap += points[i, WEIGHT] * basis[old, i] * basis[new, i]
        triangle[old, new] = overlap if old < new else np.sqrt(overlap)
        for i in range(len(points)):
            if old < new:
                basis[new, i] -= overlap * basis[old, i]
            else:
                basis[new, i] /= triangle[new, new]


@helper
def _best_jump(
    points: Floats, basis: Floats, coefs: Floats, weight_above: Floats
) -> tuple[int, float, float]:
    """The first point above the best jump (0 if there is none), its gain, and the weight above."""
    overlaps = np.zeros(len(basis))
    best, best_gain, best_weight = 0, 0.0, 0.0
    weight = total = 0.0
    for i in range(len(points) - 1, 0, -1):
        weight += points[i, WEIGHT]
        total += points[i, TOTAL]
        unexplained, norm, allowed = total, weight, True
        for b in range(len(basis)):
            overlaps[b] += points[i, WEIGHT] * basis[b, i]
            unexplained -= coefs[b] * overlaps[b]
            norm -= overlaps[b] * overlaps[b]
            allowed &= abs(weight - weight_above[b]) * TIE >= SMALLEST_PIECE
        if allowed and norm > 1e-9 and unexplained * unexplained > best_gain * norm * TIE:
            best, best_gain, best_weight = i, unexplained * unexplained / norm, weight
    return best, best_gain, best_weight
