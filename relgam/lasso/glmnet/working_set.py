"""Wide problems, solved on the few columns that matter and then verified on all of them."""

import numpy as np

from relgam.lasso.glmnet import core
from relgam.lasso.path import Lambdas, Path
from relgam.lasso.problem import Problem
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.workers import Workers

FEWEST_COLUMNS = 1000
FEWEST_COLUMNS_PER_ROW = 8
# Cox paths spend their time converging on the active columns, so a repeat costs far more.
FEWEST_COLUMNS_PER_ROW_COX = 100
SCOUTING_THRESHOLD = 1e-4
SCOUTING_ROUNDS = 4
SCOUTING_STRIDE = 6
NEARLY_ACTIVE = 0.8


def pays_off(problem: Problem, width: int) -> bool:
    is_cox = problem.family.likelihood == "cox"
    per_row = FEWEST_COLUMNS_PER_ROW_COX if is_cox else FEWEST_COLUMNS_PER_ROW
    return width >= max(FEWEST_COLUMNS, per_row * problem.design.shape[0])


def solve(
    problem: Problem, penalty: Floats, lambdas: Lambdas, entry_lambda: Floats, workers: Workers
) -> Path:
    """``entry_lambda`` is the lambda at which each column would enter the starting model."""
    rows = problem.design.shape[0]
    # The first column to enter fixes an automatic path's lambdas, so it always stays.
    always = np.union1d(np.flatnonzero(penalty == 0), [entry_lambda.argmax()])
    columns = np.union1d(always, _largest(entry_lambda, rows, above=0.0))

    for _ in range(SCOUTING_ROUNDS):
        workers.stop_if_cancelled()
        rough = core.solve(problem, columns, penalty, lambdas, SCOUTING_THRESHOLD)
        pull = _pull(problem, penalty, rough.take(slice(None, None, -SCOUTING_STRIDE)))
        missed = np.count_nonzero(pull > 1) - np.count_nonzero(pull[columns] > 1)
        candidates = _largest(pull, 3 * rows, above=NEARLY_ACTIVE)
        columns = np.unique(np.concatenate([always, rough.columns, candidates]))
        if missed <= rows // 5:
            break

    while True:
        workers.stop_if_cancelled()
        path = core.solve(problem, columns, penalty, lambdas)
        pull = _pull(problem, penalty, path)
        pull[columns] = 0.0
        if not (pull > 1).any():
            return path
        columns = np.union1d(columns, _largest(pull, len(columns), above=NEARLY_ACTIVE))


def _pull(problem: Problem, penalty: Floats, path: Path) -> Floats:
    """Each column's largest gradient along the path, over its bound: above 1, it should enter."""
    if not len(path):
        return np.zeros(len(penalty))
    scale = 1 / np.maximum(path.lambdas, 1e-100)
    gradient = problem.largest_gradient(path.link(problem.design), scale)
    return gradient / np.where(penalty > 0, penalty, np.inf)


def _largest(scores: Floats, count: int, above: float) -> Ints:
    found = np.flatnonzero(scores > above)
    return found[np.argsort(-scores[found], kind="stable")[:count]]
