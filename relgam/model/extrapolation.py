"""Tells when new rows lie beyond a feature's training range, and how far."""

import math

import numpy as np

from relgam.model.training import Training
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.errors import counted, listing, warn

ROUNDING = 1e-6  # of a value, which forgives single precision
MATERIAL_SHARE = 0.05  # of the new rows
SCREENED_ROWS = 1000  # a random sample of these cannot miss such a share
FALSE_ALARMS = 0.001  # for rows that are drawn as the training rows were
ROUND_ENDS = 0.05  # of the interquartile range: a grid's ends are round numbers
FAR = 0.25  # of the training range: even one row so far out is no accident of sampling


def training_ranges(training: Training, features: Ints) -> Floats:
    """The (low, high) ends of each. They are infinite for a category, a cycle or a known line."""
    known = training.schema.knowledge
    is_free = training.schema.level_counts[features] > 0
    is_free |= known.is_straight[features] | (known.periods[features] > 0)
    ends = training.spreads.quantiles[features][:, [0, -1]].T
    ends = ends + [[-ROUNDING], [ROUNDING]] * np.minimum(np.abs(ends), 1e3 * (ends[1] - ends[0]))
    return np.where(is_free, [[-np.inf], [np.inf]], ends)


def warn_of_extrapolation(
    training: Training, values: Floats, features: Ints, argument: str, may_be_grid: bool = False
) -> None:
    """``values`` has a column for each of these features, all of which the model uses."""
    if not values.size:
        return
    lows, highs = training_ranges(training, features)
    if may_be_grid:
        leeway = ROUND_ENDS * training.spreads.interquartile_ranges[features]
        lows, highs = lows - leeway, highs + leeway
    some = values
    if len(values) > SCREENED_ROWS:
        some = values[np.random.default_rng(0).integers(len(values), size=SCREENED_ROWS)]
    strays = (np.fmin.reduce(some) < lows) | (np.fmax.reduce(some) > highs)
    found = []
    for k in np.flatnonzero(strays).tolist():
        own, (low, high) = values[:, k], training.spreads.quantiles[features[k], [0, -1]]
        distances = np.maximum(lows[k] - own, own - highs[k])
        beyond, far = (int(np.count_nonzero(distances > d)) for d in (0, FAR * (high - low)))
        old = max(training.rows - training.schema.gaps[features[k]], 1)
        is_clear = len(features) * _p_value(beyond, len(own), old) < FALSE_ALARMS
        if (beyond if is_clear else far) >= MATERIAL_SHARE * len(own):
            name = training.schema.names[features[k]]
            found.append(f"{name!r} ({low:g} to {high:g}) in {counted(beyond, 'row')}")
    if found:
        warn(
            f"{argument} lies beyond the training range of {listing(found)}, so the effects there "
            "are an extrapolation; check the units, or refit with such rows. For a trend that is "
            "known to go on, give the feature the shape 'linear'"
        )


def _p_value(beyond: int, new: int, old: int) -> float:
    """At most, that so many new rows pass the old ones' ends, if all are in random order.

    The k greatest are all new with the probability C(new, k) / C(new + old, k), and the k can be
    split between the two ends in k + 1 ways.
    """
    log_falling = (math.lgamma(n + 1) - math.lgamma(n - beyond + 1) for n in (new, new + old))
    return (beyond + 1) * math.exp(next(log_falling) - next(log_falling))
