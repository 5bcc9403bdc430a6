"""The work behind cv_rgam: a fit on all rows for each setting, then the same on each fold."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from relgam.assembly import assemble, require_varying_column
from relgam.families.measures import Measure
from relgam.inputs import scalars
from relgam.inputs.job import Data, Job
from relgam.inputs.settings import Settings
from relgam.model.coefficients import Coefficients, Model
from relgam.model.state import Curve, CVState, best_first
from relgam.results.cv_fit import CVRGAMFit
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.dispatch import dispatch
from relgam.runtime.errors import quoted, warn
from relgam.runtime.workers import Workers
from relgam.steps import Candidates, FinalFit, build_columns, fit_final_lasso, fit_linear_lasso

INNER_FOLDS = 5  # for a fold that is left with no folds of its own


@dataclass(frozen=True, eq=False)
class FoldPlan:
    """All that a fold needs, in one object, so that it travels to each worker once."""

    data: Data
    settings: Settings
    type_measure: str
    lambdas: list[Floats]  # for each df, then each gamma
    refitted_lambdas: list[Floats]
    keep: bool


@dataclass(frozen=True, eq=False)
class FoldScores:
    totals: list[Floats]  # for each df, then each gamma: (blends, lambdas)
    links: list[Floats]  # likewise (held-out rows, blends, lambdas), if they are kept
    stopped: str | None


def cross_validate(job: Job, type_measure: str, keep: bool) -> CVRGAMFit:
    settings, measures = job.settings, job.settings.family.measures()
    name = f"type_measure for family={settings.family.name!r}"
    measure = measures[scalars.choice(type_measure, name, measures)]
    keep = scalars.flag(keep, "keep")
    folds, weights = _usable_folds(job, measure, type_measure)

    with job.running("cv_rgam", steps=len(folds) + 1) as progress:
        fits = _fit_all_rows(job)
        progress.advance()
        lambdas = [final.model.lambdas for _, final in fits]
        refitted = [final.model.refitted_lambdas for _, final in fits]
        plan = FoldPlan(job.data, settings, type_measure, lambdas, refitted, keep)
        scores = dispatch(score_fold, plan, folds, job.workers, progress)
        if stopped := [score.stopped for score in scores if score.stopped]:
            warn(
                f"the lasso path stopped early in {len(stopped)} fold(s), because {stopped[0]}; "
                "their last solutions stand in at the smaller lambdas"
            )

        places = list(product(range(len(fits)), range(len(settings.blends))))
        curves = [
            _curve(*fits[f], settings.blends[b], measure, [s.totals[f][b] for s in scores], weights)
            for f, b in places
        ]
        chosen = best_first(curves, measure.maximise)[0]
        f, b = places[chosen]
        state = assemble(job, *fits[f], settings.blends[b])
        preval = None
        if keep:
            links = {fold: score.links[f][:, b] for fold, score in zip(folds, scores, strict=True)}
            preval = _prevalidated(job, state.model.at(lambdas[f], state.blend), links)
    return CVRGAMFit(CVState(state, measure.label, measure.maximise, tuple(curves), chosen, preval))


def _usable_folds(job: Job, measure: Measure, type_measure: str) -> tuple[list[int], Floats]:
    """The folds that leave something to fit, and what each counts for."""
    data, folds, weights, skipped = job.data, [], [], {}
    for fold in np.unique(data.folds).tolist():
        if flaw := job.settings.family.flaw(data.response.take(data.folds != fold)):
            skipped[job.folds.labels[fold].item()] = flaw
        else:
            folds.append(fold)
            weights.append(measure.weight(data.response.take(data.folds == fold)))
    unfit = f"without fold {quoted(skipped)}, {next(iter(skipped.values()), '')}"
    if np.count_nonzero(weights) < 2:
        cause = unfit if skipped else "the others have no events, or no pairs of rows to compare"
        raise ValueError(
            f"fewer than two folds can be scored with type_measure={type_measure!r}: {cause}; "
            "use fewer folds, a foldid that spreads the rare outcome over them, or more rows"
        )
    if skipped:
        warn(
            f"{unfit}, so it is left out of the cross-validation; spread y's values over the folds"
        )
    return folds, np.array(weights)


def _fit_all_rows(job: Job) -> list[tuple[Candidates, FinalFit]]:
    settings, workers = job.settings, job.workers
    linear = fit_linear_lasso(job.data, settings, workers)
    require_varying_column(linear)

    def fit(setting: tuple[Candidates, float]) -> tuple[Candidates, FinalFit]:
        candidates, gamma = setting
        return candidates, fit_final_lasso(candidates, settings, gamma, settings.lambdas)

    grid = product(build_columns(linear, settings, workers), settings.gammas)
    return workers.map(fit, grid, linear.sample.z.size * len(settings.gammas))


def score_fold(plan: FoldPlan, fold: int, workers: Workers) -> FoldScores:
    """Step 1 once, Step 2 for each df, and Step 3 for each gamma, on the fold's training rows."""
    data, settings = plan.data, plan.settings
    measure = settings.family.measures()[plan.type_measure]
    held_out, training = np.flatnonzero(data.folds == fold), data.take(data.folds != fold)
    if np.ptp(training.folds) == 0:
        training.folds[:] = np.arange(len(training.folds)) % INNER_FOLDS

    totals, links, stopped = [], [], None
    full_fits = zip(plan.lambdas, plan.refitted_lambdas, strict=True)
    linear = fit_linear_lasso(training, settings, workers)
    for candidates in build_columns(linear, settings, workers):
        for gamma in settings.gammas:
            lambdas, refitted = next(full_fits)
            final = fit_final_lasso(candidates, settings, gamma, lambdas, refitted)
            at = _at_every_blend(final.model, lambdas, settings.blends)

            def link_at(rows: Ints, at: Coefficients = at) -> Floats:
                return at.link(data.values(rows, at.basis.features_read))

            totals.append(measure.total(data.response, held_out, link_at).reshape(-1, len(lambdas)))
            if plan.keep:
                links.append(link_at(held_out).reshape(len(held_out), -1, len(lambdas)))
            stopped = stopped or final.path.stopped
    return FoldScores(totals, links, stopped)


def _at_every_blend(model: Model, lambdas: Floats, blends: tuple[float, ...]) -> Coefficients:
    each = [model.at(lambdas, blend) for blend in blends]
    intercepts = np.concatenate([at.intercepts for at in each])
    return Coefficients(model.basis, intercepts, np.hstack([at.coefs for at in each]))


def _curve(
    candidates: Candidates,
    final: FinalFit,
    blend: float,
    measure: Measure,
    totals: list[Floats],
    weights: Floats,
) -> Curve:
    lambdas = final.model.lambdas
    cvm, cvse = measure.pool(np.array(totals), weights)
    sizes = np.logical_or(*final.model.at(lambdas, blend).selected()).sum(axis=1)
    return Curve(final.gamma, candidates.df, blend, lambdas, cvm, cvse, sizes)


def _prevalidated(job: Job, at: Coefficients, links: dict[int, Floats]) -> Floats:
    """Each row's held-out link. Rows of weight 0 or of a skipped fold get the full fit's."""
    data = job.data
    preval = np.full((len(data.x), len(at.intercepts)), np.nan)
    for fold, link in links.items():
        preval[data.rows[data.folds == fold]] = link
    rest = np.flatnonzero(np.isnan(preval[:, 0]))
    preval[rest] = at.link(data.x[np.ix_(rest, at.basis.features_read)].astype(np.float64))
    return preval if job.offset is None else preval + job.offset[:, None]
