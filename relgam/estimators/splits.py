"""scikit-learn's cv argument, as the folds that rgam takes."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import FoldArguments
from relgam.runtime.arrays import Array, Floats, Ints

FEWEST_FOLDS = 2


def fold_arguments(
    cv: Any, x: Any, labels: Array, weights: Floats, groups: Any, random_state: Any
) -> FoldArguments:
    """``labels`` is what a stratified splitter should balance."""
    rows = len(labels)
    if cv is not None and not isinstance(cv, numbers.Real):
        foldid = _partition(check_cv(cv).split(x, labels, groups), rows)
        return FoldArguments(nfolds=None, foldid=foldid, fewest=FEWEST_FOLDS)
    count = scalars.whole_number(5 if cv is None else cv, "cv", FEWEST_FOLDS)
    if groups is None:
        count = max(min(count, int(np.count_nonzero(weights))), FEWEST_FOLDS)
        return FoldArguments(nfolds=count, foldid=None, fewest=FEWEST_FOLDS)
    names, group = np.unique(
        vectors.single_column(groups, "groups", rows).values, return_inverse=True
    )
    foldid = scalars.generator(random_state).permutation(len(names))[group] % count
    return FoldArguments(nfolds=None, foldid=foldid, fewest=FEWEST_FOLDS)


def _partition(splits: Any, rows: int) -> Ints:
    foldid, times_tested, complete = np.zeros(rows, dtype=np.int64), np.zeros(rows), True
    for fold, (train, test) in enumerate(splits):
        foldid[test] = fold
        times_tested[test] += 1
        complete &= np.array_equal(np.sort(np.concatenate([train, test])), np.arange(rows))
    if not complete or (times_tested != 1).any():
        raise ValueError(
            "cv must partition the rows, testing each once and training on all the others; use "
            "KFold, StratifiedKFold or GroupKFold, or tune a fixed s with GridSearchCV"
        )
    return foldid
