"""The outcome, before and after a family has checked it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.caching import cached_property


@dataclass(frozen=True, eq=False)
class OutcomeColumn:
    """One column of the user's y, free of missing values."""

    name: str | None
    values: Array
    numbers: Floats | None  # None for text
    category_order: list[Any] | None = None

    def take(self, rows: Array) -> "OutcomeColumn":
        numbers = None if self.numbers is None else self.numbers[rows]
        return OutcomeColumn(self.name, self.values[rows], numbers, self.category_order)

    @property
    def plain_name(self) -> str:
        return (self.name or "").strip().casefold()

    def as_numbers(self, what: str, alternative: str = "") -> Floats:
        if self.numbers is not None:
            return self.numbers
        example = next((v for v in self.values if not _parses(v)), self.values[0])
        raise TypeError(
            f"{what} must be numbers, but it holds text such as {str(example)!r}; correct such "
            f"values and convert it with pandas.to_numeric{alternative}"
        )


def _parses(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Response:
    """A checked outcome. For survival, ``y`` is the status and ``time`` is set."""

    y: Floats
    weights: Floats
    offset: Floats
    time: Floats | None = None
    start: Floats | None = None  # a row is at risk after this
    stratum: Ints | None = None

    def take(self, rows: Array | slice) -> "Response":
        columns = (getattr(self, field.name) for field in fields(self))
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        return Response(*taken)

    def eta(self, link: Floats) -> Floats:
        """A (rows, lambdas) link as a (lambdas, rows) array, with the offset."""
        return np.add(link.T, self.offset, order="C")

    @cached_property
    def log_y(self) -> Floats:
        """0 where y is."""
        return np.log(np.where(self.y > 0, self.y, 1.0))

    @cached_property
    def shares(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return self.weights / self.weights.sum()

    @cached_property
    def size(self) -> float:
        """The number of observations: whole-number weights count as repeated rows."""
        repeats = bool((self.weights == np.rint(self.weights)).all())
        return float(self.weights.sum()) if repeats else float(len(self.y))

    @cached_property
    def risk_sets(self) -> RiskSets:
        assert self.time is not None
        return RiskSets(self.time, self.y, self.start, self.stratum)
