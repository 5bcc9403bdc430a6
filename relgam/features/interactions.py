"""Reluctant interactions (Yu, Bien and Tibshirani, 2019): products that match the residual."""

from dataclasses import dataclass

import numpy as np

from relgam.features.linear import LinearColumns
from relgam.features.shapes import Sample, Shapes
from relgam.runtime.arrays import Bools, Floats, Ints, require, row_blocks, spans
from relgam.runtime.workers import Workers

BLOCK_COLUMNS = 512
NO_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Products(Shapes):
    label = "product"

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        return (z.T[inputs[:, 0]] * z.T[inputs[:, 1]]).T

    def check(self, count: int, width: int) -> None:
        require(width == 2, "products")


def screen_products(sample: Sample, columns: Ints, count: int, workers: Workers) -> Ints:
    """The ``count`` pairs of columns whose products are most correlated with the residual."""
    columns = columns[~_mirrors_another(sample.linear)[columns]]
    curved = _square_is_not_linear(sample, columns)
    feature = sample.linear.feature[columns]

    def best_of(blocks: tuple[slice, slice]) -> tuple[Floats, Ints]:
        left, right = blocks
        strength = _correlations(sample, columns[left], columns[right])
        first, second = np.ogrid[left, right]
        # Products within a category are linear in its indicators.
        wanted = (feature[first] < feature[second]) | ((first == second) & curved[first])
        scores = np.where(wanted, strength, 0.0).ravel()
        top = np.argpartition(scores, max(len(scores) - count, 0))[-count:]
        top = top[scores[top] > 0]
        row, column = np.unravel_index(top, strength.shape)
        return scores[top], np.column_stack([columns[left][row], columns[right][column]])

    blocks = list(spans(len(columns), BLOCK_COLUMNS))
    upper_triangle = [(left, right) for i, left in enumerate(blocks) for right in blocks[i:]]
    found = workers.map(best_of, upper_triangle, sample.z.size)
    scores, pairs = map(np.concatenate, zip(*found, strict=True))
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0], -scores))[:count]]


def _correlations(sample: Sample, left: Ints, right: Ints) -> Floats:
    """|correlation| of each product with the residual, up to a factor, from matrix products."""
    shares = sample.response.shares
    weighted_residual = shares * (sample.residual - shares @ sample.residual)
    covariance, mean, mean_square = np.zeros((3, len(left), len(right)))
    for rows in row_blocks(len(shares), BLOCK_COLUMNS):
        a, b = sample.z[rows].T[left], sample.z[rows].T[right]
        covariance += (a * weighted_residual[rows]) @ b.T
        mean += (a * shares[rows]) @ b.T
        mean_square += (a * a * shares[rows]) @ (b * b).T
    variance = mean_square - mean**2
    return np.abs(covariance) / np.sqrt(np.where(variance > NO_VARIANCE, variance, np.inf))


def _mirrors_another(linear: LinearColumns) -> Bools:
    """The first indicator of a category with two levels: it is minus the second."""
    varies = linear.scale > 0
    first = np.zeros(len(linear), dtype=bool)
    first[np.flatnonzero(varies)[np.unique(linear.feature[varies], return_index=True)[1]]] = True
    return first & linear.in_category & (np.bincount(linear.feature, varies)[linear.feature] == 2)


def _square_is_not_linear(sample: Sample, columns: Ints) -> Bools:
    """False for two-valued columns, whose kurtosis is their squared skewness plus 1."""
    skewness, kurtosis = np.zeros((2, len(columns)))
    for rows in row_blocks(len(sample.z), len(columns)):
        z = sample.z[rows].T[columns]
        cubes = z * z * z
        skewness += cubes @ sample.response.shares[rows]
        kurtosis += (cubes * z) @ sample.response.shares[rows]
    return kurtosis - skewness**2 - 1 > NO_VARIANCE * kurtosis
