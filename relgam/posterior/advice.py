"""The warnings that go with a posterior."""

import math

import numpy as np

from relgam.families.response import Response
from relgam.model.posterior import FEWEST_EFFECTIVE, HIGHEST_R_HAT, PosteriorReading, PosteriorState
from relgam.runtime.errors import quoted, warn

MUCH_WIDER = 1.3
# Below this the chains are in different modes, and the estimate of the size itself means little.
STUCK = 20


def warn_of_guessed_weights(response: Response) -> None:
    """If the other reading of the weights would give much wider intervals."""
    factor = np.sqrt(response.size / response.kish_size)
    if response.weight_type is not None or factor < MUCH_WIDER:
        return
    taken, name = ("precisions", "precision")
    if response.repeats_rows:
        taken, name = "counts of repeated rows, since they are whole numbers", "frequency"
    warn(
        f"weights are taken to be {taken}; as survey weights they would give intervals about "
        f"{factor:.2g} times as wide. Pass weight_type={name!r} to confirm, or else "
        + ("'sampling' or 'precision'" if response.repeats_rows else "'sampling'")
    )


def warn_of_unsettled_chains(state: PosteriorState, draws: int) -> None:
    found = state.convergence
    if found.is_settled:
        return
    terms = PosteriorReading(state).names
    names = [terms[j] for j in found.unsettled]
    what = quoted(names, 5) if names else "the deviance" + " or group_sd" * bool(state.groups)
    # Both the effective size's inverse and R-hat² - 1 fall in proportion to the chains' length.
    shortfall = max(
        FEWEST_EFFECTIVE / found.effective_draws, (found.r_hat**2 - 1) / (HIGHEST_R_HAT**2 - 1)
    )
    needed = 2 * draws * min(shortfall, 20)
    advice = f"pass draws={100 * math.ceil(needed / 100)}"
    if found.effective_draws < STUCK and draws * state.chains >= 4 * FEWEST_EFFECTIVE:
        advice = (
            "they have found different explanations of the same rows, so keep one of each group of "
            f"features that overlap, look for a few wild rows, or {advice} or more"
        )
    warn(
        f"the chains disagree on {what} (R-hat {found.r_hat:.2f}, effective sample size "
        f"{found.effective_draws:.0f}), so bands and probabilities are rough; {advice}"
    )
