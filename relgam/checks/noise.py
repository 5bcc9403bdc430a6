"""Whether y varies as much as the family says, and alike in all rows."""

import numpy as np

from relgam.additive.noise import CLEARLY_UNDER, natural_dispersion
from relgam.checks.bins import Bins, ranks
from relgam.checks.findings import FALSE_ALARMS, Finding, chance_of
from relgam.checks.scores import Scores
from relgam.checks.subject import Subject
from relgam.checks.zeros import check_zeros
from relgam.families.poisson import CLEAR_DISPERSION, CLEAR_Z
from relgam.model.reading import PathReading
from relgam.runtime.arrays import Floats

QUARTERS = 4
LEAST_SHARE = 0.05  # of the rows, for a group's sd to be compared
LEAST_RATIO = 1.5  # of sds
WILD_SHARE = 0.05  # of continuous residuals are drawn in, or a few would hide the rest


def check_dispersion(subject: Subject) -> list[Finding]:
    family, scores = subject.family, subject.freed[0]
    if not (natural := natural_dispersion(family, subject.response)):
        return []
    ratio, advice = scores.estimate / natural, ""
    z = (ratio - 1) * np.sqrt(scores.spread.says(family, natural).sum())
    finding = f"y varies {ratio:.3g} times as much as family={family.name!r} expects"
    if ratio > CLEAR_DISPERSION and z > CLEAR_Z:
        advice = f"{finding}; {_for_more_dispersion(subject)}"
    elif ratio < CLEARLY_UNDER and z < -CLEAR_Z and not _only_seems_less(subject):
        advice = f"{finding}; {_for_less_dispersion(subject)}"
    return [Finding("dispersion", ratio, advice, chance=float(chance_of(z**2, 1, 1)))]


def _only_seems_less(subject: Subject) -> bool:
    """A crowded model takes up the noise, and extra zeros take theta too low for the other rows."""
    return subject.design.is_crowded or any(own.is_flagged for own in check_zeros(subject))


def _for_more_dispersion(subject: Subject) -> str:
    name, response = subject.family.name, subject.response
    if name == "binomial" and isinstance(subject.reading, PathReading):
        return "the trials of a row are not independent, so use bayes_rgam, which allows for that"
    if name == "binomial":
        return (
            "the trials of a row are not independent, which the bands allow for; look for a "
            "feature that x lacks"
        )
    if not response.has_whole_counts:
        return "y does not hold whole counts, so use family='tweedie'"
    if name == "poisson":
        return "use family='negative_binomial'"
    return (
        "if you chose theta, leave it out; if these rows are new, refit with them in x and y; "
        "otherwise look at the largest counts"
    )


def _for_less_dispersion(subject: Subject) -> str:
    if subject.family.name == "binomial":
        return "see that trials holds each row's own count, or try family='gaussian' on the shares"
    if not subject.response.has_whole_counts:
        return (
            "if y holds rates, pass their exposures as weights, with weight_type='precision'; for "
            "amounts, use family='tweedie'"
        )
    if subject.family.name == "negative_binomial":
        return "if you chose theta, leave it out; otherwise try family='tweedie'"
    return "try family='tweedie' or 'gaussian', whose dispersion is free"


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
        "gamma": "family='gaussian' on the logarithm of y"
        if rises
        else "family='tweedie' or 'gaussian'",
        "tweedie": f"family=relgam.Tweedie(power) with a {'larger' if rises else 'smaller'} power",
    }.get(subject.family.name, "family='tweedie'")
    return f"try {other}, or {weights}" if other else weights
