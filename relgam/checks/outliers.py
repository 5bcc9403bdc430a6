"""Outliers among few rows, where they hide by inflating the noise that they are judged against."""

import numpy as np

from relgam.checks.findings import FALSE_ALARMS
from relgam.checks.residuals import deviances
from relgam.checks.subject import Subject
from relgam.runtime.arrays import Ints

MOST_ROWS, MOST_OUTLIERS = 1000, 5
DEGREES_PER_OUTLIER = 5
ROUNDING = 1e-8  # of the sum of squares


def outliers_in_a_small_table(subject: Subject) -> tuple[Ints, float]:
    """The rows, and the noise's sd without them over that with them.

    This is Rosner's generalized ESD test on studentised deviance residuals. The most extreme row
    is deleted in turn, and the last whose t is beyond chance is an outlier, with all before it.
    """
    from scipy.special import stdtr

    scores, columns = subject.freed[0], subject.refit.columns
    rows, is_repeated = len(scores.eta), (scores.spread.repeats != 1).any()
    if not scores.family.is_continuous or rows > MOST_ROWS or is_repeated:
        return np.arange(0), 1.0
    rooted = columns * np.sqrt(scores.information)
    covariance = np.eye(rows) - rooted.T @ subject.covariance(0) @ rooted  # of the residuals
    squares = deviances(scores.family, scores.response, scores.eta[None], scores.counts)
    residuals, degrees = np.sign(scores.gradient) * np.sqrt(squares), covariance.trace()
    left = total = squares.sum()
    deleted, count, shrinkage = [], 0, 1.0
    for k in range(1, min(MOST_OUTLIERS, int(degrees / DEGREES_PER_OUTLIER)) + 1):
        variances = covariance.diagonal()
        saved = residuals**2 / np.where(variances > 1e-4, variances, np.inf)
        if not saved[row := int(saved.argmax())] > ROUNDING * total:
            break
        left = max(left - saved[row], ROUNDING * total)
        deleted.append(row)
        t = np.sqrt(saved[row] / left * (degrees - k))
        if 2 * stdtr(degrees - k, -t) * (rows - k + 1) < FALSE_ALARMS / 2:
            count, shrinkage = k, float(np.sqrt(left / (degrees - k) / (total / degrees)))
        slopes = covariance[row] / variances[row]
        residuals = residuals - slopes * residuals[row]
        covariance = covariance - np.outer(slopes, covariance[row])
    return np.array(deleted[:count], dtype=np.int64), shrinkage
