"""Which columns a quadratic model covers."""

import numpy as np

from relgam.runtime.arrays import Bools, Floats, Ints

NEARLY_ACTIVE = 0.55  # of lambda
FEWEST_SPARE = 24
ALL_COLUMNS_UP_TO = 64
ENOUGH_PER_ROW = 3  # so many columns can already fit anything that the others could


def working_columns(
    pull: Floats, is_in: Bools, usable: Ints, lambda_: float, rows: float, is_quadratic: bool
) -> Ints:
    """Those in the model and those nearest to entering, or all if that is not many more.

    ``pull`` is the lambda at which each column would enter.
    """
    if len(usable) <= rows and (is_quadratic or len(usable) <= ALL_COLUMNS_UP_TO):
        return usable
    pull, active = np.where(is_in, np.inf, pull), int(np.count_nonzero(is_in))
    near = int(np.count_nonzero(pull > NEARLY_ACTIVE * lambda_))
    count = max(min(near, 2 * active + 2 * FEWEST_SPARE), active + FEWEST_SPARE)
    if lambda_ == 0:  # every column is then near, and every working one enters
        count = min(count, max(active, int(ENOUGH_PER_ROW * rows)))
    if count >= (0.5 if is_quadratic else 0.8) * len(usable):
        return usable
    return np.sort(usable[np.argpartition(-pull[usable], count)[:count]])
