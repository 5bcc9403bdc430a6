"""Everything that a call to rgam or cv_rgam was given, checked and in plain form."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relgam.families import FAMILIES
from relgam.families.base import Family
from relgam.families.response import Response
from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import DataArguments, FoldArguments, ModelArguments, RunArguments
from relgam.inputs.folds import Folds, draw_folds, read_folds
from relgam.inputs.limits import Size
from relgam.inputs.schema import Schema, learn_schema
from relgam.inputs.settings import Settings, check_settings
from relgam.inputs.tables import as_table
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.progress import Progress
from relgam.runtime.workers import Workers, single_threaded_blas


@dataclass(frozen=True, eq=False)
class Data:
    """The rows that a fit learns from."""

    x: Array  # every row, perhaps the user's own array; categories are coded from 0
    rows: Ints
    level_counts: Ints
    response: Response  # like the folds, for ``rows`` alone
    folds: Ints

    def take(self, which: Array) -> "Data":
        response = self.response.take(which)
        return replace(self, rows=self.rows[which], response=response, folds=self.folds[which])

    def values(self, which: Array, features: Ints) -> Floats:
        return self.x[np.ix_(self.rows[which], features)].astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Job:
    data: Data
    settings: Settings
    schema: Schema
    classes: tuple[Any, ...]
    offset: Floats | None  # for every row
    folds: Folds
    workers: Workers
    verbose: bool | None

    @contextmanager
    def running(self, label: str, steps: int) -> Iterator[Progress]:
        with single_threaded_blas(), Progress(label, steps, self.verbose) as progress:
            yield progress


def check_job(
    given: DataArguments,
    folding: FoldArguments,
    model: ModelArguments,
    run: RunArguments,
    tuning: bool,
) -> Job:
    family = FAMILIES[scalars.choice(given.family, "family", FAMILIES)]
    workers = Workers(scalars.thread_count(run.parallel))
    verbose = None if run.verbose is None else scalars.flag(run.verbose, "verbose")
    rng = scalars.generator(run.random_state)

    table = as_table(given.x, "x")
    n_rows, width = table.shape
    if not n_rows or not width:
        raise ValueError(
            f"x has {n_rows} rows and {width} columns; pass a table with some of each "
            "(a file that was read with the wrong separator has too few columns)"
        )
    Size(n_rows, width).require_room(family)
    vectors.require_same_order({**vars(given), "foldid": folding.foldid})
    weights = vectors.read_weights(given.weights, "weights", n_rows)
    rows = np.flatnonzero(weights)
    schema, x = learn_schema(table, rows)
    offset = given.offset
    offset = None if offset is None else vectors.read_offset(offset, "offset", n_rows)
    response, classes = _read_response(given.y, family, weights, offset, rows)

    if folding.foldid is None:
        count = scalars.whole_number(folding.nfolds, "nfolds", folding.fewest)
        folds = draw_folds(count, n_rows, rows, family.strata(response), rng)
    else:
        folds = read_folds(folding.foldid, n_rows, rows, folding.fewest)
    # Without a random_state the trees' seed is fixed, so that foldid alone repeats the fit.
    tree_seed = 0
    if run.random_state is not None and model.trees:
        tree_seed = int(scalars.generator(run.random_state).integers(2**31))
    settings = check_settings(model, family, schema, tree_seed, tuning)

    at_once = min(workers.count, len(folds.labels))
    _size(len(rows), schema, settings, at_once if tuning else 1, at_once).require_room(family)
    data = Data(x, rows, schema.level_counts, response, folds.codes[rows])
    return Job(data, settings, schema, classes, offset, folds, workers, verbose)


def _read_response(
    y: Any, family: Family, weights: Floats, offset: Floats | None, rows: Ints
) -> tuple[Response, tuple[Any, ...]]:
    columns = vectors.read_outcome(y, len(weights))
    outcome = family.read([column.take(rows) for column in columns])
    offset = np.zeros(len(rows)) if offset is None else offset[rows]
    family.check_offset(offset)
    response = Response(outcome.y, weights[rows], offset, outcome.time)
    if flaw := family.flaw(response):
        among = f" in the {len(rows)} row(s) of positive weight" * (len(rows) < len(weights))
        raise ValueError(f"{flaw}{among}, so there is nothing to model; check y, or add rows")
    return response, () if outcome.classes is None else tuple(outcome.classes.tolist())


def _size(rows: int, schema: Schema, settings: Settings, fits: int, paths: int) -> Size:
    linear = int(np.maximum(schema.level_counts, 1).sum())
    smoothed = settings.init_nz & (settings.smoother_of >= 0) & (schema.level_counts == 0)
    products = min(settings.interactions, linear * (linear + 1) // 2)
    built = int(smoothed.sum()) + products + settings.trees
    lambdas = settings.nlambda if settings.lambdas is None else len(settings.lambdas)
    return Size(rows, linear, built * any(settings.gammas), lambdas, len(settings.dfs), fits, paths)
