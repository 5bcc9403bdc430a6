"""How each database spells names, text, numbers and look-ups. All quoting is done here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from relgam.runtime.arrays import Floats
from relgam.sql.expressions import MOST_CHOICES, Ranges, horner, in_branches, number, total

# Those that Python's strip takes off a level.
ASCII_SPACES = " \t\n\r\v\f\x1c\x1d\x1e\x1f"
WIDE_SPACES = "\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
SPACES = ASCII_SPACES + "\x85\xa0" + WIDE_SPACES
LONGEST_STEP = 1e50  # its cube is still finite, times a coefficient


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def _listed(values: Iterable[float]) -> str:
    return ",".join(map(number, values))


class Lookup(NamedTuple):
    """One way to read a column, and the outcome for each of some values, all in SQL."""

    key: str
    outcomes: dict[str, str]
    is_numeric: bool = False


def _places(lookups: Sequence[Lookup], position: Callable[[Lookup], str]) -> tuple[list[str], str]:
    """Each lookup's place among all their outcomes, counted from 1, and those outcomes."""
    starts = np.cumsum([0, *(len(own.outcomes) for own in lookups)]).tolist()
    places = [position(own) + f" + {k}" * bool(k) for own, k in zip(lookups, starts, strict=False)]
    return places, ", ".join(outcome for own in lookups for outcome in own.outcomes.values())


class Dialect(ABC):
    double: ClassVar[str]
    bytewise: ClassVar[str] = '"C"'  # the collation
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

    def operand(self, constant: str, column: str) -> str:
        """A constant that is compared or computed with, in an expression of this column."""
        return constant

    def as_number(self, column: str) -> str:
        """Unless it is a gap."""
        return f"CAST({column} AS {self.double})"

    def is_gap(self, column: str) -> str:
        return f"COALESCE({self.as_number(column)}, 'NaN') = CAST('NaN' AS {self.double})"

    def as_label(self, column: str) -> str:
        """Its text without outer spaces, which is empty at a gap, and is compared byte by byte."""
        return f"COALESCE({self._trimmed(self._as_text(column))}, '')"

    def _as_text(self, column: str) -> str:
        return f"CAST({column} AS TEXT) COLLATE {self.bytewise}"

    def _trimmed(self, text: str) -> str:
        spaces = " || ".join(f"{self.character}({ord(space)})" for space in SPACES)
        return f"TRIM({text}, {spaces})"

    @abstractmethod
    def has_number_type(self, column: str) -> str: ...

    def as_typed_number(self, column: str) -> str:
        """NULL unless it has a numeric type. A REAL becomes the number that it prints as."""
        value = self.as_number(f"CAST({column} AS TEXT)")
        return f"CASE WHEN {self.has_number_type(column)} THEN {value} END"

    def as_digits(self, column: str) -> str:
        """NULL unless it has a numeric type: its text, less any point that only 0s follow."""
        digits = f"REGEXP_REPLACE({self._as_text(column)}, '[.]0*$', '')"
        return f"CASE WHEN {self.has_number_type(column)} THEN {digits} END"

    @abstractmethod
    def as_milliseconds(self, column: str) -> str:
        """Since 1970, in UTC if it has a time zone; NULL unless it is a date or a time."""

    def held(self, value: str, bound: float) -> str:
        return f"{self.least}({self.greatest}({value}, {number(-bound)}), {number(bound)})"

    @abstractmethod
    def match(self, column: str, lookups: Sequence[Lookup], otherwise: str) -> str:
        """The outcome of the first lookup that has the column's value. The first is by label."""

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

    def as_number(self, column: str) -> str:
        """Blank text gives NULL."""
        return f"TRY_CAST({column} AS DOUBLE)"

    def has_number_type(self, column: str) -> str:
        return f"REGEXP_MATCHES(TYPEOF({column}), '^(DECIMAL|FLOAT|DOUBLE|[A-Z]*INT)')"

    def as_milliseconds(self, column: str) -> str:
        """Its cast of text with an offset ignores the offset, so a zoned value is cast as it is."""
        zoned, plain = (
            f"TRY_CAST(CAST({column} AS TEXT) AS {t})" for t in ("TIMESTAMPTZ", "TIMESTAMP")
        )
        is_zoned = f"REGEXP_MATCHES({self._as_text(column)}, ':.*[-+Z]')"
        value = f"CASE WHEN {is_zoned} THEN EPOCH_MS({zoned}) ELSE EPOCH_MS({plain}) END"
        return f"CAST({value} AS DOUBLE)"

    def match(self, column: str, lookups: Sequence[Lookup], otherwise: str) -> str:
        """A CASE would read the label again for each level. Trimming is slow, so it waits."""

        def position(lookup: Lookup) -> str:
            return f"LIST_POSITION([{', '.join(lookup.outcomes)}], {lookup.key})"

        places, outcomes = _places(lookups, position)
        untrimmed = position(lookups[0]._replace(key=self._as_text(column)))
        return f"[{otherwise}, {outcomes}][COALESCE({untrimmed}, {', '.join(places)}, 0) + 1]"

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
        escapes = "".join(f"\\u{ord(space):04x}" for space in ASCII_SPACES + WIDE_SPACES)
        spaces = f"([{escapes}]|\xa0)+"
        return f"REGEXP_REPLACE({text}, {self.text(f'^{spaces}|{spaces}$')}, '', 'g')"

    def _has_type(self, column: str, *names: str) -> str:
        """COALESCE takes a domain to its base type."""
        types = ", ".join(f"CAST('{name}' AS REGTYPE)" for name in names)
        return f"PG_TYPEOF(COALESCE({column}, NULL)) IN ({types})"

    def is_gap(self, column: str) -> str:
        is_text = self._has_type(column, "text", "varchar", "bpchar")
        is_blank = f"{is_text} AND BTRIM(CAST({column} AS TEXT), E' \\t\\r\\n') = ''"
        return f"CASE WHEN {is_blank} THEN TRUE ELSE {super().is_gap(column)} END"

    def has_number_type(self, column: str) -> str:
        return self._has_type(column, "numeric", "float4", "float8", "int2", "int4", "int8")

    def as_milliseconds(self, column: str) -> str:
        def since_1970(kind: str) -> str:
            return f"FLOOR(1000 * EXTRACT(EPOCH FROM CAST(CAST({column} AS TEXT) AS {kind})))"

        zoned = f"WHEN {self._has_type(column, 'timestamptz')} THEN {since_1970('TIMESTAMPTZ')}"
        plain = f"WHEN {self._has_type(column, 'date', 'timestamp')} THEN {since_1970('TIMESTAMP')}"
        return f"CAST(CASE {zoned} {plain} END AS {self.double})"

    def match(self, column: str, lookups: Sequence[Lookup], otherwise: str) -> str:
        def position(lookup: Lookup) -> str:
            kind = self.double if lookup.is_numeric else "TEXT"
            values = f"CAST(ARRAY[{', '.join(lookup.outcomes)}] AS {kind}[])"
            return f"ARRAY_POSITION({values}, {lookup.key})"

        places, outcomes = _places(lookups, position)
        values = f"CAST(ARRAY[{otherwise}, {outcomes}] AS {self.double}[])"
        return f"({values})[COALESCE({', '.join(places)}, 0) + 1]"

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
    bytewise = "BINARY"

    def name(self, name: str) -> str:
        """In double quotes, a name that the table lacks would pass for text."""
        return _quoted(name, "`")

    def is_gap(self, column: str) -> str:
        """Any column may hold text, such as an import's empty cells, which CAST would make 0."""
        return f"COALESCE(CAST({column} AS NUMERIC) <> {column}, 1)"

    def operand(self, constant: str, column: str) -> str:
        """SQLite lifts each constant out of its loop over the rows, after comparing it with all
        that it has lifted. That takes quadratic time, so this hides that the value is constant.
        """
        return f"IFNULL({constant},{column})"

    def _trimmed(self, text: str) -> str:
        return f"TRIM({text}, CHAR({', '.join(str(ord(space)) for space in SPACES)}))"

    def has_number_type(self, column: str) -> str:
        return f"TYPEOF({column}) IN ('integer', 'real')"

    def as_typed_number(self, column: str) -> str:
        return f"CASE WHEN {self.has_number_type(column)} THEN {self.as_number(column)} END"

    def as_digits(self, column: str) -> str:
        """It has no decimals, so an integer's label is already its digits."""
        return "NULL"

    def as_milliseconds(self, column: str) -> str:
        """Its dates are text. It would take a number for a Julian day."""
        since_1970 = f"ROUND((JULIANDAY({column}) - 2440587.5) * 86400000)"
        return f"CASE WHEN {column} GLOB '[0-9][0-9][0-9][0-9]-*' THEN {since_1970} END"

    def match(self, column: str, lookups: Sequence[Lookup], otherwise: str) -> str:
        for lookup in reversed(lookups):
            each = lookup.outcomes.items()
            cases = (
                f"WHEN {self.operand(value, column)} THEN {outcome}" for value, outcome in each
            )
            otherwise = f"CASE {lookup.key} {' '.join(cases)} ELSE {otherwise} END"
        return otherwise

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
