"""Everything that a call to rgam or cv_rgam was given, checked and in plain form."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import (
    DataArguments,
    FoldArguments,
    ModelArguments,
    RunArguments,
    picked,
)
from relgam.inputs.folds import Folds, Split, choose_folds, read_splits
from relgam.inputs.limits import Size
from relgam.inputs.observations import Data, Observations, read_observations
from relgam.inputs.settings import Settings, check_settings
from relgam.lasso.choice import beyond_the_core
from relgam.runtime.arrays import Ints
from relgam.runtime.blas import single_threaded_blas
from relgam.runtime.progress import Progress
from relgam.runtime.workers import Workers


@dataclass(frozen=True, eq=False)
class Run:
    workers: Workers
    verbose: bool | None
    rng: np.random.Generator

    @classmethod
    def of(cls, given: RunArguments) -> "Run":
        verbose = None if given.verbose is None else scalars.flag(given.verbose, "verbose")
        workers = Workers(scalars.thread_count(given.parallel))
        return cls(workers, verbose, scalars.generator(given.random_state))

    @contextmanager
    def started(self, label: str, steps: int) -> Iterator[Progress]:
        with single_threaded_blas(), Progress(label, steps, self.verbose) as progress:
            yield progress


@dataclass(frozen=True, eq=False)
class Job:
    observations: Observations
    settings: Settings
    folds: Folds
    splits: list[Split] | None  # scored in place of the folds, which then serve Step 1 alone
    units: Ints  # of data's rows: those with the same number never part
    run: Run

    @property
    def data(self) -> Data:
        return self.observations.data

    def of_cause(self, place: int) -> "Job":
        """Competing risks: one cause's Cox model, on the same folds."""
        own = self.observations.of_cause(place)
        return replace(self, observations=own, settings=replace(self.settings, family=own.family))

    @property
    def row_folds(self) -> Ints:
        return self.folds.codes[self.data.rows]


def job_of_call(
    arguments: Mapping[str, Any], fewest_folds: int, tuning: bool, keep: bool = False
) -> Job:
    """From the arguments of rgam or cv_rgam, by name."""
    return check_job(
        picked(DataArguments, arguments),
        picked(FoldArguments, {**arguments, "splits": None, "fewest": fewest_folds}),
        picked(ModelArguments, arguments),
        picked(RunArguments, arguments),
        tuning,
        keep,
    )


def check_job(
    given: DataArguments,
    folding: FoldArguments,
    model: ModelArguments,
    running: RunArguments,
    tuning: bool,
    keep: bool = False,
) -> Job:
    run = Run.of(running)
    vectors.require_same_order({**vars(given), "foldid": folding.foldid, "groups": folding.groups})
    observations = read_observations(given)
    data = observations.data
    folds, units = choose_folds(folding, observations, run.rng)
    if folding.groups is not None:
        observations = observations.with_groups(units)
    splits = None if folding.splits is None else read_splits(folding.splits, data)
    # Without a random_state the trees' seed is fixed, so that foldid alone repeats the fit.
    tree_seed = 0
    if running.random_state is not None and model.trees:
        tree_seed = int(scalars.generator(running.random_state).integers(2**31))
    settings = check_settings(model, observations.family, data.schema, tree_seed, tuning)
    if settings.solver == "glmnet" and (what := _beyond_the_core(settings, data)):
        raise ValueError(f"solver='glmnet' cannot fit {what}; use solver='auto' or 'newton'")
    job = Job(observations, settings, folds, splits, units, run)
    job_size(job, tuning, keep).require_room(observations.family)
    return job


def _beyond_the_core(settings: Settings, data: Data) -> str | None:
    has_curves = settings.init_nz.any() and any(own.smoothers for own in settings.smoothings)
    builds = has_curves or settings.pairs or settings.interactions or settings.trees
    if settings.family.class_axis and builds and any(settings.gammas):
        return "curves that each belong to one class, which any gamma over 0 builds"
    return beyond_the_core(settings.family, data.response)


def job_size(job: Job, tuning: bool, keep: bool) -> Size:
    schema, settings = job.data.schema, job.settings
    linear, smoothings = schema.column_count, settings.smoothings
    is_smoothed = np.any([own.smoother_of >= 0 for own in smoothings], axis=0)
    curves = np.count_nonzero(settings.init_nz & is_smoothed & (schema.level_counts == 0))
    built = curves + min(settings.interactions, linear * (linear + 1) // 2) + settings.trees
    built += (pairs := settings.pairs.count(len(schema)))
    folds, threads = len(job.folds.labels), job.run.workers.count
    return Size(
        rows=len(job.data.rows),
        linear=linear,
        built=int(built) * any(settings.gammas) * settings.family.links,
        lambdas=settings.nlambda if settings.lambdas is None else len(settings.lambdas),
        candidates=sum(len(own.among(settings.dfs)) for own in smoothings),
        gammas=len(settings.gammas),
        blends=len(settings.blends),
        folds=folds,
        folds_at_once=min(threads, folds) * tuning,
        threads=threads,
        event_times=len(job.data.response.risk_sets.times) if settings.family.has_survival else 0,
        relax=settings.relax,
        keep=keep,
        is_adaptive=settings.is_adaptive,
        pairs=pairs,
        uses_core=settings.solver != "newton" and not _beyond_the_core(settings, job.data),
    )
