"""Turns the three steps' results into a fit's state, while the training rows are still at hand."""

from collections.abc import Collection, Iterable, Iterator
from itertools import product

import numpy as np

from relgam import advice
from relgam.families import Cox, Poisson
from relgam.features.shapes import Sample
from relgam.inputs.job import Job
from relgam.inputs.observations import Data
from relgam.inputs.pairs import pair_name
from relgam.inputs.schema import Schema
from relgam.inputs.weight_types import has_many_repeats, warn_of_guessed_weights
from relgam.lasso.glmnet.route import NEARLY_SATURATED
from relgam.lasso.nuisance import largest_sound_model
from relgam.lasso.path import AutoLambdas
from relgam.lasso.relaxation import BLENDS
from relgam.model import summaries
from relgam.model.catalog import Catalog, Terms
from relgam.model.state import FitState
from relgam.model.training import Training
from relgam.runtime.arrays import Bools, Floats, spans
from relgam.runtime.errors import counted, quoted, warn
from relgam.steps import SMALLEST_GAMMA, Candidates, FinalFit, LinearFit

LAMBDAS_AT_ONCE = 10  # bounds the (rows, lambdas) temporaries


def require_varying_column(linear: LinearFit) -> None:
    if np.isinf(linear.penalty).all():
        raise ValueError(
            "every column of x is constant or has an infinite penalty_factor, so there is "
            "nothing to select from; add a column that varies"
        )


def warn_of_lost_pairs(
    named: Iterable[tuple[int, ...]], offered: Collection[tuple[int, ...]], schema: Schema
) -> None:
    if lost := [pair_name(pair, schema) for pair in named if pair not in offered]:
        warn(
            f"no term could be made of {quoted(lost)}, since one feature is the same in nearly "
            "every row, or follows from the other; drop such pairs, or add rows"
        )


def assemble(job: Job, candidates: Candidates, final: FinalFit, blend: float) -> FitState:
    sample, model, path = candidates.linear.sample, final.model, final.path
    design, response, family = candidates.lasso.problem.design, sample.response, final.family
    _warn_of_unfinished_work(candidates.linear, final)
    _warn_of_infinite_effects(job.data, final, sample)
    _warn_of_doubtful_data(job, candidates, final)
    catalog = Catalog.of(candidates.basis, path.columns, candidates.owners)
    terms = Terms.of(job.data.schema, sample.linear, catalog)
    named, always = job.settings.pairs.named, job.settings.unshrunk_pairs.tolist()
    expected = [pair for pair in named if final.gamma >= SMALLEST_GAMMA or list(pair) in always]
    warn_of_lost_pairs(expected, terms.joint_features, job.data.schema)

    def centred_links(blend: float) -> Iterator[Floats]:
        for steps in spans(len(model.lambdas), LAMBDAS_AT_ONCE):
            yield design.times(path.columns, model.at(model.lambdas[steps], blend).coefs)

    baseline = None
    if isinstance(family, Cox):
        blends = BLENDS if model.is_relaxed else (1.0,)
        baseline = summaries.Baseline.of(family, response, map(centred_links, blends))
    built, overdispersion = path.columns - len(sample.linear), None
    if isinstance(family, Poisson):
        sound = largest_sound_model(path, response.size / 4)
        overdispersion = family.clear_overdispersion(
            response, sound.link(design), len(sound.columns) + 1
        )
    return FitState(
        training=Training.of(job.observations, family, terms.joint_features, job.run.workers),
        folds=job.folds,
        gamma=final.gamma,
        df=candidates.df,
        blend=blend,
        nl_maker=candidates.nl_maker,
        step1_nz=candidates.linear.picked,
        model=model,
        dev_ratio=path.dev_ratio.copy()
        if blend == 1
        else _dev_ratio(job, candidates, final, blend),
        catalog=catalog,
        built_df=np.nan_to_num(candidates.built_df[built[built >= 0]]),
        correlations=summaries.Correlations.of(design, path.columns, terms.of_column, response),
        baseline=baseline,
        overdispersion=overdispersion,
    )


def _warn_of_doubtful_data(job: Job, candidates: Candidates, final: FinalFit) -> None:
    data, settings, linear = job.data, job.settings, candidates.linear
    advice.warn_of_aliased_features(data)
    advice.warn_of_incomplete_confounders(data, linear.sample, linear.picked)
    if settings.is_adaptive:
        advice.warn_of_repeated_subjects(data, linear.sample)
        if has_many_repeats(data.response):
            warn_of_guessed_weights(data.response)
    chosen = next(own for own in settings.smoothings if own.name == candidates.nl_maker)
    if chosen.smoothers and chosen.uses_df and final.gamma >= SMALLEST_GAMMA:
        advice.warn_of_uneven_precision(data, linear.sample, linear.picked)


def _warn_of_unfinished_work(linear: LinearFit, final: FinalFit) -> None:
    if linear.stopped:
        warn(
            f"Step 1's lasso stopped early, because {linear.stopped}, so the curves may be fitted "
            "to the residual of too small a model; look for extreme values in x, y and offset, "
            "or try another solver"
        )
    if (path := final.path).stopped:
        warn(
            f"the lasso path stopped early, at lambda {path.lambdas[-1]:.4g}, because "
            f"{path.stopped}; the fit keeps its {counted(len(path), 'solution')} up to there"
        )
    if final.unsettled:
        warn(
            f"theta had not settled: the fit is {final.family.description}, but its residuals "
            f"suggest {final.unsettled.description}; choose one with NegativeBinomial(theta)"
        )


def _warn_of_infinite_effects(data: Data, final: FinalFit, sample: Sample) -> None:
    """With no penalty, a level that has no events has no finite best effect."""
    schema, y = data.schema, data.response.y
    always, pairs = np.flatnonzero(schema.knowledge.always), schema.knowledge.always_pairs.tolist()
    family, first = final.family, final.path.take([0])
    if family.is_quadratic or not (len(always) or pairs):
        return

    def lacks_an_outcome(own: Floats) -> bool:
        return len(np.unique(own)) < max(family.links, 2) if family.has_classes else not own.any()

    blamed = []
    for term in [*always[:, None].tolist(), *pairs]:
        for cell in _cells(sample, term):
            if cell.any() and lacks_an_outcome(y[cell]):
                blamed.append(term)
                break
    are_alone = isinstance(final.asked, AutoLambdas)  # at the first lambda
    if family.is_separable and are_alone and first.dev_ratio[0] > NEARLY_SATURATED and not blamed:
        blamed = [*always[:, None].tolist(), *pairs]
    if blamed:
        warn(
            f"{quoted(pair_name(term, schema) for term in blamed)} can predict y perfectly in "
            "some rows, so the unshrunk effect that always asks for is infinite, and the one shown "
            "is arbitrary; merge rare levels, take it out of always, or use bayes_rgam"
        )


def _cells(sample: Sample, features: list[int]) -> Iterator[Bools]:
    """The rows at each level or indicator of these features, or at each of their combinations."""
    sides = []
    for feature in features:
        own = sample.z.T[sample.linear.feature == feature]
        indicators = (z for z in own if z.any() and ((z == z.min()) | (z == z.max())).all())
        sides.append([rows for z in indicators for rows in (z > 0, z < 0)])
    return (np.all(each, axis=0) for each in product(*sides))


def _dev_ratio(job: Job, candidates: Candidates, final: FinalFit, blend: float) -> Floats:
    family, response, model = final.family, job.data.response, final.model
    design = candidates.lasso.problem.design
    deviance = []
    for steps in spans(len(model.lambdas), LAMBDAS_AT_ONCE):
        at = model.at(model.lambdas[steps], blend)
        link = design.times(final.path.columns, at.coefs) + at.intercepts
        deviance.append(family.deviance(response, link))
    return 1 - np.concatenate(deviance) / family.deviance(response, family.null_link(response))
