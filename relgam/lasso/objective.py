"""The mean deviance and its derivatives in NumPy, for fits without a penalty.

Coefficients have the intercept last.
"""

from dataclasses import dataclass

import numpy as np

from relgam.families.base import RowFamily
from relgam.lasso.route import Lasso
from relgam.runtime.arrays import Floats, Ints, row_blocks

RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Curvature:
    """The information of some columns, less their ``centres``, and then of the intercept.

    Centring with the rows' working weights makes the intercept orthogonal to the columns.
    """

    matrix: Floats
    centres: Floats

    @classmethod
    def of(cls, products: Floats, sums: Floats, total: float) -> "Curvature":
        total = max(total, 1e-200)
        matrix, centres = np.zeros((len(sums) + 1,) * 2), sums / total
        np.subtract(products, np.outer(centres, sums), out=matrix[:-1, :-1])
        lifted = matrix.diagonal()[:-1].clip(0) + RIDGE * (products.diagonal().clip(0) + total)
        np.fill_diagonal(matrix, np.append(lifted, total))
        return cls(matrix, centres)

    def take(self, places: Ints) -> "Curvature":
        own = np.append(places, -1)
        return Curvature(self.matrix[own][:, own], self.centres[places])


def evaluate(lasso: Lasso, coefs: Floats) -> tuple[float, Floats]:
    """The mean deviance, and the gradient of the mean log-likelihood."""
    if (products := lasso.products) is not None:
        residual = np.concatenate([-coefs[:-1], [1.0, -coefs[-1]]])
        moments = residual @ products / products[-1, -1]
        return float(moments @ residual), np.delete(moments, -2)
    problem, response = lasso.problem, lasso.problem.response
    [deviance], [slopes] = problem.family.score(response, _eta(lasso, coefs), response.shares[None])
    gradient = [slopes @ block for block in problem.design.blocks]
    return float(deviance), np.concatenate(
        [*gradient, [slopes.sum() * problem.family.has_intercept]]
    )


def curvature(lasso: Lasso, coefs: Floats, columns: Ints) -> Curvature:
    if (gram := lasso.products) is not None:
        own = gram.take(columns, axis=0) / gram[-1, -1]
        return Curvature.of(own.take(columns, axis=1), own[:, -1], 1.0)
    design, response, family = lasso.problem.design, lasso.problem.response, lasso.problem.family
    information = family.information(response, _eta(lasso, coefs)[0], response.shares)
    products, sums = np.zeros((len(columns),) * 2), np.zeros(len(columns))
    is_by_row = isinstance(family, RowFamily)
    for rows in row_blocks(len(response.y), len(columns)) if is_by_row else [slice(None)]:
        x, root = design.take(rows).copy_columns(columns).T, np.sqrt(information.diagonal[rows])
        if information.coupling is None:
            sums += x @ information.diagonal[rows]
        else:  # it takes out any shift, so there is no need to centre
            tied = information.coupling(x)
            products -= tied @ tied.T
        x *= root
        products += x @ x.T
    return Curvature.of(products, sums, information.diagonal.sum())


def _eta(lasso: Lasso, coefs: Floats) -> Floats:
    blocks, eta = lasso.problem.design.blocks, lasso.problem.response.offset + coefs[-1]
    ends = np.cumsum([block.shape[1] for block in blocks])
    for block, own in zip(blocks, np.split(coefs, ends), strict=False):
        eta += block @ own
    return eta[None]
