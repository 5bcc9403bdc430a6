"""How each database spells names, text, numbers and look-ups. All quoting is done here."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from relgam.runtime.arrays import Floats

SPACES = " \t\n\r\xa0"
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


def choices(value: str, ends: Sequence[float], outcomes: Sequence[str]) -> str:
    """The inside of a CASE that gives the outcome of the first end that the value does not pass."""
    size = -(-len(outcomes) // MOST_CHOICES)
    branches = []
    for first in range(0, len(outcomes), size):
        stop = min(first + size, len(outcomes))
        outcome = outcomes[first]
        if stop - first > 1:
            outcome = f"CASE {choices(value, ends[first : stop - 1], outcomes[first:stop])} END"
        test = "ELSE" if stop == len(outcomes) else f"WHEN {value} <= {number(ends[stop - 1])} THEN"
        branches.append(f"{test} {outcome}")
    return " ".join(branches)


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def _listed(values: Iterable[float]) -> str:
    return ",".join(map(number, values))


class Dialect(ABC):
    double: ClassVar[str]
    least: ClassVar[str] = "LEAST"
    greatest: ClassVar[str] = "GREATEST"
    character: ClassVar[str] = "CHR"

    def name(self, name: str) -> str:
        return _quoted(name, '"')

    def identity(self, name: str) -> bytes:
        """Two names that share this mean one column to the database."""
        return name.encode(errors="replace").lower()

    def can_hold(self, text: str) -> bool:
        return text == text.encode(errors="replace").decode()

    def text(self, text: str) -> str:
        parts = [_quoted(part, "'") for part in text.split("\0")]
        return total(parts, f" || {self.character}(0) || ") if len(parts) > 1 else parts[0]

    def as_number(self, column: str) -> str:
        return f"CAST({column} AS {self.double})"

    def is_gap(self, column: str) -> str:
        return f"COALESCE({self.as_number(column)}, 'NaN') = CAST('NaN' AS {self.double})"

    def as_label(self, column: str) -> str:
        """Its text without outer spaces, which is empty at a gap."""
        return f"COALESCE({self._trimmed(f'CAST({column} AS TEXT)')}, '')"

    def _trimmed(self, text: str) -> str:
        spaces = " || ".join(f"{self.character}({ord(space)})" for space in SPACES)
        return f"TRIM({text}, {spaces})"

    def held(self, value: str, bound: float) -> str:
        return f"{self.least}({self.greatest}({value}, {number(-bound)}), {number(bound)})"

    def match(self, label: str, outcomes: Mapping[str, str], otherwise: str) -> str:
        cases = (f"WHEN {self.text(text)} THEN {outcome}" for text, outcome in outcomes.items())
        return f"CASE {label} {' '.join(cases)} ELSE {otherwise} END"

    @abstractmethod
    def entry(self, table: Floats, row: str, column: str) -> str:
        """The table's number at these whole numbers, which count from 0."""


class DuckDB(Dialect):
    double = "DOUBLE"

    def match(self, label: str, outcomes: Mapping[str, str], otherwise: str) -> str:
        """Its CASE would work the label out again for each level."""
        place = f"LIST_POSITION([{', '.join(map(self.text, outcomes))}], {label})"
        return f"[{', '.join([otherwise, *outcomes.values()])}][COALESCE({place}, 0) + 1]"

    def entry(self, table: Floats, row: str, column: str) -> str:
        values = f"CAST('[{_listed(table.ravel())}]' AS DOUBLE[])"
        return f"LIST_EXTRACT({values}, {row} * {table.shape[1]} + {column} + 1)"


class Postgres(Dialect):
    double = "DOUBLE PRECISION"

    def identity(self, name: str) -> bytes:
        return name.encode(errors="replace")[:63].decode(errors="ignore").encode()

    def can_hold(self, text: str) -> bool:
        return super().can_hold(text) and "\0" not in text

    def text(self, text: str) -> str:
        """The form with an E reads a backslash alike under any server's settings."""
        return "E" * ("\\" in text) + _quoted(text.replace("\\", "\\\\"), "'")

    def _trimmed(self, text: str) -> str:
        """BTRIM would cut other letters in two, where the server has no encoding."""
        spaces = "([[:space:]]|\xa0)+"
        return f"REGEXP_REPLACE({text}, '^{spaces}|{spaces}$', '', 'g')"

    def entry(self, table: Floats, row: str, column: str) -> str:
        values = f"CAST('{{{_listed(table.ravel())}}}' AS {self.double}[])"
        return f"({values})[{row} * {table.shape[1]} + {column} + 1]"


class SQLite(Dialect):
    double, least, greatest, character = "REAL", "MIN", "MAX", "CHAR"

    def name(self, name: str) -> str:
        """In double quotes, a name that the table lacks would pass for text."""
        return _quoted(name, "`")

    def is_gap(self, column: str) -> str:
        """Any column may hold text, such as an import's empty cells, which CAST would make 0."""
        return f"COALESCE(CAST({column} AS NUMERIC) <> {column}, 1)"

    def entry(self, table: Floats, row: str, column: str) -> str:
        """It has no arrays, so each row of the table is text with fields of one width."""
        texts = np.array([list(map(number, own)) for own in table])
        width = int(np.char.str_len(texts).max())
        rows = (
            f"WHEN {k} THEN '{''.join(t.rjust(width) for t in own)}'" for k, own in enumerate(texts)
        )
        text = f"CASE {row} {' '.join(rows)} END"
        return f"CAST(SUBSTR({text}, {column} * {width} + 1, {width}) AS REAL)"


DIALECTS: dict[str, Dialect] = {"duckdb": DuckDB(), "sqlite": SQLite(), "postgres": Postgres()}
