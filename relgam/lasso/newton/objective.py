"""The smooth part of the lasso's objective, for several weightings of the same rows at once.

A fold is the weighting that gives its held-out rows 0, so that the folds' links and gradients are
matrix products. Coefficients have a model to a row, with the intercept last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from relgam.families.base import RowFamily
from relgam.lasso.newton.columns import CELLS_WORTH_COPYING, Columns, MostlySparse
from relgam.lasso.problem import Problem
from relgam.runtime.arrays import Bools, Floats, Ints, spans
from relgam.runtime.workers import Workers

ROWS_AT_ONCE = 8192
PARTIAL_SUMS = 4  # fixed, so that rounding does not depend on the number of threads
RIDGE, ROUGH_RIDGE = 1e-12, 1e-6  # above the rounding of double and of single precision
CELLS_WORTH_ROUNDING = 60_000


@dataclass(frozen=True, eq=False)
class Curvature:
    """The information of some columns, less their ``centres``, and then of the intercept.

    Centring with the rows' working weights makes the intercept orthogonal to the columns.
    """

    matrix: Floats
    centres: Floats

    @classmethod
    def of(
        cls, products: Floats, sums: Floats, total: float, ridge: float, tied: Floats | None = None
    ) -> "Curvature":
        total = max(total, 1e-200)
        matrix, size = np.zeros((len(sums) + 1,) * 2), products.diagonal() + total
        centres = sums / total if tied is None else 0 * sums
        own = matrix[:-1, :-1]
        np.subtract(
            products,
            np.multiply(centres[:, None], sums, out=own) if tied is None else tied,
            out=own,
        )
        diagonal = matrix.ravel()[:: len(matrix) + 1]
        diagonal[:-1] = np.maximum(diagonal[:-1], 0) + ridge * size
        diagonal[-1] = total
        return cls(matrix, centres)

    def take(self, places: Ints) -> "Curvature":
        own = np.append(places, -1)
        return Curvature(self.matrix[own][:, own], self.centres[places])


class Objective(Protocol):
    def null_intercept(self, model: int) -> float: ...

    def allow_rounding(self, is_allowed: bool) -> None:
        """Whether products with the columns may be taken in single precision."""

    def evaluate(self, coefs: Floats, models: Ints) -> tuple[Floats, Floats]:
        """Each model's mean deviance, and the gradient of its mean log-likelihood."""

    def curvature(self, coefs: Floats, model: int, columns: Ints) -> Curvature: ...


class RowsObjective:
    def __init__(self, problem: Problem, training: Sequence[Bools], workers: Workers) -> None:
        self.family, self.response, self.workers = problem.family, problem.response, workers
        self._design, self.training = problem.design, training
        self.columns = self._exact = MostlySparse.of(problem.design) or Columns(problem.design)
        self._rough: Columns | None = None
        self.weights = (
            np.vstack([np.ones(len(self.response.y), bool), *training]) * self.response.weights
        )
        self.weights /= self.weights.sum(axis=1, keepdims=True)
        self._has_offset = bool(self.response.offset.any())

        count = len(self.response.y)
        in_blocks = isinstance(self.family, RowFamily) and count > 2 * ROWS_AT_ONCE
        blocks = list(spans(count, ROWS_AT_ONCE if in_blocks else count))
        self._blocks = [(r, self.response.take(r) if in_blocks else self.response) for r in blocks]

    def allow_rounding(self, is_allowed: bool) -> None:
        # Sizes count repeated rows, so that weights and repeats take the same steps.
        cells = self.response.size * self._design.shape[1]
        pays = cells >= CELLS_WORTH_ROUNDING and self._design.cells <= CELLS_WORTH_COPYING
        self.columns = self._exact
        if is_allowed and pays and type(self._exact) is Columns and not self.family.is_quadratic:
            self.columns = self._rough = self._rough or Columns(self._design, np.float32)

    def null_intercept(self, model: int) -> float:
        is_whole = model == 0 or not self.family.has_intercept
        own = self.response if is_whole else self.response.take(self.training[model - 1])
        return self.family.null_intercept(own)

    def evaluate(self, coefs: Floats, models: Ints) -> tuple[Floats, Floats]:
        which = slice(None) if len(models) == len(self.weights) else models

        def part(block: int) -> tuple[Floats, ...]:
            rows, response = self._blocks[block]
            weights = np.ascontiguousarray(self.weights[which, rows])
            deviance, slopes = self.family.quick_score(response, self._eta(coefs, rows), weights)
            gradient = self.columns.products(slopes, rows)
            if not self.family.has_intercept:
                gradient[:, -1] = 0.0
            return deviance, gradient

        deviance, gradient = self._summed(part)
        return deviance, gradient

    def curvature(self, coefs: Floats, model: int, columns: Ints) -> Curvature:
        def part(block: int) -> tuple[Floats, ...]:
            rows, response = self._blocks[block]
            eta = self._eta(coefs[None], rows)[0].astype(np.float64)
            information = self.family.information(response, eta, self.weights[model, rows])
            found = (
                *self.columns.moments(columns, information.diagonal, rows),
                information.diagonal.sum(),
            )
            if information.coupling is None:
                return found
            tied: Floats = information.coupling(self.columns.take(columns, rows)).astype(
                self.columns.dtype, copy=False
            )
            return (*found, tied @ tied.T)

        found = self._summed(part)
        ridge = RIDGE if self.columns.dtype is np.float64 else ROUGH_RIDGE
        return Curvature.of(found[0], found[1], float(found[2]), ridge, *found[3:])

    def _eta(self, coefs: Floats, rows: slice) -> Floats:
        eta = self.columns.links(coefs, rows)
        return eta + self.response.offset[rows] if self._has_offset else eta

    def _summed(self, part: Callable[[int], tuple[Floats, ...]]) -> tuple[Floats, ...]:
        def total(blocks: slice) -> tuple[Floats, ...]:
            return reduce(_added, map(part, range(blocks.start, blocks.stop)))

        if (count := len(self._blocks)) == 1:
            return part(0)
        cells = len(self.response.y) * self.columns.count // 100
        return reduce(
            _added, self.workers.map(total, spans(count, -(-count // PARTIAL_SUMS)), cells)
        )


def _added(first: tuple[Floats, ...], second: tuple[Floats, ...]) -> tuple[Floats, ...]:
    return tuple(a + b for a, b in zip(first, second, strict=True))


class GramObjective:
    """Least squares from the Gram matrix of [x, y, 1], less that of each fold's held-out rows."""

    def __init__(self, products: Floats, held_out: Sequence[Floats]) -> None:
        self._products, self._held_out = products, held_out

    def allow_rounding(self, is_allowed: bool) -> None:
        """There is nothing to gain."""

    def _moments(self, model: int, rows: Ints | list[int] | slice) -> Floats:
        held_out = self._held_out[model - 1] if model else None
        if held_out is None:
            return self._products[rows] / self._products[-1, -1]
        return (self._products[rows] - held_out[rows]) / (self._products[-1, -1] - held_out[-1, -1])

    def null_intercept(self, model: int) -> float:
        return float(self._moments(model, [-1])[0, -2])

    def evaluate(self, coefs: Floats, models: Ints) -> tuple[Floats, Floats]:
        deviance, gradient = np.empty(len(coefs)), np.empty(coefs.shape)
        for k, model in enumerate(models):
            used = np.append(np.flatnonzero(coefs[k, :-1]), [-2, -1])
            residual = np.append(-coefs[k, used[:-2]], [1, -coefs[k, -1]])
            products = residual @ self._moments(model, used)
            deviance[k], gradient[k] = products[used] @ residual, np.delete(products, -2)
        return deviance, gradient

    def curvature(self, coefs: Floats, model: int, columns: Ints) -> Curvature:
        own = slice(len(columns)) if len(columns) == len(self._products) - 2 else columns
        moments = self._moments(model, own)
        return Curvature.of(moments[:, own], moments[:, -1], 1.0, RIDGE)
