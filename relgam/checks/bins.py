"""Each feature's rows in a few bins, in which residuals are summed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relgam.runtime.arrays import BLOCK_CELLS, Array, Bools, Floats, Ints, spans

FEWEST_BINS, MOST_BINS, ROWS_IN_A_BIN = 4, 32, 10
SAMPLED_ROWS = 2048  # place the edges


@dataclass(frozen=True, eq=False)
class Bins:
    """A number's hold equal shares, and a category's are its levels, the commonest first.

    After ``count`` such bins there is one for the gaps.
    """

    values: Floats  # (features, rows)
    is_number: Bools
    codes: Array  # (features, rows)
    count: int

    @classmethod
    def of(cls, values: Floats, is_number: Bools, counts: Floats) -> "Bins":
        running = counts.cumsum()
        count = int(np.clip(running[-1] / ROWS_IN_A_BIN, FEWEST_BINS, MOST_BINS))
        size = int(np.clip(round(running[-1]), FEWEST_BINS, SAMPLED_ROWS))
        sample = np.searchsorted(running, (np.arange(size) + 0.5) * (running[-1] / size))
        codes = np.zeros(values.shape, np.uint8)
        for block in _blocks(values):
            own, out = values[block], codes[block]
            edges = _edges(own[:, sample], count).T[:, :, None]
            for rows in spans(own.shape[1], BLOCK_CELLS // 4):
                for edge in edges:
                    out[:, rows] += (own[:, rows] > edge).view(np.uint8)
            out[np.isnan(own)] = count
        for j in np.flatnonzero(~is_number):
            levels = np.nan_to_num(values[j], nan=-1).astype(np.intp) + 1
            ranks = np.argsort(np.argsort(-np.bincount(levels, counts)[1:], kind="stable"))
            codes[j] = np.append(count, ranks.clip(max=count - 1))[levels]
        return cls(values, is_number, codes, count)

    @classmethod
    def along(cls, values: Floats, counts: Floats) -> "Bins":
        return cls.of(values[None], np.ones(1, dtype=bool), counts)

    def take(self, features: Ints) -> "Bins":
        """For their sums alone."""
        return Bins(self.values[:0], self.is_number[features], self.codes[features], self.count)

    def sums(self, *vectors: Floats) -> Floats:
        """A (vectors, features, bins) array."""
        found = np.empty((len(vectors), len(self.codes), self.count + 1))
        for block, places in self._places():
            for vector, out in zip(vectors, found[:, block], strict=True):
                out[:] = np.bincount(places, np.tile(vector, len(out)), out.size).reshape(out.shape)
        return found

    def means(self, weights: Floats, totals: Floats) -> Floats:
        """Of the features' own values, given the sums of these weights. An empty bin's is 0."""
        found = np.empty(totals.shape)
        for block, places in self._places():
            weighted, out = (self.values[block] * weights).ravel(), found[block]
            out[:] = np.bincount(places, weighted, out.size).reshape(out.shape)
        return np.nan_to_num(found) / np.where(totals > 0, totals, 1.0)

    def _places(self) -> Iterator[tuple[slice, Ints]]:
        for block in _blocks(self.codes):
            firsts = (self.count + 1) * np.arange(block.stop - block.start)
            yield block, (self.codes[block] + firsts[:, None]).ravel()


def ranks(totals: Floats) -> Floats:
    """The middle of each bin, from 0 to 1."""
    return (totals.cumsum(axis=-1) - totals / 2) / np.maximum(totals.sum(-1, keepdims=True), 1e-300)


def _blocks(values: Array) -> Iterator[slice]:
    return spans(len(values), BLOCK_CELLS // 4 // values.shape[1])


def _edges(sample: Floats, count: int) -> Floats:
    sample.sort(axis=1)
    present = np.count_nonzero(sample == sample, axis=1)[:, None]
    edges = np.take_along_axis(sample, (present * np.arange(1, count) - 1).clip(0) // count, axis=1)
    # A value that fills several bins gets one to itself.
    is_tied = np.pad(edges[:, 1:] == edges[:, :-1], [(0, 0), (1, 1)])
    return np.where(is_tied[:, 1:] & ~is_tied[:, :-1], np.nextafter(edges, -np.inf), edges)
