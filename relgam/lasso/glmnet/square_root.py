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

    @classmethod
    def of(cls, original: Problem, products: Floats) -> "Reduction":
        moments = products / products[-1, -1]
        means = moments[:-1, -1]
        root = _square_root(moments[:-1, :-1] - np.outer(means, means))
        rows = len(root)
        root *= np.sqrt(rows)  # the core averages over rows
        response = Response(root[:, -1].copy(), np.ones(rows), np.zeros(rows))
        return cls(replace(original, design=Design.of(root[:, :-1]), response=response), means)

    def restore_intercepts(self, path: Path) -> Path:
        return replace(path, intercepts=self.means[-1] - self.means[path.columns] @ path.coefs)


def _square_root(covariance: Floats) -> Floats:
    """A matrix with these cross-products whose columns sum to 0, so that it needs no intercept."""
    varies = np.flatnonzero(np.diag(covariance) > VANISHED_VARIANCE)
    kept = covariance[np.ix_(varies, varies)]
    try:
        factor = np.linalg.cholesky(kept)
    except np.linalg.LinAlgError:  # singular: duplicates, or all the levels of a category
        values, vectors = np.linalg.eigh(kept)
        factor = vectors * np.sqrt(np.maximum(values, 0.0))
    rows = len(varies) + 2
    root = np.zeros((len(covariance), rows))
    root[varies, :-2] = factor
    # Every column is orthogonal to the last axis; reflect that axis onto the vector of 1s.
    mirror = np.full(rows, -(rows**-0.5))
    mirror[-1] += 1
    root -= np.outer(root @ mirror, 2 * mirror / (mirror @ mirror))
    return root.T
