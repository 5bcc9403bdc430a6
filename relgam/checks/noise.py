"""Whether y varies as much as the family says, and alike in all rows."""

import numpy as np

from relgam.additive.noise import CLEARLY_UNDER, natural_dispersion
from relgam.checks.bins import Bins, ranks
from relgam.checks.findings import FALSE_ALARMS, Finding, chance_of
from relgam.checks.scores import Scores
from relgam.checks.subject import Subject
from relgam.families.poisson import CLEAR_DISPERSION, CLEAR_Z
from relgam.runtime.arrays import Floats

QUARTERS = 4
LEAST_SHARE = 0.05  # of the rows, for a group's sd to be compared
LEAST_RATIO = 1.5  # of sds
WILD_SHARE = 0.05  # of continuous residuals are drawn in, or a few would hide the rest
OVER = {
    "poisson": "use family='negative_binomial'",
    "negative_binomial": "leave theta out of family, or refit with rows like these in x and y",
    "binomial": "the trials of a row are not independent, so use bayes_rgam, which allows for "
    "that, or give it groups",
}


def check_dispersion(subject: Subject) -> list[Finding]:
    family, scores = subject.family, subject.freed[0]
    if not (natural := natural_dispersion(family, subject.response)):
        return []
    ratio, advice = scores.estimate / natural, ""
    z = (ratio - 1) * np.sqrt(scores.spread.says(family, natural).sum())
    finding = f"y varies {ratio:.3g} times as much as family={family.name!r} expects"
    if ratio > CLEAR_DISPERSION and z > CLEAR_Z:
        advice = f"{finding}; {OVER[family.name]}"
    elif ratio < CLEARLY_UNDER and z < -CLEAR_Z and not subject.design.is_crowded:
        advice = f"{finding}; if y holds rates, pass their exposures as weights, or else try "
        advice += "family='gaussian'"
    return [Finding("dispersion", ratio, advice, chance=float(chance_of(z**2, 1, 1)))]


def check_variance(subject: Subject) -> list[Finding]:
    """Along the predictions, and along each feature."""
    family, scores = subject.family, subject.freed[0]
    if family.least_dispersion is None or family.name == "poisson":
        return []
    vectors = _squares(scores)
    along = Bins.along(scores.eta, scores.counts)
    sums = np.concatenate([bins.sums(*vectors) for bins in (along, subject.bins)], axis=1)
    says, squares, excess, variances = _in_quarters(sums)
    pooled = max(variances[0].sum() / says[0].sum(), 0.0 if family.is_continuous else 1.0)
    statistics = np.sum(excess**2 / (np.maximum(variances, pooled * says) + 1e-300), axis=1)
    tests = np.append(2, np.full(len(says) - 1, 2 * (len(says) - 1)))
    chances = chance_of(statistics, np.count_nonzero(says, axis=1) - 1, 1) * tests

    is_large = says >= LEAST_SHARE * says.sum(axis=1, keepdims=True)
    sds = np.sqrt(np.maximum(squares / np.where(is_large, says, np.nan), 1e-12))
    ratios = np.fmax.reduce(sds, axis=1) / np.fmin.reduce(sds, axis=1)
    is_flagged = (chances < FALSE_ALARMS) & (ratios >= LEAST_RATIO)
    k = 0 if is_flagged[0] or not is_flagged.any() else int((ratios * is_flagged).argmax())
    advice = ""
    if is_flagged[k]:
        remedy = _remedy(subject, sds[0], chances[0] < FALSE_ALARMS)
        where = f"values of {subject.name(k - 1)}" if k else "predictions"
        advice = (
            f"Beside what family={family.name!r} expects, the noise is {ratios[k]:.2g} times as "
            f"wide at some {where} as at others; {remedy}"
        )
    return [Finding("variance", float(ratios[k]), advice, chance=float(chances[k]))]


def _squares(scores: Scores) -> Floats:
    """For each row: its say, its weighted square, that less the mean, and the variance of this."""
    spread = scores.spread
    says, squares = (
        spread.says(scores.family, scores.dispersion),
        spread.squares / scores.dispersion,
    )
    tamed = squares
    if scores.family.is_continuous:
        order = np.argsort(squares)
        running = spread.repeats[order].cumsum()
        tamed = squares.clip(
            max=squares[order[np.searchsorted(running, (1 - WILD_SHARE) * running[-1])]]
        )
    excess = says * (tamed - np.average(tamed, weights=says))
    repeats = spread.repeats if scores.response.repeats_rows else 1.0
    return np.array([says, says * tamed, excess, excess**2 / repeats])


def _in_quarters(sums: Floats) -> Floats:
    """With the gaps as a fifth group."""
    groups = np.minimum(QUARTERS * ranks(sums[0, :, :-1]), QUARTERS - 1).astype(np.intp)
    is_in = np.pad(groups, [(0, 0), (0, 1)], constant_values=QUARTERS)[:, :, None]
    return np.einsum("kjb,jbg->kjg", sums, 1.0 * (is_in == np.arange(QUARTERS + 1)))


def _remedy(subject: Subject, sds: Floats, follows_mean: bool) -> str:
    known = sds[sds == sds]
    rises, y = known[-1] > known[0], subject.response.y
    weights = "pass weights in proportion to 1 / variance, with weight_type='precision'"
    if not follows_mean or y.min() < 0:
        return weights
    steeper = "gamma" if y.min() > 0 else "tweedie"
    other = {
        "gaussian": f"family={steeper!r}" if rises else "",
        "gamma": "the logarithm of y" if rises else "family='tweedie' or 'gaussian'",
        "tweedie": f"family=Tweedie(power) with a {'larger' if rises else 'smaller'} power",
    }.get(subject.family.name, "family='tweedie'")
    return f"try {other}, or {weights}" if other else weights
