"""Whether predictions are too high or too low, too extreme, or on the wrong scale."""

import numpy as np

from relgam.checks.bends import Bends
from relgam.checks.bins import Bins
from relgam.checks.findings import Finding, chance_of, matters, worst
from relgam.checks.hazards import events_against_baseline
from relgam.checks.refit import Refit
from relgam.checks.scores import Scores
from relgam.checks.subject import Subject
from relgam.families.multinomial import offset_against
from relgam.model.reading import PathReading

TOO_EXTREME = 0.8  # a calibration slope; over 1 it is only shrinkage
CHECK, TESTS = "calibration", 3


def check_calibration(subject: Subject) -> list[Finding]:
    found = []
    for link, (fitted, freed) in enumerate(zip(subject.fitted, subject.freed, strict=True)):
        spread = subject.links[link] - np.ravel(subject.reading.constant)[link]
        if subject.family.class_axis:
            centre = np.reshape(subject.reading.constant, (-1, 1))
            spread += offset_against(subject.links, link) - offset_against(centre, link)
        line = Refit.of(
            fitted.family, fitted.response, fitted.counts, fitted.eta[None], spread[None]
        )
        steepening = float(line.changes[0, 1] / line.scales[0])
        mean = float(np.average(spread, weights=fitted.counts))
        found += [
            _level(subject, fitted, link, line.changes[0, 0] - steepening * mean),
            _slope(subject, line, fitted, link, 1 + steepening),
            _curve(subject, freed, link),
        ]
    return [worst(found)]


def _finding(subject: Subject, link: int, chance: float, size: float, advice: str) -> Finding:
    chance *= TESTS * subject.family.links
    return Finding(CHECK, size, advice * matters(chance, size), (), link, chance)


def _level(subject: Subject, scores: Scores, link: int, at_centre: float) -> Finding:
    """``at_centre`` is the shift for an average training row, once the slope is put right."""
    response, information = scores.response, scores.information.sum()
    if subject.family.has_survival:
        seen, expected = events_against_baseline(subject)
        shift = float(np.log(seen / expected)) if seen and expected else 0.0
        variance, is_shrinkage = 1 / max(min(seen, expected), 1e-300), False
        found = f"{seen:,.0f} events, where the model expects {expected:,.0f}"
    else:
        by_group = np.bincount(subject.rows.new_groups + 1, scores.information)[1:]
        shared = by_group * subject.group_variance
        own = information - by_group @ (shared / (1 + shared))
        shift = float(scores.gradient.sum() / own)
        variance = max(1.0, scores.sandwich.sum() / information) / own
        # Rows that are far from average are predicted short by any model that shrinks.
        is_shrinkage = not len(shared) and at_centre * np.sign(shift) < min(abs(shift), 1.0) / 2
        means = (response.shares @ each for each in (response.y, scores.family.mean(scores.eta)))
        what = "share" if subject.family.has_classes else "mean"
        found = f"a {what} of {next(means):.4g}, where the model predicts {next(means):.4g}"
    statistic = 0.0 if is_shrinkage else shift**2 / (variance * subject.own_noise)
    advice = (
        f"Predictions{subject.for_class(link)} are too {'low' if shift > 0 else 'high'}: these "
        f"rows have {found}; refit with rows like them in x and y"
        + ", and see that offset is in the units that it had"
        * subject.training.has_offset
    )
    size = float(scores.size(abs(shift) ** 2 * information))
    return _finding(subject, link, float(chance_of(statistic, 1, 1)), size, advice)


def _slope(subject: Subject, line: Refit, scores: Scores, link: int, slope: float) -> Finding:
    """By the deviance that the right slope saves, since a score test fails on wild predictions."""
    if slope >= TOO_EXTREME:
        return Finding(CHECK, 0.0)
    family, response, counts = scores.family, scores.response, scores.counts
    level = Refit.of(family, response, counts, scores.eta[None])
    deviances = family.score(response, np.vstack([level.eta, line.eta]), np.tile(counts, (2, 1)))[0]
    saved = float(deviances[0] - deviances[1]) / scores.dispersion
    remedy = "refit with rows like these in x and y"
    if isinstance(subject.reading, PathReading):
        remedy = f"choose a larger s, as cv_rgam does, or {remedy}"
    advice = (
        f"Predictions{subject.for_class(link)} are too extreme: these rows follow them with a "
        f"slope of {slope:.2f}, not 1; {remedy}"
    )
    chance = float(chance_of(saved / subject.own_noise, 1, 1))
    return _finding(subject, link, chance, float(subject.freed[link].size(saved - 1)), advice)


def _curve(subject: Subject, scores: Scores, link: int) -> Finding:
    bends = Bends.of(Bins.along(scores.eta, scores.counts), scores)
    if not bends.can_bend[0]:
        return Finding(CHECK, 0.0)
    remedy, least = "add pairs='auto'", subject.response.y.min()
    if len(subject.reading.names) > len(subject.training.schema):
        remedy = "add products or ratios of the main features to x"
    if subject.family.is_quadratic and least >= 0:
        family = "gamma" if least > 0 else "tweedie"
        remedy = f"if effects multiply, use family={family!r}, or else {remedy}"
    advice = (
        f"Residuals{subject.for_class(link)} bend along the predictions, so the effects do not "
        f"simply add up in the {subject.family.link_label}; mend any flagged shape, then {remedy}"
    )
    return _finding(subject, link, float(bends.chance[0]), float(bends.size[0]), advice)
