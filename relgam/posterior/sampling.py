"""From checked data to a posterior: Step 1, a pilot backfit, then the chains."""

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.parts import Parts
from relgam.assembly import require_varying_column
from relgam.features.linear import NUMBER
from relgam.inputs.folds import deal
from relgam.inputs.job import Run
from relgam.inputs.observations import Observations
from relgam.inputs.settings import LinearSettings
from relgam.model.posterior import PosteriorState
from relgam.model.training import Training
from relgam.posterior.chain import run_chain
from relgam.posterior.collection import collect
from relgam.posterior.scouting import scout
from relgam.posterior.target import Target
from relgam.runtime.dispatch import dispatch
from relgam.runtime.progress import Progress
from relgam.steps import fit_linear_lasso

FOLDS = 5
CELLS_WORTH_THREADS, ROWS_WORTH_THREADS = 100_000, 6000
SURVIVAL_DRAWS = 100  # each needs a baseline hazard of its own


def sample_posterior(
    observations: Observations,
    draws: int,
    seeds: list[np.random.SeedSequence],
    run: Run,
    progress: Progress,
) -> PosteriorState:
    data, family, workers = observations.data, observations.family, run.workers
    settings = LinearSettings.plain(family, data.schema)
    folds = deal(FOLDS, family.balanced(data.response), run.rng)
    linear = fit_linear_lasso(data, folds, settings, workers, is_kept=False)
    require_varying_column(linear)
    usable = np.isfinite(linear.penalty)
    numbers = np.flatnonzero(usable & (linear.sample.linear.level == NUMBER))
    parts = Parts(linear.sample, usable, numbers, workers)
    stride = max(draws * len(seeds) // SURVIVAL_DRAWS, 1)
    pilot = Backfit(parts, workers).run()
    scout(pilot, run.rng, workers)
    target = Target.of(pilot, draws, stride, seeds)
    progress.advance()

    # Except for least squares, a chain returns to Python at every proposal.
    needs_gil = parts.z.size < CELLS_WORTH_THREADS or (
        not family.is_quadratic and len(data.rows) < ROWS_WORTH_THREADS
    )
    chains = dispatch(run_chain, target, range(len(seeds)), workers, progress, needs_gil)
    training = Training.of(observations, target.family, workers)
    return collect(training, data, parts, target, chains, linear.y_shift, linear.y_scale)
