"""Spreads a term's posterior draws where the training rows say nothing of it.

Each spread uses evenly spaced quantiles, in a fixed random order, so intervals are repeatable.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relgam.features.linear import UNSEEN
from relgam.model.extrapolation import training_ranges
from relgam.runtime.arrays import Floats

if TYPE_CHECKING:
    from relgam.model.posterior import PosteriorReading

EDGE = 0.1  # of the training range: the slope at an end is taken over this


def widen(reading: PosteriorReading, term: int, values: Floats, out: Floats) -> None:
    """Add to the (rows, every link's draws) array ``out``, at rows of the term's features."""
    _at_unknown_values(reading, term, values, out)
    schema = reading.training.schema
    for side, feature in enumerate(reading.features(term)):
        if schema.ladders[feature]:
            _between_levels(reading, term, values[:, 0], out)
        elif not schema.levels[feature]:
            _beyond_the_range(reading, term, side, values, out)


def _uniform(reading: PosteriorReading, *seed: int) -> Floats:
    return (np.random.default_rng(seed).permutation(reading.numbered) + 0.5) / reading.numbered


def _normal(reading: PosteriorReading, *seed: int) -> Floats:
    from scipy.special import ndtri

    return ndtri(_uniform(reading, *seed))


def _at_unknown_values(reading: PosteriorReading, term: int, values: Floats, out: Floats) -> None:
    """An unseen level, or an unexpected missing value, has the spread of the known effects."""
    schema, grid = reading.training.schema, reading.grid(term)
    is_category = grid is None and bool(schema.levels[term])
    if grid is None:
        is_new_gap = np.isnan(values[:, 0]) & (schema.gaps[term] == 0)
        is_unknown = is_new_gap | (values[:, 0] == UNSEEN) & is_category
    else:
        is_unknown = ~grid.knows(values)
    if is_unknown.any():
        sds = reading.level_sds(term) if is_category else reading.importances[term]
        out[is_unknown] += sds * _normal(reading, term)


def _between_levels(reading: PosteriorReading, term: int, codes: Floats, out: Floats) -> None:
    """An unseen level of a monotone category is uniform between its neighbours' effects.

    Past either end it is within one step of the last, where a step is the largest that was seen.
    """
    rows = np.flatnonzero(codes % 1 > 0)
    if not len(rows):
        return
    count = len(reading.training.schema.levels[term])
    steps = np.diff(reading.draws_at(term, np.arange(float(count))[:, None]), axis=0)
    sign = reading.training.schema.knowledge.signs[term]
    largest = sign * np.abs(steps).max(axis=0, initial=0.0)
    steps = np.vstack([-largest, steps, largest])
    out[rows] += steps[np.ceil(codes[rows]).astype(np.int64)] * _uniform(reading, term)


def _beyond_the_range(
    reading: PosteriorReading, term: int, side: int, values: Floats, out: Floats
) -> None:
    """The term may go on, stop or steepen, so its sd is the distance times a slope.

    That is the slope at the nearer end, or the term's sd over the feature's if that is more.
    A monotone term keeps its shape: the draws that would slow down go at most back to level.
    """
    feature = reading.features(term)[side]
    [low], [high] = training_ranges(reading.training, np.array([feature]))
    rows = np.flatnonzero((values[:, side] < low) | (values[:, side] > high))
    if not len(rows) or low == high:
        return
    at_end, inside = values[rows], values[rows]
    at_end[:, side] = at_end[:, side].clip(low, high)
    distances = values[rows, side] - at_end[:, side]
    inside[:, side] = at_end[:, side] - np.sign(distances) * EDGE * (high - low)
    end, inner = (reading.draws_at(term, own, detail=False) for own in (at_end, inside))
    feature_sd = reading.linear.scale[np.searchsorted(reading.linear.feature, feature)]
    usual = reading.importances[term] / max(feature_sd, EDGE * (high - low))
    slopes = np.maximum(np.abs(end - inner) / (EDGE * (high - low)), usual)
    spread = distances.clip(-1e50, 1e50)[:, None] * slopes * _normal(reading, term, side, 1)
    if sign := reading.training.schema.knowledge.signs[feature]:
        carried_on = reading.draws_at(term, values[rows]) - end
        changes = 2 * _uniform(reading, term, side, 1) - 1
        spread = np.where(changes > 0, sign * spread, changes * carried_on)
    out[rows] += spread
