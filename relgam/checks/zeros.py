"""Whether y has more zeros than its family can explain, or none where it should have many."""

import numpy as np

from relgam.checks.findings import FALSE_ALARMS, Finding, chance_of
from relgam.checks.subject import Subject
from relgam.families import NegativeBinomial
from relgam.families.response import Response

CHECK = "zeros"
LEAST_SHARE = 0.02  # of the rows: the least excess or shortfall that matters
LEAST_RATIO = 1.1
SPIKE_SHARE, SPIKE_RATIO = 0.1, 5.0  # of the rows, and over those at the next commonest value


def check_zeros(subject: Subject) -> list[Finding]:
    family, response = subject.family, subject.response
    if family.least_dispersion == 1 and response.has_whole_counts:
        return [_among_counts(subject)]
    if family.is_quadratic and response.y.min() == 0:
        return [_among_amounts(response)]
    return []


def _among_counts(subject: Subject) -> Finding:
    """Against the best negative binomial, so that mere over-dispersion is left to its own check."""
    response, scores = subject.response, subject.freed[0]
    exposure = response.weights if response.weight_type == "precision" else np.ones(len(scores.eta))
    repeats = scores.spread.repeats if response.weight_type == "precision" else scores.counts
    counts = Response(np.rint(response.y * exposure), repeats, np.log(exposure))
    theta = NegativeBinomial().tuned(counts, scores.eta[:, None]).theta
    assert theta is not None
    of_zero = np.exp(-theta * np.log1p(exposure * subject.family.mean(scores.eta) / theta))
    seen, expected = repeats @ (counts.y == 0), repeats @ of_zero
    # The 1 keeps a few zeros from deciding, where almost none are expected.
    p_value = float(
        chance_of((seen - expected) ** 2 / (repeats @ (of_zero * (1 - of_zero)) + 1), 1, 1)
    )
    found = (
        f"y is 0 in {seen / repeats.sum():.0%} of the rows, where even a negative binomial expects "
        f"{expected / repeats.sum():.0%}"
    )
    advice = ""
    if p_value < FALSE_ALARMS and abs(seen - expected) >= LEAST_SHARE * repeats.sum():
        if seen > LEAST_RATIO * expected:
            advice = (
                f"{found}; fit a hurdle model: family='binomial' to whether y is over 0, and this "
                "family to the count less 1 in the rows where it is"
            )
        elif not seen:
            advice = f"{found}; if the count cannot be 0, subtract 1 from it"
    return Finding(CHECK, float(seen / max(expected, 1.0)), advice, chance=p_value)


def _among_amounts(response: Response) -> Finding:
    """A spike at 0, below values that are otherwise spread out."""
    shares = np.bincount(np.unique(response.y, return_inverse=True)[1], response.row_shares)
    ratio = float(shares[0] / shares[1:].max())
    is_spike = shares[0] >= SPIKE_SHARE and ratio >= SPIKE_RATIO and len(shares) > 10
    advice = (
        f"y is exactly 0 in {shares[0]:.0%} of the rows and never less, which family='gaussian' "
        "cannot describe; use family='tweedie'"
    )
    return Finding(CHECK, ratio, advice * bool(is_spike), chance=float(not is_spike))
