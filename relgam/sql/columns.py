"""A database's column, read as predict reads it: as a number, or as one of some levels."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.inputs.coding import UNSEEN, nearest_rungs
from relgam.inputs.columns import Labels
from relgam.inputs.scalars import as_keys
from relgam.inputs.schema import Schema
from relgam.inputs.text import is_plain_number, level_codes
from relgam.model.training import Training
from relgam.runtime.errors import counted, quoted
from relgam.sql.dialects import Dialect

GAP_SPELLINGS = ("", "nan", "NaN")


@dataclass(frozen=True)
class NumberColumn:
    value: str
    is_gap: str

    @classmethod
    def of(cls, dialect: Dialect, name: str, is_flag: bool = False) -> "NumberColumn":
        """A flag may be boolean, which not every database casts to a number."""
        if not is_flag:
            return cls(dialect.as_number(name), dialect.is_gap(name))
        text = f"CAST({name} AS TEXT)"
        digits = f"CASE LOWER({text}) WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE {text} END"
        return cls.of(dialect, digits)


@dataclass(frozen=True)
class LabelColumn:
    dialect: Dialect
    name: str
    codes: dict[str, int]  # by spelling; the gaps' is the count of levels

    @classmethod
    def of(
        cls, dialect: Dialect, name: str, levels: tuple[str, ...], ladder: tuple[str, ...] = ()
    ) -> "LabelColumn":
        codes = level_codes(levels)
        if ladder:
            rungs = nearest_rungs(Labels(np.arange(len(ladder)), list(ladder)), levels, ladder)
            codes = {n: int(code) for n, code in zip(ladder, rungs, strict=True)} | codes
        for level, code in list(codes.items()):
            for spelling in _spellings(level):
                codes.setdefault(spelling, code)
        codes = dict.fromkeys(GAP_SPELLINGS, len(levels)) | codes
        kept = {text: code for text, code in codes.items() if dialect.can_hold(text)}
        return cls(dialect, name, kept)

    @property
    def is_gap(self) -> str:
        gaps = (text for text in GAP_SPELLINGS if self.codes[text] == self.codes[""])
        return f"{self.dialect.as_label(self.name)} IN ({', '.join(map(self.dialect.text, gaps))})"

    def choose(self, outcomes: Sequence[str]) -> str:
        """From one for each level, then the gaps', and then any other label's."""
        otherwise = outcomes[int(UNSEEN)]
        own = {t: outcomes[code] for t, code in self.codes.items() if outcomes[code] != otherwise}
        return self.dialect.match(self.name, own, otherwise) if own else otherwise


def _spellings(level: str) -> Iterator[str]:
    """What the level may become when a database writes its value as text."""
    yield unicodedata.normalize("NFD", level)
    if level in ("True", "False"):
        yield level.lower()
    if re.fullmatch(r"-?(0|[1-9]\d*)", level):
        yield f"{level}.0"
    elif is_plain_number(level) and level == repr(float(level)):
        yield re.sub(r"^(-?\d)e", r"\1.0e", f"{float(level):.15g}")  # as SQLite does


class Columns:
    """The database's columns for a model's features."""

    def __init__(self, dialect: Dialect, training: Training, given: Any) -> None:
        self._dialect, self._training = dialect, training
        self._names = _read_names(training.schema, given)
        self._alike: dict[bytes, set[str]] = {}
        for name in self._names:
            self._alike.setdefault(dialect.identity(name), set()).add(name)

    def named(self, name: Any, argument: str) -> str:
        if not (
            isinstance(name, str) and name and "\0" not in name and self._dialect.can_hold(name)
        ):
            raise ValueError(f"{name!r} cannot be the name of a column; pass another in {argument}")
        if len(alike := self._alike.get(self._dialect.identity(name), set()) | {name}) > 1:
            raise ValueError(
                f"the database takes the names {quoted(sorted(alike))} for one column; rename "
                f"them there, and pass the new names in {argument}"
            )
        return self._dialect.name(name)

    def number(self, feature: int) -> NumberColumn:
        spreads = self._training.spreads
        is_flag = (
            spreads.two_valued[feature] and (spreads.quantiles[feature, [0, -1]] == [0, 1]).all()
        )
        return NumberColumn.of(self._dialect, self.named(self._names[feature], "columns"), is_flag)

    def labels(self, feature: int) -> LabelColumn:
        schema, name = self._training.schema, self.named(self._names[feature], "columns")
        return LabelColumn.of(self._dialect, name, schema.levels[feature], schema.ladders[feature])

    def is_gap(self, feature: int) -> str:
        has_levels = self._training.schema.levels[feature]
        return (self.labels(feature) if has_levels else self.number(feature)).is_gap


def _read_names(schema: Schema, given: Any) -> list[str]:
    if given is None or isinstance(given, Mapping):
        renamed = {schema.feature(key, "columns"): name for key, name in (given or {}).items()}
        names = [renamed.get(j, name) for j, name in enumerate(schema.names)]
    elif len(names := as_keys(given)) != len(schema):
        raise ValueError(
            f"columns has {counted(len(names), 'name')}, but the model has {len(schema):,} "
            "features; pass one for each, or a dict from feature to column"
        )
    if wrong := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"columns holds {wrong[0]!r}; pass the columns' names as text")
    return names
