"""Estimates a family's own parameter, such as theta, in turn with the coefficients."""

from collections.abc import Callable
from dataclasses import astuple
from itertools import count

import numpy as np

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.lasso.path import Path
from relgam.lasso.route import Lasso
from relgam.runtime.arrays import Floats

ROWS_PER_COEFFICIENT = 10  # with fewer, a model's residuals understate the noise
# The most rounds, and the relative change that is small enough.
USUALLY, AT_LAMBDA_0 = (4, 0.02), (50, 1e-7)
ONE_STANDARD_ERROR = 0.5  # as a fall in the log-likelihood


def solve_and_tune(
    lasso: Lasso, solve: Callable[[Lasso], Path]
) -> tuple[Lasso, Path, Family | None]:
    """The lasso whose family has its parameter, its path, and the next estimate if that matters."""
    problem = lasso.problem
    family, response = problem.family, problem.response
    if not family.needs_tuning:
        return lasso, solve(lasso), None
    tuned = family.tuned(response, family.null_link(response))
    for done in count(1):
        lasso = lasso.with_family(tuned)
        path = solve(lasso)
        model = largest_sound_model(path, response.size / ROWS_PER_COEFFICIENT)
        rounds, tolerance = AT_LAMBDA_0 if model.lambdas[0] == 0 else USUALLY
        link = model.link(problem.design)
        last, tuned = tuned, family.tuned(response, link)
        if np.allclose(astuple(tuned), astuple(last), rtol=tolerance, atol=0):
            return lasso, path, None
        if done >= rounds:
            break
    return lasso, path, tuned if _step_matters(last, tuned, response, link) else None


def _step_matters(last: Family, tuned: Family, response: Response, link: Floats) -> bool:
    # Each estimate can pick another model of the path, so it may hop about its value for ever.
    old, new = (own.tuning_log_likelihood(response, link) for own in (last, tuned))
    if new - old <= ONE_STANDARD_ERROR:
        return False
    # Far into the Poisson's side, theta can double without moving any row's weight.
    before, after = (own.working_weights(response, response.eta(link)[0]) for own in (last, tuned))
    return not np.allclose(before, after, rtol=USUALLY[1], atol=0)


def largest_sound_model(path: Path, most: float) -> Path:
    """The last solution with at most this many coefficients, or else the first."""
    sound = np.flatnonzero(np.count_nonzero(path.coefs, axis=0) <= most)
    return path.take([sound[-1] if len(sound) else 0])
