"""Several models' progress along their paths. They can be sent further at any time."""

from collections.abc import Mapping

import numpy as np

from relgam.lasso.newton import stepping as at
from relgam.lasso.newton.objective import Curvature, Objective
from relgam.lasso.newton.working_columns import ENOUGH_PER_ROW, working_columns
from relgam.lasso.path import Path
from relgam.lasso.problem import pull_of
from relgam.lasso.route import Lasso
from relgam.runtime.arrays import Array, Floats, Ints

TOLERANCE = 1e-6  # of the objective: a step that gains less is taken unchecked
ABOVE_ALL = 1e100  # a lambda that lets no penalised column in
# Single precision serves down to this share of the largest lambda, unless a model struggles.
ROUNDED_DOWN_TO, ROUNDED_TRIES = 5e-5, 12
NO_GRADIENT = 1e-12
NO_VARIANCE = 1e-10
COLUMNS_PER_EVALUATION = 12  # a matrix costs about an evaluation for every so many columns
ROWS_PER_COLUMN_TO_SHARE = 10  # with more, one fold's matrix will do for the others
SHARED_WITHIN = 0.6  # of the lambda that it was made at
# Most deviance explained, lag, least gain, and whether that is relative, by glmnet's likelihood.
END_RULES = {
    "least_squares": (0.999, 1, 1e-5, True),
    "poisson": (0.999, 4, 1e-4, True),
    "cox": (0.99, 4, 1e-3, True),
}
USUAL_END_RULE = (0.999, 1, 1e-5, False)


class Walks:
    def __init__(self, lasso: Lasso, objective: Objective, count: int) -> None:
        self._objective, self._family = objective, lasso.problem.family
        self._rows, self._check = lasso.problem.design.shape[0], lasso.workers.stop_if_cancelled
        self._penalties = np.tile(lasso.penalty, (count, 1))
        self._wide = np.zeros((5, count, len(lasso.penalty) + 1))
        self._trials, self._bases, self._gradients, self._outside, signs = self._wide
        self._signs = lasso.problem.signs
        signs[:, :-1] = 0 if self._signs is None else self._signs
        self._scalars = np.zeros((count, at.SCALARS))
        likelihood = "cox" if self._family.has_survival else self._family.likelihood
        self._scalars[:, at.MOST :] = END_RULES.get(likelihood or "", USUAL_END_RULE)
        self._scalars[:, at.IS_QUADRATIC] = self._family.is_quadratic
        self._clear()

        self._trials[:, -1] = [objective.null_intercept(model) for model in range(count)]
        self._scalars[:, at.NULL_DEVIANCE] = nulls = self._stand_at_trials()
        information = objective.curvature(self._bases[0], 0, np.arange(0)).matrix[0, 0]
        if (lasso.penalty == 0).any():
            self._fit_unpenalised_columns()
        self._per_penalty = 1 / np.where(self._penalties > 0, self._penalties, np.inf)
        pull = pull_of(self._gradients[:, :-1], self._signs)
        pull[pull <= NO_GRADIENT * np.sqrt(np.abs(nulls) * information)[:, None]] = 0.0
        self.largest_lambdas: Floats = (pull * self._per_penalty).max(axis=1)
        self._starts = self._bases.copy()
        self._scalars[:, at.TOLERANCE] = TOLERANCE

    def paths(self, wanted: Mapping[int, Floats], ends_early: bool) -> list[Path]:
        """Each model's lambdas start with any that it has had."""
        self._make_room(max(map(len, wanted.values())), 0)
        self._scalars[:, at.ENDS_EARLY] = ends_early
        last = min(own[-1] / (self.largest_lambdas[m] or 1) for m, own in wanted.items())
        is_moderate = 1e-15 < self._scalars[0, at.NULL_DEVIANCE] < 1e15
        self._objective.allow_rounding(is_moderate and last > ROUNDED_DOWN_TO)
        busy = []
        for model, lambdas in wanted.items():
            self._lambdas[model, : len(lambdas)] = lambdas
            self._scalars[model, at.GOAL] = len(lambdas)
            is_over = self._statuses[model] == at.STUCK or (
                self._statuses[model] == at.ENDED and ends_early
            )
            if self.largest_lambdas[model] and self._solved(model) < len(lambdas) and not is_over:
                busy.append(model)
                if not self._scalars[model, at.SIZE]:
                    self._refresh(model)
        self._run(np.array(busy, dtype=np.int64))
        return [self._path(model, len(lambdas)) for model, lambdas in wanted.items()]

    def _clear(self) -> None:
        count = len(self._scalars)
        self._scalars[:, [at.SIZE, at.STEP, at.TRIES]] = 0
        self._statuses, self._columns = np.full(count, at.SOLVED), np.zeros((count, 0), np.int64)
        self._vectors, self._matrices = np.zeros((count, at.VECTORS, 0)), np.zeros((count, 0, 0))
        self._lambdas, self._deviances = np.zeros((2, count, 0))
        self._solutions = np.zeros((count, 0, 0))
        # Each model's solutions so far, on the working columns of their day, and their count.
        self._pieces: list[list[tuple[Ints, Floats]]] = [[] for _ in range(count)]
        self._stored = [0] * count
        self._shared: tuple[float, Ints, Curvature] | None = None

    def _make_room(self, lambdas: int, size: int) -> None:
        if lambdas > self._lambdas.shape[1]:
            self._lambdas, self._deviances = (
                _grown(a, lambdas) for a in (self._lambdas, self._deviances)
            )
            self._solutions = _grown(self._solutions, lambdas, self._columns.shape[1])
        if size > self._columns.shape[1]:
            size = min(size + size // 2, self._wide.shape[2])
            self._columns, self._vectors = _grown(self._columns, size), _grown(self._vectors, size)
            self._matrices, self._solutions = (
                _grown(self._matrices, size, size),
                _grown(self._solutions, size),
            )

    def _stand_at_trials(self) -> Floats:
        deviances, gradients = self._objective.evaluate(self._trials, np.arange(len(self._trials)))
        self._bases[:], self._gradients[:] = self._trials, gradients
        self._scalars[:, at.DEVIANCE] = deviances
        return deviances

    def _fit_unpenalised_columns(self) -> None:
        self._make_room(1, 0)
        self._lambdas[:], self._scalars[:, [at.GOAL, at.TOLERANCE]] = ABOVE_ALL, (1, at.SHARP)
        for model, penalty in enumerate(self._penalties):
            free = np.flatnonzero(penalty == 0)
            sizes = self._objective.curvature(self._bases[model], model, free).matrix.diagonal()
            penalty[free[sizes[:-1] < NO_VARIANCE * sizes[-1]]] = np.inf  # constant in these rows
            self._refresh(model)
        self._run(np.arange(len(self._trials)))
        stuck = self._statuses == at.STUCK
        self._trials[stuck] = self._bases[stuck]
        self._stand_at_trials()
        self._clear()

    def _solved(self, model: int) -> int:
        return int(self._scalars[model, at.STEP])

    @np.errstate(over="ignore", invalid="ignore")  # at a wild trial, which is then pulled back
    def _run(self, busy: Ints) -> None:
        nothing = np.zeros(0), np.zeros((0, 0))
        statuses = self._step(busy, *nothing)
        while len(busy):
            self._check()
            if statuses.any():  # most rounds have nothing but evaluations
                while len(
                    again := np.flatnonzero((statuses == at.REFRESH) | (statuses == at.PAUSE))
                ):
                    self._check()
                    for model in busy[statuses == at.REFRESH]:
                        self._refresh(model)
                    statuses[again] = self._step(busy[again], *nothing)
                self._statuses[busy] = statuses
                busy = busy[statuses == at.EVALUATE]
            if len(busy):
                trials = self._trials if len(busy) == len(self._trials) else self._trials[busy]
                statuses = self._step(busy, *self._objective.evaluate(trials, busy))

    def _step(self, models: Ints, deviances: Floats, gradients: Floats) -> Ints:
        statuses = np.empty(len(models), dtype=np.int64)
        model = (self._scalars, self._vectors, self._matrices, self._columns, self._wide)
        path = (self._lambdas, self._solutions, self._deviances)
        at.step_all(models, deviances, gradients, *model, *path, statuses)
        return statuses

    def _refresh(self, model: int) -> None:
        """A new quadratic model about the base."""
        self._store(model)
        scalars, base, gradient = self._scalars[model], self._bases[model], self._gradients[model]
        lambda_, outside = self._lambdas[model, self._solved(model)], self._outside[model, :-1]
        if scalars[at.TRIES] > ROUNDED_TRIES:
            self._objective.allow_rounding(False)
        columns, curvature = self._curvature(model, lambda_)
        size, centres = len(columns), curvature.centres
        self._make_room(0, size + 1)
        self._columns[model, :size] = columns
        self._matrices[model, : size + 1, : size + 1] = curvature.matrix
        if lambda_ != ABOVE_ALL and (lambda_ > 0 or size < ENOUGH_PER_ROW * self._rows):
            outside[:] = self._per_penalty[model]
            outside[columns] = 0.0
        else:
            outside[:] = 0.0

        own = self._vectors[model, :, : size + 1]
        own[at.BASE, :-1], own[at.BASE, -1] = base[columns], base[-1] + centres @ base[columns]
        own[at.GRADIENT, :-1], own[at.GRADIENT, -1] = (
            gradient[columns] - centres * gradient[-1],
            gradient[-1],
        )
        own[at.POINT], own[at.SLOPE] = own[at.BASE], own[at.GRADIENT]
        own[at.PENALTY, :-1], own[at.PENALTY, -1] = self._penalties[model, columns], 0.0
        own[at.SIGN, :-1], own[at.SIGN, -1] = self._wide[-1, model, columns], 0.0
        own[at.CENTRE, :-1], self._trials[model] = centres, base

        is_last = lambda_ in (0, ABOVE_ALL)
        scalars[at.SIZE], scalars[at.FRESH], scalars[at.WASTE] = size + 1, 1, 0
        scalars[at.OUTSIDE] = (pull_of(gradient[:-1], self._signs) * outside).max()
        scalars[at.MATRIX_LAMBDA] = 0 if is_last else min(lambda_, self.largest_lambdas[model])
        scalars[at.MATRIX_COST] = 1 if is_last else 2 + size / COLUMNS_PER_EVALUATION
        scalars[at.IS_EXACT] = self._family.is_quadratic and not outside.any()

    def _curvature(self, model: int, lambda_: float) -> tuple[Ints, Curvature]:
        penalty, base, scalars = self._penalties[model], self._bases[model], self._scalars[model]
        if lambda_ == ABOVE_ALL:
            columns = np.flatnonzero(penalty == 0)
            return columns, self._objective.curvature(base, model, columns)
        is_in, usable = (base[:-1] != 0) | (penalty == 0), np.flatnonzero(penalty < np.inf)
        pull = pull_of(self._gradients[model, :-1], self._signs) * self._per_penalty[model]
        if self._shared is not None and scalars[at.WASTE] < max(scalars[at.MATRIX_COST], 1):
            made_at, columns, curvature = self._shared
            needed = is_in | (pull > 0.9 * lambda_)
            covers = np.count_nonzero(needed[columns]) == np.count_nonzero(needed)
            is_near = SHARED_WITHIN < lambda_ / made_at < 1 / SHARED_WITHIN
            if is_near and covers and penalty[columns].max() < np.inf:
                return columns, curvature
        columns = working_columns(
            pull, is_in, usable, lambda_, self._rows, self._family.is_quadratic
        )
        curvature = self._objective.curvature(base, model, columns)
        is_tall = self._rows >= ROWS_PER_COLUMN_TO_SHARE * len(columns)
        if is_tall and lambda_ > 0 and len(self._trials) > 1 and not self._family.is_quadratic:
            self._shared = lambda_, columns, curvature
        return columns, curvature

    def _store(self, model: int) -> None:
        if (first := self._stored[model]) < (solved := self._solved(model)):
            size = int(self._scalars[model, at.SIZE]) - 1
            solutions = self._solutions[model, first:solved, : size + 1].copy()
            solutions[:, -1] -= solutions[:, :-1] @ self._vectors[model, at.CENTRE, :size]
            self._pieces[model].append((self._columns[model, :size].copy(), solutions))
            self._stored[model] = solved

    def _path(self, model: int, count: int) -> Path:
        solved, null = self._solved(model), self._scalars[model, at.NULL_DEVIANCE]
        is_stuck = self._statuses[model] == at.STUCK and solved < count
        stopped = f"it did not converge in {at.MOST_TRIES} steps" if is_stuck else None
        start = self._starts[model]
        if not solved:  # there was nothing to select, or it stuck at once and the base must do
            lambda_ = self._lambdas[model, :1].copy() if is_stuck else self.largest_lambdas[[model]]
            explained = 1 - self._scalars[model, [at.DEVIANCE]] / null if null > 0 else np.zeros(1)
            base, used = self._bases[model].copy(), np.flatnonzero(self._bases[model, :-1])
            return Path(lambda_, base[-1:], used, base[used, None], explained, stopped)
        self._store(model)
        used = np.unique(np.concatenate([columns for columns, _ in self._pieces[model]]))
        coefs, first = np.zeros((len(used) + 1, solved)), 0
        for columns, solutions in self._pieces[model]:
            own = np.append(np.searchsorted(used, columns), -1)
            coefs[own, first : first + len(solutions)] = solutions.T
            first += len(solutions)
        explained = 1 - np.maximum(self._deviances[model, :solved], 0) / null
        lambdas = self._lambdas[model, :solved].copy()
        # Rounding must not let a column in before its lambda.
        coefs[:, lambdas >= self.largest_lambdas[model]] = start[np.append(used, -1), None]
        return Path(lambdas, coefs[-1], used, coefs[:-1], explained, stopped).take(slice(count))


def _grown(array: Array, *last: int) -> Array:
    """With room for this much along its last axes."""
    grown = np.zeros((*array.shape[: -len(last)], *last), dtype=array.dtype)
    grown[tuple(map(slice, array.shape))] = array
    return grown
