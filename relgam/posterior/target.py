"""The posterior that every chain samples, and where they start."""

from dataclasses import dataclass

import numpy as np

from relgam.additive import kernels as at
from relgam.additive.backfit import Backfit
from relgam.families.base import Family
from relgam.families.response import Response
from relgam.runtime.arrays import Array, Floats, Ints, row_blocks

MOST_LINES_TOGETHER = 300  # bounds the one matrix that has a row and a column for each line


@dataclass(frozen=True, eq=False)
class Target:
    """All that a chain needs, in one object, so that it travels to each worker once."""

    family: Family
    response: Response
    layout: Ints
    numbers: Floats
    basis: Floats
    codes: Array
    z: Floats  # a column to a row
    lines: Ints  # the parts that have one
    line_products: Floats | None  # their information, if there are few enough
    weights: Floats  # the working ones, which shape the proposals but not the posterior
    eta: Floats
    variances: Floats
    prior_counts: Floats
    mixing: Floats
    dispersion: float  # for least squares, only a start
    draws: int  # of each chain
    survival_stride: int
    seeds: list[np.random.SeedSequence]

    @classmethod
    def of(
        cls, pilot: Backfit, draws: int, survival_stride: int, seeds: list[np.random.SeedSequence]
    ) -> "Target":
        parts, family, response, dispersion = (
            pilot.parts,
            pilot.family,
            pilot.response,
            pilot.dispersion,
        )
        products = None
        if len(parts.lines) <= MOST_LINES_TOGETHER:
            products = line_information(
                parts.z, parts.layout[parts.lines, at.COLUMN], pilot.weights
            )
        return cls(
            family=family,
            response=response,
            layout=parts.layout,
            numbers=parts.numbers,
            basis=parts.basis,
            codes=parts.codes,
            z=parts.z,
            lines=parts.lines,
            line_products=products,
            weights=pilot.weights,
            eta=pilot.eta,
            variances=pilot.variances,
            prior_counts=pilot.prior_counts,
            mixing=pilot.mixing,
            dispersion=float(dispersion),
            draws=draws,
            survival_stride=survival_stride,
            seeds=seeds,
        )


def line_information(z: Floats, columns: Ints, weights: Floats) -> Floats:
    products, sums = np.zeros((len(columns),) * 2), np.zeros(len(columns))
    for rows in row_blocks(len(weights), len(columns)):
        root = np.sqrt(weights[rows])
        scaled = z[columns, rows] * root
        products += scaled @ scaled.T
        sums += scaled @ root
    return products - np.outer(sums, sums / weights.sum())
