"""Numbers as spreadsheets write them: with either decimal mark, and with thousands set apart."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from relgam.runtime.errors import warn

OTHER_MARK = {".": ",", ",": "."}
NEARLY_ALL = 0.9  # of a column's values; then the rest are mistakes, and not its other levels


def _pattern(decimal: str) -> re.Pattern[str]:
    # In threes, or in India's twos before the last three.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>[{OTHER_MARK[decimal]}'’ \xa0\u2009\u202f])"
        r"(?:(?:\d{3}(?P=gap))*|(?<!\d{3}.)(?:\d{2}(?P=gap))+)\d{3}"
    )
    fraction = rf"[{decimal}]\d+"
    digits = rf"(?:(?:{grouped}|\d+)(?:{fraction})?|\d+[{decimal}]|{fraction})"
    return re.compile(rf"[-+−]?(?:{digits}(?:e[-+]?\d+)?|inf)", re.I | re.ASCII)


PATTERNS = {decimal: _pattern(decimal) for decimal in OTHER_MARK}


def _read(text: str, decimal: str) -> float | None:
    if not (match := PATTERNS[decimal].fullmatch(text)):
        return None
    return float(text.replace(match["gap"] or " ", "").replace(decimal, ".").replace("−", "-"))


@dataclass(frozen=True)
class WrittenNumbers:
    """A column's distinct texts, as read with each decimal mark that suits them all."""

    name: str
    readings: dict[str, dict[str, float]]

    @classmethod
    def of(cls, name: str, texts: Iterable[str]) -> "WrittenNumbers":
        distinct = list(dict.fromkeys(texts))
        read = {
            mark: {text: value for text in distinct if (value := _read(text, mark)) is not None}
            for mark in OTHER_MARK
        }
        most = max(read.values(), key=len)
        is_marked = any(set(text) - set("+-.0123456789eE") for text in most)
        if is_marked and NEARLY_ALL * len(distinct) <= len(most) < len(distinct):
            stray = next(text for text in distinct if text not in most)
            raise ValueError(
                f"column {name!r} holds numbers such as {max(most, key=len)!r}, but also "
                f"{stray!r}; write that like the others, or leave its cell empty"
            )
        return cls(name, {mark: own for mark, own in read.items() if len(own) == len(distinct)})

    def values(self, told: str | None, shown: set[str], separator: str) -> dict[str, float]:
        """Where the column leaves a doubt, the mark that we are ``told`` settles it.

        Failing that, the one that the file's other columns have ``shown`` does.
        """
        each = list(self.readings.values())
        first, last = each[0], each[-1]
        example = next((text for text in first if first[text] != last[text]), None)
        if example is None:
            return first
        if told:
            return self.readings[told]
        is_comma = any("," in text for text in first)
        doubt = f"in column {self.name!r}, {example!r} could be "
        doubt += " or ".join(f"{own[example]:g}" for own in each)
        if len(shown) > 1 or (not shown and is_comma and separator != ";"):
            raise ValueError(f"{doubt}; name the decimal mark with --decimal")
        mark = next(iter(shown), "," if is_comma else ".")
        is_a_guess = mark not in example if shown else separator == ";"
        if is_a_guess:
            warn(
                f"{doubt}, and is read as {self.readings[mark][example]:g}; if that is wrong, "
                f"pass --decimal '{OTHER_MARK[mark]}'"
            )
        return self.readings[mark]


def read_numbers(
    columns: dict[str, Iterable[str]], decimal: str | None, separator: str
) -> dict[str, dict[str, float]]:
    """The value of each text, for the columns that hold numbers."""
    every = (WrittenNumbers.of(name, texts) for name, texts in columns.items())
    numbers = [column for column in every if column.readings]
    shown = {mark for column in numbers if len(column.readings) == 1 for mark in column.readings}
    return {column.name: column.values(decimal, shown, separator) for column in numbers}
