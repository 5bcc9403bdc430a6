"""One fold's work: all three steps on its training rows, scored on the rest."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.families.base import Family
from relgam.families.measures import Score
from relgam.inputs.folds import Split
from relgam.inputs.job import Job
from relgam.inputs.observations import Data
from relgam.inputs.settings import Settings
from relgam.lasso.choice import route_for
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.route import Lasso
from relgam.model.coefficients import Coefficients, Model
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.errors import counted, warn
from relgam.runtime.workers import Workers
from relgam.steps import build_columns, fit_final_lasso, fit_linear_lasso
from relgam.tuning.wild_rows import Suspect, find_suspects

FEW_COLUMNS, FEW_CELLS = 32, 80_000
INNER_FOLDS = 5  # for training rows that are left with no folds of their own


@dataclass(frozen=True, eq=False)
class Splits:
    """The folds, or the user's own splits, by number."""

    folds: Ints
    own: list[Split] | None
    units: Ints

    @property
    def numbers(self) -> list[int]:
        return np.unique(self.folds).tolist() if self.own is None else list(range(len(self.own)))

    def __getitem__(self, number: int) -> Split:
        if self.own is not None:
            return self.own[number]
        return np.flatnonzero(self.folds != number), np.flatnonzero(self.folds == number)

    def inner_folds(self, training: Ints) -> Ints:
        """Step 1's folds among a split's training rows."""
        if np.ptp(self.folds[training]):
            return self.folds[training]
        return np.unique(self.units[training], return_inverse=True)[1] % INNER_FOLDS


@dataclass(frozen=True, eq=False)
class FoldPlan:
    """All that a fold needs, in one object, so that it travels to each worker once."""

    data: Data
    splits: Splits
    settings: Settings
    judge: Family  # one loss for every fold and candidate
    type_measure: str
    lambdas: list[Floats]  # for each candidate of Step 2, then each gamma
    refitted_lambdas: list[Floats]
    keep: bool


@dataclass(frozen=True, eq=False)
class FoldScores:
    """The lists have an entry for each of the plan's lambdas."""

    totals: list[Floats]  # (blends, lambdas)
    deviances: list[Floats]
    null_deviance: float
    suspects: list[list[Suspect]]
    models: list[Model]  # if they are kept
    stops: list[tuple[int, str | None]]  # the lambdas that were solved, and why not more
    step1_stopped: str | None
    is_unsettled: bool

    @property
    def stopped(self) -> str | None:
        """Why a path gave up short of the lambdas that are scored."""
        each = zip(self.stops, self.totals, strict=True)
        return next((why for (count, why), own in each if why and count < own.shape[1]), None)

    def cut(self, place: int, count: int) -> "FoldScores":
        """With only the first ``count`` lambdas of one entry."""
        totals, deviances, suspects = list(self.totals), list(self.deviances), list(self.suspects)
        totals[place], deviances[place] = totals[place][:, :count], deviances[place][:, :count]
        suspects[place] = [replace(s, parts=s.parts[:, :count]) for s in suspects[place]]
        return replace(self, totals=totals, deviances=deviances, suspects=suspects)


def is_mostly_python(job: Job, lasso: Lasso) -> bool:
    """Splines and Newton's least squares on few columns, where threads would only trade the GIL."""
    settings, columns = job.settings, job.data.schema.column_count
    is_plain = all(own.name == "spline" for own in settings.smoothings) and not settings.pairs
    is_small = columns <= FEW_COLUMNS and len(job.data.rows) * columns <= FEW_CELLS
    is_newtons = route_for(settings.solver, lasso, is_kept=False) is NewtonRoute
    return settings.family.is_quadratic and is_plain and is_small and is_newtons


def score_fold(plan: FoldPlan, number: int, workers: Workers) -> FoldScores:
    """Step 1 once, Step 2 for each smoother and df, and Step 3 for each gamma."""
    settings, (training, held_out) = plan.settings, plan.splits[number]
    learnt_from, folds = plan.data.take(training), plan.splits.inner_folds(training)
    linear = fit_linear_lasso(learnt_from, folds, settings, workers, is_kept=False)

    data = plan.data
    if len(training) + len(held_out) < len(data.rows):  # the other rows play no part in a score
        both = np.union1d(training, held_out)
        data, held_out = data.take(both), np.searchsorted(both, held_out)
    measures, null = plan.judge.measures(), plan.judge.null_link(learnt_from.response)[:1]
    null_deviance = measures["deviance"].total(
        data.response, held_out, lambda rows: null.repeat(len(rows), axis=0)
    )

    def score(name: str, at: Coefficients) -> Score:
        def link_at(rows: Ints) -> Floats:
            return at.link(data.values(rows, at.basis.features_read))

        return measures[name].score(data.response, held_out, link_at)

    totals, deviances, suspects, models, stops = [], [], [], [], []
    is_unsettled = False
    full_fits = zip(plan.lambdas, plan.refitted_lambdas, strict=True)
    for candidates in build_columns(linear, settings, workers):
        for gamma in settings.gammas:
            lambdas, refitted = next(full_fits)
            final = fit_final_lasso(candidates, settings, gamma, lambdas, False, refitted)
            each = [final.model.at(lambdas, blend) for blend in settings.blends]
            at = Coefficients.side_by_side(each)
            scored = score(plan.type_measure, at)
            deviance = scored if plan.type_measure == "deviance" else score("deviance", at)
            totals.append(scored.total.reshape(-1, len(lambdas)))
            deviances.append(deviance.total.reshape(-1, len(lambdas)))
            suspects.append(find_suspects(scored, at, data, len(held_out), len(lambdas)))
            models += [final.model] * plan.keep
            stops.append((len(final.path), final.path.stopped))
            is_unsettled |= final.unsettled is not None
    trouble = (stops, linear.stopped, is_unsettled)
    return FoldScores(totals, deviances, float(null_deviance[0]), suspects, models, *trouble)


def warn_of_unfinished_folds(scores: list[FoldScores]) -> None:
    if stopped := [score.step1_stopped for score in scores if score.step1_stopped]:
        warn(
            f"Step 1's lasso stopped early in {counted(len(stopped), 'fold')}, because "
            f"{stopped[0]}; look for extreme values in x, y and offset, or try another solver"
        )
    if stopped := [score.stopped for score in scores if score.stopped]:
        warn(
            f"the lasso path stopped early in {counted(len(stopped), 'fold')}, because "
            f"{stopped[0]}; the last solutions stand in at the smaller lambdas"
        )
    if unsettled := sum(score.is_unsettled for score in scores):
        warn(
            f"theta had not settled in {counted(unsettled, 'fold')}; "
            "choose one with NegativeBinomial(theta)"
        )
