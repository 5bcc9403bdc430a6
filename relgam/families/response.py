"""The outcome, before and after a family has checked it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Array, Bools, Floats, Ints
from relgam.runtime.caching import cached_property

WEIGHT_TYPES = ("frequency", "precision", "sampling")
FEWEST_MATCHED_SETS, LARGEST_MATCHED_SET = 20, 10  # the second on average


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
    # Totals have a row of successes beside one of failures: the user's row, and the count.
    source: Ints | None = None
    tally: Floats | None = None  # it is a factor of the weight
    weight_type: str | None = None  # None if nothing tells
    group: Ints | None = None  # the user's groups, whose rows are not independent
    has_other_cause: Bools | None = None  # competing risks: censored by another cause's event

    def take(self, rows: Array | slice) -> "Response":
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = rows.nonzero()[0]  # once, not for each column
        columns: list[Any] = [getattr(self, name) for name in self.__dataclass_fields__]
        columns = [own[rows] if isinstance(own, np.ndarray) else own for own in columns]
        return Response(*columns)

    def eta(self, link: Floats) -> Floats:
        """A (rows, lambdas) link as a (lambdas, rows) array, with the offset."""
        return np.add(link.T, self.offset, order="C")

    @cached_property
    def log_y(self) -> Floats:
        """0 where y is."""
        return np.log(np.where(self.y > 0, self.y, 1.0))

    @cached_property
    def largest_value(self) -> float:
        """Of y and the offset."""
        return float(max(np.abs(self.y).max(), np.abs(self.offset).max()))

    @cached_property
    def shares(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return self.weights / self.weights.sum()

    @cached_property
    def row_shares(self) -> Floats:
        """Each row's share of the observations. A precise row is no more typical than another."""
        if not self.has_precisions:
            return self.shares
        counts = np.ones(len(self.y)) if self.tally is None else self.tally
        return counts / counts.sum()

    @cached_property
    def has_precisions(self) -> bool:
        """The weights say how precise each row is, and not how many observations it stands for."""
        return not self.repeats_rows and self.weight_type != "sampling"

    @cached_property
    def has_whole_counts(self) -> bool:
        """y is in whole numbers, or is a rate that its exposures make so."""
        counts = self.y * self.weights if self.weight_type == "precision" else self.y
        return bool((np.abs(counts - np.rint(counts)) <= 1e-6).all())

    @cached_property
    def row_weights(self) -> Floats:
        """The user's own, without the tallies."""
        return self.weights if self.tally is None else self.weights / self.tally

    @cached_property
    def repeats_rows(self) -> bool:
        """The weights are frequencies. Unless we are told, whole numbers are taken to be."""
        if self.weight_type is not None:
            return self.weight_type == "frequency"
        return bool((self.row_weights == np.rint(self.row_weights)).all())

    @cached_property
    def kish_size(self) -> float:
        """The size of an unweighted sample that would give as precise a mean."""
        return float(self.weights.sum() / (self.shares @ self.row_weights))

    @cached_property
    def size(self) -> float:
        """The number of observations. Each trial of a total is one."""
        if self.repeats_rows:
            return float(self.weights.sum())
        if self.weight_type == "sampling":
            return self.kish_size
        return float(len(self.y) if self.tally is None else self.tally.sum())

    @cached_property
    def matched_sets(self) -> Ints | None:
        """The strata, if they are so small that folds would part the rows that they compare."""
        count = 0 if self.stratum is None else len(np.unique(self.stratum))
        is_small = count >= max(FEWEST_MATCHED_SETS, len(self.y) / LARGEST_MATCHED_SET)
        return self.stratum if is_small else None

    @cached_property
    def risk_sets(self) -> RiskSets:
        assert self.time is not None
        return RiskSets(self.time, self.y, self.start, self.stratum)

    @cached_property
    def risk_sets_of_all_causes(self) -> RiskSets:
        if self.has_other_cause is None:
            return self.risk_sets
        assert self.time is not None
        return RiskSets(self.time, self.y + self.has_other_cause, self.start, self.stratum)
