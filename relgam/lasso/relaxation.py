"""The relaxed lasso: each distinct active set of a path, refitted without penalty."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.path import Path
from relgam.lasso.problem import Problem
from relgam.lasso.route import Lasso
from relgam.runtime.arrays import Array, Floats, Ints

MOST_COEFFICIENTS_PER_ROW = 0.5
MOST_COEFFICIENTS_PER_ROW_IN_FOLD = 0.9
NEWTON_STEPS = 20
STEP_HALVINGS = 12
CONVERGED = 1e-6
SEPARATED_SD = 10.0  # of the link: odds or risks that differ by e^10 between typical rows
DAMPING = 1e-10  # keeps singular active sets solvable, near the lasso's own solution

Refit = Callable[[Ints, Floats], Floats | None]


def refit_active_sets(lasso: Lasso, path: Path, only_at: Floats | None = None) -> Path:
    """Where a refit would be saturated or separated, the lasso's solution stands.

    A fold refits ``only_at`` the lambdas where the fit on all rows did, and there as far as it
    can. Otherwise the lasso's good score would stand in for a refit that is then used.
    """
    route = GlmnetRoute(lasso)
    problem = route.reduced
    x = problem.design.copy_columns(path.columns, spare=1)
    x[:, -1] = problem.family.has_intercept
    refit = _least_squares(problem, x) if problem.family.is_quadratic else _newton(problem, x)
    share = MOST_COEFFICIENTS_PER_ROW if only_at is None else MOST_COEFFICIENTS_PER_ROW_IN_FOLD
    most = share * lasso.problem.response.size
    steps = np.arange(len(path))

    coefs = np.vstack([path.coefs, path.intercepts])
    refits: dict[bytes, Floats | None] = {}
    for step in steps if only_at is None else steps[np.isin(path.lambdas, only_at)]:
        lasso.workers.stop_if_cancelled()
        active = np.append(np.flatnonzero(path.coefs[:, step]), len(path.columns))
        if not 1 < len(active) <= most:
            continue
        if active.tobytes() not in refits:
            refits[active.tobytes()] = refit(active, coefs[active, step])
        if (solution := refits[active.tobytes()]) is not None:
            coefs[active, step] = solution
    return route.restore_intercepts(replace(path, coefs=coefs[:-1], intercepts=coefs[-1]))


def _damped_step(information: Floats, score: Floats) -> Array:
    damping = DAMPING * max(information.diagonal().max(), 1e-100)
    return np.linalg.solve(information + damping * np.eye(len(score)), score)


def _information(problem: Problem, link: Floats, x: Floats) -> Floats:
    response = problem.response
    information = problem.family.information(response, response.eta(link)[0], response.weights)
    matrix = (x.T * information.diagonal) @ x
    if information.coupling:
        tied = information.coupling(x.T)
        matrix -= tied @ tied.T
    return matrix


def _least_squares(problem: Problem, x: Floats) -> Refit:
    response, no_link = problem.response, np.zeros((len(x), 1))
    information = _information(problem, no_link, x)
    score = x.T @ (response.weights * problem.family.residual(response, no_link)[:, 0])

    def refit(active: Ints, start: Floats) -> Floats:
        block = information[active][:, active]
        return start + _damped_step(block, score[active] - block @ start)

    return refit


def _newton(problem: Problem, all_x: Floats) -> Refit:
    family, response = problem.family, problem.response
    halvings = 0.5 ** np.arange(STEP_HALVINGS)

    def refit(active: Ints, coefs: Floats) -> Floats | None:
        x = all_x[:, active]
        link = x @ coefs[:, None]
        deviance = family.deviance(response, link)[0]
        for _ in range(NEWTON_STEPS):
            score = x.T @ (response.weights * family.residual(response, link)[:, 0])
            step = _damped_step(_information(problem, link, x), score)
            change = x @ step[:, None]
            if np.abs(change).max() < CONVERGED:
                return coefs + step
            for size in halvings:
                trial = family.deviance(response, link + size * change)[0]
                if trial <= deviance + 1e-10 * abs(deviance):
                    break
            else:
                return None
            coefs, link, deviance = coefs + size * step, link + size * change, trial
            if response.shares @ (link[:, 0] - response.shares @ link) ** 2 > SEPARATED_SD**2:
                return None
        return None  # still moving, as under quasi-separation

    return refit
