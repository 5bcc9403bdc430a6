"""The Gram matrix, which holds all that least squares needs of many rows."""

import numpy as np

from relgam.lasso.path import Path
from relgam.lasso.problem import Problem
from relgam.runtime.arrays import Floats, row_blocks, spans
from relgam.runtime.workers import Workers

FEWEST_ROWS_PER_COLUMN = 1.5
PARTIAL_SUMS = 8  # fixed, so that rounding does not depend on the number of threads
VANISHED_VARIANCE = 1e-11  # what subtracting a fold leaves of a column that became constant


def pays_off(problem: Problem) -> bool:
    rows, columns = problem.design.shape
    return problem.family.is_quadratic and rows >= FEWEST_ROWS_PER_COLUMN * (columns + 2)


def cross_products(problem: Problem, workers: Workers) -> Floats:
    """The weighted Gram matrix of [x, y, 1]."""
    rows, width = problem.design.shape
    blocks = list(row_blocks(rows, width))

    def partial_sum(part: slice) -> Floats:
        total = np.zeros((width + 2, width + 2))
        for block in blocks[part]:
            response = problem.response.take(block)
            table = problem.design.take(block).copy_columns(np.arange(width), spare=2)
            table[:, -2], table[:, -1] = response.y - response.offset, 1.0
            if (response.weights != 1).any():
                table *= np.sqrt(response.weights)[:, None]
            total += table.T @ table
        return total

    parts = spans(len(blocks), -(-len(blocks) // PARTIAL_SUMS))
    first, *rest = workers.map(partial_sum, parts, problem.design.cells)
    return sum(rest, first)


def squared_errors(products: Floats, path: Path) -> Floats:
    """The weighted sum of squared errors at each lambda, over the rows behind ``products``."""
    used = np.append(path.columns, [-2, -1])
    combination = np.vstack([path.coefs, -np.ones(len(path)), path.intercepts])
    return (combination * (products[np.ix_(used, used)] @ combination)).sum(axis=0)
