"""Step 1's cross-validation: the lasso at the lambda with the least held-out loss."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from relgam.lasso import gram
from relgam.lasso.ending import carried_on, gain_in_sight
from relgam.lasso.nuisance import ROWS_PER_COEFFICIENT
from relgam.lasso.path import AutoLambdas, Path, first
from relgam.lasso.route import Fold, Lasso, Route
from relgam.runtime.arrays import Floats

SHORTEST_STRETCH = 30  # lambdas
SHARE_OF_NOISE = 0.45
PATIENCE = 10
LEAST_EXTENSION = 15
CHEAP_GRAM_COLUMNS = 150
CHEAP_COLUMNS, CHEAP_CELLS = 30, 100_000


def select_by_cv(
    lasso: Lasso,
    kind: type[Route],
    lambdas: AutoLambdas,
    folds: list[Fold],
    early_stop: bool,
    most: int | None = None,
) -> Path:
    """The one-lambda path that cross-validation chooses, among at most ``most`` lambdas.

    It says that it has ``stopped`` if any path gave up before the choice was clear.
    """
    problem = lasso.problem
    # A fold that leaves nothing to model cannot compare lambdas.
    folds = [f for f in folds if not problem.family.flaw_among(problem.response, f.training)]
    route = kind(lasso, folds)
    if not (route.largest_lambda and folds):
        return route.path(first(lambdas, 1))
    measure = problem.family.measures()["deviance"]
    reached = 0
    while True:
        losses, fold_paths = _losses(lasso, route, folds, lambdas, early_stop)
        loss = losses.sum(axis=0)
        path = route.path(first(lambdas, int(loss.argmin()) + 1))
        # Lambdas past the end of the path on all rows are not candidates.
        best = int(loss[: len(path)].argmin())
        if len(path) == len(lambdas) or len(path) <= loss.argmin() or _is_level(loss[best:]):
            weight = measure.weight(problem.response)
            gain = gain_in_sight(path.lambdas, losses[:, : len(path)], weight, measure)
            longer = carried_on(lambdas, path, gain, problem.family, most)
            # Nearer to saturation, the residual would be more rounding than signal.
            is_sparse = (
                np.count_nonzero(path.coefs[..., -1]) * ROWS_PER_COEFFICIENT
                <= problem.response.size
            )
            if longer and is_sparse and len(path) > reached:
                lambdas, reached = longer, len(path)
                continue
        stops = (own.stopped for own in (path, *fold_paths) if len(own) <= best + PATIENCE)
        return replace(path.take([best]), stopped=next(filter(None, stops), None))


def _is_level(loss: Floats) -> bool:
    """As it is once every fold's path has ended."""
    return bool(np.ptp(loss) <= 1e-9 * abs(loss[0]))


def _losses(
    lasso: Lasso, route: Route, folds: list[Fold], lambdas: AutoLambdas, early_stop: bool
) -> tuple[Floats, list[Path]]:
    """Each fold's loss at each lambda, as far as it is needed to find the minimum, and its path."""
    largest, losses = route.largest_lambda, np.zeros((len(folds), 0))
    count = _first_stretch(lasso, lambdas, largest) if early_stop else len(lambdas)
    while True:
        count = min(count, len(lambdas))
        paths = route.fold_paths(partial(_needed, lambdas, largest, count))
        wanted = lambdas.starting_at(largest)[losses.shape[1] : count]
        losses = np.hstack([losses, _held_out_losses(lasso, folds, paths, wanted)])
        best = int(losses.sum(axis=0).argmin())
        if count == len(lambdas) or _is_past_minimum(losses, best):
            return losses, paths
        count = max(count, best + PATIENCE) + LEAST_EXTENSION
        if all(path.lambdas[-1] > wanted[-1] for path in paths):  # they have all ended
            count = len(lambdas)


def _first_stretch(lasso: Lasso, lambdas: AutoLambdas, largest: float) -> int:
    """Enough lambdas to get below a useless column's gradient, as the minimum seldom lies there."""
    if lasso.products is not None and len(lasso.penalty) <= CHEAP_GRAM_COLUMNS:
        return len(lambdas)  # whole paths cost less than a second try would
    response, family = lasso.problem.response, lasso.problem.family
    width = len(lasso.penalty) * family.links
    if width <= CHEAP_COLUMNS and len(response.y) * width <= CHEAP_CELLS:
        return len(lambdas)
    residual = family.residual(response, family.null_link(response))[..., 0]
    variance = np.mean(response.shares @ residual**2)
    usual_penalty = np.median(lasso.penalty[np.isfinite(lasso.penalty) & (lasso.penalty > 0)])
    floor = SHARE_OF_NOISE * math.sqrt(variance / response.size) / usual_penalty
    return max(int((lambdas.starting_at(largest) > floor).sum()), SHORTEST_STRETCH)


def _is_past_minimum(losses: Floats, best: int) -> bool:
    """The last lambda is well beyond the best, and worse by more than a standard error."""
    rises = losses[:, -1] - losses[:, best]
    standard_error = rises.std(ddof=1) * np.sqrt(len(rises)) if len(rises) > 1 else 0.0
    return losses.shape[1] - 1 - best >= PATIENCE and bool(rises.sum() >= standard_error)


def _needed(lambdas: AutoLambdas, largest: float, count: int, fold_largest: float) -> AutoLambdas:
    """A fold has its own lambdas, and needs enough of them to pass the last that is scored."""
    if count == len(lambdas) or not fold_largest:
        return lambdas
    lead = math.log(largest / fold_largest) / math.log(lambdas.step)
    return replace(lambdas, count=min(max(count + math.ceil(lead), 2), len(lambdas)))


def _held_out_losses(lasso: Lasso, folds: list[Fold], paths: list[Path], wanted: Floats) -> Floats:
    problem, measure = lasso.problem, lasso.problem.family.measures()["deviance"]

    def losses(pair: tuple[Fold, Path]) -> Floats:
        fold, path = pair
        if fold.products is not None:
            return gram.squared_errors(fold.products, path, wanted)
        # Past its path's end, a fold's model stays as it is.
        scored = path.at(wanted[: np.count_nonzero(wanted > path.lambdas[-1]) + 1])
        total = measure.total(
            problem.response, fold.held_out, lambda rows: scored.link(problem.design.take(rows))
        )
        return total.take(np.arange(len(wanted)), mode="clip")

    cells = problem.design.cells // 10 if lasso.products is None else 0
    return np.array(lasso.workers.map(losses, zip(folds, paths, strict=True), cells))
