"""A lasso to be solved, and the small protocol of the routes that solve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Protocol

import numpy as np

from relgam.families.base import Family
from relgam.lasso import gram
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.problem import Design, Problem
from relgam.runtime.arrays import Bools, Floats, Ints
from relgam.runtime.workers import Workers


@dataclass(frozen=True, eq=False)
class Fold:
    held_out: Ints
    training: Bools
    products: Floats | None  # of the held-out rows


@dataclass(frozen=True, eq=False)
class Lasso:
    problem: Problem
    penalty: Floats  # of each column; (columns, classes) if it differs between them
    workers: Workers
    products: Floats | None = None  # the Gram matrix, for least squares on many rows
    is_kept: bool = False  # the user gets its path

    @classmethod
    def of(cls, problem: Problem, penalty: Floats, workers: Workers) -> "Lasso":
        products = gram.cross_products(problem, workers) if gram.pays_off(problem) else None
        return cls(problem, penalty, workers, products)

    @classmethod
    def with_folds(
        cls, problem: Problem, penalty: Floats, workers: Workers, labels: Ints
    ) -> tuple["Lasso", list[Fold]]:
        """The folds' Gram matrices add up to the whole one, which saves a pass over the rows."""
        held_out = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        each = gram.products_of_each(problem, held_out, workers) if gram.pays_off(problem) else []
        folds = [
            Fold(rows, labels != labels[rows[0]], products)
            for rows, products in zip_longest(held_out, each)
        ]
        return cls(problem, penalty, workers, sum(each[1:], each[0]) if each else None), folds

    def with_penalty(self, penalty: Floats) -> "Lasso":
        return replace(self, penalty=penalty)

    def with_family(self, family: Family) -> "Lasso":
        return replace(self, problem=replace(self.problem, family=family))

    def only(self, columns: Ints) -> "Lasso":
        """The same lasso on these ascending columns."""
        problem, penalty = self.problem, self.penalty[columns]
        if problem.signs is not None:
            problem = replace(problem, signs=problem.signs[columns])
        if self.products is not None:
            own = np.append(columns, [-2, -1])  # the rows are then never read
            return Lasso(problem, penalty, self.workers, self.products[own][:, own])
        design = Design.of(problem.design.copy_columns(columns))
        return Lasso(replace(problem, design=design), penalty, self.workers)

    def without(self, fold: Fold) -> "Lasso":
        """The same lasso on the other rows."""
        problem = self.problem.take(fold.training.nonzero()[0])
        return Lasso(problem, self.penalty, self.workers, self.products_without(fold))

    def products_without(self, fold: Fold | None) -> Floats | None:
        if fold is None or self.products is None or fold.products is None:
            return self.products
        return self.products - fold.products


class Route(Protocol):
    """Paths of one lasso, on all its rows and without each fold.

    A path has at least one solution, and fewer than were asked for if it ends or stops early.
    Asking again for more of the same lambdas lets a route resume, if it can.
    """

    def __init__(self, lasso: Lasso, folds: Sequence[Fold] = ()) -> None: ...

    @property
    def largest_lambda(self) -> float:
        """The smallest lambda at which no penalised column is in the model of all rows."""

    def path(self, lambdas: Lambdas) -> Path:
        """The path on all rows."""

    def fold_paths(self, lambdas_from: Callable[[float], AutoLambdas]) -> list[Path]:
        """Each fold's path, at the lambdas that go with its own largest one."""
