"""Compiled minimisation of a quadratic plus the lasso's penalty. It never touches a row.

``point`` moves to the minimum, and ``slope``, the quadratic's downhill gradient there, with it.
A coefficient with one of the ``signs`` may not take the other.
"""

import numpy as np

from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import vectorised

AT_BOUND = 1 + 1e-9  # a duplicate of an active column lies on its bound, and stays out
MOST_FACTORED = 300  # with more active columns than this, a factorisation is a last resort
SMALLEST_PIVOT = 1e-10


@vectorised
def minimise(
    matrix: Floats,
    point: Floats,
    slope: Floats,
    penalty: Floats,
    signs: Floats,
    lambda_: float,
    tolerance: float,
    slack: float,
) -> None:
    """Coordinate descent, until it has cost as much as an exact solution would.

    It is done when no move gains ``tolerance``, or finds a gradient more than ``slack`` amiss.
    """
    size, sweeps = len(point), 0
    while True:
        gain = violation = 0.0
        active = 0
        for j in range(size):
            old, bound = point[j], lambda_ * penalty[j]
            pull = slope[j] + matrix[j, j] * old
            pull = pull if pull * signs[j] >= 0 else 0.0
            if old == 0 and abs(pull) <= bound * AT_BOUND:
                continue
            new = (
                pull - bound if pull > bound else pull + bound if pull < -bound else 0.0
            ) / matrix[j, j]
            change = new - old
            point[j] = new
            for i in range(size):
                slope[i] -= change * matrix[j, i]
            moved = abs(change) * matrix[j, j]
            gain = moved * abs(change) if moved * abs(change) > gain else gain
            violation = moved if moved > violation else violation
            active += 1
        sweeps += 1
        if active > MOST_FACTORED:
            if not gain >= tolerance:
                return
        elif not gain >= tolerance and not violation > slack:
            return
        if sweeps >= 6 + (active if active > MOST_FACTORED else active // 8):
            break
    _minimise_exactly(matrix, point, slope, penalty, signs, lambda_)


@vectorised
def _minimise_exactly(
    matrix: Floats, point: Floats, slope: Floats, penalty: Floats, signs: Floats, lambda_: float
) -> None:
    """An active-set method: solve with the signs fixed, and drop the first to cross zero."""
    size = len(point)
    factor, work, active = np.empty((size, size)), np.zeros((4, size)), np.zeros(size, np.int64)
    count, blocked = 0, -1
    sign, step = work[0], work[1]  # a sign of 0 marks a column that is not active
    for _ in range(4 * size):
        if blocked < 0:
            before = count
            for j in range(size):
                bound = lambda_ * penalty[j] * (1 + 1e-6)
                would_enter = abs(slope[j]) > bound and slope[j] * signs[j] >= 0
                if sign[j] == 0 and (point[j] != 0 or would_enter):
                    sign[j] = 1.0 if (slope[j] if point[j] == 0 else point[j]) > 0 else -1.0
                    active[count] = j
                    count += 1
            if count == before:
                return
            _extend_factor(matrix, active, before, count, factor)

        for a in range(count):
            total = slope[active[a]] - lambda_ * penalty[active[a]] * sign[active[a]]
            for b in range(a):
                total -= factor[a, b] * step[b]
            step[a] = total / factor[a, a]
        share, blocked = 1.0, -1
        for a in range(count - 1, -1, -1):
            change = step[a] = step[a] / factor[a, a]
            for b in range(a):
                step[b] -= factor[a, b] * change
            j = active[a]
            has_corner = lambda_ * penalty[j] > 0 or signs[j] != 0
            if has_corner and (point[j] + share * change) * sign[j] < 0:
                share, blocked = -point[j] / change, a

        for a in range(count if share > 0 else 0):
            j = active[a]
            change = -point[j] if a == blocked else share * step[a]
            point[j] += change
            for i in range(size):
                slope[i] -= change * matrix[j, i]
        if blocked >= 0:
            sign[active[blocked]] = 0.0
            count -= 1
            _drop_from_factor(factor, active, blocked, count, work)


@vectorised
def _extend_factor(matrix: Floats, active: Ints, start: int, stop: int, factor: Floats) -> None:
    """Cholesky's rows, with a floor on the pivots of columns that repeat others."""
    for a in range(start, stop):
        for b in range(a + 1):
            total = entry = matrix[active[a], active[b]]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = total / factor[b, b]
            else:
                factor[a, a] = np.sqrt(
                    total if total > SMALLEST_PIVOT * entry else SMALLEST_PIVOT * entry
                )


@vectorised
def _drop_from_factor(factor: Floats, active: Ints, gone: int, count: int, work: Floats) -> None:
    """The later rows move up, and Givens rotations make the factor triangular again."""
    for a in range(gone, count):
        active[a] = active[a + 1]
        for b in range(gone):
            factor[a, b] = factor[a + 1, b]
        carried = factor[a + 1, gone]
        for b in range(gone, a):
            cosine, sine, following = work[2, b], work[3, b], factor[a + 1, b + 1]
            factor[a, b] = cosine * carried + sine * following
            carried = cosine * following - sine * carried
        last = factor[a + 1, a + 1]
        factor[a, a] = np.sqrt(carried * carried + last * last)
        work[2, a], work[3, a] = carried / factor[a, a], last / factor[a, a]
