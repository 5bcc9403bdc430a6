"""From checked data to a posterior: Step 1, a pilot backfit, a scout, then the chains."""

from dataclasses import replace

import numpy as np

from relgam import advice
from relgam.additive.parts.pair import Pairs
from relgam.assembly import require_varying_column, warn_of_lost_pairs
from relgam.features.knowledge import PairRequest
from relgam.inputs.folds import deal, deal_units
from relgam.inputs.groups import RowGroups
from relgam.inputs.job import Run
from relgam.inputs.observations import Observations
from relgam.inputs.settings import LinearSettings
from relgam.inputs.weight_types import warn_of_guessed_weights
from relgam.model.posterior import FEWEST_EFFECTIVE, PosteriorReading, PosteriorState
from relgam.model.training import Training
from relgam.posterior.advice import warn_of_unsettled_chains
from relgam.posterior.collection import Collector
from relgam.posterior.pilot import fit_pilot
from relgam.posterior.scouting import scout
from relgam.posterior.stretch import Draws, Position, Stretch, run_stretch
from relgam.runtime.dispatch import dispatch
from relgam.runtime.progress import Progress
from relgam.steps import fit_linear_lasso

FOLDS = 5
SURVIVAL_DRAWS = 100  # each needs a baseline hazard of its own
FEWEST_WARM_UP_SWEEPS, WARM_UP_SHARE = 100, 0.4  # of the draws
WIDEST_SPACING = 4  # sweeps for each draw
HOPE = 3.0  # a small effective size is often underestimated by this factor


def sample_posterior(
    observations: Observations,
    groups: RowGroups | None,
    pairs: PairRequest,
    draws: int,
    seeds: list[np.random.SeedSequence],
    run: Run,
    progress: Progress,
) -> PosteriorState:
    data, family, workers = observations.data, observations.family, run.workers
    warn_of_guessed_weights(data.response)
    settings = LinearSettings.plain(family, data.schema)
    codes, kinds = None if groups is None else groups.codes, family.balanced(data.response)
    units = data.response.matched_sets if codes is None else codes
    if units is None or units.max() + 1 < FOLDS:
        folds = deal(FOLDS, kinds, run.rng)
    else:  # or Step 1 would take the groups' differences for the features'
        folds = deal_units(FOLDS, units, kinds, run.rng)[units]
    linear = fit_linear_lasso(data, folds, settings, workers, is_kept=False)
    require_varying_column(linear)
    models, targets, near = [], [], []
    for sample in linear.sample.by_link():
        pilot, least_states = fit_pilot(replace(linear, sample=sample), codes, pairs, workers)
        target, chain = scout(pilot, least_states, run.rng, workers)
        models.append(pilot.model)
        targets.append(target)
        near.append(chain)
    joint = [b.basis.features for own in models for b in own.batches if isinstance(b, Pairs)]
    family = family if family.class_axis else target.family
    training = Training.of(observations, family, joint, workers)
    labels = () if groups is None else groups.labels
    collector = Collector(training, data, labels, models, targets, linear)
    progress.advance()

    stretch = Stretch(
        targets=targets,
        starts=[Position(near, np.random.default_rng(seed)) for seed in seeds],
        warm_up=max(int(WARM_UP_SHARE * draws), FEWEST_WARM_UP_SWEEPS),
        draws=draws,
        spacing=1,
        baseline_spacing=max(draws * len(seeds) // SURVIVAL_DRAWS, 1),
    )
    kept: list[list[Draws]] = [[] for _ in seeds]
    while True:
        ends = dispatch(run_stretch, stretch, range(len(seeds)), workers, progress)
        kept = [old[::2] + end.draws for old, end in zip(kept, ends, strict=True)]
        state = collector.outline(kept)
        if not _is_worth_going_on(state, stretch.spacing):
            break
        # As far again, keeping as many draws in all, twice as far apart.
        starts, spacing = [replace(end, draws=[]) for end in ends], 2 * stretch.spacing
        stretch = replace(stretch, starts=starts, warm_up=0, draws=draws // 2, spacing=spacing)
        progress.add(len(seeds))
    state = collector.complete(state, kept)
    warn_of_lost_pairs(pairs.named, [pair.basis.features for pair in state.pairs], data.schema)
    warn_of_unsettled_chains(state, draws)
    advice.warn_of_aliased_features(data)
    advice.warn_of_repeated_subjects(data, linear.sample)
    likely = np.flatnonzero(PosteriorReading(state).probabilities[: len(data.schema)] > 0.5)
    advice.warn_of_incomplete_confounders(data, linear.sample, likely)
    return state


def _is_worth_going_on(state: PosteriorState, spacing: int) -> bool:
    """Not if the chains have settled, nor if even the longest would stay far from it."""
    found = state.convergence
    reachable = min(found.effective_draws * WIDEST_SPACING / spacing * HOPE, state.count / 2)
    return not found.is_settled and spacing < WIDEST_SPACING and reachable > FEWEST_EFFECTIVE
