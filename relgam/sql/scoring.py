"""A whole model in SQL: its terms added up, and taken to the scale that was asked for."""

from typing import Any

import numpy as np

from relgam.families.base import LARGEST_EXPONENT
from relgam.inputs import scalars
from relgam.inputs.columns import is_number
from relgam.inputs.text import level_name
from relgam.model.posterior import PosteriorReading
from relgam.model.reading import PathReading, Reading
from relgam.runtime.arrays import Floats
from relgam.sql.columns import Columns, NumberColumn
from relgam.sql.dialects import DIALECTS
from relgam.sql.expressions import number, total
from relgam.sql.labels import LabelColumn
from relgam.sql.terms import TermWriter

OVERFLOW = float(np.log(np.finfo(float).max))


class Scorer:
    def __init__(
        self, reading: Reading, dialect: Any, columns: Any, offset: Any, groups: Any
    ) -> None:
        self._reading, self._training = reading, reading.training
        self._dialect = DIALECTS[scalars.choice(dialect, "dialect", DIALECTS)]
        self._columns = Columns(self._dialect, reading.training, columns)
        self._refusals: list[str] = []  # of rows that predict would refuse
        self._offset, self._groups = self._read_offset(offset), self._read_groups(groups)
        if self._training.schema.refuses_gaps:
            features = reading.features_of(reading.present.tolist()).tolist()
            self._refusals += map(self._columns.is_gap, features)
        _refuse_own_smoothers(reading)

    def expression(self, kind: str, outcome: Any) -> str:
        family = self._training.family
        kinds = ["link", "response", *["risk"] * family.has_survival]
        scalars.choice(kind, f"type for SQL with family={family.name!r}", kinds)
        own = np.eye(family.links)[self._place(outcome)]
        if kind == "link" or family.is_quadratic:
            found = self._link(own)
        elif isinstance(self._reading, PosteriorReading):
            raise ValueError(
                f"type={kind!r} has no closed form in a {family.name} posterior, where it is a "
                "mean over the draws; pass type='link', or fit with cv_rgam"
            )
        elif family.has_classes:
            others = np.eye(family.links)[own == 0] - own if family.class_axis else [-own]
            found = f"1 / {total([number(1), *(self._exp(self._link(o)) for o in others)])}"
        else:
            shift = float(self._reading.constant + self._training.mean_offset) * (kind == "risk")
            found = self._exp(self._link(own, -shift))
        if self._refusals:
            found += f" + CASE WHEN {total(self._refusals, ' OR ')} THEN NULL ELSE 0 END"
        return f"CAST({found} AS {self._dialect.double})"

    def _exp(self, link: str) -> str:
        if not self._training.family.has_survival:
            return f"EXP({self._dialect.held(link, LARGEST_EXPONENT)})"
        # predict overflows to infinity, where PostgreSQL would fail the whole query.
        finite = f"NULLIF({self._dialect.held(link, OVERFLOW)}, {number(OVERFLOW)})"
        return f"COALESCE(EXP({finite}), {self._dialect.infinity})"

    def _link(self, contrast: Floats, shift: float = 0.0) -> str:
        reading = self._reading
        parts = [number(float(np.ravel(reading.constant) @ contrast) + shift)]
        for term in reading.present.tolist():
            try:
                parts += TermWriter(reading, term, contrast, self._dialect, self._columns).parts()
            except ArithmeticError:
                raise ValueError(
                    f"{reading.names[term]!r} cannot be written in SQL, since no table follows it "
                    "closely; refit with that column moved nearer to 0, or with its logarithm"
                ) from None
        if self._offset:
            parts.append(f"{number(contrast[0])} * {self._offset}")
        if self._groups:
            codes = np.append(np.arange(self._groups.codes[""]), [-1, -1])
            effects = reading.group_means(codes).reshape(len(codes), -1) @ contrast
            parts.append(self._groups.choose(list(map(number, effects))))
        return total(parts, "\n+ ")

    def _place(self, outcome: Any) -> int:
        labels = self._training.link_labels
        if labels:
            return scalars.place_of(outcome, "outcome", labels)
        if outcome is not None:
            raise ValueError(
                "outcome picks one of several classes or causes, but this "
                f"{self._training.family.name} fit has a single link; drop it"
            )
        return 0

    def _read_offset(self, offset: Any) -> str | None:
        if (offset is not None) != self._training.has_offset:
            raise ValueError(
                "the model was fitted with an offset; pass its column's name as offset, or 0 to "
                "leave it out"
                if offset is None
                else "offset was passed, but the model was fitted without one; drop it"
            )
        if offset is None:
            return None
        if is_number(offset):
            return number(scalars.number(offset, "offset", -1e99, 1e99))
        column = NumberColumn.of(self._dialect, self._columns.named(offset, "offset"))
        self._refusals.append(column.is_gap)
        return f"CASE WHEN {column.is_gap} THEN 0 ELSE {column.value} END"

    def _read_groups(self, groups: Any) -> LabelColumn | None:
        if groups is None:
            return None
        if not (labels := self._reading.group_labels):
            raise ValueError("groups was passed, but the model was fitted without groups; drop it")
        name = self._columns.named(groups, "groups")
        return LabelColumn.of(self._dialect, name, tuple(map(level_name, labels)))


def _refuse_own_smoothers(reading: Reading) -> None:
    if isinstance(reading, PathReading) and (smoothers := reading.own_smoothers):
        feature, smoother = next(iter(smoothers.items()))
        raise ValueError(
            f"the curve of {reading.names[feature]!r} comes from your own nl_maker ({smoother}), "
            "which SQL cannot run; refit with nl_maker='spline', 'step' or 'auto'"
        )
