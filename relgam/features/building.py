"""Step 2: fit each kind of column to the residual, and bring them all to one scale."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from relgam.features.basis import Built
from relgam.features.interactions import Products, screen_products
from relgam.features.shapes import JointCurves, Sample, Shapes, Smoother
from relgam.features.trees import grow_trees
from relgam.runtime.arrays import BLOCK_CELLS, Bools, Floats, Ints, spans
from relgam.runtime.workers import Workers

# A spline's own algebra costs about as much as this many rows.
ROWS_WORTH_OF_ALGEBRA = 2000


@dataclass(frozen=True, eq=False)
class Block:
    """Built columns with their values on the training rows."""

    built: Built
    values: Floats
    df: Floats  # of each column, or NaN where that has no meaning
    factors: Floats  # of the penalties
    sign: int = 0  # that the coefficients may take

    @classmethod
    def of(cls, shapes: Shapes, inputs: Ints, values: Floats, facts: Floats, df: Floats) -> "Block":
        return cls(Built(shapes, inputs, *facts.T.copy()), values, df, np.ones(len(inputs)))

    def take(self, which: Bools) -> "Block":
        values = np.asfortranarray(self.values[:, which])
        return Block(self.built.take(which), values, self.df[which], self.factors[which], self.sign)


def smooth(
    smoother: Smoother, sample: Sample, columns: Ints, df: float, remove_lin: bool, workers: Workers
) -> Block:
    rows, has_gaps = len(sample.z), sample.linear.gap_column[columns] >= 0
    values, facts = np.zeros((rows, len(columns)), order="F"), np.empty((len(columns), 3))

    def fit(block: slice) -> Shapes:
        own, out = columns[block], values[:, block]
        if (present := sample.present(own)) is None:
            shapes = smoother.fit(sample, own, df, out)
        else:
            fitted = np.zeros((np.count_nonzero(present), 1), order="F")
            shapes = smoother.fit(sample.only(own, present), np.arange(1), df, fitted)
            out[present] = fitted
        facts[block] = _finish(sample, out, own[:, None], remove_lin)
        return shapes

    # A column with gaps has rows of its own, and so a block of its own.
    places = np.arange(len(columns))
    starts = places % max(BLOCK_CELLS // (rows + ROWS_WORTH_OF_ALGEBRA), 1) == 0
    bounds = [*places[starts | has_gaps | np.roll(has_gaps, 1)], len(columns)]
    parts = workers.map(fit, [slice(*pair) for pair in pairwise(bounds)], values.size)
    shapes = type(parts[0]).join(parts)
    df_of_each = shapes.degrees_of_freedom(len(columns), df)
    return Block.of(shapes, columns[:, None], values, facts, df_of_each)


def smooth_jointly(sample: Sample, fit: JointCurves, workers: Workers) -> Block:
    columns = fit.columns
    values, facts = np.empty((len(sample.z), len(columns)), order="F"), np.empty((len(columns), 3))

    def fill(block: slice) -> None:
        inputs = columns[block, None]
        values[:, block] = fit.shapes.take(np.arange(len(columns))[block]).evaluate(
            sample.z, inputs
        )
        facts[block] = _finish(sample, values[:, block], inputs, False)

    workers.map(fill, spans(len(columns), BLOCK_CELLS // len(values)), values.size // 10)
    return replace(
        Block.of(fit.shapes, columns[:, None], values, facts, fit.df), factors=fit.factors
    )


def interactions(sample: Sample, columns: Ints, count: int, workers: Workers) -> Block:
    return block_of(sample, Products(), screen_products(sample, columns, count, workers))


def trees(sample: Sample, columns: Ints, count: int, seed: int, workers: Workers) -> Block:
    return block_of(sample, *grow_trees(sample, columns, count, seed, workers))


def block_of(sample: Sample, shapes: Shapes, inputs: Ints, df: float = np.nan) -> Block:
    values = np.asfortranarray(shapes.evaluate(sample.z, inputs))
    facts = _finish(sample, values, inputs, False)
    return Block.of(shapes, inputs, values, facts, np.full(len(inputs), df))


def _finish(sample: Sample, values: Floats, inputs: Ints, remove_lin: bool) -> Floats:
    """Standardize in place, with 0 where an input is missing; return each slope, mean and sd."""
    from relgam.features.column_kernels import finish

    shares, facts = sample.response.shares, np.empty((len(inputs), 3))
    gapped = np.flatnonzero((sample.linear.gap_column[inputs] >= 0).any(axis=1))
    unfinished = values[:, gapped]
    finish(values.T, sample.z.T, inputs[:, 0].copy(), shares, remove_lin, facts)
    for k, column in zip(gapped, unfinished.T, strict=True):
        if (present := sample.present(inputs[k])) is None:
            continue
        values[:, k], facts[k] = 0.0, 0.0
        if share := shares @ present:
            own, source = column[None, present], sample.z[present, inputs[k, 0]][None]
            finish(own, source, np.arange(1), shares[present] / share, remove_lin, facts[k : k + 1])
            values[present, k] = own[0] / np.sqrt(share)
            facts[k, 2] *= np.sqrt(share)
    return facts
