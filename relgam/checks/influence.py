"""Rows that the model fits badly, and that pull it a long way even so."""

from typing import NamedTuple

import numpy as np

from relgam.additive.noise import by_observation
from relgam.checks.findings import FALSE_ALARMS, Finding
from relgam.checks.residuals import deviances
from relgam.checks.subject import Subject
from relgam.inputs.pairs import pair_name
from relgam.runtime.arrays import Bools, Floats, Ints, row_blocks
from relgam.runtime.errors import listing, plural

LEAST_PULL = 2.0  # standard errors
FAR_OUT = 6.0  # sds of a column


class Influence(NamedTuple):
    """For each observation."""

    rows: Ints  # the last of its own
    pulls: Floats  # how far it moves its own link, in standard errors
    is_undue: Bools

    @classmethod
    def of(cls, subject: Subject) -> "Influence":
        from scipy.special import ndtri

        each = np.array([_pulls_and_misses(subject, link) for link in range(len(subject.freed))])
        spread = subject.freed[0].spread
        rare = -ndtri(FALSE_ALARMS / (2 * max(spread.repeats.sum(), 1) * len(each)))
        is_undue = ((each[:, 0] > LEAST_PULL) & (each[:, 1] > rare)).any(axis=0)
        return cls(np.flatnonzero(spread.is_last), each[:, 0].max(axis=0), is_undue)


def _pulls_and_misses(subject: Subject, link: int) -> tuple[Floats, Floats]:
    """As if each were left out in turn. A miss is a deviance residual over its sd."""
    scores, columns, covariance = (
        subject.freed[link],
        subject.refit.columns,
        subject.covariance(link),
    )
    spread, variances = scores.spread, np.empty(len(scores.eta))
    for rows in row_blocks(len(variances), len(columns)):
        variances[rows] = np.einsum("cn,cn->n", covariance @ columns[:, rows], columns[:, rows])
    variances = variances[spread.is_last].clip(0)
    left = np.maximum(1 - variances * spread.information / scores.dispersion, 1e-12)
    gradient = by_observation(scores.gradient, spread.is_last) / spread.repeats
    each = deviances(scores.family, scores.response, scores.eta[None], scores.counts)
    misses = np.sqrt(each / (spread.repeats * scores.dispersion * left))
    return np.abs(gradient) * np.sqrt(variances) / left, misses


def check_influence(subject: Subject) -> list[Finding]:
    found = Influence.of(subject)
    if not found.is_undue.any():
        return [Finding("influence", 0.0)]
    rows = found.rows[found.is_undue][np.argsort(-found.pulls[found.is_undue], kind="stable")]
    features, is_one = _far_out(subject, rows[0]), len(rows) == 1
    advice = f"{plural(len(rows), 'Row')} {listing(map(subject.rows.describe, rows.tolist()), 5)} "
    advice += "fits badly and pulls the model far" if is_one else "fit badly and pull the model far"
    if features:
        name = pair_name(features, subject.training.schema)
        advice += f", and {'it' if is_one else 'the first'} is extreme in {name!r}"
    advice += "; look for errors in x and y there, or see what weights of 0 would change"
    return [Finding("influence", float(len(rows)), advice, features, chance=0.0)]


def _far_out(subject: Subject, row: int) -> tuple[int, ...]:
    """The features of the term in which the row is extreme, if any. A rare level is not."""
    terms = subject.design.terms[: subject.design.free].tolist()
    features = list(map(subject.reading.features, terms))
    is_number = [subject.bins.is_number[list(own)].any() for own in features]
    distances = np.abs(subject.refit.columns[1 : 1 + len(terms), row]) * is_number
    return features[distances.argmax()] if distances.max(initial=0.0) > FAR_OUT else ()
