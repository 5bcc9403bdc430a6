"""The columns of a fitted model, as functions that can be evaluated on new rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relgam.features.linear import LinearColumns
from relgam.features.shapes import Shapes
from relgam.runtime.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    flat,
    require,
    require_floats,
    require_ints,
    row_blocks,
)
from relgam.runtime.caching import cached_property


@dataclass(frozen=True, eq=False)
class Built:
    """Built columns of one kind: (shape - slope × first input - centre) / scale."""

    shapes: Shapes
    inputs: Ints  # (columns, inputs of each): prepared columns
    slope: Floats
    centre: Floats
    scale: Floats  # 0 for a column that came out flat

    def __len__(self) -> int:
        return len(self.inputs)

    def take(self, which: Array) -> "Built":
        summaries = (self.slope[which], self.centre[which], self.scale[which])
        return Built(self.shapes.take(which), self.inputs[which], *summaries)

    def evaluate(self, z: Floats, columns_of_z: Ints, gaps: Bools | None = None) -> Floats:
        inputs = np.searchsorted(columns_of_z, self.inputs)
        values = self.shapes.evaluate(z, inputs)
        lines = 0.0 if self.shapes.reads_features else z.T[inputs[:, 0]].T * self.slope
        values -= lines + self.centre
        values /= self.scale
        if gaps is not None:
            values[gaps[:, inputs].any(axis=2)] = 0.0
        return values

    def check(self, linear: LinearColumns) -> None:
        require(self.inputs.ndim == 2 and self.inputs.size, "built columns")
        require_ints(self.inputs, self.inputs.shape, 0, len(linear), "inputs of built columns")
        for values in (self.slope, self.centre, self.scale):
            require_floats(values, (len(self),), "scales of built columns")
        self.shapes.check(*self.inputs.shape)


@dataclass(frozen=True, eq=False)
class Basis:
    """Some of the linear columns, then built ones, each with mean 0 and sd 1 in training."""

    linear: LinearColumns
    linear_used: Ints
    built: tuple[Built, ...]
    bounded: Bools  # prepared columns that are held near their training range

    def __len__(self) -> int:
        return len(self.linear_used) + sum(map(len, self.built))

    def take(self, columns: Ints) -> "Basis":
        """The basis of these ascending columns alone."""
        first = len(self.linear_used)
        linear_used, built = self.linear_used[columns[columns < first]], []
        for block in self.built:
            which = columns[(columns >= first) & (columns < first + len(block))] - first
            built += [block.take(which)] if len(which) else []
            first += len(block)
        return Basis(self.linear, linear_used, tuple(built), self.bounded)

    @cached_property
    def scale(self) -> Floats:
        """Each column's sd before it was brought to 1."""
        return np.concatenate([self.linear.scale[self.linear_used], *(b.scale for b in self.built)])

    @cached_property
    def is_linear(self) -> Bools:
        """The columns that are lines or levels, or stand in for levels."""
        flags = [True, *(block.shapes.is_linear for block in self.built)]
        return np.repeat(flags, [len(self.linear_used), *map(len, self.built)])

    @cached_property
    def origin_shift(self) -> Floats:
        """What centring took from each linear column, in sds; built columns stay centred."""
        used = self.linear_used
        shift = np.zeros(len(self))
        shift[: len(used)] = self.linear.centre[used] / self.linear.scale[used]
        return shift

    @cached_property
    def prepared_read(self) -> Ints:
        return np.unique(
            np.concatenate([self.linear_used, *(b.inputs.ravel() for b in self.built)])
        )

    @cached_property
    def features_read(self) -> Ints:
        return np.unique(self.linear.feature[self.prepared_read])

    def times(self, values: Floats, coefs: Floats) -> Floats:
        """The columns times ``coefs``, at rows that give the values of ``features_read``."""
        if coefs.ndim > 2:
            return self.times(values, flat(coefs)).reshape(len(values), *coefs.shape[1:])
        out = np.zeros((len(values), coefs.shape[1]))
        for rows in row_blocks(len(values), 4 * len(self)):
            first = 0
            for columns in self.blocks(values[rows]):
                out[rows] += columns @ coefs[first : first + columns.shape[1]]
                first += columns.shape[1]
        return out

    def blocks(self, values: Floats) -> Iterator[Floats]:
        """The linear columns, then each kind of built column. A gap puts a column at its mean."""
        read = self.prepared_read
        z, gaps = self.prepared(values), None
        if np.isnan(z.sum()):
            gaps = np.isnan(z)
            z[gaps] = 0.0
        yield z.T[np.searchsorted(read, self.linear_used)].T
        for block in self.built:
            if block.shapes.reads_features:
                yield block.evaluate(values[:, self._sources], read)
            else:
                yield block.evaluate(z, read, gaps)

    def prepared(self, values: Floats) -> Floats:
        """The columns ``prepared_read``, with NaN at gaps."""
        own = np.asfortranarray(values[:, self._sources])
        z = self.linear.standardized(own, self.prepared_read)
        return np.clip(z, *self._limits, out=z)

    @cached_property
    def _sources(self) -> Ints:
        return np.searchsorted(self.features_read, self.linear.feature[self.prepared_read])

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        return self.linear.take(self.prepared_read).limits(self.bounded[self.prepared_read])

    def check(self) -> None:
        used = self.linear_used
        require_ints(used, (used.size,), 0, len(self.linear), "linear columns")
        require((np.diff(used) > 0).all(), "linear columns")
        require(self.bounded.dtype == bool and self.bounded.shape == (len(self.linear),), "bounds")
        for block in self.built:
            block.check(self.linear)
        require((self.scale > 0).all() and self.linear.scale[self.prepared_read].all(), "scales")
