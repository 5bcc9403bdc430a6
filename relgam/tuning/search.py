"""The work behind cv_rgam: a fit on all rows for each setting, then the same on each fold."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from relgam.assembly import assemble
from relgam.families.base import Family
from relgam.families.measures import Measure
from relgam.inputs import scalars
from relgam.inputs.job import Job
from relgam.lasso.choice import route_for
from relgam.lasso.ending import carried_on, gain_in_sight
from relgam.lasso.path import AutoLambdas, first
from relgam.model.coefficients import Model
from relgam.model.state import Curve, CVState, FitState, best_first
from relgam.results.cv_fit import CVRGAMFit
from relgam.runtime.arrays import Floats, row_blocks
from relgam.runtime.dispatch import dispatch, uses_our_threads
from relgam.runtime.errors import quoted, warn
from relgam.runtime.progress import Progress
from relgam.steps import Candidates, FinalFit, fit_final_lasso
from relgam.tuning.all_rows import Fit, Setting, fit_each, foreseen_lambdas, grid_of
from relgam.tuning.folds import (
    FoldPlan,
    FoldScores,
    Splits,
    is_mostly_python,
    score_fold,
    warn_of_unfinished_folds,
)
from relgam.tuning.wild_rows import warn_of_wild_rows


def cross_validate(job: Job, type_measure: str, keep: bool) -> CVRGAMFit:
    search = _Search(job, type_measure, keep)
    with job.run.started("cv_rgam", steps=len(search.numbers) + 1) as progress:
        fits, scores = search.fit_and_score(grid_of(job), progress)
        while longer := search.carry_on(fits, scores):
            progress.add(len(search.numbers))
            fits, scores = longer, search.score(longer, progress)
        return CVRGAMFit(search.conclude(fits, scores))


class _Search:
    def __init__(self, job: Job, type_measure: str, keep: bool) -> None:
        self.job, self.settings = job, job.settings
        self.type_measure, self.keep = type_measure, keep
        measures = job.settings.family.measures()
        name = f"type_measure for family={job.settings.family.name!r}"
        self.measure: Measure = measures[scalars.choice(type_measure, name, measures)]
        self.splits = Splits(job.row_folds, job.splits, job.units)
        self.numbers, self.weights = self._usable_splits()

    def fit_and_score(
        self, grid: list[Setting], progress: Progress
    ) -> tuple[list[Fit], list[FoldScores]]:
        """The folds run beside the fit on all rows, if its lambdas can be foreseen."""
        fits: list[Fit] = []
        self._is_mostly_python = is_mostly_python(self.job, grid[0][0].lasso)

        def fit() -> None:
            fits.extend(fit_each(grid, self.job))
            progress.advance()

        if (foreseen := foreseen_lambdas(grid, self.settings)) is None:
            fit()
        else:
            scores = self._dispatch(self.settings.family, [foreseen], [foreseen[:0]], progress, fit)
            lambdas = fits[0][1].model.lambdas
            if np.allclose(lambdas, foreseen[: len(lambdas)], rtol=1e-6, atol=0):
                return fits, [score.cut(0, len(lambdas)) for score in scores]
            progress.add(len(self.numbers))
        return fits, self.score(fits, progress)

    def score(self, fits: list[Fit], progress: Progress) -> list[FoldScores]:
        lambdas = [final.model.lambdas for _, final in fits]
        refitted = [final.model.refitted_lambdas for _, final in fits]
        return self._dispatch(fits[0][1].family, lambdas, refitted, progress)

    def _dispatch(
        self,
        judge: Family,
        lambdas: list[Floats],
        refitted: list[Floats],
        progress: Progress,
        beside: Callable[[], None] | None = None,
    ) -> list[FoldScores]:
        job, scoring = self.job, (judge, self.type_measure, lambdas, refitted, self.keep)
        plan = FoldPlan(job.data, self.splits, self.settings, *scoring)
        workers = job.run.workers
        if self._is_mostly_python and uses_our_threads():
            workers = workers.share(workers.count)
        return dispatch(score_fold, plan, self.numbers, workers, progress, beside)

    def carry_on(self, fits: list[Fit], scores: list[FoldScores]) -> list[Fit] | None:
        """The fits with longer paths, if any automatic one ended while it was still improving."""
        settings, longer = self.settings, list(fits)
        most = settings.nlambda if settings.lambda_min_ratio else None
        for f, (candidates, final) in enumerate(fits):
            if not isinstance(final.asked, AutoLambdas):
                continue
            totals = np.array([score.totals[f] for score in scores])
            best = totals.sum(axis=0)[:, -1] * (-1 if self.measure.maximise else 1)
            gain = self._gain(final, totals[:, best.argmin()])
            if more := carried_on(final.asked, final.path, gain, settings.family, most):
                again = fit_final_lasso(candidates, settings, final.gamma, more, len(fits) == 1)
                longer[f] = (candidates, again) if len(again.path) > len(final.path) else fits[f]
        return None if all(a is b for a, b in zip(fits, longer, strict=True)) else longer

    def conclude(self, fits: list[Fit], scores: list[FoldScores]) -> CVState:
        measure, blends = self.measure, self.settings.blends
        places = list(product(range(len(fits)), range(len(blends))))
        curves = [self._curve(fits, scores, f, b) for f, b in places]
        chosen = best_first(curves, measure.maximise)[0]
        f, b = places[chosen]
        candidates, final = fits[f]
        if len(fits) > 1:
            final = self._for_the_user(
                candidates, final, curves[chosen].best_index(measure.maximise)
            )
            fits = [*fits[:f], (candidates, final), *fits[f + 1 :]]
            scores = [score.cut(f, len(final.path)) for score in scores]
            curves = [
                self._curve(fits, scores, *at) if at[0] == f else c
                for at, c in zip(places, curves, strict=True)
            ]
        self._warn(final, scores, f, b, curves[chosen])

        state = assemble(self.job, candidates, final, blends[b])
        preval = self._prevalidated(state, [s.models[f] for s in scores]) if self.keep else None
        count = len(self.splits.numbers)
        return CVState(state, measure.label, measure.maximise, tuple(curves), chosen, preval, count)

    def _for_the_user(self, candidates: Candidates, final: FinalFit, best: int) -> FinalFit:
        """A grid's winner by the route of a kept path, at no more lambdas than were scored."""
        settings, asked = self.settings, first(final.asked, len(final.path))
        if len({route_for(settings.solver, candidates.lasso, kept) for kept in (True, False)}) == 1:
            return final
        again = fit_final_lasso(candidates, settings, final.gamma, asked)
        if isinstance(asked, AutoLambdas) and len(again.path) <= best and not again.path.stopped:
            again = fit_final_lasso(
                candidates, settings, final.gamma, replace(asked, ends_early=False)
            )
        return again

    def _usable_splits(self) -> tuple[list[int], Floats]:
        """The splits that leave something to fit, and what each counts for."""
        job, numbers, weights, skipped = self.job, [], [], {}
        for number in self.splits.numbers:
            training, held_out = self.splits[number]
            if not len(held_out):
                continue
            response = job.data.response
            flaw = (
                self.settings.family.flaw(response.take(training))
                if len(training)
                else "no row is left"
            )
            if flaw:
                skipped[number if job.splits else job.folds.labels[number].item()] = flaw
            else:
                numbers.append(number)
                weights.append(self.measure.weight(response.take(held_out)))
        unfit = f"without fold {quoted(skipped)}, {next(iter(skipped.values()), '')}"
        if np.count_nonzero(weights) < 2:
            cause = (
                unfit if skipped else "the others have no events, or no pairs of rows to compare"
            )
            raise ValueError(
                f"fewer than two folds can be scored with type_measure={self.type_measure!r}: "
                f"{cause}; use fewer folds, a foldid that spreads the rare outcome over them, "
                "or more rows"
            )
        if skipped:
            warn(
                f"{unfit}, so it is left out of the cross-validation; "
                "spread y's values over the folds"
            )
        return numbers, np.array(weights)

    def _gain(self, final: FinalFit, totals: Floats) -> float:
        return gain_in_sight(final.model.lambdas, totals, self.weights.sum(), self.measure)

    def _curve(self, fits: list[Fit], scores: list[FoldScores], f: int, b: int) -> Curve:
        (candidates, final), blend = fits[f], self.settings.blends[b]
        lambdas = final.model.lambdas
        cvm, cvse = self.measure.pool(np.array([s.totals[f][b] for s in scores]), self.weights)
        deviance = np.sum([score.deviances[f][b] for score in scores], axis=0)
        null = sum(score.null_deviance for score in scores)
        explained = 1 - np.minimum(deviance, 1e100 * null) / null if null > 0 else 0 * lambdas
        always = self.job.data.schema.knowledge.always
        sizes = np.logical_or(*final.model.at(lambdas, blend).selected(always)).sum(axis=1)
        setting = (final.gamma, candidates.df, blend, candidates.nl_maker)
        return Curve(*setting, lambdas, cvm, cvse, sizes, explained)

    def _warn(
        self, final: FinalFit, scores: list[FoldScores], f: int, b: int, curve: Curve
    ) -> None:
        warn_of_unfinished_folds(scores)
        settings, totals = self.settings, np.array([score.totals[f][b] for score in scores])
        is_own = settings.lambdas is not None or (
            settings.lambda_min_ratio and len(final.path) == settings.nlambda
        )
        if is_own and not final.path.stopped and self._gain(final, totals) >= 1:
            remedy = (
                "lower lambda_min_ratio"
                if settings.lambdas is None
                else "add smaller values to lambda_"
            )
            warn(
                f"cross-validation is still improving at the last lambda, {curve.lambdas[-1]:.4g}; "
                f"{remedy}, or leave it out"
            )
        suspects, one_se = (
            [s.suspects[f] for s in scores],
            curve.one_se_index(self.measure.maximise),
        )
        warn_of_wild_rows(
            self.job.observations, suspects, b, totals, self.weights, self.measure, one_se
        )

    def _prevalidated(self, state: FitState, models: list[Model]) -> Floats:
        """Each row's held-out link. Rows of weight 0 or of a skipped fold get the full fit's."""
        data, offset, lambdas = self.job.data, self.job.observations.offset, state.model.lambdas
        model_of = np.full(len(data.x), len(models))
        for place, number in enumerate(self.numbers):
            model_of[data.rows[self.splits[number][1]]] = place
        preval = np.empty((len(data.x), *state.model.intercepts.shape[1:]))
        for place, model in enumerate([*models, state.model]):
            at, rows = model.at(lambdas, state.blend), np.flatnonzero(model_of == place)
            for block in row_blocks(len(rows), len(at.basis) + len(lambdas)):
                values = data.x[np.ix_(rows[block], at.basis.features_read)]
                preval[rows[block]] = at.link(values.astype(np.float64))
        if offset is not None:
            preval += offset[:, None]
        return preval
