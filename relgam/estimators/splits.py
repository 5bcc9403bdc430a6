"""scikit-learn's cv argument, as the folds or splits that cross-validation takes."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import FoldArguments
from relgam.inputs.folds import Split
from relgam.inputs.tables import as_table
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.errors import counted

FEWEST_FOLDS = 2
USUAL_FOLDS = 5


def is_count(cv: Any) -> bool:
    return cv is None or isinstance(cv, numbers.Real)


def uses_groups(cv: Any) -> bool:
    return is_count(cv) or bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def fold_arguments(cv: Any, x: Any, labels: Array, weights: Floats, groups: Any) -> FoldArguments:
    """``labels`` is what a stratified splitter should balance."""
    rows, splits, foldid = len(labels), None, None
    count = USUAL_FOLDS
    if not is_count(cv):
        splits = [_positions(split, rows) for split in check_cv(cv).split(x, labels, groups)]
        foldid = _partition(splits, rows)
    elif cv is not None:
        count = scalars.whole_number(cv, "cv", FEWEST_FOLDS)
    # A splitter that ignores groups has the last word on which rows part.
    groups = groups if foldid is None or uses_groups(cv) else None
    units = int(np.count_nonzero(weights))
    if groups is not None:
        units = len(set(vectors.single_labels(groups, "groups", rows).codes[weights > 0]))
    return FoldArguments(
        nfolds=max(min(count, units), FEWEST_FOLDS),
        foldid=foldid,
        groups=None if groups is None else as_table(groups, "groups"),
        splits=splits if foldid is None else None,
        fewest=FEWEST_FOLDS,
    )


def _positions(split: Any, rows: int) -> Split:
    try:
        training, test = (np.arange(rows)[np.asarray(part)] for part in split)
    except (IndexError, ValueError) as error:
        raise ValueError(
            f"cv has a split that does not select from the {rows} rows ({error}); "
            "give each as a pair of arrays of positions, or of boolean masks"
        ) from None
    if len(shared := np.intersect1d(training, test)):
        raise ValueError(
            f"cv has a split that both trains on and tests {counted(len(shared), 'row')}, which "
            "would reward overfitting; keep its two parts apart"
        )
    return training, test


def _partition(splits: list[Split], rows: int) -> Ints | None:
    """Each row's fold, if each is tested once by a model of all the others."""
    foldid, times_tested = np.zeros(rows, dtype=np.int64), np.zeros(rows)
    for fold, (training, test) in enumerate(splits):
        if len(np.union1d(training, test)) < rows:
            return None
        foldid[test] = fold
        times_tested[test] += 1
    return foldid if (times_tested == 1).all() else None
