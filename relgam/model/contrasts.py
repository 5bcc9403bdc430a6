"""Comparisons between two values of one feature, with the others held still."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relgam.features.linear import MARGIN
from relgam.inputs.scalars import as_keys
from relgam.model.holding import Evaluation, Holding, read_value, shown_value, usual_value
from relgam.model.reading import Reading
from relgam.runtime.arrays import Bools, Floats, flat
from relgam.runtime.errors import warn

NEAR_THE_DATA = 0.05  # of its range
NEARLY_A_CYCLE = 0.75
MUCH_UNLIKE = 1 / 3  # of the larger of two effects
NEGLIGIBLE = 0.05  # of the largest term's sd
Pair = tuple[float, float]  # as the model reads values: a level is its code, and a gap is NaN


@dataclass(frozen=True, eq=False)
class Comparison:
    feature: str
    start: float | str
    end: float | str
    effects: Floats  # on the link, or on each class's, in each draw
    widening: Floats  # what an interval adds to those
    leaves_out_detail: bool
    is_unseen: bool  # no training row is like one of its ends, in the features of some pair
    is_unlike_the_average: bool  # over the other features' training values


def compare(holding: Holding, values: Any) -> list[Comparison]:
    reading, schema = holding.reading, holding.reading.training.schema
    if not (values is None or isinstance(values, Mapping)):
        raise TypeError(
            "values must be a dict from feature to values, such as {'age': (50, 60), "
            f"'site': 'west'}}, not {values!r}"
        )
    named = {schema.feature(key, "values"): own for key, own in (values or {}).items()}
    joint: dict[int, list[int]] = {}
    for term in (len(schema) + np.flatnonzero(reading.importances[len(schema) :])).tolist():
        for feature in reading.features(term):
            joint.setdefault(feature, []).append(term)
    _check_held(holding, joint)

    found = []
    for j in sorted({*reading.features_of(reading.kept).tolist(), *named}):
        pairs = _named_pairs(reading, j, named[j]) if j in named else _usual_pairs(reading, j)
        if not pairs:
            continue
        # A quartile may happen to be a tied value, whose own effect would swamp the trend.
        has_detail, terms = j in named, [j, *joint.get(j, [])]
        effects = _differences(holding, terms, pairs, partial(reading.centred, detail=has_detail))
        widening = _differences(holding, terms, pairs, reading.widening)
        if j in named and not schema.levels[j]:
            effects[_check_range(reading, j, np.array(pairs), flat(effects))] = np.nan
        if j in reading.training.aliased and len(terms) == 1:
            effects[:] = np.nan
        leaves_out_detail = not has_detail and len(reading.tied_values(j)) > 0
        unseen = _is_unseen(holding, terms[1:], j, pairs).tolist()
        atypical = _is_unlike_the_average(holding, terms, pairs, has_detail).tolist()
        for k, pair in enumerate(pairs):
            start, end = (shown_value(schema, j, code) for code in pair)
            notes = (leaves_out_detail, unseen[k], atypical[k])
            found.append(Comparison(schema.names[j], start, end, effects[k], widening[k], *notes))
    return found


def _differences(
    holding: Holding, terms: list[int], pairs: list[Pair], evaluate: Evaluation
) -> Floats:
    """In the sum of these terms, between each pair's values of the feature that is the first."""
    ends = sum(holding.term_at(term, terms[0], np.ravel(pairs), evaluate) for term in terms)
    return np.diff(ends, axis=0)[::2]


def _is_unlike_the_average(
    holding: Holding, terms: list[int], pairs: list[Pair], has_detail: bool
) -> Bools:
    """Whether holding the others at their usual values gives another sign, or a far other size."""
    if holding.named or holding.is_averaged or len(terms) == 1:
        return np.zeros(len(pairs), dtype=bool)
    evaluate = partial(holding.reading.mean, detail=has_detail)
    held, averaged = (
        flat(_differences(replace(holding, is_averaged=own), terms, pairs, evaluate))
        for own in (False, True)
    )
    sizes = np.abs([held, averaged]).max(axis=(0, 2))
    bound = np.maximum(MUCH_UNLIKE * sizes, NEGLIGIBLE * holding.reading.importances.max())
    return np.abs(held - averaged).max(axis=1) > bound


def _check_range(reading: Reading, j: int, pairs: Floats, effects: Floats) -> Bools:
    """Warn of values beyond the data; returns the pairs for which the model has no answer."""
    low, high = reading.training.spreads.quantiles[j, [0, -1]]
    if period := reading.training.schema.knowledge.periods[j]:
        if high - low >= NEARLY_A_CYCLE * period:
            return np.zeros(len(pairs), dtype=bool)
        start = (low + high - period) / 2
        pairs = start + (pairs - start) % period
    excess = np.nan_to_num(np.maximum(low - pairs, pairs - high)).max(axis=1)
    # A round number just past the last row is fair, but not a whole comparison out there.
    is_outside = (pairs < low).all(axis=1) | (pairs > high).all(axis=1)
    is_beyond = is_outside | (excess > NEAR_THE_DATA * (high - low))
    is_held = reading.is_bounded(j) & (excess > MARGIN * (high - low))
    is_unknown = is_beyond & (is_held | ~effects.any(axis=1)) & (pairs[:, 0] != pairs[:, 1])
    if is_beyond.any():
        outcome = "is unknown, and given as NaN" if is_unknown.any() else "is an extrapolation"
        warn(
            f"values goes beyond the data for {reading.names[j]!r}, which run from {low:g} to "
            f"{high:g}, so the effect there {outcome}; name values within that range"
        )
    return is_unknown


def _check_held(holding: Holding, joint: dict[int, list[int]]) -> None:
    reading, known = holding.reading, holding.reading.training.schema
    for j, value in holding.named.items():
        low, high = reading.training.spreads.quantiles[j, [0, -1]]
        is_free = known.levels[j] or known.knowledge.periods[j] or j not in joint
        if not is_free and max(low - value, value - high) > NEAR_THE_DATA * (high - low):
            warn(
                f"at holds {reading.names[j]!r} at {value:g}, but the data run from {low:g} to "
                f"{high:g}, so the effects there are an extrapolation; name a value in that range"
            )


def _is_unseen(holding: Holding, terms: list[int], feature: int, pairs: list[Pair]) -> Bools:
    """Whether a comparison rests on a part of some pair's grid that holds no training rows."""
    reading, found = holding.reading, np.zeros(2 * len(pairs), dtype=bool)
    for term in () if holding.is_averaged else terms:
        if reading.kinds[term] != "zero" and (grid := reading.grid(term)) is not None:
            found |= grid.support(holding.rows(term, feature, np.ravel(pairs))) == 0
    return found[::2] | found[1::2]


def _levels(reading: Reading, j: int) -> list[float]:
    schema = reading.training.schema
    return [*map(float, schema.shown_order(j)), *[np.nan] * bool(schema.gaps[j])]


def _against(reference: float, others: list[float]) -> list[Pair]:
    return [(reference, o) for o in others if not np.array_equal(o, reference, equal_nan=True)]


def _usual_pairs(reading: Reading, j: int) -> list[Pair]:
    pairs = _against(usual_value(reading, j), _levels(reading, j))
    if reading.training.schema.levels[j]:
        return pairs
    low, high = reading.training.spreads.usual_pair(j)
    return _against(low, [high]) + pairs


def _named_pairs(reading: Reading, j: int, given: Any) -> list[Pair]:
    """A reference, then the values to set against it: by default, the usual ones."""
    codes = [read_value(reading.training.schema, j, value, "values") for value in as_keys(given)]
    if not codes:
        name = reading.names[j]
        raise ValueError(f"values has nothing for {name!r}; give a reference, then other values")
    if len(codes) > 1:
        return [(codes[0], other) for other in codes[1:]]
    is_number = not reading.training.schema.levels[j]
    numbers = list(reading.training.spreads.usual_pair(j)) * is_number
    return _against(codes[0], numbers + _levels(reading, j))
