"""How each database spells names, text, numbers and look-ups. All quoting is done here."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np

from relgam.runtime.arrays import Floats
from relgam.sql.expressions import MOST_CHOICES, Ranges, horner, in_branches, number, total

SPACES = " \t\n\r\xa0"
LONGEST_STEP = 1e50  # its cube is still finite, times a coefficient


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def _listed(values: Iterable[float]) -> str:
    return ",".join(map(number, values))


class Dialect(ABC):
    double: ClassVar[str]
    least: ClassVar[str] = "LEAST"
    greatest: ClassVar[str] = "GREATEST"
    character: ClassVar[str] = "CHR"
    infinity: ClassVar[str] = "CAST('Infinity' AS DOUBLE PRECISION)"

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

    def match(self, column: str, outcomes: Mapping[str, str], otherwise: str) -> str:
        cases = (f"WHEN {self.text(text)} THEN {outcome}" for text, outcome in outcomes.items())
        return f"CASE {self.as_label(column)} {' '.join(cases)} ELSE {otherwise} END"

    def place(self, ranges: Ranges) -> str:
        """The number of a row's range, from 0."""
        return ranges.choose([str(k) for k in range(len(ranges.ends) + 2)])

    def piecewise(self, ranges: Ranges, coefs: Floats, step: str) -> str:
        """A polynomial in ``step`` for each range, with a row of ``coefs``."""
        if len(coefs) <= MOST_CHOICES:
            return in_branches(ranges, coefs, step)
        count = 1 + int(np.flatnonzero(coefs.any(axis=0)).max(initial=0))
        return self._long_piecewise(ranges, coefs[:, :count], step)

    def _long_piecewise(self, ranges: Ranges, coefs: Floats, step: str) -> str:
        return in_branches(ranges, coefs, step)

    def finite(self, step: str, ranges: Ranges) -> str:
        """So that a coefficient of 0 cancels it."""
        return f"(CASE WHEN {ranges.is_gap} THEN 0 ELSE {self.held(step, LONGEST_STEP)} END)"

    @abstractmethod
    def entry(self, table: Floats, row: str, column: str) -> str:
        """The table's number at these whole numbers, which count from 0."""


class DuckDB(Dialect):
    double = "DOUBLE"

    def match(self, column: str, outcomes: Mapping[str, str], otherwise: str) -> str:
        """Its CASE would read the label again for each level. Trimming is slow, so it is last."""
        labels = f"[{', '.join(map(self.text, outcomes))}]"
        forms = (f"CAST({column} AS TEXT)", self.as_label(column))
        places = ", ".join(f"LIST_POSITION({labels}, {form})" for form in forms)
        return f"[{', '.join([otherwise, *outcomes.values()])}][COALESCE({places}, 0) + 1]"

    def _long_piecewise(self, ranges: Ranges, coefs: Floats, step: str) -> str:
        """It plans and runs each branch of a CASE slowly, so the branches only name a row."""
        step = self.finite(step, ranges)
        powers = ", ".join(" * ".join([step] * k) or number(1) for k in range(coefs.shape[1]))
        rows = ",".join(f"[{_listed(own)}]" for own in coefs)
        row = f"LIST_EXTRACT(CAST('[{rows}]' AS DOUBLE[][]), {self.place(ranges)} + 1)"
        return f"LIST_INNER_PRODUCT({row}, [{powers}])"

    def entry(self, table: Floats, row: str, column: str) -> str:
        values = f"CAST('[{_listed(table.ravel())}]' AS DOUBLE[])"
        return f"LIST_EXTRACT({values}, {row} * {table.shape[1]} + {column} + 1)"


class Postgres(Dialect):
    """It compiles a costly query, and would take minutes over long CASEs. So tables are arrays."""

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

    def match(self, column: str, outcomes: Mapping[str, str], otherwise: str) -> str:
        labels = f"ARRAY[{', '.join(map(self.text, outcomes))}]"
        place = f"COALESCE(ARRAY_POSITION({labels}, {self.as_label(column)}), 0)"
        values = ", ".join([otherwise, *outcomes.values()])
        return f"(CAST(ARRAY[{values}] AS {self.double}[]))[{place} + 1]"

    def place(self, ranges: Ranges) -> str:
        starts = self._array(np.nextafter(ranges.ends, np.inf))
        found = f"WIDTH_BUCKET({ranges.value}, {starts})"
        return f"CASE WHEN {ranges.is_gap} THEN {len(ranges.ends) + 1} ELSE {found} END"

    def _long_piecewise(self, ranges: Ranges, coefs: Floats, step: str) -> str:
        each = [f"({self._array(own)})[{self.place(ranges)} + 1]" for own in coefs.T]
        return horner(each, self.finite(step, ranges))

    def entry(self, table: Floats, row: str, column: str) -> str:
        return f"({self._array(table.ravel())})[{row} * {table.shape[1]} + {column} + 1]"

    def _array(self, values: Floats) -> str:
        return f"CAST('{{{_listed(values)}}}' AS {self.double}[])"


class SQLite(Dialect):
    double, least, greatest, character, infinity = "REAL", "MIN", "MAX", "CHAR", "9e999"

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
