"""One model's progress along its path. It can be sent further at any time."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from relgam.families.losses import Loss
from relgam.families.response import Response
from relgam.lasso.newton.approximation import Rows
from relgam.lasso.newton.columns import Columns
from relgam.lasso.newton.course import END_RULES, PROGRESS, STEP, Course, EndRule
from relgam.lasso.newton.least_squares import follow_exactly, model_exactly
from relgam.lasso.newton.quadratic import Factor, Quadratic
from relgam.lasso.newton.stepping import STANDING, follow
from relgam.lasso.newton.working_columns import Candidates
from relgam.lasso.path import Path
from relgam.lasso.problem import pull_of
from relgam.lasso.route import Fold, Lasso
from relgam.runtime.arrays import Floats, writable

TOLERANCE = 1e-6  # of the objective: a step that gains less may be taken unchecked
MOST_TRIES = 200  # at one lambda
NO_GRADIENT = 1e-12  # of the residuals' size
FIRST_ROOM = 128


class Walk(ABC):
    """Without a fold's rows, if one is given. The lasso's usual penalty must be 1.

    It starts at the null model, or where an ``earlier`` walk has led from there.
    """

    largest_lambda: float
    _model: Quadratic
    _fineness = 1.0  # multiplies the tolerance

    def __init__(self, lasso: Lasso, fold: Fold | None, earlier: "Walk | None") -> None:
        self._lasso, self._fold, self._earlier = lasso, fold, earlier
        family, width = lasso.problem.family, len(lasso.penalty)
        likelihood = "cox" if family.has_survival else family.likelihood
        self._rule = END_RULES.get(likelihood or "", EndRule())
        self._progress, self._steps = np.zeros(1, PROGRESS), np.zeros(0, STEP)
        self._slots, self._coefs = np.full(width, width), np.zeros((0, 0))
        self._start = np.zeros(width + 1)  # with the intercept last
        if earlier:
            found = earlier.path(np.zeros(1), ends_early=False)
            self._start[found.columns], self._start[-1] = found.coefs[:, 0], found.intercepts[0]

    @abstractmethod
    def _advance(self, course: Course) -> None:
        """Up to the next pause."""

    @abstractmethod
    def _rest(self) -> None:
        """Free the room that only a moving walk needs."""

    def _begin(self, gradient: Floats, signs: Floats, penalty: Floats, noise: float) -> None:
        now = self._progress[0]
        pull = pull_of(gradient, None if self._lasso.problem.signs is None else signs)
        lambdas = pull / np.where((pull > NO_GRADIENT * noise) & (penalty > 0), penalty, np.inf)
        self.largest_lambda = float(lambdas.max())
        now["largest_lambda"] = self.largest_lambda * (1 - 1e-14)
        earlier = self._earlier
        now["null_deviance"] = earlier._progress[0]["null_deviance"] if earlier else now["deviance"]

    def path(self, lambdas: Floats, ends_early: bool) -> Path:
        """The lambdas start with any that it has had."""
        now = self._progress[0]
        while now["solved"] < len(lambdas) and not (
            now["is_stuck"] or (now["has_ended"] and ends_early)
        ):
            self._lasso.workers.stop_if_cancelled()
            self._advance(self._course(lambdas, ends_early))
        self._rest()
        if not (count := min(now["solved"], len(lambdas))):
            return self.at_base()
        steps = self._steps[:count]
        used = (self._slots < steps["entered"][-1]).nonzero()[0]
        explained = 1 - np.maximum(steps["deviance"], 0) / now["null_deviance"]
        solutions = (
            steps["intercept"].copy(),
            used,
            self._coefs.take(self._slots[used], 0)[:, :count],
        )
        stopped = self._stopped() if count < len(lambdas) and now["is_stuck"] else None
        return Path(lambdas[:count].copy(), *solutions, explained, stopped)

    def at_base(self) -> Path:
        """The best model so far, for want of any solution."""
        now, model, coefs = self._progress[0], self._model, self._start.copy()
        if size := model.counts[0]["size"]:
            coefs[model.columns[:size]] = model.base[:size]
            coefs[-1] -= model.centres[:size] @ model.base[:size]
        used, lambdas = np.flatnonzero(coefs[:-1]), np.array([self.largest_lambda])
        null = now["null_deviance"]
        explained = np.array([1 - now["deviance"] / null if null > 0 else 0.0])
        return Path(lambdas, coefs[-1:], used, coefs[used, None], explained, self._stopped())

    def _stopped(self) -> str | None:
        if self._progress[0]["is_stuck"]:
            return f"it did not converge in {MOST_TRIES} steps"
        return self._earlier._stopped() if self._earlier else None

    def _course(self, lambdas: Floats, ends_early: bool) -> Course:
        now, (slots, count) = self._progress[0], self._coefs.shape
        wanted = min(now["entered"] + 2 * len(self._model.point), len(self._slots))
        if wanted > slots or len(lambdas) > count:
            coefs, steps = self._coefs, self._steps
            self._coefs = np.zeros((max(wanted, slots), max(len(lambdas), count)))
            self._steps = np.zeros(self._coefs.shape[1], STEP)
            if count:
                self._coefs[:slots, :count], self._steps[:count] = coefs, steps
        now["work"] = 0
        found = (self._steps, self._slots, self._coefs)
        rows = self._lasso.problem.response.size * max(self._lasso.problem.family.links - 1, 1)
        return Course(
            self._progress,
            lambdas,
            rows,
            TOLERANCE * self._fineness,
            ends_early,
            self._rule,
            *found,
        )


class GramWalk(Walk):
    """Least squares, from the lasso's Gram matrix."""

    _factor: Factor | None = None

    def __init__(self, lasso: Lasso, fold: Fold | None, earlier: Walk | None) -> None:
        super().__init__(lasso, fold, earlier)
        usable, signs = (lasso.penalty < np.inf).nonzero()[0], lasso.problem.signs
        self._model = model = Quadratic.with_room(len(usable) + 1)
        model.columns[:-1], model.columns[-1] = usable, len(lasso.penalty)
        model.penalty[:-1] = lasso.penalty[usable]
        model.signs[:-1] = 0 if signs is None else signs[usable]
        gram = lasso.products_without(fold)
        self._progress["deviance"] = deviance = model_exactly(writable(gram), self._start, model)
        self._begin(model.gradient, model.signs, model.penalty, abs(deviance) ** 0.5)

    def _advance(self, course: Course) -> None:
        self._factor = self._factor or Factor.for_model(self._model)
        follow_exactly(course, self._model, self._factor)

    def _rest(self) -> None:
        self._factor = None


class RowsWalk(Walk):
    """Any family. A fold is the weighting that gives its held-out rows 0."""

    _room: tuple[Loss, Rows, Factor] | None

    def __init__(
        self, columns: Columns, lasso: Lasso, fold: Fold | None, earlier: Walk | None
    ) -> None:
        super().__init__(lasso, fold, earlier)
        problem, start, self._columns = lasso.problem, self._start, columns
        if not earlier:
            self._start_at_null(start)
        each = self._each = Candidates.of(lasso.penalty, problem.signs, start)
        self._model = Quadratic.with_room(min(len(start), FIRST_ROOM))
        self._standing = now = np.zeros(1, STANDING)
        now["is_quadratic"], now["most_tries"] = problem.family.is_quadratic, MOST_TRIES
        self._room = _, rows, _ = self._new_room()
        self._advance(self._course(np.zeros(0), ends_early=False))
        self._begin(each.gradient, each.signs, each.penalty, np.abs(rows.slopes).sum())

    def _advance(self, course: Course) -> None:
        loss, rows, factor = self._room = self._room or self._new_room()
        follow(loss, course, self._columns, self._each, rows, self._model, factor, self._standing)
        if (wanted := self._standing[0]["room"]) > len(self._model.point):
            self._model = Quadratic.with_room(min(2 * wanted, len(self._start)))
            self._rest()

    def _start_at_null(self, start: Floats) -> None:
        start[-1] = self._lasso.problem.family.null_intercept(self._response())

    def _response(self) -> Response:
        return replace(self._lasso.problem.response, weights=self._weights())

    def _weights(self) -> Floats:
        weights = self._lasso.problem.response.weights * (not self._fold or self._fold.training)
        return weights / weights.sum()

    def _new_room(self) -> tuple[Loss, Rows, Factor]:
        family, response = self._lasso.problem.family, self._lasso.problem.response
        couplings = len(response.risk_sets.times) if family.has_survival else 0
        rows = Rows.of(writable(response.offset), family.links, len(self._model.point), couplings)
        self._standing["is_scored"] = False
        return writable(family.loss(response, self._weights())), rows, Factor.for_model(self._model)

    def _rest(self) -> None:
        self._room = None
