"""Least squares on many rows, reduced to the same problem on a square root of its Gram matrix."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.families.response import Response
from relgam.lasso.gram import VANISHED_VARIANCE
from relgam.lasso.path import Path
from relgam.lasso.problem import Design, Problem
from relgam.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Reduction:
    problem: Problem
    means: Floats  # of x, then of y
    gradient: Floats  # at the null model

    @classmethod
    def of(cls, original: Problem, products: Floats) -> "Reduction":
        moments = products / products[-1, -1]
        means = moments[:-1, -1]
        root = _square_root(moments[:-1, :-1] - means[:, None] * means)
        rows, gradient = len(root), root[:, -1] @ root[:, :-1]
        root *= rows**0.5  # the core averages over rows
        response = Response(root[:, -1], np.ones(rows), np.zeros(rows))
        problem = Problem(Design.of(root[:, :-1]), response, original.family, original.signs)
        return cls(problem, means, gradient)

    def restore_intercepts(self, path: Path) -> Path:
        return replace(path, intercepts=self.means[-1] - self.means[path.columns] @ path.coefs)


def _square_root(covariance: Floats) -> Floats:
    """A matrix with these cross-products whose columns sum to 0, so that it needs no intercept."""
    varies = (covariance.diagonal() > VANISHED_VARIANCE).nonzero()[0]
    kept = covariance if len(varies) == len(covariance) else covariance[np.ix_(varies, varies)]
    try:
        factor = np.linalg.cholesky(kept)
    except np.linalg.LinAlgError:  # singular: duplicates, or all the levels of a category
        values, vectors = np.linalg.eigh(kept)
        factor = vectors * np.sqrt(np.maximum(values, 0.0))
    rows = len(varies) + 2
    root = np.zeros((len(covariance), rows))
    root[varies, :-2] = factor
    # Every column is orthogonal to the last axis; reflect that axis onto the vector of 1s.
    share = rows**-0.5
    shift = root.sum(axis=1) * share
    root[:, :-1] -= (shift * (share / (1 - share)))[:, None]
    root[:, -1] = shift
    return root.T
