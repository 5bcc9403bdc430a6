"""The route through glmnet's core: what the core cannot handle, and the cheapest call to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from relgam.lasso.glmnet import core, working_set
from relgam.lasso.glmnet.square_root import Reduction
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.problem import Problem, pull_of
from relgam.lasso.route import Fold, Lasso
from relgam.runtime.arrays import Bools, Floats
from relgam.runtime.caching import cached_property

NO_GRADIENT = 1e-12
WARM_UP = AutoLambdas(count=42, step=0.8)
WIDEST_STEP = 0.6
UNPENALISED_THRESHOLD = 1e-12
CHEAP_CELLS = 50_000
NEARLY_SATURATED = 0.95
NEARLY_EXACT = 0.9995  # past where the core itself would end a path


class GlmnetRoute:
    """The core cannot resume a path, so each request starts again."""

    def __init__(self, lasso: Lasso, folds: Sequence[Fold] = ()) -> None:
        self.lasso, self.folds = lasso, folds
        self.problem, self.penalty, self.workers = lasso.problem, lasso.penalty, lasso.workers

    @cached_property
    def largest_lambda(self) -> float:
        return float(self._entry_lambda.max())

    def path(self, lambdas: Lambdas) -> Path:
        self.workers.stop_if_cancelled()
        if isinstance(lambdas, AutoLambdas):
            path = self._automatic_path(lambdas)
        else:
            path = self._given_path(lambdas)
        return self.restore_intercepts(path)

    def fold_paths(self, lambdas_from: Callable[[float], AutoLambdas]) -> list[Path]:
        def solve(fold: Fold) -> Path:
            route = GlmnetRoute(self.lasso.without(fold))
            return route.path(lambdas_from(route.largest_lambda))

        return self.workers.map(solve, self.folds, self.problem.design.cells)

    @property
    def reduced(self) -> Problem:
        """The problem as the core sees it."""
        return self._reduction.problem if self._reduction else self.problem

    def restore_intercepts(self, path: Path) -> Path:
        return self._reduction.restore_intercepts(path) if self._reduction else path

    @cached_property
    def _reduction(self) -> Reduction | None:
        products = self.lasso.products
        return None if products is None else Reduction.of(self.problem, products)

    @cached_property
    def _start(self) -> Path:
        """The model of the unpenalised columns alone."""
        problem, zero = self.reduced, np.zeros(1)
        intercept = problem.family.null_link(problem.response)[0]
        null = Path(zero, intercept, np.arange(0), np.zeros((0, *intercept.shape)), zero)
        free = np.flatnonzero(self.penalty == 0)
        if len(free):
            free = free[np.ptp(problem.design.copy_columns(free), axis=0) > 0]
        if not len(free):
            return null
        if not (largest := problem.largest_gradient(null.link(problem.design))[free].max()):
            return null
        lambdas = np.append(WARM_UP.starting_at(largest), 0.0)
        path = core.solve(problem, free, np.ones(len(self.penalty)), lambdas)
        if len(path) == len(lambdas) and not np.isfinite(self.penalty[self.penalty > 0]).any():
            path = self._sharpened(path, np.ones(len(self.penalty)))  # it is the whole answer
        return path.take([-1]) if len(path) else null

    @cached_property
    def _entry_lambda(self) -> Floats:
        return self._entry_lambda_in(self.reduced)

    def _entry_lambda_in(self, problem: Problem) -> Floats:
        if self._reduction and self.penalty.all():
            gradient = pull_of(self._reduction.gradient, problem.signs)
        else:
            gradient = problem.largest_gradient(self._start.link(problem.design))
        # A column that is constant in these rows still has a gradient of rounding size.
        gradient[gradient <= NO_GRADIENT * np.abs(problem.response.y).max()] = 0.0
        return gradient / np.where(self.penalty > 0, self.penalty, np.inf)

    def _automatic_path(self, lambdas: AutoLambdas) -> Path:
        largest = self.largest_lambda
        if largest == 0 or len(lambdas) == 1:
            return self._at_start()
        if not lambdas.ends_early:
            return self._given_path(lambdas.starting_at(largest))
        if (barred := self._barred_columns()).any():
            # The core would start at their lambda, see no gain, and end the path at once.
            others = self.lasso.with_penalty(np.where(barred, np.inf, self.penalty))
            return self._given_path(GlmnetRoute(others).path(lambdas).lambdas)
        path = self._solve(lambdas)
        if path.stopped and lambdas.step < WIDEST_STEP:
            return self._given_path(lambdas.starting_at(largest))
        return path if len(path) > 1 else replace(self._at_start(), stopped=path.stopped)

    def _at_start(self) -> Path:
        return self._start.at(np.array([self.largest_lambda]))

    def _barred_columns(self) -> Bools:
        """Those that would enter first, but for their signs."""
        if self.problem.signs is None:
            return np.zeros(0, dtype=bool)
        return self._entry_lambda_in(replace(self.reduced, signs=None)) > self.largest_lambda

    def _given_path(self, lambdas: Floats) -> Path:
        if self.largest_lambda == 0:
            return self._start.at(lambdas)
        visited = _with_warm_up(lambdas, self.largest_lambda)
        path = self._solve(visited)
        if len(path) == len(visited):
            if lambdas[-1] == 0 or path.dev_ratio[-1] > NEARLY_EXACT:
                path = self._sharpened(path, self.penalty)
            return path if len(path) == len(lambdas) else path.take(np.isin(visited, lambdas))

        stopped = path.stopped or "the fit became perfect"
        if not len(path):
            path = self._at_start()
        wanted = np.isin(path.lambdas, lambdas)
        wanted[-1] |= not wanted.any()
        return replace(path.take(wanted), stopped=stopped)

    def _solve(self, lambdas: Lambdas) -> Path:
        problem, columns = self.reduced, np.isfinite(self.penalty).nonzero()[0]
        if working_set.pays_off(problem, len(columns)):
            entry = self._entry_lambda
            return working_set.solve(problem, self.penalty, lambdas, entry, self.workers)
        if problem.family.class_axis and problem.design.cells * problem.family.links <= CHEAP_CELLS:
            # The core creeps from class to class, so its usual threshold stops short.
            finer = core.solve(problem, columns, self.penalty, lambdas, core.THRESHOLD / 100)
            if not finer.stopped:
                return finer
        return core.solve(problem, columns, self.penalty, lambdas)

    def _sharpened(self, path: Path, penalty: Floats) -> Path:
        """The usual threshold is too coarse for a nearly exact fit, and for lambda 0."""
        columns = np.flatnonzero(np.isfinite(self.penalty))
        separable = self.problem.family.is_separable and path.dev_ratio[-1] > NEARLY_SATURATED
        if separable or len(columns) >= self.problem.response.size - 1:
            return path
        sharp = core.solve(self.reduced, columns, penalty, path.lambdas, UNPENALISED_THRESHOLD)
        return sharp if len(sharp) == len(path) else path


def _with_warm_up(lambdas: Floats, largest: float) -> Floats:
    """Fill wide gaps: the core takes undamped Newton steps, which diverge from a distant start."""
    fillers = WARM_UP.starting_at(largest)
    fillers = fillers[fillers > lambdas[-1]]
    below = np.searchsorted(-lambdas, -fillers)
    above = np.append(largest, lambdas)[below]
    fillers = fillers[lambdas[below] < WIDEST_STEP * above]
    return np.union1d(lambdas, fillers)[::-1] if len(fillers) else lambdas
