"""The relaxed lasso: each distinct active set of a path, refitted without penalty."""

from dataclasses import replace
from functools import partial

import numpy as np

from relgam.lasso import objective
from relgam.lasso.matched_sets import as_matched_sets
from relgam.lasso.objective import Curvature
from relgam.lasso.path import Path
from relgam.lasso.route import Lasso
from relgam.runtime.arrays import Floats, Ints

BLENDS = (0.0, 0.25, 0.5, 0.75, 1.0)  # the lasso's usual shares of a relaxed fit
MOST_COEFFICIENTS_PER_ROW = 0.5
MOST_COEFFICIENTS_PER_ROW_IN_FOLD = 0.9
NEWTON_STEPS = 20
STEP_HALVINGS = 12
CONVERGED = 1e-6  # a change in any coefficient, for columns with an sd of 1
SEPARATED_SD = 10.0  # of the link: odds or risks that differ by e^10 between typical rows
DAMPING = 1e-10  # keeps singular active sets solvable, near the lasso's own solution


def refit_active_sets(lasso: Lasso, path: Path, only_at: Floats | None = None) -> Path:
    """Where a refit would be saturated or separated, the lasso's solution stands.

    A fold refits ``only_at`` the lambdas where the fit on all rows did, and there as far as it
    can. Otherwise the lasso's good score would stand in for a refit that is then used.
    """
    share = MOST_COEFFICIENTS_PER_ROW if only_at is None else MOST_COEFFICIENTS_PER_ROW_IN_FOLD
    most, steps = share * lasso.problem.response.size, np.arange(len(path))
    if not len(path.columns):
        return path
    if lasso.problem.family.class_axis:
        return as_matched_sets(lasso, path, partial(refit_active_sets, only_at=only_at))
    own = lasso.only(path.columns)
    coefs = np.vstack([path.coefs, path.intercepts])
    whole = None
    if lasso.problem.family.is_quadratic:  # one matrix then serves every set
        whole = objective.curvature(own, coefs[:, 0], np.arange(len(path.columns)))

    refits: dict[bytes, Floats | None] = {}
    for step in steps if only_at is None else steps[np.isin(path.lambdas, only_at)]:
        lasso.workers.stop_if_cancelled()
        active = np.flatnonzero(path.coefs[:, step])
        if not 0 < len(active) <= most - 1:
            continue
        if (key := active.tobytes()) not in refits:
            start = coefs[:, step].copy()
            if whole is None:
                refits[key] = _newton(own, active, start)
            else:
                gradient = objective.evaluate(own, start)[1]
                refits[key] = start + _step(own, whole.take(active), active, start, gradient)
        if (solution := refits[key]) is not None:
            coefs[:, step] = solution
    return replace(path, coefs=coefs[:-1], intercepts=coefs[-1])


def _step(
    lasso: Lasso, curvature: Curvature, active: Ints, coefs: Floats, gradient: Floats
) -> Floats:
    """Newton's."""
    matrix, step = curvature.matrix, np.zeros(len(gradient))
    damping = DAMPING * matrix.diagonal().max() * np.eye(len(matrix))
    centred = np.append(gradient[active] - curvature.centres * gradient[-1], gradient[-1])
    solution = np.linalg.solve(matrix + damping, centred)
    if lasso.problem.signs is not None:
        signs, start = np.append(lasso.problem.signs[active], 0), np.append(coefs[active], 0.0)
        if ((start + solution) * signs < 0).any():
            solution = _within_signs(matrix + damping, solution, start, signs)
    step[active], step[-1] = solution[:-1], solution[-1] - curvature.centres @ solution[:-1]
    return step


def _within_signs(matrix: Floats, step: Floats, start: Floats, signs: Ints) -> Floats:
    """The step nearest to this one, in the matrix's metric, after which the signs still hold."""
    from scipy.optimize import lsq_linear

    sizes, directions = np.linalg.eigh(matrix / matrix.diagonal().max())
    root = np.sqrt(np.maximum(sizes, DAMPING))[:, None] * directions.T
    bounds = np.where(signs > 0, -start, -np.inf), np.where(signs < 0, -start, np.inf)
    return lsq_linear(root, root @ step, bounds, "bvls").x.clip(*bounds)


def _newton(lasso: Lasso, active: Ints, coefs: Floats) -> Floats | None:
    design, shares = lasso.problem.design, lasso.problem.response.shares
    deviance, gradient = objective.evaluate(lasso, coefs)
    for _ in range(NEWTON_STEPS):
        step = _step(lasso, objective.curvature(lasso, coefs, active), active, coefs, gradient)
        if np.abs(step).max() < CONVERGED:
            return coefs + step
        for size in 0.5 ** np.arange(STEP_HALVINGS):
            trial, gradient = objective.evaluate(lasso, coefs + size * step)
            if trial <= deviance + 1e-10 * abs(deviance):
                break
        else:
            return None
        coefs, deviance = coefs + size * step, trial
        if np.abs(coefs[active]).sum() > SEPARATED_SD:  # a bound on the sd that needs no rows
            link = design.times(active, coefs[active, None])[:, 0]
            if shares @ (link - shares @ link) ** 2 > SEPARATED_SD**2:
                return None
    return None  # still moving, as under quasi-separation
