"""Takes the shrinkage out of a fit, by Newton's method on some columns."""

from dataclasses import dataclass

import numpy as np

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.runtime.arrays import Floats, row_blocks

MOST_STEPS, MOST_HALVINGS = 12, 20
SETTLED = 0.05  # a gain in deviance, over that of an average row
# The pull back to the fit, for a column of sd 1. Where rows can be separated, it keeps the refit
# finite; elsewhere it is this share of a row's information, for columns that repeat each other.
RIDGE, SLIGHT_RIDGE = 1.0, 1e-6


@dataclass(frozen=True, eq=False)
class Refit:
    columns: Floats  # (columns, rows): a constant, then the others with a mean of 0 and an sd of 1
    scales: Floats  # of the others, as they were given
    changes: Floats  # (links, columns)
    eta: Floats  # (links, rows)
    ridge: float

    @classmethod
    def of(
        cls, family: Family, response: Response, counts: Floats, eta: Floats, *parts: Floats
    ) -> "Refit":
        """From the fit's ``eta``, on the (columns, rows) ``parts``, with weights of ``counts``."""
        columns, scales = _standardized(parts, counts / counts.sum())
        ridge = RIDGE
        if family.least_dispersion == 0:
            ridge = SLIGHT_RIDGE * float(np.median(family.working_weights(response, eta[0])))

        def score(changes: Floats) -> tuple[float, Floats, Floats]:
            own = eta + changes @ columns
            deviance, gradient = family.score(response, as_one_model(family, own), counts[None])
            return float(deviance[0] + ridge * np.sum(changes**2)), gradient.reshape(eta.shape), own

        changes = np.zeros((len(eta), len(columns)))
        loss, gradient, moved = score(changes)
        for _ in range(1 if family.is_quadratic else MOST_STEPS):
            matrix = _information(family, response, counts, moved, columns)
            slope = gradient @ columns.T - ridge * changes
            step = (inverse(matrix, ridge) @ slope.ravel()).reshape(changes.shape)
            for share in 0.5 ** np.arange(MOST_HALVINGS):
                if (tried := score(changes + share * step))[0] <= loss:
                    (loss, gradient, moved), changes = tried, changes + share * step
                    break
            if np.sum(step * slope) < SETTLED * min(loss / counts.sum(), 1):
                break
        return cls(columns, scales, changes, moved, ridge)


def as_one_model(family: Family, eta: Floats) -> Floats:
    """From (links, rows) to the shape that a family takes."""
    return eta[None] if family.class_axis else eta


def products(columns: Floats, weights: Floats) -> Floats:
    """Of every two columns, with weights that are not negative."""
    found = np.zeros((len(columns),) * 2)
    for rows in row_blocks(len(weights), len(columns)):
        rooted = columns[:, rows] * np.sqrt(weights[rows])
        found += rooted @ rooted.T
    return found


def inverse(matrix: Floats, ridge: float) -> Floats:
    """Of an information matrix, with enough added that rounding cannot make it singular."""
    added = ridge + 1e-12 * np.abs(matrix.diagonal()).max(initial=0.0) + 1e-300
    return np.linalg.inv(matrix + added * np.eye(len(matrix)))


def _standardized(parts: tuple[Floats, ...], shares: Floats) -> tuple[Floats, Floats]:
    columns = np.concatenate([np.ones((1, len(shares))), *parts])
    others = columns[1:]
    means = others @ shares
    others -= means[:, None]
    scales = np.sqrt(np.einsum("cn,cn,n->c", others, others, shares))
    scales[scales <= 1e-12 * np.abs(means)] = np.inf
    others /= scales[:, None]
    return columns, scales


def _information(
    family: Family, response: Response, counts: Floats, eta: Floats, columns: Floats
) -> Floats:
    if family.class_axis:
        from scipy.linalg import block_diag

        chances = family.mean(eta.T).T
        joint = (chances[:, None] * columns).reshape(-1, len(counts))
        return block_diag(*(products(columns, counts * p) for p in chances)) - products(
            joint, counts
        )
    information = family.information(response, eta[0], counts)
    matrix = products(columns, information.diagonal)
    if information.coupling is not None:
        coupled = information.coupling(columns)
        matrix -= coupled @ coupled.T
    return matrix
