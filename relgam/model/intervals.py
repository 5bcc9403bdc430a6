"""Summaries of posterior draws."""

import numpy as np

from relgam.runtime.arrays import Floats


def tail_shares(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def mean_and_interval(draws: Floats, level: float, widening: Floats | float = 0.0) -> Floats:
    """The mean and the ends of the equal-tailed interval, in place of the last axis's draws.

    ``widening`` is added to the draws for the interval alone.
    """
    with np.errstate(invalid="ignore"):  # between two infinite risks
        ends = np.quantile(draws + widening, tail_shares(level), axis=-1)
    return np.stack([draws.mean(axis=-1), *ends], axis=-1)
