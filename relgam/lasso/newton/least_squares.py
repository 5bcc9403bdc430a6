"""The path when the quadratic model is the whole objective, as it is with a Gram matrix."""

from relgam.lasso.newton.course import Course, accept, extrapolate, is_under_way, propose
from relgam.lasso.newton.quadratic import RIDGE, Factor, Quadratic
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import outer
from relgam.runtime.references import by_reference


@outer
def model_exactly(gram: Floats, start: Floats, model: Quadratic) -> float:
    """From the products of [x, y, 1], around ``start``. Returns the deviance there."""
    last, y, ones = len(model.point) - 1, len(gram) - 2, len(gram) - 1
    per_weight, matrix, centres = 1 / gram[ones, ones], model.matrix, model.centres
    model.base[last] = model.point[last] = mean = gram[ones, y] * per_weight
    deviance = gram[y, y] * per_weight - mean * mean
    for a in range(last):
        j = model.columns[a]
        centres[a], model.base[a], model.point[a] = gram[ones, j] * per_weight, start[j], start[j]
    for a in range(last):
        row, foreseen = gram[model.columns[a]], 0.0
        for b in range(last):
            matrix[a, b] = row[model.columns[b]] * per_weight - centres[a] * centres[b]
            foreseen += matrix[a, b] * model.base[b]
        matrix[a, a] = abs(matrix[a, a]) * (1 + RIDGE) + RIDGE
        matrix[a, last] = matrix[last, a] = 0.0
        covariance = row[y] * per_weight - centres[a] * mean
        model.gradient[a] = model.slope[a] = covariance - foreseen
        deviance -= model.base[a] * (2 * covariance - foreseen)
    matrix[last, last], model.counts[0].size = 1.0, last + 1
    return float(deviance)


@outer
def follow_exactly(course: Course, model: Quadratic, factor: Factor) -> None:
    course, model, factor = by_reference(course), by_reference(model), by_reference(factor)
    now = course.progress[0]
    while is_under_way(course, model):
        extrapolate(course, model)
        deviance = course.steps[now.solved - 1].deviance if now.solved else now.deviance
        propose(course, model, factor, deviance)
        accept(course, model)
