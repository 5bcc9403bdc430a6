"""Whether a feature's term misses a curve, or points the wrong way in these rows."""

from collections.abc import Iterator

import numpy as np

from relgam.checks.bends import Bends
from relgam.checks.findings import Finding, chance_of, matters, worst_by_features
from relgam.checks.scores import Scores
from relgam.checks.subject import Subject
from relgam.model.reading import PathReading

FADED = 0.5  # of its fitted strength


def check_shapes(subject: Subject) -> list[Finding]:
    found = []
    for link, (freed, fitted) in enumerate(zip(subject.freed, subject.fitted, strict=True)):
        found += [*_missed_curves(subject, freed, link), *_faded(subject, fitted, link)]
    return sorted(worst_by_features(found), key=lambda finding: finding.features)


def _missed_curves(subject: Subject, scores: Scores, link: int) -> Iterator[Finding]:
    bends = Bends.of(subject.bins, scores)
    chances = bends.chance * np.count_nonzero(bends.can_bend) * subject.family.links
    for j in np.flatnonzero(bends.can_bend).tolist():
        advice = ""
        if matters(chances[j], bends.size[j]):
            advice = (
                f"The model misses a curve in {subject.name(j)}{subject.for_class(link)}; "
                f"{_remedy(subject, j)}"
            )
        yield Finding("shape", float(bends.size[j]), advice, (j,), link, float(chances[j]))


def _remedy(subject: Subject, feature: int) -> str:
    reading, known = subject.reading, subject.training.schema.knowledge
    if known.is_shaped[feature]:
        return f"shapes says that it is {known.describe(feature)}, so think again about that"
    if not isinstance(reading, PathReading):
        scale = "logarithm" if subject.training.spreads.quantiles[feature, 0] > 0 else "ranks"
        return f"if these rows are new, refit with them in x; if not, try its {scale} there"
    state = reading.state
    if state.gamma == 0:
        return "gamma is 0, which allows no curves, so raise it"
    if state.nl_maker != "none" and feature not in state.curved_features:
        other = ", and use nl_maker='adaptive'" * (state.nl_maker != "adaptive")
        return f"it was offered none, so see that init_nz has it{other}"
    if state.nl_maker != "adaptive":
        return "try nl_maker='adaptive'" + ", or a larger df" * (state.nl_maker != "none")
    return "try nl_maker='spline' with a larger df; if these rows are new, refit with them in x"


def _faded(subject: Subject, scores: Scores, link: int) -> Iterator[Finding]:
    """Shrinkage leaves residuals that go with a term. Only a change makes them go against it."""
    design, information = subject.design, scores.information
    is_used = (design.coefs[:, link] != 0) & (design.terms < len(subject.training.schema))
    features = np.unique(design.terms[is_used]).tolist()
    for j in features:
        own = np.flatnonzero(is_used & (design.terms == j))
        term = design.coefs[own, link] @ design.columns[own]
        term -= term @ information / information.sum()
        pull, firmness, size, chance = term @ scores.gradient, term**2 @ information, 0.0, 1.0
        if pull < -(1 - FADED) * firmness < 0:
            statistic = pull**2 / (scores.variance_of(term) * subject.own_noise)
            chance = float(chance_of(statistic, 1, len(features) * subject.family.links))
            size = float(scores.size(pull**2 / firmness - subject.own_noise))
        advice = (
            f"In these rows the effect of {subject.name(j)}{subject.for_class(link)} is "
            f"{'reversed' if pull < -firmness else 'under half of what was fitted'}; see that x "
            "codes it as it did in training, or refit with these rows in x and y"
        )
        yield Finding("shape", size, advice * matters(chance, size), (j,), link, chance)
