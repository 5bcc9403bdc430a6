"""The warnings that go with a posterior."""

import math

from relgam.model.posterior import FEWEST_EFFECTIVE, HIGHEST_R_HAT, PosteriorReading, PosteriorState
from relgam.runtime.errors import quoted, warn

# Below this the chains are in different modes, and the estimate of the size itself means little.
STUCK = 20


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
