"""A database's column, read as one of some levels: by its text, or as a number or a time."""

import datetime
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.features.linear import UNSEEN
from relgam.inputs.coding import nearest_rungs
from relgam.inputs.columns import Labels
from relgam.inputs.matching import EXACT_INTEGERS, number_named, rounded, time_named
from relgam.inputs.text import level_codes
from relgam.sql.dialects import Dialect, Lookup
from relgam.sql.expressions import number

GAP_SPELLINGS = ("", "nan", "NaN")
START_OF_1970 = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


@dataclass(frozen=True)
class LabelColumn:
    dialect: Dialect
    name: str
    codes: dict[str, int]  # by each level's name; the gaps' is the count of levels

    @classmethod
    def of(
        cls, dialect: Dialect, name: str, levels: tuple[str, ...], ladder: tuple[str, ...] = ()
    ) -> "LabelColumn":
        codes = level_codes(levels)
        if ladder:
            rungs = nearest_rungs(Labels(np.arange(len(ladder)), list(ladder)), levels, ladder)
            codes = {n: int(code) for n, code in zip(ladder, rungs, strict=True)} | codes
        return cls(dialect, name, dict.fromkeys(GAP_SPELLINGS, len(levels)) | codes)

    @property
    def is_gap(self) -> str:
        gaps = (text for text in GAP_SPELLINGS if self.codes[text] == self.codes[""])
        return f"{self.dialect.as_label(self.name)} IN ({', '.join(map(self.dialect.text, gaps))})"

    def choose(self, outcomes: Sequence[str]) -> str:
        """From one for each level, then the gaps', and then any other label's."""
        dialect, name, otherwise = self.dialect, self.name, outcomes[int(UNSEEN)]
        if all(outcome == otherwise for outcome in outcomes):
            return otherwise

        def lookup(key: str, codes: dict[Any, int], is_numeric: bool) -> Lookup:
            write = number if is_numeric else dialect.text
            return Lookup(key, {write(v): outcomes[code] for v, code in codes.items()}, is_numeric)

        texts = {
            text: code for text, code in self._by(_spellings).items() if dialect.can_hold(text)
        }
        lookups = [
            lookup(dialect.as_label(name), texts, False),
            lookup(dialect.as_typed_number(name), self._by(_numbers), True),
            lookup(dialect.as_digits(name), self._by(_long_integers), False),
            lookup(dialect.as_milliseconds(name), self._by(_milliseconds), True),
        ]
        return dialect.match(name, [own for own in lookups if own.outcomes], otherwise)

    def _by(self, forms: Callable[[str], Iterable[Any]]) -> dict[Any, int]:
        """Each level's code by its first form, and by any others that no other level has."""
        each = [(list(forms(level)), code) for level, code in self.codes.items()]
        counts = Counter(form for own, _ in each for form in set(own))
        found = {form: code for own, code in each for form in own[1:] if counts[form] == 1}
        return found | {own[0]: code for own, code in each if own}


def _spellings(level: str) -> Iterator[str]:
    yield level
    yield unicodedata.normalize("NFD", level)
    if level in ("True", "False"):
        yield level.lower()
    if (time := time_named(level)) is not None:  # as text
        yield from (time.isoformat(), time.isoformat(" "))
        if time == datetime.datetime.combine(time.date(), datetime.time()):
            yield time.date().isoformat()


def _numbers(level: str) -> Iterable[float]:
    """Its value, and what single precision makes of that, in full and as it is printed."""
    value = number_named(level)
    if value is None or not abs(value) < EXACT_INTEGERS[np.float64]:
        return ()
    single = rounded(value, np.float32)
    if value == value.to_integral_value() and single != value:  # that is another whole number
        return (float(value),)
    return float(value), single, float(str(np.float32(single)))


def _long_integers(level: str) -> Iterable[str]:
    """Those that a double cannot tell apart."""
    value = number_named(level)
    is_long = value is not None and abs(value) >= EXACT_INTEGERS[np.float64]
    return [level] * (is_long and level.lstrip("-").isdigit())


def _milliseconds(level: str) -> Iterable[float]:
    if (time := time_named(level)) is None:
        return ()
    since_1970 = time.replace(tzinfo=time.tzinfo or datetime.UTC) - START_OF_1970
    return (float(since_1970 // datetime.timedelta(milliseconds=1)),)
