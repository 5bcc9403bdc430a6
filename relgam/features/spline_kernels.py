"""Compiled fitting and evaluation of smoothing splines. Matrices arrive a column to a row.

A fitted spline is a (knots, 3) table: each knot, and the curve's value and second derivative there.
"""

import numpy as np

from relgam.features.banded import factor_at_df, solve_in_place
from relgam.features.merging import FEWEST_POINTS, LOW, TOTAL, WEIGHT, merge
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import compiled, helper

KNOT, VALUE, CURVATURE = range(3)
DF_MARGIN = 0.01  # a trace of exactly 2, or of the rank, would take an infinite or zero penalty
SHORTEST_END = 0.01
MOST_CELLS = 4096


@compiled
def knot_count(points: int) -> int:
    if points < 50:
        return points
    if points < 200:
        return int(50 * 2.0 ** ((points - 50) / 150))
    if points < 800:
        return int(100 * 1.4 ** ((points - 200) / 600))
    if points < 3200:
        return int(140 * (200 / 140) ** ((points - 800) / 2400))
    return int(200 + (points - 3200.0) ** 0.2)


@compiled
def fit_splines(
    z: Floats,
    columns: Ints,
    residual: Floats,
    shares: Floats,
    df: float,
    tol: float,
    tables: Floats,
    counts: Ints,
    out: Floats,
) -> None:
    group = np.zeros(len(residual), np.int64)
    for j in range(len(columns)):
        x = z[columns[j]]
        points = merge(x, residual, shares, tol, group)
        if len(points) < FEWEST_POINTS:
            continue
        table = tables[j, : knot_count(len(points))]
        _place_knots(points, table)
        if not _smooth(points, df, table):
            continue
        counts[j] = len(table)
        _evaluate(table, x, out[j])


@compiled
def evaluate_splines(z: Floats, columns: Ints, tables: Floats, counts: Ints, out: Floats) -> None:
    for j in range(len(columns)):
        _evaluate(tables[j, : counts[j]], z[columns[j]], out[j])


@helper
def _evaluate(table: Floats, x: Floats, out: Floats) -> None:
    """Finds each x's piece through evenly spaced cells, which is far quicker than bisection."""
    pieces, last = _pieces(table), len(table)
    cells = min(4 * len(x), MOST_CELLS)
    low = table[0, KNOT]
    per_unit = cells / (table[last - 1, KNOT] - low)
    knots_before = np.zeros(cells + 2, np.int64)
    for k in range(last):
        knots_before[_cell(table[k, KNOT], low, per_unit, cells) + 1] += 1
    for cell in range(cells):
        knots_before[cell + 1] += knots_before[cell]

    for i in range(len(x)):
        k = knots_before[np.uint64(_cell(x[i], low, per_unit, cells))]
        while k < last and x[i] >= table[np.uint64(k), KNOT]:
            k += 1
        row = np.uint64(k)
        u = x[i] - pieces[row, 0]
        out[i] = pieces[row, 1] + u * (pieces[row, 2] + u * (pieces[row, 3] + u * pieces[row, 4]))


@helper
def _cell(x: float, low: float, per_unit: float, cells: int) -> int:
    position = (x - low) * per_unit
    return int(min(position, cells)) if position > 0 else 0


@helper
def _pieces(table: Floats) -> Floats:
    """Each piece's origin and four power coefficients. The two outer pieces are straight."""
    last = len(table)
    pieces = np.zeros((last + 1, 5))
    for k in range(1, last):
        width = table[k, KNOT] - table[k - 1, KNOT]
        left, right = table[k - 1, CURVATURE], table[k, CURVATURE]
        chord = (table[k, VALUE] - table[k - 1, VALUE]) / width
        pieces[k, 0], pieces[k, 1] = table[k - 1, KNOT], table[k - 1, VALUE]
        pieces[k, 2] = chord - width * (2 * left + right) * (1 / 6)
        pieces[k, 3], pieces[k, 4] = left / 2, (right - left) / (6 * width)
        pieces[last, 2] = chord + width * (left + 2 * right) * (1 / 6)
    pieces[0, 0], pieces[0, 1], pieces[0, 2] = pieces[1, 0], pieces[1, 1], pieces[1, 2]
    pieces[last, 0], pieces[last, 1] = table[last - 1, KNOT], table[last - 1, VALUE]
    return pieces


@helper
def _place_knots(points: Floats, table: Floats) -> None:
    last = len(table) - 1
    for k in range(last + 1):
        table[k, KNOT] = points[k * (len(points) - 1) // last, LOW]
    # A sliver of an interval at either end swamps the system with rounding error.
    for end, inward in ((0, 1), (last, -1)):
        shortest = SHORTEST_END * (table[end + 2 * inward, KNOT] - table[end, KNOT])
        if abs(table[end + inward, KNOT] - table[end, KNOT]) < abs(shortest):
            table[end + inward, KNOT] = table[end, KNOT] + shortest


@helper
def _b_splines_at_knots(table: Floats) -> tuple[Floats, Floats]:
    """The values and second derivatives, at knot k, of B-splines k - 1 to k + 3 (ends are 0)."""
    last = len(table) - 1
    values, curvatures = np.zeros((last + 1, 5)), np.zeros((last + 1, 5))
    for k in range(last + 1):
        before = table[k - 1 if k > 0 else 0, KNOT]
        after = table[k + 1 if k < last else last, KNOT]
        left = 1 / ((after - before) * (after - table[k - 2 if k > 1 else 0, KNOT]))
        right = 1 / ((after - before) * (table[k + 2 if k < last - 1 else last, KNOT] - before))
        ahead, behind = after - table[k, KNOT], table[k, KNOT] - before
        values[k, 1], values[k, 3] = ahead * ahead * left, behind * behind * right
        values[k, 2] = 1 - values[k, 1] - values[k, 3]
        curvatures[k, 1], curvatures[k, 3] = 6 * left, 6 * right
        curvatures[k, 2] = -6 * (left + right)
    return values, curvatures


@helper
def _smooth(points: Floats, df: float, table: Floats) -> bool:
    """Fill in the table's values and curvatures."""
    size = len(table) + 2
    values, curvatures = _b_splines_at_knots(table)
    gram, roughness, coefs = np.zeros((size, 4)), np.zeros((size, 4)), np.zeros(size + 3)
    basis = np.zeros(4)
    i = 0
    for k in range(len(table) - 1):
        width = table[k + 1, KNOT] - table[k, KNOT]
        # The second derivative is linear on an interval, so its square integrates exactly.
        for r in range(4):
            at_left = (2 * curvatures[k, r + 1] + curvatures[k + 1, r]) * width * (1 / 6)
            at_right = (curvatures[k, r + 1] + 2 * curvatures[k + 1, r]) * width * (1 / 6)
            for c in range(r, 4):
                product = at_left * curvatures[k, c + 1] + at_right * curvatures[k + 1, c]
                roughness[k + r, c - r] += product
        while i < len(points) and (points[i, LOW] < table[k + 1, KNOT] or k == len(table) - 2):
            b = (points[i, LOW] - table[k, KNOT]) / width
            a, area = 1 - b, width * width * (1 / 6)
            for r in range(4):
                basis[r] = a * (values[k, r + 1] + (a * a - 1) * area * curvatures[k, r + 1])
                basis[r] += b * (values[k + 1, r] + (b * b - 1) * area * curvatures[k + 1, r])
            for r in range(4):
                coefs[k + r] += basis[r] * points[i, TOTAL]
                for c in range(r, 4):
                    gram[k + r, c - r] += points[i, WEIGHT] * basis[r] * basis[c]
            i += 1

    rank = size if size < len(points) else len(points)
    df = 2 + DF_MARGIN if df < 2 + DF_MARGIN else rank - DF_MARGIN if df > rank - DF_MARGIN else df
    factor = np.zeros((size, 4))
    if not factor_at_df(gram, roughness, df, rank, factor):
        return False
    solve_in_place(factor, coefs)
    for k in range(len(table)):
        for r in range(3):
            table[k, VALUE] += values[k, r + 1] * coefs[k + r]
            table[k, CURVATURE] += curvatures[k, r + 1] * coefs[k + r]
    return True
