"""The Newton route: a walk for all the rows and one for each fold, side by side on threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.gaussian import Gaussian
from relgam.lasso import gram, objective
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.route import Fold, Lasso
from relgam.runtime.arrays import Floats

if TYPE_CHECKING:
    from relgam.lasso.newton.walks import Walk

MOST_IN_ONE_MATRIX = 3000
FEW_FOLDS = 5
NO_VARIANCE = 1e-10


class NewtonRoute:
    def __init__(self, lasso: Lasso, folds: Sequence[Fold] = ()) -> None:
        from relgam.lasso.newton.classes import ClassColumns, ClassWalk
        from relgam.lasso.newton.columns import Columns
        from relgam.lasso.newton.walks import GramWalk, RowsWalk

        rows, width = lasso.problem.design.shape
        is_square = width <= min(1.5 * rows, MOST_IN_ONE_MATRIX) and not folds
        if lasso.products is None and lasso.problem.family.is_quadratic and is_square:
            lasso = replace(lasso, products=gram.cross_products(lasso.problem, lasso.workers))
        # The walks see a usual penalty of 1, so their lambdas take the opposite factor.
        penalised = lasso.penalty[(lasso.penalty > 0) & (lasso.penalty < np.inf)]
        self._unit = float(np.sort(penalised)[len(penalised) // 2]) if len(penalised) else 1.0
        self._lasso, self._folds = lasso.with_penalty(lasso.penalty / self._unit), [None, *folds]
        self._free, design = np.unique(np.nonzero(lasso.penalty == 0)[0]), lasso.problem.design
        self._kind: Callable[[Lasso, Fold | None, Walk | None], Walk] = GramWalk
        self._cells = len(lasso.penalty) ** 2
        self._classes = ClassColumns.of(lasso) if lasso.problem.family.class_axis else None
        if self._classes:
            self._kind, self._cells = partial(ClassWalk, self._classes), self._classes.design.cells
        elif lasso.products is None:
            self._kind, self._cells = partial(RowsWalk, Columns.of(design)), design.cells
        self._walks = {0: self._set_out(None)}

    @property
    def largest_lambda(self) -> float:
        return self._walks[0].largest_lambda / self._unit

    def path(self, lambdas: Lambdas) -> Path:
        if isinstance(lambdas, AutoLambdas):
            return self._path(0, lambdas.starting_at(self.largest_lambda), lambdas.ends_early)
        path = self._path(0, lambdas, ends_early=False)
        return path if self.largest_lambda else path.at(lambdas)

    def fold_paths(self, lambdas_from: Callable[[float], AutoLambdas]) -> list[Path]:
        def solve(number: int) -> Path:
            if number not in self._walks:
                self._walks[number] = self._set_out(self._folds[number])
            largest = self._walks[number].largest_lambda / self._unit
            lambdas = lambdas_from(largest)
            return self._path(number, lambdas.starting_at(largest), lambdas.ends_early)

        # Part of the path on all rows is wanted next. Beside few folds it fills an idle thread.
        folds = len(self._folds) - 1
        numbers = range(folds > FEW_FOLDS, folds + 1)
        return self._lasso.workers.map(solve, numbers, 4 * self._cells)[-folds:]

    def _path(self, number: int, lambdas: Floats, ends_early: bool) -> Path:
        walk = self._walks[number]
        if walk.largest_lambda:
            path = walk.path(lambdas * self._unit, ends_early)
        else:  # there is nothing to select
            path, lambdas = walk.at_base(), np.zeros(1)
        path.lambdas[:] = lambdas[: len(path)]
        if not self._lasso.problem.family.has_intercept:
            path.intercepts[:] = 0.0
        return self._classes.by_class(path) if self._classes else path

    def _set_out(self, fold: Fold | None) -> Walk:
        """From the model of the unpenalised columns alone."""
        lasso = self._lasso
        if not len(free := self._free):
            return self._kind(lasso, fold, None)
        own, penalty = (lasso.without(fold) if fold else lasso).only(free), lasso.penalty.copy()
        own = own.with_family(Gaussian()) if self._classes else own
        null = np.append(0.0 * free, own.problem.family.null_intercept(own.problem.response))
        sizes = objective.curvature(own, null, np.arange(len(free))).matrix.diagonal()
        penalty[free[sizes[:-1] < NO_VARIANCE * sizes[-1]]] = np.inf  # constant in these rows
        first = self._kind(lasso.with_penalty(np.where(penalty == 0, 0, np.inf)), fold, None)
        return self._kind(lasso.with_penalty(penalty), fold, first)
