"""Turns the three steps' results into a fit's state, while the training rows are still at hand."""

import numpy as np

from relgam.inputs.job import Job
from relgam.model import summaries
from relgam.model.catalog import Catalog, Terms
from relgam.model.state import FitState
from relgam.runtime.arrays import Floats, spans
from relgam.runtime.errors import warn
from relgam.steps import Candidates, FinalFit, LinearFit

LAMBDAS_AT_ONCE = 10  # bounds the (rows, lambdas) temporaries


def require_varying_column(linear: LinearFit) -> None:
    if np.isinf(linear.penalty).all():
        raise ValueError(
            "every column of x is constant or has an infinite penalty_factor, so there is "
            "nothing to select from; add a column that varies"
        )


def assemble(job: Job, candidates: Candidates, final: FinalFit, blend: float) -> FitState:
    sample, model, path = candidates.linear.sample, final.model, final.path
    design, response, family = candidates.lasso.problem.design, sample.response, job.settings.family
    if path.stopped:
        warn(
            f"the lasso path stopped early, at lambda {path.lambdas[-1]:.4g}, because "
            f"{path.stopped}; the fit keeps its {len(path)} solution(s) up to there"
        )
    catalog = Catalog.of(candidates.basis, path.columns)
    term = Terms.of(job.schema, sample.linear, catalog).of_column
    baseline = None
    if family.has_survival:
        baseline = summaries.Baseline.of(model, design, path.columns, response)
    return FitState(
        family=family.name,
        schema=job.schema,
        classes=job.classes,
        has_offset=job.offset is not None,
        folds=job.folds,
        gamma=final.gamma,
        df=candidates.df,
        blend=blend,
        step1_nz=candidates.linear.picked,
        model=model,
        dev_ratio=path.dev_ratio.copy()
        if blend == 1
        else _dev_ratio(job, candidates, final, blend),
        catalog=catalog,
        correlations=summaries.Correlations.of(design, path.columns, term, response.shares),
        histograms=summaries.histograms(sample.linear, sample.z, response.shares, job.workers),
        baseline=baseline,
    )


def _dev_ratio(job: Job, candidates: Candidates, final: FinalFit, blend: float) -> Floats:
    family, response, model = job.settings.family, job.data.response, final.model
    design = candidates.lasso.problem.design
    deviance = []
    for steps in spans(len(model.lambdas), LAMBDAS_AT_ONCE):
        at = model.at(model.lambdas[steps], blend)
        link = design.times(final.path.columns, at.coefs) + at.intercepts
        deviance.append(family.deviance(response, link))
    return 1 - np.concatenate(deviance) / family.deviance(response, family.null_link(response))
