"""Where the other features are held while one is compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.inputs.columns import is_pandas
from relgam.inputs.schema import Schema
from relgam.inputs.text import level_codes, level_name
from relgam.model.reading import Reading
from relgam.model.spreads import MEDIAN
from relgam.runtime.arrays import Floats
from relgam.runtime.errors import quoted


@dataclass(frozen=True, eq=False)
class Holding:
    """Values are as the model reads them: a level is its code, and a gap is NaN."""

    reading: Reading
    named: dict[int, float]

    @classmethod
    def of(cls, reading: Reading, at: Any) -> "Holding":
        schema, named = reading.training.schema, {}
        if not (at is None or isinstance(at, Mapping) or is_pandas(at, "Series")):
            raise TypeError(
                "at must be a dict from feature to one value, such as {'age': 50, 'sex': 'F'}, "
                f"not {at!r}"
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

    def rows(self, term: int, feature: int, values: Floats) -> Floats:
        """For the term's features, with these values of one of them."""
        features = self.reading.features(term)
        return np.column_stack(
            [values if j == feature else np.full(len(values), self.value(j)) for j in features]
        )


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
    if (code := level_codes(schema.levels[j]).get(level_name(value))) is None:
        raise ValueError(
            f"{argument} names {value!r}, which is not a level of {name!r}; "
            f"try {quoted(schema.levels[j], 10)}"
        )
    return float(code)


def shown_value(schema: Schema, j: int, code: float) -> float | str:
    if np.isnan(code):
        return schema.gap_label(j)
    return schema.levels[j][int(code)] if schema.levels[j] else code
