"""The rows that a fit is set against: x and y, read as it read its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relgam.families import CompetingRisks, Cox
from relgam.families.base import Outcome
from relgam.families.competing_risks import of_cause
from relgam.families.response import OutcomeColumn, Response
from relgam.inputs import vectors
from relgam.inputs.blank_rows import BlankRows
from relgam.inputs.coding import class_codes, known_codes
from relgam.inputs.groups import NEW, read_groups, row_labels
from relgam.inputs.observations import describe_row, response_of
from relgam.inputs.strata import learn_strata
from relgam.inputs.tables import TakenRows, as_table
from relgam.model.prediction import read_rows, row_index
from relgam.model.reading import Reading
from relgam.model.training import Label, Training
from relgam.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Given:
    x: Any
    y: Any
    weights: Any
    offset: Any
    strata: Any
    groups: Any


@dataclass(frozen=True, eq=False)
class Rows:
    """Those of positive weight. A binomial total has one of successes and one of failures."""

    values: Floats  # of every feature
    response: Response
    places: Ints  # in the user's table
    count: int  # of its rows
    index: Any
    strata: tuple[str, ...]
    groups: Ints  # among the fit's
    new_groups: Ints  # counted from 0, or NEW in a known one

    @classmethod
    def read(cls, given: Given, readings: list[Reading], causes: tuple[Label, ...]) -> list["Rows"]:
        """For each of the readings, of which competing risks have several."""
        training, table = readings[0].training, as_table(given.x, "x")
        count = table.shape[0]
        if not count:
            raise ValueError("x has no rows; pass some")
        _require_what_the_fit_had(given, readings[0])
        vectors.require_same_order(vars(given))
        blank = BlankRows.find(table, given.y, training.schema.refuses_gaps)
        weights = vectors.read_weights(blank.filled(given.weights, "weights"), "weights", count)
        kept = np.flatnonzero(weights * ~blank.mask)
        columns = vectors.read_outcome(blank.filled(given.y, "y"), count)
        outcome = _read_outcome([column.take(kept) for column in columns], training, causes)
        strata: tuple[str, ...] = ()
        offset, stratum = None, None
        if training.has_offset:
            offset = vectors.read_each_or_all(blank.filled(given.offset, "offset"), "offset", count)
        if training.strata:
            labels = blank.filled(given.strata, "strata")
            strata, stratum = learn_strata(labels, count, kept, training.strata)
        places, response = response_of(training.family, outcome, kept, weights, offset, stratum)
        if given.weights is not None:
            evident = training.family.evident_weight_type(response.y, response.weights)
            response = replace(response, weight_type=training.weight_type or evident)

        used = np.concatenate([own.features_of(own.kept) for own in readings])
        table = table if len(kept) == count else TakenRows(table, kept)
        values = read_rows(training, table, np.arange(len(training.schema)), "x", used)
        values = values if outcome.source is None else values[outcome.source]
        groups, new_groups = (own[places] for own in _groups(given.groups, readings[0], count))
        rows = cls(values, response, places, count, row_index(given.x), strata, groups, new_groups)
        return [replace(rows, response=of_cause(response, k)) for k in range(len(causes))] or [rows]

    def describe(self, row: int) -> str:
        return describe_row(int(self.places[row]), self.index)


def _require_what_the_fit_had(given: Given, reading: Reading) -> None:
    training = reading.training
    had = {"offset": training.has_offset, "strata": training.strata, "groups": reading.group_labels}
    for name, is_needed in had.items():
        if is_needed and getattr(given, name) is None:
            raise ValueError(
                f"the model was fitted with {name}, so pass {name}= here too, for each row of x"
            )
        if not is_needed and getattr(given, name) is not None:
            lacks = "has no random intercept" if name == "groups" else "was fitted without"
            raise ValueError(f"{name} was passed, but the model {lacks}; drop it")


def _read_outcome(
    columns: list[OutcomeColumn], training: Training, causes: tuple[Label, ...]
) -> Outcome:
    """These rows need not have every class or cause."""
    family = training.family
    if causes:
        assert isinstance(family, Cox)
        outcome = CompetingRisks(family.ties).read(columns)
        places = np.append(0, 1 + known_codes(outcome.classes, causes, "cause"))
        return replace(outcome, y=places[outcome.y.astype(np.intp)])
    if family.has_classes and len(columns) == 1:
        return Outcome(class_codes(columns[0].values, training.classes))
    return family.read(columns)


def _groups(value: Any, reading: Reading, count: int) -> tuple[Ints, Ints]:
    known, new = read_groups(value, reading.group_labels, count), np.full(count, NEW)
    if value is not None and (is_new := known == NEW).any():
        labels = row_labels(value, count).codes
        labels = np.where(labels < 0, -1 - np.arange(count), labels)  # a gap is a group of one
        new[is_new] = np.unique(labels[is_new], return_inverse=True)[1]
    return known, new
