"""Compiled merging of nearly equal values, as R's smooth.spline does it."""

import numpy as np

from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import helper

LOW, HIGH, WEIGHT, TOTAL = range(4)
MOST_BINS_PER_ROW = 64
FEWEST_POINTS = 4  # a column with fewer merged points stays linear


@helper
def merge(z: Floats, residual: Floats, shares: Floats, tol: float, group: Ints) -> Floats:
    """Pool rows with the same ``round(z / tol)``; ``group`` is scratch space as long as z.

    Returns a row for each point, in ascending order: its least and greatest z, its weight, and
    its weighted sum of residuals.
    """
    per_tol, least, most = 1 / tol, z[0], z[0]
    for i in range(len(z)):
        least, most = min(least, z[i]), max(most, z[i])
    first = np.rint(least * per_tol)
    bins = np.rint(most * per_tol) - first + 1
    if bins <= MOST_BINS_PER_ROW * len(z):
        count = _rank_by_counting(z, per_tol, first, int(bins), group)
    else:
        count = _rank_by_sorting(z, per_tol, group)

    points = np.zeros((count, 4))
    for point in range(count):
        points[point, LOW], points[point, HIGH] = most, least
    for i in range(len(z)):
        row = np.uint64(group[i])  # unsigned indices skip the test for counting from the end
        points[row, LOW] = min(points[row, LOW], z[i])
        points[row, HIGH] = max(points[row, HIGH], z[i])
        points[row, WEIGHT] += shares[i]
        points[row, TOTAL] += shares[i] * residual[i]
    return points


@helper
def _rank_by_counting(z: Floats, per_tol: float, first: float, bins: int, group: Ints) -> int:
    rank = np.zeros(bins, np.int64)
    for i in range(len(z)):
        group[i] = int(np.rint(z[i] * per_tol) - first)
        rank[np.uint64(group[i])] = 1
    count = 0
    for b in range(bins):
        rank[b], count = count, count + rank[b]
    for i in range(len(z)):
        group[i] = rank[np.uint64(group[i])]
    return count


@helper
def _rank_by_sorting(z: Floats, per_tol: float, group: Ints) -> int:
    """By merge sort, written out because numba's own takes seconds to compile."""
    n = len(z)
    order, spare = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for i in range(n):
        order[i] = i
    run = 1
    while run < n:
        for start in range(0, n, 2 * run):
            middle, stop = min(start + run, n), min(start + 2 * run, n)
            left, right = start, middle
            for i in range(start, stop):
                if right == stop or (left < middle and z[order[left]] <= z[order[right]]):
                    spare[i], left = order[left], left + 1
                else:
                    spare[i], right = order[right], right + 1
        order, spare, run = spare, order, 2 * run

    count, previous = 0, np.nan
    for i in range(n):
        key = np.rint(z[order[i]] * per_tol)
        count += key != previous
        group[order[i]], previous = count - 1, key
    return count
