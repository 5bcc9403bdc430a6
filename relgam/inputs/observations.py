"""x, y and the other arguments with a value for each row, checked and in plain form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relgam.families import FAMILIES
from relgam.families.base import Family, Outcome
from relgam.families.competing_risks import CompetingRisks, of_cause
from relgam.families.response import Response
from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import DataArguments
from relgam.inputs.blank_rows import BlankRows
from relgam.inputs.columns import is_pandas
from relgam.inputs.knowledge import with_knowledge
from relgam.inputs.limits import Size
from relgam.inputs.schema import Schema, learn_schema
from relgam.inputs.strata import learn_strata
from relgam.inputs.tables import as_table
from relgam.inputs.weight_types import read_weight_type
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.errors import counted, quoted


@dataclass(frozen=True, eq=False)
class Data:
    """The rows that a fit learns from."""

    x: Array  # every row, perhaps the user's own array; categories are coded from 0
    rows: Ints
    schema: Schema
    response: Response  # for ``rows`` alone

    def take(self, which: Array) -> "Data":
        return replace(self, rows=self.rows[which], response=self.response.take(which))

    def values(self, which: Array, features: Ints) -> Floats:
        return self.x[np.ix_(self.rows[which], features)].astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Observations:
    data: Data
    family: Family
    classes: tuple[Any, ...]  # or causes
    strata: tuple[str, ...]
    row_count: int  # of positive weight
    offset: Floats | None  # for every row
    blank: BlankRows
    index: Any  # the rows' labels, if x has them

    def of_cause(self, place: int) -> "Observations":
        """Competing risks: those of one cause's Cox model."""
        assert isinstance(self.family, CompetingRisks)
        family, response = self.family.for_one_cause(), of_cause(self.data.response, place)
        if flaw := family.flaw(response):
            raise ValueError(f"{flaw}, so there is nothing to model; merge it with another cause")
        return replace(self, data=replace(self.data, response=response), family=family, classes=())

    def with_groups(self, codes: Ints) -> "Observations":
        """``codes`` has an entry for each of the data's rows."""
        response = replace(self.data.response, group=codes)
        return replace(self, data=replace(self.data, response=response))

    def describe_row(self, row: int) -> str:
        return describe_row(row, self.index)


def describe_row(row: int, index: Any) -> str:
    return str(row) if index is None or index[row] == row else f"{row} (index {index[row]})"


def read_family(value: Any) -> Family:
    if isinstance(value, type) and issubclass(value, Family):
        raise TypeError(f"family is a class; pass an instance, such as {value.__name__}()")
    return (
        value if isinstance(value, Family) else FAMILIES[scalars.choice(value, "family", FAMILIES)]
    )


def response_of(
    family: Family,
    outcome: Outcome,
    rows: Ints,
    weights: Floats,
    offset: Floats | None,
    stratum: Ints | None,
) -> tuple[Ints, Response]:
    """From the outcome of these of the user's rows. Returns the row behind each of its own too."""
    if outcome.source is not None:
        rows = rows[outcome.source]
    own_offset = np.zeros(len(rows)) if offset is None else offset[rows]
    if offset is not None:
        family.check_offset(own_offset)
    return rows, Response(
        y=outcome.y,
        weights=weights[rows] if outcome.counts is None else weights[rows] * outcome.counts,
        offset=own_offset,
        time=outcome.time,
        start=outcome.start,
        stratum=stratum,
        source=outcome.source,
        tally=outcome.counts,
    )


def read_observations(given: DataArguments) -> Observations:
    family = read_family(given.family)
    refuses_gaps = scalars.choice(given.missing, "missing", ("indicator", "error")) == "error"
    table = as_table(given.x, "x")
    n_rows, width = table.shape
    if not n_rows or not width:
        raise ValueError(
            f"x has {n_rows} rows and {width} columns; pass a table with some of each "
            "(a file that was read with the wrong separator has too few columns)"
        )
    Size(n_rows, width).require_room(family)

    blank = BlankRows.find(table, given.y, refuses_gaps)
    weights = vectors.read_weights(blank.filled(given.weights, "weights"), "weights", n_rows)
    weights[blank.mask] = 0.0
    rows = np.flatnonzero(weights)
    schema, x = learn_schema(table, rows, refuses_gaps)
    schema = with_knowledge(schema, given.always, given.shapes, table, x, rows)
    offset = blank.filled(given.offset, "offset")
    offset = None if offset is None else vectors.read_each_or_all(offset, "offset", n_rows)

    columns = vectors.read_outcome(blank.filled(given.y, "y"), n_rows)
    outcome = family.read([column.take(rows) for column in columns])
    family = family.for_outcome(outcome)
    if family.class_axis and schema.knowledge.signs.any():
        names = quoted(schema.names[j] for j in np.flatnonzero(schema.knowledge.signs))
        raise ValueError(
            f"shapes makes {names} monotone, which has no meaning for family={family.name!r}, "
            "where one class's chance rises only as another's falls; drop that shape"
        )
    strata: tuple[str, ...] = ()
    stratum, count = None, len(rows)
    if given.strata is not None:
        if not family.has_survival:
            raise ValueError(
                f"strata applies only to family='cox' or 'competing_risks', not {family.name!r}; "
                "make it a column of x"
            )
        strata, stratum = learn_strata(blank.filled(given.strata, "strata"), n_rows, rows)
    rows, response = response_of(family, outcome, rows, weights, offset, stratum)
    weight_type = read_weight_type(given.weight_type, family, response)
    response = replace(response, weight_type=weight_type)
    if flaw := family.flaw(response):
        among = f" in the {counted(count, 'row')} of positive weight" * (count < n_rows)
        raise ValueError(f"{flaw}{among}, so there is nothing to model; check y, or add rows")
    classes = () if outcome.classes is None else tuple(outcome.classes.tolist())
    index = given.x.index if is_pandas(given.x, "DataFrame") else None
    return Observations(
        Data(x, rows, schema, response), family, classes, strata, count, offset, blank, index
    )
