"""The database's columns for a model's features, read as predict reads them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from relgam.inputs.scalars import as_keys
from relgam.inputs.schema import Schema
from relgam.model.training import Training
from relgam.runtime.errors import counted, quoted
from relgam.sql.dialects import Dialect
from relgam.sql.expressions import number
from relgam.sql.labels import LabelColumn


@dataclass(frozen=True)
class NumberColumn:
    value: str
    is_gap: str
    operand: Callable[[float], str]  # writes a number that it is compared or computed with

    @classmethod
    def of(cls, dialect: Dialect, name: str, is_flag: bool = False) -> "NumberColumn":
        """A flag may be boolean, which not every database casts to a number."""
        column, text = name, f"CAST({name} AS TEXT)"
        if is_flag:
            column = (
                f"CASE LOWER({text}) WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE {text} END"
            )

        def operand(value: float) -> str:
            return dialect.operand(number(value), name)

        return cls(dialect.as_number(column), dialect.is_gap(column), operand)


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
        low, high = spreads.quantiles[feature, [0, -1]]
        is_flag = bool(spreads.two_valued[feature] or low == high) and {low, high} <= {0, 1}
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
