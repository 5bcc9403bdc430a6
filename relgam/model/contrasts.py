"""Comparisons between two values of one feature, with the others held at their usual values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.features.linear import MARGIN
from relgam.inputs import scalars
from relgam.inputs.scalars import as_keys
from relgam.inputs.text import level_codes, level_name
from relgam.model.reading import Reading
from relgam.model.spreads import MEDIAN
from relgam.runtime.arrays import Bools, Floats
from relgam.runtime.errors import quoted, warn

NEAR_THE_DATA = 0.05  # of its range
NEARLY_A_CYCLE = 0.75
Pair = tuple[float, float]  # as the model reads values: a level is its code, and a gap is NaN


@dataclass(frozen=True, eq=False)
class Comparison:
    feature: str
    start: float | str
    end: float | str
    effects: Floats  # on the link, in each draw
    leaves_out_detail: bool


def compare(reading: Reading, values: Any) -> list[Comparison]:
    schema = reading.training.schema
    if not (values is None or isinstance(values, Mapping)):
        raise TypeError(
            "values must be a dict from feature to values, such as {'age': (50, 60), "
            f"'site': 'west'}}, not {values!r}"
        )
    named = {schema.feature(key, "values"): own for key, own in (values or {}).items()}
    joint: dict[int, list[int]] = {}
    for term in range(len(schema), len(reading.names)):
        for feature in reading.features(term):
            joint.setdefault(feature, []).append(term)

    found = []
    for j in sorted({*reading.features_of(reading.kept).tolist(), *named}):
        pairs = _named_pairs(reading, j, named[j]) if j in named else _usual_pairs(reading, j)
        if not pairs:
            continue
        # A quartile may happen to be a tied value, whose own effect would swamp the trend.
        has_detail = j in named
        terms = [j, *joint.get(j, [])]
        ends = sum(_term_at(reading, t, j, np.ravel(pairs), has_detail) for t in terms)
        effects = np.diff(ends, axis=0)[::2]
        if j in named and not schema.levels[j]:
            effects[_check_range(reading, j, np.array(pairs), effects)] = np.nan
        leaves_out_detail = not has_detail and len(reading.tied_values(j)) > 0
        for (start, end), own in zip(pairs, effects, strict=True):
            labels = _label(reading, j, start), _label(reading, j, end)
            found.append(Comparison(schema.names[j], *labels, own, leaves_out_detail))
    return found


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


def _term_at(reading: Reading, term: int, feature: int, values: Floats, detail: bool) -> Floats:
    columns = [
        values if j == feature else np.full(len(values), _usual_value(reading, j))
        for j in reading.features(term)
    ]
    return reading.centred(term, np.column_stack(columns), detail)


def _levels(reading: Reading, j: int) -> list[float]:
    schema = reading.training.schema
    return [*map(float, schema.shown_order(j)), *[np.nan] * bool(schema.gaps[j])]


def _usual_value(reading: Reading, j: int) -> float:
    if reading.training.schema.levels[j]:
        code = int(reading.level_shares(j).argmax())
        return float(code) if code < len(reading.training.schema.levels[j]) else np.nan
    spreads = reading.training.spreads
    low, median, high = spreads.quantiles[j, [0, MEDIAN, -1]]
    return float(low if spreads.two_valued[j] and median < high else median)


def _against(reference: float, others: list[float]) -> list[Pair]:
    return [(reference, o) for o in others if not np.array_equal(o, reference, equal_nan=True)]


def _usual_pairs(reading: Reading, j: int) -> list[Pair]:
    pairs = _against(_usual_value(reading, j), _levels(reading, j))
    if reading.training.schema.levels[j]:
        return pairs
    low, high = reading.training.spreads.usual_pair(j)
    return _against(low, [high]) + pairs


def _named_pairs(reading: Reading, j: int, given: Any) -> list[Pair]:
    """A reference, then the values to set against it: by default, the usual ones."""
    codes = [_code(reading, j, value) for value in as_keys(given)]
    if not codes:
        name = reading.names[j]
        raise ValueError(f"values has nothing for {name!r}; give a reference, then other values")
    if len(codes) > 1:
        return [(codes[0], other) for other in codes[1:]]
    is_number = not reading.training.schema.levels[j]
    numbers = list(reading.training.spreads.usual_pair(j)) * is_number
    return _against(codes[0], numbers + _levels(reading, j))


def _code(reading: Reading, j: int, value: Any) -> float:
    import pandas as pd

    schema = reading.training.schema
    name, gap = schema.names[j], schema.gap_label(j)
    if pd.isna(value) is True or (isinstance(value, str) and value == gap):
        if not schema.gaps[j]:
            raise ValueError(f"values asks for a missing {name!r}, but it had none; name a value")
        return np.nan
    if not schema.levels[j]:
        number = float(value) if isinstance(value, bool | np.bool_) else value
        return scalars.number(number, f"values[{name!r}]", -1e99, 1e99)
    if (code := level_codes(schema.levels[j]).get(level_name(value))) is None:
        raise ValueError(
            f"values names {value!r}, which is not a level of {name!r}; "
            f"try {quoted(schema.levels[j], 10)}"
        )
    return float(code)


def _label(reading: Reading, j: int, code: float) -> float | str:
    schema = reading.training.schema
    if np.isnan(code):
        return schema.gap_label(j)
    return schema.levels[j][int(code)] if schema.levels[j] else code
