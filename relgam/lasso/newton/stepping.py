"""Compiled steps along the models' paths, between two evaluations of their objectives.

Each model has a row of ``scalars``, and ``vectors`` in its working columns' coordinates, with the
intercept last. Its base is the best point evaluated so far, and its point is the one that the
quadratic model about the base proposes.
"""

from relgam.lasso.newton.quadratic import minimise
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import vectorised

# The gradient is at the base, and the slope is the quadratic model's gradient at the point.
BASE, GRADIENT, POINT, SLOPE, PENALTY, SIGN, CENTRE, SPARE_A, SPARE_B, VECTORS = range(10)
(
    SIZE,  # of the vectors
    STEP,  # the place of the lambda being solved
    GOAL,  # the count of lambdas wanted
    TRIES,  # evaluations at this lambda
    DEVIANCE,  # at the base
    NULL_DEVIANCE,
    OUTSIDE,  # the least lambda at which no other column would enter the base
    FRESH,  # the matrix and the working columns were made at the base, for this lambda
    WASTE,  # evaluations that a fresh matrix might have saved
    MATRIX_COST,  # in evaluations
    MATRIX_LAMBDA,
    IS_QUADRATIC,
    IS_EXACT,  # the quadratic model is the whole objective
    TOLERANCE,
    # glmnet's rule: end at the most deviance explained, or at too little gain over a lag.
    ENDS_EARLY,
    MOST,
    LAG,
    LEAST_GAIN,
    IS_RELATIVE,
    SCALARS,
) = range(20)
EVALUATE, REFRESH, PAUSE, SOLVED, ENDED, STUCK = range(6)

MOST_TRIES = 200
FEWEST_LAMBDAS = 5
STALE_AFTER = 0.1  # of the lambda that the matrix was made at
SLACK, FIRST_SLACK = 0.03, 0.001  # in the optimality conditions: of this lambda, and of the first
ROUNDING = 1e-11
SHARP = 1e-12  # the tolerance at lambda 0, where users compare us with exact fits
CELLS_BETWEEN_PAUSES = 1e6


@vectorised
def step_all(
    models: Ints,
    found_deviances: Floats,
    found_gradients: Floats,
    scalars: Floats,
    vectors: Floats,
    matrices: Floats,
    columns: Ints,
    wide: Floats,
    lambdas: Floats,
    solutions: Floats,
    deviances: Floats,
    statuses: Ints,
) -> None:
    """Take in the trials' evaluations, if any are given, and go on until each model needs more.

    ``wide`` holds vectors over all the columns: the trials, the bases, the gradients there, 1 over
    the penalty of each column that is not working, and the signs that they may take.
    """
    for place in range(len(models)):
        m = models[place]
        walk, own, size = scalars[m], vectors[m], int(scalars[m, SIZE]) - 1
        is_better = True
        if len(found_deviances):
            gradient = found_gradients[place]
            is_better = _has_fallen(walk, own, lambdas[m, int(walk[STEP])], found_deviances[place])
            if is_better:
                _move_base(walk, own, matrices[m], columns[m], gradient)
                reach = 0.0
                for j in range(len(gradient)):
                    wide[1, m, j], wide[2, m, j] = wide[0, m, j], gradient[j]
                    pull = abs(gradient[j]) * wide[3, m, j] * (gradient[j] * wide[4, m, j] >= 0)
                    reach = pull if pull > reach else reach
                walk[DEVIANCE], walk[FRESH], walk[OUTSIDE] = found_deviances[place], 0, reach
        statuses[place] = EVALUATE
        if is_better or walk[TRIES] > MOST_TRIES:
            statuses[place] = _advance(
                walk, own, matrices[m], lambdas[m], solutions[m], deviances[m]
            )
        intercept = own[POINT, size]
        for j in range(size):
            wide[0, m, columns[m, j]] = own[POINT, j]
            intercept -= own[CENTRE, j] * own[POINT, j]
        wide[0, m, -1] = intercept


@vectorised
def _has_fallen(walk: Floats, own: Floats, lambda_: float, deviance: float) -> bool:
    """If the objective is no lower at the point than at the base, pull the point back."""
    before, after = walk[DEVIANCE] / 2, deviance / 2
    for j in range(int(walk[SIZE])):
        before += lambda_ * own[PENALTY, j] * abs(own[BASE, j])
        after += lambda_ * own[PENALTY, j] * abs(own[POINT, j])
    walk[WASTE] += walk[TRIES] > 0
    walk[TRIES] += 1
    if after <= before + (0.2 * walk[TOLERANCE] * (lambda_ > 0) + ROUNDING) * abs(before):
        return True
    share = 0.5 if after < 2 * before else 0.1
    for j in range(int(walk[SIZE])):
        own[POINT, j] = own[BASE, j] + share * (own[POINT, j] - own[BASE, j])
        own[SLOPE, j] = own[GRADIENT, j] + share * (own[SLOPE, j] - own[GRADIENT, j])
    walk[WASTE] += walk[MATRIX_COST] / 2
    return False


@vectorised
def _move_base(walk: Floats, own: Floats, matrix: Floats, columns: Ints, gradient: Floats) -> None:
    """With a BFGS update, which keeps an old matrix right along the path, where it is needed."""
    size = int(walk[SIZE])
    foreseen, seen = own[SPARE_A], own[SPARE_B]  # changes in the gradient
    expected = found = 0.0
    for j in range(size):
        new = gradient[columns[j]] - own[CENTRE, j] * gradient[-1] if j < size - 1 else gradient[-1]
        foreseen[j], seen[j] = own[GRADIENT, j] - own[SLOPE, j], own[GRADIENT, j] - new
        expected += foreseen[j] * (own[POINT, j] - own[BASE, j])
        found += seen[j] * (own[POINT, j] - own[BASE, j])
        own[BASE, j], own[GRADIENT, j], own[SLOPE, j] = own[POINT, j], new, new
    if (
        walk[IS_QUADRATIC]
        or expected < ROUNDING * walk[DEVIANCE]
        or not 0.05 < found / expected < 20
    ):
        return
    for j in range(size):
        less, more, floor = foreseen[j] / expected, seen[j] / found, 1e-3 * matrix[j, j]
        for i in range(size):
            matrix[j, i] += more * seen[i] - less * foreseen[i]
        matrix[j, j] = matrix[j, j] if matrix[j, j] > floor else floor


@vectorised
def _advance(
    walk: Floats, own: Floats, matrix: Floats, lambdas: Floats, solutions: Floats, deviances: Floats
) -> int:
    """Solve the model at each lambda, for as long as its step is too small to need checking."""
    size, cells, null = int(walk[SIZE]), 0.0, walk[NULL_DEVIANCE]
    while walk[STEP] < walk[GOAL]:
        step = int(walk[STEP])
        lambda_ = lambdas[step]
        if walk[TRIES] > MOST_TRIES:
            return STUCK
        if cells > CELLS_BETWEEN_PAUSES:
            return PAUSE
        if not walk[FRESH] and not walk[IS_EXACT]:
            is_stale = (
                walk[WASTE] >= walk[MATRIX_COST] or lambda_ < STALE_AFTER * walk[MATRIX_LAMBDA]
            )
            if walk[OUTSIDE] > lambda_ * (1 + 1e-4) or (is_stale and not walk[IS_QUADRATIC]):
                return REFRESH

        scale = (
            abs(deviances[step - 1] if walk[IS_EXACT] and step else walk[DEVIANCE]) + 1e-9 * null
        )
        for j in range(size):
            scale += 2 * lambda_ * own[PENALTY, j] * abs(own[POINT, j])
        tolerance = scale * walk[TOLERANCE] if lambda_ > 0 else null * SHARP
        slack = min(SLACK * lambda_, FIRST_SLACK * lambdas[0])
        # As in glmnet, descent stops by the null deviance, though more finely near a perfect fit.
        enough = 0.1 * tolerance * ((null / scale) ** 0.75 if lambda_ > 0 else 1.0)
        point = own[POINT, :size]
        minimise(matrix, point, own[SLOPE], own[PENALTY], own[SIGN], lambda_, enough, slack)

        length, deviance = 0.0, walk[DEVIANCE]
        for j in range(size):
            change = own[POINT, j] - own[BASE, j]
            length += change * (own[GRADIENT, j] - own[SLOPE, j])
            deviance -= change * (own[GRADIENT, j] + own[SLOPE, j])
            solutions[step, j] = own[POINT, j]
        if not (length <= tolerance or walk[IS_EXACT]):
            return EVALUATE
        if walk[IS_EXACT] and step + 1 < len(lambdas):
            # Such a path is piecewise straight, so its last stretch points at the next solution.
            is_even = (
                not walk[FRESH] and 0 < lambda_ - lambdas[step + 1] < lambdas[step - 1] - lambda_
            )
            ahead = (
                (lambda_ - lambdas[step + 1]) / (lambdas[step - 1] - lambda_) if is_even else 0.0
            )
            for j in range(size):
                for now, before in ((POINT, SPARE_A), (SLOPE, SPARE_B)):
                    value = own[now, j]
                    own[now, j], own[before, j] = value + ahead * (value - own[before, j]), value

        deviances[step], cells = deviance, cells + size * size
        walk[STEP], walk[TRIES], walk[FRESH] = step + 1, 0, 0
        if walk[ENDS_EARLY] and step + 1 >= FEWEST_LAMBDAS:
            least = walk[LEAST_GAIN] * (null - deviance if walk[IS_RELATIVE] else null)
            if (
                1 - deviance / null > walk[MOST]
                or deviances[step - int(walk[LAG])] - deviance < least
            ):
                return ENDED
    return SOLVED
