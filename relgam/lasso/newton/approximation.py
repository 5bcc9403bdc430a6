"""Builds the quadratic model from the rows, and keeps it true as the base moves."""

from typing import NamedTuple

import numpy as np

from relgam.families.losses import Loss, couple, curvature
from relgam.lasso.newton.columns import Columns, column, write_products
from relgam.lasso.newton.quadratic import RIDGE, Factor, Quadratic
from relgam.lasso.newton.working_columns import Candidates
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import inner
from relgam.runtime.native import add_products

ROWS_AT_ONCE = 504  # not a power of two, whose multiples would share lines of the cache
ROUNDING = 1e-11


class Rows(NamedTuple):
    """Room that a walk needs only while it moves."""

    offset: Floats
    eta: Floats
    slopes: Floats  # the log-likelihood's gradient in eta
    last_slopes: Floats
    weights: Floats  # the working ones
    spare: Floats
    table: Floats  # a few rows of each working column
    coupled: Floats  # what ties the rows, for each working column

    @classmethod
    def of(cls, offset: Floats, links: int, room: int, couplings: int) -> "Rows":
        table, coupled = np.empty((room, ROWS_AT_ONCE)), np.empty((room, couplings))
        return cls._make([offset, *np.empty((5, links * len(offset))), table, coupled])


@inner
def approximate(
    loss: Loss, columns: Columns, each: Candidates, rows: Rows, model: Quadratic, factor: Factor
) -> None:
    """A new model about the coefficients that the rows were last scored at."""
    curvature(loss, rows.eta, rows.weights)
    total = _lay_out(columns, each, rows, model)
    if len(columns.bounds) > 2:
        _add_class_products(columns, rows, model, factor)
    else:
        _add_dense_products(columns, rows, model, factor)
        _add_sparse_products(columns, rows, model)
    last, couplings = model.counts[0].size - 1, rows.coupled.shape[1]
    if couplings:
        for a in range(last):
            values, centre, centred = (
                column(columns, model.columns[a], 0),
                model.centres[a],
                rows.spare,
            )
            for i in range(len(centred)):
                centred[i] = values[i] - centre
            couple(loss, centred, rows.coupled[a])
        add_products(rows.coupled, last, couplings, -1.0, model.matrix)
    _complete(model, total)


@inner
def _lay_out(columns: Columns, each: Candidates, rows: Rows, model: Quadratic) -> float:
    """Centre by the working weights, which frees the columns of the intercept; return their sum."""
    size, sums, intercept = 0, each.pull, 0.0
    for j in range(len(sums)):
        if each.is_working[j]:
            model.columns[size] = each.queue[size] = j
            size += 1
    write_products(columns, each.queue, size, rows.weights, sums)
    has_ones = columns.usual[-1] != 0
    total = sums[-1] + 1e-200 if has_ones else 1.0
    for a in range(size):
        j, row = model.columns[a], model.matrix[a]
        centre = model.centres[a] = sums[j] / total if a < size - 1 and has_ones else 0.0
        model.penalty[a], model.signs[a] = each.penalty[j], each.signs[j]
        model.gradient[a] = model.slope[a] = each.gradient[j] - centre * each.gradient[-1]
        model.base[a] = model.point[a] = each.coefs[j] + (intercept if a == size - 1 else 0.0)
        intercept += centre * each.coefs[j]
        for b in range(a + 1):
            row[b] = 0.0
    model.counts[0].size, model.counts[0].factored = size, 0
    return float(total)


@inner
def _add_dense_products(columns: Columns, rows: Rows, model: Quadratic, factor: Factor) -> None:
    places, products, count = factor.active, factor.triangle, 0  # the old factor is of no more use
    for a in range(model.counts[0].size - 1):
        if not columns.is_sparse[model.columns[a]]:
            places[count], row = a, products[count]
            count += 1
            for b in range(count):
                row[b] = 0.0
    for start in range(0, len(rows.eta), ROWS_AT_ONCE):
        weights, roots = rows.weights[start : start + ROWS_AT_ONCE], rows.spare
        for i in range(len(weights)):
            roots[i] = np.sqrt(weights[i])
        for k in range(count):
            centre, out = model.centres[places[k]], rows.table[k]
            values = column(columns, model.columns[places[k]], start)
            for i in range(len(weights)):
                out[i] = roots[i] * (values[i] - centre)
        add_products(rows.table, count, len(weights), 1.0, products)
    for k in range(count):
        for m in range(k + 1):
            model.matrix[places[k], places[m]] = products[k, m]


@inner
def _add_sparse_products(columns: Columns, rows: Rows, model: Quadratic) -> None:
    """The other column is centred, so the usual value adds nothing."""
    last, weighted = model.counts[0].size - 1, rows.spare
    for a in range(last):
        start, stop = columns.starts[model.columns[a]], columns.starts[model.columns[a] + 1]
        unusual, excesses = columns.rows[start:stop], columns.excesses[start:stop]
        for k in range(len(unusual)):
            weighted[k] = excesses[k] * rows.weights[unusual[k]]
        for b in range(last if len(unusual) else 0):
            if b <= a or not columns.is_sparse[model.columns[b]]:
                values, centre, total = column(columns, model.columns[b], 0), model.centres[b], 0.0
                for k in range(len(unusual)):
                    total += weighted[k] * (values[unusual[k]] - centre)
                model.matrix[a, b] = model.matrix[b, a] = total


@inner
def _add_class_products(columns: Columns, rows: Rows, model: Quadratic, factor: Factor) -> None:
    """A row's information is diag(w p) - w p p', and its working weights are w p."""
    last, count, own_products = model.counts[0].size - 1, len(rows.offset), factor.triangle
    totals, roots, firsts = rows.spare, rows.spare[count:], factor.active
    for a in range(last):
        for b in range(a + 1):
            own_products[a, b] = 0.0
    for start in range(0, count, ROWS_AT_ONCE):
        depth, first = ROWS_AT_ONCE if start + ROWS_AT_ONCE < count else count - start, 0
        for i in range(depth):
            totals[i] = 1e-200
        for place in range(start, len(rows.weights), count):
            for i in range(depth):
                totals[i] += rows.weights[np.uint64(place + i)]
        for link in range(len(columns.bounds) - 1):
            weights, stop = rows.weights[link * count + start :], first
            for i in range(depth):
                roots[i] = np.sqrt(weights[i])
            while stop < last and model.columns[stop] < columns.bounds[link + 1]:
                values, out = column(columns, model.columns[stop], start), rows.table[stop]
                for i in range(depth):
                    out[i] = roots[i] * values[i]
                firsts[stop], stop = first, stop + 1
            add_products(rows.table[first:], stop - first, depth, 1.0, own_products[first:])
            for i in range(depth):
                roots[i] = np.sqrt(weights[i] / totals[i])
            for a in range(first, stop):
                out = rows.table[a]
                for i in range(depth):
                    out[i] *= roots[i]
            first = stop
        add_products(rows.table, last, depth, -1.0, model.matrix)
    for a in range(last):
        for b in range(firsts[a], a + 1):
            model.matrix[a, b] += own_products[a, b - firsts[a]]


@inner
def _complete(model: Quadratic, total: float) -> None:
    """Mirror the lower triangle, and lift the diagonal above its rounding."""
    matrix, last = model.matrix, model.counts[0].size - 1
    matrix[last, last] = total
    for a in range(last + 1):
        matrix[a, a] = abs(matrix[a, a]) * (1 + RIDGE) + RIDGE * total
        for b in range(a):
            matrix[b, a] = matrix[a, b]


@inner
def rebase(model: Quadratic, factor: Factor, raw: Floats, deviance: float, bends: bool) -> None:
    """Move the base to the point, where the columns have this ``raw`` gradient.

    If the loss ``bends``, a BFGS update keeps an old matrix right along the path.
    """
    size, foreseen, seen = model.counts[0].size, factor.cosines, factor.sines  # gradients' changes
    expected = found = 0.0
    for a in range(size):
        new, step = (
            raw[model.columns[a]] - model.centres[a] * raw[-1],
            model.point[a] - model.base[a],
        )
        foreseen[a], seen[a] = model.gradient[a] - model.slope[a], model.gradient[a] - new
        expected, found = expected + foreseen[a] * step, found + seen[a] * step
        model.base[a], model.gradient[a], model.slope[a] = model.point[a], new, new
    if bends and expected > ROUNDING * deviance and 0.05 < found / expected < 20:
        model.counts[0].factored = 0
        for a in range(size):
            row, less, more = model.matrix[a], foreseen[a] / expected, seen[a] / found
            floor = 1e-3 * row[a]
            for b in range(size):
                row[b] += more * seen[b] - less * foreseen[b]
            row[a] = row[a] if row[a] > floor else floor
