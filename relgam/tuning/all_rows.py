"""The fits on all rows, which give the folds their lambdas."""

import threading
from collections.abc import Callable
from functools import partial
from itertools import product

from relgam.assembly import require_varying_column
from relgam.inputs.job import Job
from relgam.lasso.choice import route_for
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.path import Path
from relgam.steps import Candidates, FinalFit, build_columns, fit_final_lasso, fit_linear_lasso
from relgam.tuning.folds import Splits

Fit = tuple[Candidates, FinalFit]


def fit_all_rows(job: Job, splits: Splits, numbers: list[int]) -> tuple[list[Fit], dict[int, Path]]:
    """A fit for each setting, and Step 1's model for any splits that idle threads got to."""
    settings, workers = job.settings, job.run.workers
    linear = fit_linear_lasso(job.data, job.row_folds, settings, workers)
    require_varying_column(linear)
    grid = list(product(build_columns(linear, settings, workers), settings.gammas))

    def fit(setting: tuple[Candidates, float]) -> Fit:
        candidates, gamma = setting
        is_kept = len(grid) == 1
        return candidates, fit_final_lasso(candidates, settings, gamma, settings.lambdas, is_kept)

    # The core's one path holds one thread and no GIL, and is slow unless it has a Gram matrix.
    lasso = grid[0][0].lasso
    is_slow = route_for(settings.solver, lasso, True) is GlmnetRoute and lasso.products is None
    if len(grid) == 1 and is_slow:
        return _with_head_start(
            partial(fit, grid[0]), job, splits, numbers, lasso.problem.design.cells
        )
    return workers.map(fit, grid, linear.sample.z.size * len(settings.gammas)), {}


def _with_head_start(
    fit: Callable[[], Fit], job: Job, splits: Splits, numbers: list[int], cells: int
) -> tuple[list[Fit], dict[int, Path]]:
    """Step 1 gives the same model whenever it runs, so timing cannot change a result."""
    workers, is_done = job.run.workers, threading.Event()
    fits: list[Fit] = []
    chosen: dict[int, Path] = {}

    def work(number: int | None) -> None:
        if number is None:
            try:
                fits.append(fit())
            finally:
                is_done.set()
        elif not is_done.is_set():
            training, alone = splits[number][0], workers.share(workers.count)
            data, folds = job.data.take(training), splits.inner_folds(training)
            start = fit_linear_lasso(data, folds, job.settings, alone, is_kept=False).sample.start
            assert start is not None
            chosen[number] = start.model

    workers.map(work, [None, *numbers], cells)
    return fits, chosen
