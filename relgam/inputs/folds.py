"""Cross-validation folds: the user's own, or drawn by strata."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.inputs.arguments import FoldArguments
from relgam.inputs.blank_rows import BlankRows
from relgam.inputs.columns import is_number, numbers_of
from relgam.inputs.observations import Data, Observations
from relgam.inputs.vectors import single_labels
from relgam.runtime.arrays import Array, Ints, require, require_ints
from relgam.runtime.errors import counted, warn


@dataclass(frozen=True, eq=False)
class Folds:
    codes: Ints  # for every row of x, those of weight 0 too
    labels: Array

    @property
    def foldid(self) -> Array:
        return self.labels[self.codes]

    def check(self) -> None:
        require(self.labels.ndim == 1, "fold labels")
        require_ints(self.codes, (self.codes.size,), 0, len(self.labels), "folds")


Split = tuple[Ints, Ints]  # training and held-out rows, among those of positive weight


def choose_folds(
    given: FoldArguments, observations: Observations, rng: np.random.Generator
) -> tuple[Folds, Ints]:
    """The folds, and for each of the data's rows the number of its group, or else its own."""
    data, blank = observations.data, observations.blank
    group = np.arange(len(data.x))
    if given.groups is not None:
        group = _read_labels(given.groups, "groups", blank).codes
    elif given.foldid is None and (sets := data.response.matched_sets) is not None:
        is_enough = scalars.whole_number(given.nfolds, "nfolds", given.fewest) <= sets.max() + 1
        group[data.rows] = len(group) + sets if is_enough else data.rows
    used, units = np.unique(group[data.rows], return_inverse=True)

    if given.foldid is not None:
        folds = _read_labels(given.foldid, "foldid", blank)
        _check_own_folds(folds.codes[data.rows], units, given.fewest)
        return folds, units
    if data.response.start is not None and given.groups is None and given.splits is None:
        warn(
            "y has start-stop rows, and the folds may part a subject's rows, which flatters the "
            "model; pass groups with each row's subject, or your own foldid"
        )
    count = scalars.whole_number(given.nfolds, "nfolds", given.fewest)
    if count > len(used):
        what, noun = ("x", "row") if given.groups is None else ("groups", "group")
        raise ValueError(
            f"nfolds is {count}, but {what} has only {counted(len(used), noun)} of positive "
            "weight; lower nfolds or add rows"
        )
    codes = np.arange(group.max() + 1) % count
    codes[used] = deal_units(count, units, observations.family.balanced(data.response), rng)
    return Folds(codes[group], np.arange(count)), units


def deal_units(count: int, units: Ints, kinds: Array, rng: np.random.Generator) -> Ints:
    """The fold of each unit of rows, whose kind is the greatest of theirs."""
    greatest = np.zeros(units.max() + 1)
    np.maximum.at(greatest, units, kinds)
    return deal(count, greatest, rng)


def deal(count: int, kinds: Array, rng: np.random.Generator) -> Ints:
    """Deal the shuffled items of each kind round the folds, so that sizes differ by at most 1."""
    order = rng.permutation(len(kinds))
    codes = np.empty(len(kinds), dtype=np.int64)
    codes[order[np.argsort(kinds[order], kind="stable")]] = np.arange(len(kinds)) % count
    return codes


def read_splits(splits: Sequence[Split], data: Data) -> list[Split]:
    return [
        (np.flatnonzero(np.isin(data.rows, training)), np.flatnonzero(np.isin(data.rows, held_out)))
        for training, held_out in splits
    ]


def _read_labels(value: Any, argument: str, blank: BlankRows) -> Folds:
    column = single_labels(blank.filled(value, argument), argument, len(blank.mask))
    if all(map(is_number, column.labels)):
        values = numbers_of(column)
    else:
        values = np.array([str(label).strip() for label in column.labels])[column.codes]
    labels, codes = np.unique(values, return_inverse=True)
    return Folds(codes.astype(np.int64), labels)


def _check_own_folds(codes: Ints, units: Ints, fewest: int) -> None:
    if (count := len(np.unique(codes))) < fewest:
        raise ValueError(
            f"foldid has {counted(count, 'fold')} with rows of positive weight; "
            f"give it at least {fewest}"
        )
    fold_of_unit = np.empty(units.max() + 1, dtype=np.int64)
    fold_of_unit[units] = codes
    if len(parted := np.unique(units[fold_of_unit[units] != codes])):
        raise ValueError(
            f"foldid spreads the rows of {len(parted):,} of the groups over several folds; "
            "give each group one fold, or pass only groups"
        )
