"""The lambdas that a walk visits, how well it solves them, what it finds, and when it ends."""

from typing import NamedTuple

import numpy as np

from relgam.lasso.newton.quadratic import Factor, Quadratic, is_exact, minimise, move
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner

FEWEST_LAMBDAS = 5
SLACK, FIRST_SLACK = 0.02, 0.001  # in the optimality conditions: of this lambda, and of the first
SHARP = 1e-14  # of the null deviance: the tolerance at lambda 0, where users compare exact fits
WORK_BETWEEN_PAUSES = 2e8  # multiplications; Python then looks for Ctrl-C
PROGRESS = np.dtype(
    [
        ("solved", np.int64),  # lambdas
        ("entered", np.int64),  # columns
        ("work", np.float64),  # since the last pause
        ("largest_lambda", np.float64),
        ("null_deviance", np.float64),
        ("deviance", np.float64),  # at the model's base
        ("has_ended", np.bool_),
        ("is_stuck", np.bool_),
    ],
    align=True,
)
STEP = np.dtype([("deviance", np.float64), ("intercept", np.float64), ("entered", np.int64)])


class EndRule(NamedTuple):
    """glmnet's: end at the most deviance explained, or at too little gain over a lag."""

    most: float = 0.999
    lag: int = 1
    least_gain: float = 1e-5
    is_relative: bool = False  # to the deviance explained


END_RULES = {  # by glmnet's likelihood
    "least_squares": EndRule(is_relative=True),
    "poisson": EndRule(lag=4, least_gain=1e-4, is_relative=True),
    "cox": EndRule(most=0.99, lag=4, least_gain=1e-3, is_relative=True),
}


class Course(NamedTuple):
    progress: Array
    lambdas: Floats
    rows: float
    tolerance: float  # of the objective
    ends_early: bool
    rule: EndRule
    steps: Array
    slots: Ints  # each column's row of the next, or their count if it has never entered
    coefs: Floats  # (slots, lambdas)


@inner
def is_under_way(course: Course, model: Quadratic) -> bool:
    now, room = course.progress[0], len(course.coefs)
    is_over = now.solved >= len(course.lambdas) or now.is_stuck
    has_room = room >= len(course.slots) or room >= now.entered + len(model.point)
    is_ended = now.has_ended and course.ends_early
    return bool(now.work < WORK_BETWEEN_PAUSES and has_room and not is_over and not is_ended)


@inner
def slack_of(course: Course) -> float:
    """How far a gradient may be amiss at the next lambda."""
    own, most = SLACK * course.lambdas[course.progress[0].solved], FIRST_SLACK * course.lambdas[0]
    return float(own if own < most else most)


@inner
def extrapolate(course: Course, model: Quadratic) -> None:
    """Between kinks the path is nearly straight, so its last stretch points at what is next."""
    solved, lambdas = course.progress[0].solved, course.lambdas
    if solved < 2 or is_exact(model):
        return
    ahead, behind = lambdas[solved - 1] - lambdas[solved], lambdas[solved - 2] - lambdas[solved - 1]
    if not ahead < behind:
        return
    for a in range(model.counts[0].size - 1):
        if model.point[a] != 0 and course.slots[model.columns[a]] < len(course.slots):
            own = course.coefs[course.slots[model.columns[a]]]
            guess = own[solved - 1] + ahead / behind * (own[solved - 1] - own[solved - 2])
            move(model, a, (guess if guess * own[solved - 1] > 0 else 0.0) - model.point[a])


@inner
def propose(course: Course, model: Quadratic, factor: Factor, deviance: float) -> float:
    """Minimise the model at the next lambda. Returns the change in deviance that is negligible."""
    now, size = course.progress[0], model.counts[0].size
    lambda_, null = course.lambdas[now.solved], now.null_deviance
    objective = abs(deviance) + 1e-9 * null
    for j in range(size):
        objective += 2 * lambda_ * model.penalty[j] * abs(model.point[j])
    tolerance = objective * course.tolerance if lambda_ > 0 else null * SHARP
    # As in glmnet, descent stops by the null deviance, though more finely near a perfect fit.
    gain = 0.1 * tolerance * ((null / objective) ** 0.75 if lambda_ > 0 else 1.0)
    if lambda_ == 0 or lambda_ < now.largest_lambda:  # or rounding could let a column in early
        minimise(model, factor, lambda_, gain, slack_of(course), course.rows)
    now.work += 4 * size * size
    return float(tolerance)


@inner
def accept(course: Course, model: Quadratic) -> None:
    """Take the model's point as this lambda's solution."""
    now, last, rule = course.progress[0], model.counts[0].size - 1, course.rule
    null, deviance, intercept = now.null_deviance, now.deviance, model.point[last]
    for a in range(last + 1):
        j, value = model.columns[a], model.point[a]
        deviance -= (value - model.base[a]) * (model.gradient[a] + model.slope[a])
        intercept -= model.centres[a] * value
        if value != 0 and a < last:
            if course.slots[j] >= now.entered:
                course.slots[j], now.entered = now.entered, now.entered + 1
            course.coefs[course.slots[j], now.solved] = value
    step = course.steps[now.solved]
    step.deviance, step.intercept, step.entered = deviance, intercept, now.entered
    if course.ends_early and now.solved + 1 >= FEWEST_LAMBDAS:
        least = rule.least_gain * (null - deviance if rule.is_relative else null)
        gain = course.steps[now.solved - rule.lag].deviance - deviance
        now.has_ended = 1 - deviance / null > rule.most or gain < least
    now.solved += 1
