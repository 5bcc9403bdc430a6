"""The Gram matrix, which holds all that least squares needs of many rows."""

from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from relgam.lasso.path import Interpolation, Path
from relgam.lasso.problem import Problem
from relgam.runtime.arrays import BLOCK_CELLS, Floats, Ints, row_blocks, spans
from relgam.runtime.workers import Workers

FEWEST_ROWS_PER_COLUMN = 1.5
PARTIAL_SUMS = 8  # fixed, so that rounding does not depend on the number of threads
VANISHED_VARIANCE = 1e-11  # what subtracting a fold leaves of a column that became constant


def pays_off(problem: Problem) -> bool:
    rows, columns = problem.design.shape
    return problem.family.is_quadratic and rows >= FEWEST_ROWS_PER_COLUMN * (columns + 2)


def cross_products(problem: Problem, workers: Workers) -> Floats:
    """The weighted Gram matrix of [x, y, 1]."""
    blocks = list(row_blocks(*problem.design.shape))

    def partial_sum(part: slice) -> Floats:
        tables = (_table(problem.take(block)) for block in blocks[part])
        return reduce(np.add, (table.T @ table for table in tables))

    parts = spans(len(blocks), -(-len(blocks) // PARTIAL_SUMS))
    first, *rest = workers.map(partial_sum, parts, problem.design.cells)
    return sum(rest, first)


def products_of_each(problem: Problem, folds: list[Ints], workers: Workers) -> list[Floats]:
    if (cells := problem.design.cells) > BLOCK_CELLS:
        return workers.map(lambda rows: cross_products(problem.take(rows), Workers()), folds, cells)
    table = _table(problem.take(np.concatenate(folds)))  # one copy saves calls
    ends = accumulate(map(len, folds), initial=0)
    return [table[start:stop].T @ table[start:stop] for start, stop in pairwise(ends)]


def _table(problem: Problem) -> Floats:
    response, design = problem.response, problem.design
    table = design.copy_columns(np.arange(design.shape[1]), spare=2)
    table[:, -2], table[:, -1] = response.y - response.offset, 1.0
    if (response.weights != 1).any():
        table *= np.sqrt(response.weights)[:, None]
    return table


def squared_errors(products: Floats, path: Path, lambdas: Floats) -> Floats:
    """The weighted sum of squared errors at these lambdas, over the rows behind ``products``."""
    used = np.concatenate([path.columns, [-2, -1]])
    combination = np.empty((len(used), len(path)))
    combination[:-2], combination[-2], combination[-1] = path.coefs, -1.0, path.intercepts
    combination = Interpolation(path.lambdas, lambdas)(combination)
    own = products if len(used) == len(products) else products.take(used, 0).take(used, 1)
    return np.add.reduce(combination * (own @ combination))
