"""A whole path as one compiled loop: model the deviance, step to the model's minimum, and check."""

from typing import Any

import numpy as np

from relgam.families.losses import Loss, score
from relgam.lasso.newton.approximation import ROUNDING, Rows, approximate, rebase
from relgam.lasso.newton.columns import Columns, write_link, write_products
from relgam.lasso.newton.course import (
    SHARP,
    Course,
    accept,
    extrapolate,
    is_under_way,
    propose,
    slack_of,
)
from relgam.lasso.newton.quadratic import Factor, Quadratic, yardstick
from relgam.lasso.newton.working_columns import ENOUGH_PER_ROW, Candidates, choose, would_enter
from relgam.runtime.arrays import Array
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

COLUMNS_PER_SCORE = 5  # a model costs about a score of the rows for every so many columns
CLEARLY = 1.0001  # a duplicate of an active column would just enter, and need not
MOST_STRAIN = 1.5  # times the slack: the most that an unchecked step may change a gradient
STANDING = np.dtype(
    [
        ("is_quadratic", np.bool_),
        ("most_tries", np.int64),
        ("is_scored", np.bool_),  # the rows are those of the base
        ("is_fresh", np.bool_),  # the model was made at this base, for this lambda
        ("tries", np.int64),  # at this lambda
        ("waste", np.float64),  # tries that a newer model might have saved, over what one costs
        ("room", np.int64),  # that the model needs
    ],
    align=True,
)
Standing = Any  # a record of that type


@outer
def follow(
    loss: Loss,
    course: Course,
    columns: Columns,
    each: Candidates,
    rows: Rows,
    model: Quadratic,
    factor: Factor,
    standing: Array,
) -> None:
    """Go on until the course is over or pauses, or the model needs more room."""
    course, columns, each = by_reference(course), by_reference(columns), by_reference(each)
    rows, model, factor = by_reference(rows), by_reference(model), by_reference(factor)
    now, progress = standing[0], course.progress[0]
    if not now.is_scored:
        write_link(columns, each.coefs, rows.offset, each.queue, rows.eta)
        progress.deviance, now.is_scored = score(loss, rows.eta, rows.slopes), True
        _resume(columns, each, rows)

    while is_under_way(course, model):
        lambda_ = course.lambdas[progress.solved]
        if not now.is_fresh and _is_outgrown(now, course, columns, each, rows, model):
            would_enter(columns, each, rows.slopes, 0.0)  # brings every gradient up to date
            now.room = choose(each, lambda_, course.rows, len(columns.bounds) - 1)
            if now.room > len(model.point):
                return
            approximate(loss, columns, each, rows, model, factor)
            now.is_fresh, now.waste = True, 0.0
            progress.work += len(rows.eta) * now.room**2 / COLUMNS_PER_SCORE

        if not now.tries:
            extrapolate(course, model)
        tolerance = propose(course, model, factor, progress.deviance)
        if _is_safe(course, columns, each, rows, model, tolerance):
            accept(course, model)
            now.tries, now.is_fresh = 0, False
            continue

        while not progress.is_stuck:
            _write_point(columns, each, rows, model)
            deviance = score(loss, rows.eta, rows.slopes)
            if _has_fallen(now, course, columns, each, rows, model, deviance):
                rebase(model, factor, each.gradient, progress.deviance, not now.is_quadratic)
                _note_drift(each, rows, model)
                progress.deviance, now.is_fresh = deviance, False
                break


@inner
def _resume(columns: Columns, each: Candidates, rows: Rows) -> None:
    """Take every column's gradient afresh."""
    for j in range(len(each.coefs)):
        each.queue[j], each.checked_at[j] = j, each.watch[0].drift
    write_products(columns, each.queue, len(each.coefs), rows.slopes, each.gradient)
    for i in range(len(rows.slopes)):
        rows.last_slopes[i] = rows.slopes[i]


@inner
def _is_outgrown(
    now: Standing, course: Course, columns: Columns, each: Candidates, rows: Rows, model: Quadratic
) -> bool:
    """There is no model, or it has become a poor guide, or it lacks a column that would enter."""
    size, lambda_ = model.counts[0].size, course.lambdas[course.progress[0].solved]
    if size == 0 or (now.waste >= 1 and not now.is_quadratic):
        return True
    is_full = lambda_ == 0 and size + 1 > ENOUGH_PER_ROW * course.rows
    return not is_full and would_enter(columns, each, rows.slopes, lambda_ * CLEARLY)


@inner
def _is_safe(
    course: Course,
    columns: Columns,
    each: Candidates,
    rows: Rows,
    model: Quadratic,
    tolerance: float,
) -> bool:
    """The step to the point is too small to need checking, beside both the objective and lambda."""
    progress, length, strain = course.progress[0], 0.0, 0.0
    lambda_ = course.lambdas[progress.solved]
    for a in range(model.counts[0].size):
        change = model.gradient[a] - model.slope[a]
        length += (model.point[a] - model.base[a]) * change
        own = abs(change) / yardstick(model, a)
        strain = own if own > strain else strain
    if not length <= tolerance:
        return False
    if length <= SHARP * progress.null_deviance:  # rounding would be all that a check could show
        return True
    spare = MOST_STRAIN * slack_of(course) - strain  # an idle column's could change as much
    return spare >= 0 and not would_enter(columns, each, rows.slopes, lambda_ + spare)


@inner
def _write_point(columns: Columns, each: Candidates, rows: Rows, model: Quadratic) -> None:
    shift = 0.0
    for a in range(model.counts[0].size):
        each.coefs[model.columns[a]] = model.point[a]
        shift += model.centres[a] * model.point[a]
    each.coefs[-1] -= shift
    write_link(columns, each.coefs, rows.offset, each.queue, rows.eta)


@inner
def _has_fallen(
    now: Standing,
    course: Course,
    columns: Columns,
    each: Candidates,
    rows: Rows,
    model: Quadratic,
    deviance: float,
) -> bool:
    """Whether the objective is lower at the point than at the base. If not, pull the point back."""
    progress, size, raw = course.progress[0], model.counts[0].size, each.gradient
    lambda_, before, after, rise = course.lambdas[progress.solved], progress.deviance, deviance, 0.0
    for a in range(size):
        each.queue[a] = model.columns[a]
    write_products(columns, each.queue, size, rows.slopes, raw)
    for a in range(size):
        price, base, point = 2 * lambda_ * model.penalty[a], model.base[a], model.point[a]
        before, after = before + price * abs(base), after + price * abs(point)
        gradient = raw[model.columns[a]] - model.centres[a] * raw[-1]
        rise += price * (abs(point) - abs(base)) - 2 * gradient * (point - base)
    now.waste += (now.tries > 0) / (2 + size / COLUMNS_PER_SCORE if lambda_ > 0 else 1)
    now.tries += 1
    progress.work += len(rows.eta) * (2 * size + 50)
    progress.is_stuck = now.tries > now.most_tries
    # By convexity it rose by at most ``rise``, which holds where rounding swamps the deviance.
    leeway = (0.2 * course.tolerance * (lambda_ > 0) + ROUNDING) * abs(before)
    if after <= before + leeway or (rise <= 0 and after < 2 * before):
        return True
    share = 0.5 if after < 2 * before else 0.1
    for a in range(size):
        model.point[a] = model.base[a] + share * (model.point[a] - model.base[a])
        model.slope[a] = model.gradient[a] + share * (model.slope[a] - model.gradient[a])
    now.waste += 0.5
    return False


@inner
def _note_drift(each: Candidates, rows: Rows, model: Quadratic) -> None:
    watch, slopes, last, squares = each.watch[0], rows.slopes, rows.last_slopes, 0.0
    for i in range(len(slopes)):
        squares += (slopes[i] - last[i]) * (slopes[i] - last[i])
        last[i] = slopes[i]
    watch.drift, watch.reach = watch.drift + np.sqrt(squares), np.inf
    for a in range(model.counts[0].size):
        each.checked_at[model.columns[a]] = watch.drift
