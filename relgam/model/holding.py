"""Where the other features are held while one is compared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.inputs.columns import is_pandas
from relgam.inputs.matching import LevelFinder
from relgam.inputs.schema import Schema
from relgam.model.reading import Reading
from relgam.model.spreads import LEVELS, MEDIAN
from relgam.runtime.arrays import Floats, spans
from relgam.runtime.errors import quoted

AVERAGE = "average"
ROWS_AT_ONCE = 2048
Evaluation = Callable[[int, Floats], Floats]  # of a term, at rows of its features


@dataclass(frozen=True, eq=False)
class Holding:
    """Values are as the model reads them: a level is its code, and a gap is NaN."""

    reading: Reading
    named: dict[int, float]
    is_averaged: bool = False  # the others are not held, but take all their training values

    @classmethod
    def of(cls, reading: Reading, at: Any) -> "Holding":
        schema, named = reading.training.schema, {}
        if isinstance(at, str) and at == AVERAGE:
            return cls(reading, {}, is_averaged=True)
        if not (at is None or isinstance(at, Mapping) or is_pandas(at, "Series")):
            raise TypeError(
                "at must be a dict from feature to one value, such as {'age': 50, 'sex': 'F'}, "
                f"or {AVERAGE!r}, not {at!r}"
            )
        for key, value in () if at is None else at.items():
            j, values = schema.feature(key, "at"), scalars.as_keys(value)
            if len(values) != 1:
                raise ValueError(
                    f"at gives {schema.names[j]!r} {len(values)} values, but it can be held at "
                    "only one; call contrasts once for each"
                )
            named[j] = read_value(schema, j, values[0], "at")
        return cls(reading, named)

    def value(self, feature: int) -> float:
        return self.named[feature] if feature in self.named else usual_value(self.reading, feature)

    def term_at(self, term: int, feature: int, values: Floats, evaluate: Evaluation) -> Floats:
        """The term at these values of one of its features, with any other held or averaged over."""
        features = self.reading.features(term)
        if not self.is_averaged or len(features) == 1:
            return evaluate(term, self.rows(term, feature, values))
        side = features.index(feature)
        others, shares = marginal(self.reading, features[1 - side])
        others, shares = others[shares > 0], shares[shares > 0]
        distinct, places = np.unique(values, return_inverse=True)
        found = []
        for block in spans(len(distinct), ROWS_AT_ONCE // len(others)):
            own = distinct[block]
            rows = np.column_stack([own.repeat(len(others)), np.tile(others, len(own))])
            each = evaluate(term, rows[:, ::-1] if side else rows)
            found.append(np.tensordot(shares, each.reshape(len(own), -1, *each.shape[1:]), (0, 1)))
        return np.concatenate(found)[places]

    def rows(self, term: int, feature: int, values: Floats) -> Floats:
        """For the term's features, with these values of one of them."""
        features = self.reading.features(term)
        return np.column_stack(
            [values if j == feature else np.full(len(values), self.value(j)) for j in features]
        )


def marginal(reading: Reading, j: int) -> tuple[Floats, Floats]:
    """A feature's training values, with NaN last, and their shares of the rows."""
    training = reading.training
    for own in training.marginals:
        if own.feature == j:
            return np.append(own.values, np.nan), own.shares
    # A file from before format 4 has only the levels' shares, and a few quantiles.
    shares, count = reading.level_shares(j), len(training.schema.levels[j])
    missing, quantiles = shares[count:].sum(), training.spreads.quantiles[j]
    if count:
        return np.append(np.arange(count), np.nan), np.append(shares[:count], missing)
    values, shares = np.interp(np.arange(0.005, 1, 0.01), LEVELS, quantiles), np.full(100, 0.01)
    if training.spreads.two_valued[j]:
        values = quantiles[[0, -1]]
        mean = reading.linear.centre[np.searchsorted(reading.linear.feature, j)]
        shares = np.abs(values[::-1] - mean) / np.ptp(values)
    return np.append(values, np.nan), np.append((1 - missing) * shares, missing)


def usual_value(reading: Reading, j: int) -> float:
    """The median, or the commonest level."""
    if reading.training.schema.levels[j]:
        code = int(reading.level_shares(j).argmax())
        return float(code) if code < len(reading.training.schema.levels[j]) else np.nan
    spreads = reading.training.spreads
    low, median, high = spreads.quantiles[j, [0, MEDIAN, -1]]
    return float(low if spreads.two_valued[j] and median < high else median)


def read_value(schema: Schema, j: int, value: Any, argument: str) -> float:
    import pandas as pd

    name, gap = schema.names[j], schema.gap_label(j)
    if pd.isna(value) is True or (isinstance(value, str) and value == gap):
        if not schema.gaps[j]:
            raise ValueError(
                f"{argument} asks for a missing {name!r}, but it had none; name a value"
            )
        return np.nan
    if not schema.levels[j]:
        number = float(value) if isinstance(value, bool | np.bool_) else value
        return scalars.number(number, f"{argument}[{name!r}]", -1e99, 1e99)
    label = value.item() if isinstance(value, np.floating) else value
    if (code := LevelFinder(schema.levels[j], argument).find(label)) is None:
        raise ValueError(
            f"{argument} names {value!r}, which is not a level of {name!r}; "
            f"try {quoted(schema.levels[j], 10)}"
        )
    return float(code)


def shown_value(schema: Schema, j: int, code: float) -> float | str:
    if np.isnan(code):
        return schema.gap_label(j)
    return schema.levels[j][int(code)] if schema.levels[j] else code
