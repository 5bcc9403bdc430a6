"""Rows that the model fits badly, and that pull it a long way even so."""

from typing import NamedTuple

import numpy as np

from relgam.additive.noise import by_observation
from relgam.checks.findings import FALSE_ALARMS, Finding
from relgam.checks.outliers import outliers_in_a_small_table
from relgam.checks.residuals import deviances
from relgam.checks.subject import Subject
from relgam.inputs.pairs import pair_name
from relgam.runtime.arrays import Bools, Floats, Ints, row_blocks
from relgam.runtime.errors import listing, plural

LEAST_PULL = 2.0  # standard errors
POOR_FIT = 3.0  # sds of the noise
OVERWHELMING = 10.0  # standard errors
MUCH_WIDER = 1.2  # the factor by which outliers widen every interval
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
        pulls, misses, as_fitted = each.transpose(1, 0, 2)
        # A refit can bend so far towards a wild row that it no longer misses it by much.
        is_bent_to = (misses > POOR_FIT) & ((as_fitted > rare) | (pulls > OVERWHELMING))
        is_wild = (misses > rare) | is_bent_to
        is_undue = (is_wild & (pulls > LEAST_PULL)).any(axis=0)
        outliers, shrinkage = outliers_in_a_small_table(subject)
        pulls[:, outliers] /= shrinkage
        is_undue[outliers] |= (pulls[0, outliers] > LEAST_PULL) | (shrinkage < 1 / MUCH_WIDER)
        return cls(np.flatnonzero(spread.is_last), pulls.max(axis=0), is_undue)


def _pulls_and_misses(subject: Subject, link: int) -> tuple[Floats, ...]:
    """As if each were left out in turn. A miss is a deviance residual over its sd.

    The last array has the misses of the fit as it stands, with the row in.
    """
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
    freed, fitted = (
        deviances(own.family, own.response, own.eta[None], own.counts) / spread.repeats
        for own in (scores, subject.fitted[link])
    )
    noise = max(scores.dispersion, subject.fitted[link].estimate * scores.family.is_quadratic)
    pulls = np.abs(gradient) * np.sqrt(variances) / left
    return pulls, np.sqrt(freed / (scores.dispersion * left)), np.sqrt(fitted / noise)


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
