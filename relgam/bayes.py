"""bayes_rgam(): the adaptive smoother's own model, sampled, for bands and probabilities."""

from typing import Any

import numpy as np

from relgam.families import CompetingRisks
from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import DataArguments, RunArguments, picked
from relgam.inputs.groups import learn_groups
from relgam.inputs.job import Run
from relgam.inputs.limits import require_room_for_chains
from relgam.inputs.observations import Observations, read_observations
from relgam.inputs.pairs import read_pairs
from relgam.results.bayes_fit import BayesRGAMFit
from relgam.results.competing_fit import fit_each_cause

FEWEST_DRAWS = 10


def bayes_rgam(
    x: Any,
    y: Any,
    *,
    family: Any = "gaussian",
    weights: Any = None,
    weight_type: str | None = None,
    offset: Any = None,
    strata: Any = None,
    missing: str = "indicator",
    pairs: Any = 0,
    always: Any = None,
    shapes: Any = None,
    groups: Any = None,
    draws: int = 250,
    chains: int = 4,
    random_state: Any = None,
    parallel: bool | int = True,
    verbose: bool | None = None,
) -> BayesRGAMFit | Any:
    """Sample the posterior of a sparse additive model. It needs no tuning.

    Each feature's line and curve are out or in under a spike-and-slab prior, which learns how
    reluctant to be. This is our extension, not the paper's. Arguments that are not listed here
    are as in `rgam`. It warns if the chains have not settled, and if `weights` are given without
    a `weight_type` that would matter.

    Parameters
    ----------
    pairs : "auto", int or list of pairs
        As in `rgam`. Each pair that is offered has a probability and a band. Those that a search
        finds are in or out under a prior that allows for how many were searched.
    always : sequence of names or indices, optional
        Features that are in every draw, with a wide prior on their lines or levels. Whatever
        predicts them is adjusted for too, so that a weak confounder cannot bias them. A pair,
        "a:b", is likewise in every draw.
    shapes : dict, optional
        As in `rgam`; every draw has the shape.
    groups : array of shape (n,), optional
        Each row's school, clinic or subject. Each group gets a random intercept, from a normal
        whose sd is learned. See `BayesRGAMFit.group_effects`.
    draws : int
        The draws to keep from each chain: one from each sweep, after a warm-up. Chains that have
        not settled by then run up to four times as long, and keep their draws further apart.
    chains : int
        The number of chains. They run on threads, or on the backend set by
        `joblib.parallel_config`, with the same draws.

    Returns
    -------
    BayesRGAMFit
        For competing risks, a `CompetingRisksFit` with one of these for each cause.

    Examples
    --------
    >>> import relgam
    >>> data = relgam.datasets.simulate("hierarchical", n=300, p=20, snr=5, random_state=0)
    >>> fit = relgam.bayes_rgam(data.x, data.y, random_state=0)
    >>> fit.effects().query("probability > 0.9").index.tolist()
    ['x0', 'x1', 'x2', 'x3', 'x4']
    >>> fit.band([-1, 0, 1], "x0").columns.tolist()
    ['estimate', 'lower', 'upper']
    """
    from relgam.posterior.sampling import sample_posterior

    run = Run.of(RunArguments(parallel=parallel, verbose=verbose, random_state=random_state))
    draws = scalars.whole_number(draws, "draws", FEWEST_DRAWS)
    chains = scalars.whole_number(chains, "chains", 1)
    given = picked(DataArguments, locals())
    vectors.require_same_order({**vars(given), "groups": groups})
    observations = read_observations(given)
    data = observations.data
    own_groups = None if groups is None else learn_groups(groups, observations)
    if own_groups is not None:
        observations = observations.with_groups(own_groups.codes)
    request = read_pairs(pairs, data.schema)
    size = len(data.rows), data.schema.column_count, len(own_groups.labels) if own_groups else 0
    require_room_for_chains(
        *size,
        request.count(len(data.schema)),
        draws * chains,
        min(chains, run.workers.count),
        observations.family.links,
    )

    def sample(own: Observations) -> BayesRGAMFit:
        seeds = np.random.SeedSequence(run.rng.integers(2**63, size=2).tolist()).spawn(chains)
        with run.started("bayes_rgam", steps=chains + 1) as progress:
            state = sample_posterior(own, own_groups, request, draws, seeds, run, progress)
        return BayesRGAMFit(state)

    if isinstance(observations.family, CompetingRisks):
        return fit_each_cause(observations.classes, lambda k: sample(observations.of_cause(k)))
    return sample(observations)
