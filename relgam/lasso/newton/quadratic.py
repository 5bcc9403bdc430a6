"""A quadratic model of the deviance plus the lasso's penalty, and its minimum. It needs no rows."""

from typing import NamedTuple

import numpy as np

from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner

AT_BOUND = 1 + 1e-9  # a duplicate of an active column lies on its bound, and stays out
RIDGE = 1e-12  # lifts the matrix above its rounding
SMALLEST_PIVOT = 1e-10
MOST_FACTORED = 300
SATURATED_SWEEPS = 8
COUNTS = np.dtype([("size", np.int64), ("factored", np.int64)], align=True)


class Quadratic(NamedTuple):
    """Over the first ``size`` working columns, less their centres. The intercept comes last."""

    counts: Array
    matrix: Floats
    columns: Ints
    centres: Floats
    penalty: Floats
    signs: Floats  # that the coefficients may take, or 0
    base: Floats  # the coefficients that it is built around
    gradient: Floats  # downhill, at the base
    point: Floats
    slope: Floats  # the model's own gradient, at the point

    @classmethod
    def with_room(cls, room: int) -> "Quadratic":
        counts, columns = np.zeros(1, COUNTS), np.zeros(room, np.int64)
        return cls(counts, np.empty((room, room)), columns, *np.zeros((7, room)))


class Factor(NamedTuple):
    """Cholesky's, for the first ``factored`` active columns. It serves until the matrix changes."""

    triangle: Floats
    active: Ints
    sign: Floats  # of each working column, or 0 if it is not active
    step: Floats
    cosines: Floats
    sines: Floats

    @classmethod
    def for_model(cls, model: Quadratic) -> "Factor":
        room = len(model.point)
        model.counts["factored"] = 0
        return cls(np.empty((room, room)), np.zeros(room, np.int64), *np.zeros((4, room)))


@inner
def minimise(
    model: Quadratic, factor: Factor, lambda_: float, gain: float, slack: float, rows: float
) -> None:
    """Coordinate descent, until it has cost as much as an exact solution would.

    It is done when no move is worth ``gain``, or finds a gradient amiss by ``slack`` × its penalty.
    """
    counts, sweeps = model.counts[0], 0
    while not is_exact(model):
        active, sweeps = _sweep(model, lambda_, gain, slack), sweeps + 1
        if not active:
            return
        if sweeps >= SATURATED_SWEEPS and active > MOST_FACTORED and 2 * active > rows:
            slack = np.inf  # hundreds more would not move the objective
        if sweeps >= 4 + active // 16 + abs(active - counts.factored) // 8:
            break
    _minimise_exactly(model, factor, lambda_)


@inner
def is_exact(model: Quadratic) -> bool:
    """Descent was slow on this matrix, and the factor that is at hand is the quicker way."""
    return bool(0 < model.counts[0].factored <= MOST_FACTORED)


@inner
def _sweep(model: Quadratic, lambda_: float, gain: float, slack: float) -> int:
    """The count of columns that moved, or 0 if none moved far."""
    point, slope, active, is_done = model.point, model.slope, 0, True
    for j in range(model.counts[0].size):
        old, bound, curvature = point[j], lambda_ * model.penalty[j], model.matrix[j, j]
        pull = slope[j] + curvature * old
        pull = pull if pull * model.signs[j] >= 0 else 0.0
        if old == 0 and abs(pull) <= bound * AT_BOUND:
            continue
        new = pull - bound if pull > bound else pull + bound if pull < -bound else 0.0
        change = new / curvature - old
        amiss, active = abs(change) * curvature, active + 1
        worth, excess = amiss * abs(change), amiss - slack * yardstick(model, j)
        if worth >= gain or excess > 0:
            is_done = False
        # A small move is not worth a pass, unless it puts a column in or out that must be.
        if 100 * worth >= gain or excess > -2 * amiss or new == 0 or old == bound == 0:
            move(model, j, change)
    return 0 if is_done else active


@inner
def yardstick(model: Quadratic, j: int) -> float:
    """What lambda is multiplied by to judge a gradient. The usual penalty is 1."""
    return model.penalty[j] if model.penalty[j] > 0 else 1.0


@inner
def move(model: Quadratic, j: int, change: float) -> None:
    slope, row = model.slope, model.matrix[j]
    model.point[j] += change
    for i in range(model.counts[0].size):
        slope[i] -= change * row[i]


@inner
def _minimise_exactly(model: Quadratic, factor: Factor, lambda_: float) -> None:
    """An active-set method: solve with the signs fixed, and drop the first to cross zero."""
    counts, point, step, blocked = model.counts[0], model.point, factor.step, -1
    for j in range(counts.size):
        factor.sign[j] = 0.0
    for a in range(counts.factored - 1, -1, -1):
        j = factor.active[a]
        factor.sign[j] = 1.0 if point[j] > 0 else -1.0
        if point[j] == 0:
            _drop(model, factor, a)

    for attempt in range(4 * counts.size):
        # At first the active columns' near copies would all seem to enter, so they wait.
        if blocked < 0 and not _admit(model, factor, lambda_, attempt > 0) and attempt > 0:
            return
        _solve(model, factor, lambda_)
        share, blocked = 1.0, -1
        for a in range(counts.factored):
            j = factor.active[a]
            has_corner = lambda_ * model.penalty[j] > 0 or model.signs[j] != 0
            if has_corner and (point[j] + share * step[a]) * factor.sign[j] < 0:
                share, blocked = -point[j] / step[a], a
        for a in range(counts.factored if share > 0 else 0):
            j = factor.active[a]
            move(model, j, -point[j] if a == blocked else share * step[a])
        if blocked >= 0:
            _drop(model, factor, blocked)


@inner
def _admit(model: Quadratic, factor: Factor, lambda_: float, is_open: bool) -> int:
    """Add rows for the columns that are in or would enter, with a floor on a repeat's pivot."""
    counts, before = model.counts[0], model.counts[0].factored
    for j in range(counts.size):
        value, slope = model.point[j], model.slope[j]
        enters = is_open and abs(slope) > lambda_ * model.penalty[j] * (1 + 1e-6)
        if factor.sign[j] == 0 and (value != 0 or (enters and slope * model.signs[j] >= 0)):
            factor.sign[j] = 1.0 if (slope if value == 0 else value) > 0 else -1.0
            count, entries, row = counts.factored, model.matrix[j], factor.triangle[counts.factored]
            for a in range(count):
                row[a] = entries[factor.active[a]]
            pivot, floor = entries[j] - _forward(factor, count, row), SMALLEST_PIVOT * entries[j]
            row[count] = np.sqrt(pivot if pivot > floor else floor)
            factor.active[count], counts.factored = j, count + 1
    return int(counts.factored - before)


@inner
def _forward(factor: Factor, count: int, vector: Floats) -> float:
    """Substitute forwards in place, and return the result's sum of squares."""
    squares = 0.0
    for a in range(count):
        row, total = factor.triangle[a], 0.0
        for b in range(a):
            total += row[b] * vector[b]
        vector[a] = value = (vector[a] - total) / row[a]
        squares += value * value
    return squares


@inner
def _solve(model: Quadratic, factor: Factor, lambda_: float) -> None:
    count, step = model.counts[0].factored, factor.step
    for a in range(count):
        j = factor.active[a]
        step[a] = model.slope[j] - lambda_ * model.penalty[j] * factor.sign[j]
    _forward(factor, count, step)
    for a in range(count - 1, -1, -1):
        row = factor.triangle[a]
        step[a] = change = step[a] / row[a]
        for b in range(a):
            step[b] -= row[b] * change


@inner
def _drop(model: Quadratic, factor: Factor, gone: int) -> None:
    """The later rows move up, and Givens rotations make the factor triangular again."""
    counts, cosines, sines = model.counts[0], factor.cosines, factor.sines
    factor.sign[factor.active[gone]] = 0.0
    counts.factored -= 1
    for a in range(gone, counts.factored):
        factor.active[a] = factor.active[a + 1]
        row, below = factor.triangle[a], factor.triangle[a + 1]
        for b in range(gone):
            row[b] = below[b]
        carried = below[gone]
        for b in range(gone, a):
            row[b] = cosines[b] * carried + sines[b] * below[b + 1]
            carried = cosines[b] * below[b + 1] - sines[b] * carried
        row[a] = np.sqrt(carried * carried + below[a + 1] * below[a + 1])
        cosines[a], sines[a] = carried / row[a], below[a + 1] / row[a]
