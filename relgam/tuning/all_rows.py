"""The fits on all rows, which give the folds their lambdas."""

from itertools import product

from relgam.assembly import require_varying_column
from relgam.inputs.job import Job
from relgam.inputs.settings import Settings
from relgam.lasso.choice import is_wide, route_for
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.path import AutoLambdas
from relgam.runtime.arrays import Floats
from relgam.steps import Candidates, FinalFit, build_columns, fit_final_lasso, fit_linear_lasso

Setting = tuple[Candidates, float]  # with a gamma
Fit = tuple[Candidates, FinalFit]


def grid_of(job: Job) -> list[Setting]:
    """Steps 1 and 2."""
    linear = fit_linear_lasso(job.data, job.row_folds, job.settings, job.run.workers)
    require_varying_column(linear)
    return list(product(build_columns(linear, job.settings, job.run.workers), job.settings.gammas))


def fit_each(grid: list[Setting], job: Job) -> list[Fit]:
    settings, is_kept = job.settings, len(grid) == 1

    def fit(setting: Setting) -> Fit:
        candidates, gamma = setting
        return candidates, fit_final_lasso(candidates, settings, gamma, settings.lambdas, is_kept)

    return job.run.workers.map(fit, grid, grid[0][0].linear.sample.z.size * len(settings.gammas))


def foreseen_lambdas(grid: list[Setting], settings: Settings) -> Floats | None:
    """Those that the core's one path will start with, if the folds should not wait for it.

    It holds one thread, and is slow unless it has a Gram matrix. The folds then run on past its
    end, where the core itself would be slower still on all but wide data.
    """
    candidates, gamma = grid[0]
    lasso = candidates.lasso_at(gamma)
    kept, others = (route_for(settings.solver, lasso, is_kept) for is_kept in (True, False))
    is_slow = kept is GlmnetRoute and lasso.products is None
    if len(grid) > 1 or settings.relax or not is_slow or (others is kept and not is_wide(lasso)):
        return None
    if settings.lambdas is not None:
        return settings.lambdas
    if (lasso.penalty == 0).any():  # the core's first lambda then hangs on its own fit of these
        return None
    largest = GlmnetRoute(lasso).largest_lambda
    lambdas = AutoLambdas.down_to(candidates.linear.lambda_ratio, settings.nlambda)
    return lambdas.starting_at(largest) if largest else None
