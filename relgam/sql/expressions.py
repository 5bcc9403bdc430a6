"""Numbers, sums, choices and polynomials, in SQL that every dialect reads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relgam.runtime.arrays import Floats

# Databases limit an expression's depth, so long sums and choices are written as bushy trees.
MOST_ADDED, MOST_CHOICES = 16, 4


def number(value: float) -> str:
    """With an exponent, or DuckDB would take it for a decimal."""
    text = repr(float(value) + 0.0).removesuffix(".0")
    return text if "e" in text else f"{text}e0"


def total(parts: Sequence[str], separator: str = " + ") -> str:
    if len(parts) <= MOST_ADDED:
        return f"({separator.join(parts)})"
    starts = range(0, len(parts), MOST_ADDED)
    return total([total(parts[k : k + MOST_ADDED], separator) for k in starts], separator)


def choices(value: str, ends: Sequence[str], outcomes: Sequence[str]) -> str:
    """The inside of a CASE that gives the outcome of the first end that the value does not pass."""
    size = -(-len(outcomes) // MOST_CHOICES)
    branches = []
    for first in range(0, len(outcomes), size):
        stop = min(first + size, len(outcomes))
        outcome = outcomes[first]
        if stop - first > 1:
            outcome = f"CASE {choices(value, ends[first : stop - 1], outcomes[first:stop])} END"
        test = "ELSE" if stop == len(outcomes) else f"WHEN {value} <= {ends[stop - 1]} THEN"
        branches.append(f"{test} {outcome}")
    return " ".join(branches)


def horner(coefs: Sequence[str], step: str) -> str:
    if len(coefs) <= 1:
        return coefs[0] if coefs else number(0)
    return f"({coefs[0]} + {step} * {horner(coefs[1:], step)})"


class Ranges(NamedTuple):
    """Of a value: one up to each end, one past the last, and then the gaps'."""

    value: str
    is_gap: str
    ends: list[float]
    operand: Callable[[float], str] = number  # writes a number that is computed with

    def choose(self, outcomes: Sequence[str]) -> str:
        others = choices(self.value, list(map(self.operand, self.ends)), outcomes[:-1])
        return f"CASE WHEN {self.is_gap} THEN {outcomes[-1]} {others} END"


def polynomial(coefs: Floats, step: str, operand: Callable[[float], str]) -> str:
    coefs = np.trim_zeros(coefs, "b")
    return horner(list(map(operand if len(coefs) > 1 else number, coefs)), step)


def in_branches(ranges: Ranges, coefs: Floats, step: str) -> str:
    return ranges.choose([polynomial(own, step, ranges.operand) for own in coefs])
