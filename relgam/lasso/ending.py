"""Whether cross-validation is still improving where a path ends, and how far to carry it on."""

import math
from dataclasses import replace

import numpy as np

from relgam.families.base import Family
from relgam.families.measures import Measure
from relgam.lasso.path import AutoLambdas, Path
from relgam.runtime.arrays import Floats

LOOK_BACK = 1.5  # times the last lambda
SMALLEST_RATIO = 1e-7  # of the last lambda to the first
NEARLY_SEPARATED = 0.99


def gain_in_sight(lambdas: Floats, totals: Floats, weight: float, measure: Measure) -> float:
    """What smaller lambdas promise, from (folds, lambdas) totals; 1 is just worthwhile."""
    losses = totals * ((-1 if measure.maximise else 1) / weight)
    loss = losses.sum(axis=0)
    if len(lambdas) < 2 or lambdas[-1] == 0 or loss[-1] > loss.min() + 1e-9 * abs(loss.min()):
        return 0.0
    earlier = max(int(np.count_nonzero(lambdas >= LOOK_BACK * lambdas[-1])) - 1, 0)
    drops = losses[:, earlier] - losses[:, -1]
    if not drops.sum() > 0 or (drops / drops.sum()).std() * math.sqrt(len(drops)) > 0.5:
        return 0.0  # within two standard errors of no drop
    # Shrinkage costs in proportion to the square of lambda.
    remaining = drops.sum() / (min(lambdas[earlier] / lambdas[-1], 1e100) ** 2 - 1)
    return float(remaining / max(measure.worthwhile(abs(loss[-1])), 1e-20 * remaining))


def carried_on(
    lambdas: AutoLambdas, path: Path, gain: float, family: Family, most: int | None
) -> AutoLambdas | None:
    """More of the same lambdas, up to ``most`` in all, if they are worth having."""
    if gain < 1 or path.stopped or (family.is_separable and path.dev_ratio[-1] > NEARLY_SEPARATED):
        return None
    # Far enough that the gain still in sight should be a hundredth of a worthwhile one.
    factor = 4.0 if family.is_separable else min(10 * math.sqrt(gain), 100.0)
    count = len(path) + math.ceil(-math.log(factor) / math.log(lambdas.step))
    count = min(count, most or 1 + int(math.log(SMALLEST_RATIO) / math.log(lambdas.step)))
    return replace(lambdas, count=count, ends_early=False) if count > len(path) else None
