"""Which columns a quadratic model covers, and the watch that is kept on the others."""

from typing import NamedTuple

import numpy as np

from relgam.lasso.newton.columns import Columns, write_products
from relgam.runtime.arrays import Array, Bools, Floats, Ints
from relgam.runtime.jit import inner

NEARLY_ACTIVE = 0.55  # of lambda
FEWEST_SPARE = 24
ENOUGH_PER_ROW = 3  # so many columns can already fit anything that the others could
TALL = 10  # rows for each column: one large matrix then costs less than several that grow
LOOK_AHEAD = 0.9  # of lambda, so that one look serves the next lambda too
WATCH = np.dtype(
    [
        ("drift", np.float64),  # the distance that the rows' gradient has travelled
        ("reach", np.float64),  # no idle column would enter above this lambda
    ],
    align=True,
)


class Candidates(NamedTuple):
    """Every column, with the intercept last."""

    watch: Array
    penalty: Floats
    per_penalty: Floats  # or 0, if there is none
    signs: Floats
    coefs: Floats  # where the rows were last scored
    gradient: Floats
    checked_at: Floats  # the drift when each gradient was taken
    is_working: Bools
    pull: Floats
    queue: Ints

    @classmethod
    def of(cls, penalty: Floats, signs: Ints | None, coefs: Floats) -> "Candidates":
        penalty, count = np.append(penalty, 0.0), len(coefs)
        return cls(
            watch=np.array([(0.0, np.inf)], WATCH),
            penalty=penalty,
            per_penalty=1 / np.where(penalty > 0, penalty, np.inf),
            signs=np.zeros(count) if signs is None else np.append(signs, 0.0),
            coefs=coefs.copy(),
            gradient=np.zeros(count),
            checked_at=np.zeros(count),
            is_working=np.zeros(count, bool),
            pull=np.zeros(count),
            queue=np.zeros(count, np.int64),
        )


@inner
def would_enter(columns: Columns, each: Candidates, slopes: Floats, lambda_: float) -> bool:
    """Whether any idle column would, given the rows' gradient.

    A column's gradient moves by at most its norm times the drift, so most need no new look.
    """
    watch, gradient, per_penalty = each.watch[0], each.gradient, each.per_penalty
    if watch.reach <= lambda_:
        return False
    count, drift, reach, queue = 0, watch.drift, LOOK_AHEAD * lambda_, each.queue
    norms, checked_at, is_working = columns.norms, each.checked_at, each.is_working
    for j in range(len(gradient)):
        most = (abs(gradient[j]) + norms[j] * (drift - checked_at[j])) * per_penalty[j]
        queue[np.uint64(count)] = j
        count += (most > reach) & (not is_working[j])
    write_products(columns, queue, count, slopes, gradient)
    for j in queue[:count]:
        checked_at[j], pull = drift, _pull(each, j)
        reach = pull if pull > reach else reach
    watch.reach = reach
    return bool(reach > lambda_)


@inner
def _pull(each: Candidates, j: int) -> float:
    """The lambda at which the column would enter."""
    gradient = each.gradient[j]
    return float(abs(gradient) * each.per_penalty[j] if gradient * each.signs[j] >= 0 else 0.0)


@inner
def choose(each: Candidates, lambda_: float, rows: float, links: int) -> int:
    """Mark those in the model and those nearest to entering, or all if that is not many more."""
    pull, active, usable, near, high = each.pull, 0, 0, 0, 0.0
    for j in range(len(pull)):
        is_in = each.coefs[j] != 0 or each.penalty[j] == 0
        pull[j] = np.inf if is_in else _pull(each, j) if each.penalty[j] < np.inf else -np.inf
        high = pull[j] if high < pull[j] < np.inf else high
        active, usable = active + is_in, usable + (pull[j] >= 0)
        near += pull[j] > NEARLY_ACTIVE * lambda_
    fewest = active + FEWEST_SPARE
    most = fewest + int(fewest / np.sqrt(links))  # a spare one is multiplied by every link's
    wanted = fewest if near < fewest else most if near > most else near
    if lambda_ == 0:  # every working column then enters
        wanted = min(wanted, max(active, int(ENOUGH_PER_ROW * rows)))
    if wanted >= (0.5 if rows >= TALL * usable else 0.8) * usable:
        wanted = usable

    # Bisect for a pull that so many exceed. Ties are taken in order.
    low, above = -high - 1e-300, active
    for _ in range(30 * (wanted < usable)):
        middle, count = (low + high) / 2, 0
        for j in range(len(pull)):
            count += pull[j] > middle
        if count > wanted:
            low = middle
        else:
            high, above = middle, count
        if count == wanted:
            break
    for j in range(len(pull)):
        is_tied = low < pull[j] <= high and above < wanted
        each.is_working[j], above = pull[j] > high or is_tied, above + is_tied
    each.watch[0].reach = np.inf
    return above
