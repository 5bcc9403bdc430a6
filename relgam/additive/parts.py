"""The parts of the additive model, laid out for the kernels."""

from dataclasses import dataclass

import numpy as np

from relgam.additive import kernels as at
from relgam.additive.bins import Bins
from relgam.additive.curves import Curves
from relgam.features.linear import NUMBER
from relgam.features.shapes import Sample
from relgam.lasso.path import Path
from relgam.runtime.arrays import BLOCK_CELLS, Bools, Floats, Ints, spans
from relgam.runtime.workers import Workers

FEWEST_VALUES = 3
BATCH_LIMITS = (3, 6, 12, 24, 64)  # features with about as many bins share a batch
RARE_SD = 0.25  # of an indicator: that of about 7% of the rows
# Detail is an effect for each bin, for jumps and spikes. It needs full bins, or tied values.
FEWEST_VALUES_FOR_DETAIL, ROWS_PER_DETAIL = 6, 8


@dataclass(eq=False)
class _Batch:
    curves: Curves
    parts: Ints
    slots: Ints  # (features, functions): their columns of ``numbers``
    tables: Floats  # the part of the basis that holds their rotated values
    rotation: Floats  # from the curves' own coefficients to the kernels'


class Parts:
    """A part for each number, category and indicator of gaps, and one for each curve's detail."""

    def __init__(self, sample: Sample, usable: Bools, smoothed: Ints, workers: Workers) -> None:
        linear, response = sample.linear, sample.response
        self.sample, self.z, self._workers = sample, sample.z.T, workers
        self.bins = bins = Bins.of(sample, smoothed, workers)
        groups = np.searchsorted(BATCH_LIMITS, bins.counts)
        each = [
            np.flatnonzero((groups == g) & (bins.counts >= FEWEST_VALUES))
            for g in np.unique(groups)
        ]
        batches = [
            own[block]
            for own in each
            if len(own)
            for block in spans(len(own), BLOCK_CELLS // 32 // bins.counts[own].max())
        ]
        curves = workers.map(
            lambda own: Curves.of(bins, own, sample.z, response.shares, response.size),
            batches,
            bins.codes.size // 10,
        )

        in_category = linear.in_category
        lines = np.flatnonzero(usable & ~in_category)
        categories = np.unique(linear.feature[usable & in_category])
        is_crowded = (response.size >= ROWS_PER_DETAIL * bins.counts) | (
            response.size >= 2 * bins.distinct
        )
        detailed = np.flatnonzero(is_crowded & (bins.counts >= FEWEST_VALUES_FOR_DETAIL))
        self.layout = layout = np.zeros(
            (len(lines) + len(categories) + len(detailed), at.FIELDS), np.int64
        )
        self.lines, self.categories, self.details = np.split(
            np.arange(len(layout)), [len(lines), len(lines) + len(categories)]
        )
        layout[self.lines, at.KIND], layout[self.lines, at.COLUMN] = at.LINE, lines
        self._lay_out_levels(categories, detailed)

        starts = np.cumsum([0, *(batch.values.size for batch in curves)])
        self.basis, owners = np.zeros(starts[-1] + 1), []
        for batch, start in zip(curves, starts, strict=False):
            count, width, room = batch.values.shape
            owners.append(own := np.searchsorted(lines, smoothed[batch.which]))
            layout[own, at.KIND], layout[own, at.CODES] = at.CURVE, batch.which
            layout[own, at.BINS], layout[own, at.WIDTH] = room, width
            layout[own, at.BASIS] = start + width * room * np.arange(count)
        ends = np.cumsum(layout[:, at.WIDTH] + 1)
        layout[:, at.FIRST] = self.first = ends - layout[:, at.WIDTH] - 1
        self.room = int(layout[:, at.BINS].max(initial=0))
        self.columns = layout[:, at.COLUMN]  # for a category, its first

        self.numbers = np.zeros((at.NUMBERS, ends[-1]))
        self.numbers[at.CROSS, self.first[self.lines]] = rarity(sample)[lines] ** -2.0
        self.batches = [
            _Batch(
                batch,
                own,
                self.first[own, None] + 1 + np.arange(batch.values.shape[1]),
                self.basis[start : start + batch.values.size].reshape(batch.values.shape),
                np.tile(np.eye(batch.values.shape[1]), (len(own), 1, 1)),
            )
            for batch, own, start in zip(curves, owners, starts, strict=False)
        ]

    def _lay_out_levels(self, categories: Ints, detailed: Ints) -> None:
        linear, bins, layout = self.sample.linear, self.bins, self.layout
        first, stop = (
            np.searchsorted(linear.feature, categories, side) for side in ("left", "right")
        )
        codes = np.zeros(
            (max(len(categories), int(not len(bins.codes))), self.z.shape[1]), np.uint16
        )
        for own, start, end in zip(codes, first, stop, strict=False):
            for level, column in enumerate(self.z[start:end]):
                own[column > 0] = level
        self.codes = np.vstack([bins.codes, codes]) if len(codes) else bins.codes
        for parts, kind, columns, rows, counts in (
            (
                self.categories,
                at.LEVELS,
                first,
                len(bins.codes) + np.arange(len(first)),
                stop - first,
            ),
            (self.details, at.DETAIL, bins.columns[detailed], detailed, bins.counts[detailed] + 1),
        ):
            layout[parts, at.KIND], layout[parts, at.COLUMN], layout[parts, at.CODES] = (
                kind,
                columns,
                rows,
            )
            layout[parts, at.BINS] = layout[parts, at.WIDTH] = counts

    def block(self, part: int) -> slice:
        """Its columns of ``numbers``, after the border's."""
        return slice(self.first[part] + 1, self.first[part] + 1 + self.layout[part, at.WIDTH])

    def start_at(self, model: Path) -> None:
        """Take the coefficients of a one-lambda lasso."""
        linear, coefs = self.sample.linear, np.zeros(len(self.z))
        coefs[model.columns] = model.coefs[:, 0]
        self.numbers[at.COEF, self.first[self.lines]] = coefs[self.layout[self.lines, at.COLUMN]]
        for part in self.categories:
            start, width = self.layout[part, [at.COLUMN, at.WIDTH]]
            scale = linear.scale[start : start + width]
            self.numbers[at.COEF, self.block(part)] = coefs[start : start + width] / np.where(
                scale > 0, scale, 1
            )

    def reweigh(self, weights: Floats) -> None:
        """Find the information under these working weights, and rotate each curve to suit it."""
        total, numbers = weights.sum(), self.numbers
        plain = self.lines[self.layout[self.lines, at.KIND] == at.LINE]
        for block in spans(len(plain), BLOCK_CELLS // len(weights)):
            z, first = self.z[self.layout[plain[block], at.COLUMN]], self.first[plain[block]]
            numbers[at.TILT, first] = mean = z @ weights / total
            numbers[at.INFORMATION, first] = (z - mean[:, None]) ** 2 @ weights
        for part in self.categories:
            sums = np.bincount(
                self.codes[self.layout[part, at.CODES]], weights, self.layout[part, at.WIDTH]
            )
            numbers[at.INFORMATION : at.CROSS + 1, self.block(part)] = sums
        numbers[at.INFORMATION, self.first[len(self.lines) :]] = total
        self._workers.map(
            lambda batch: self._rotate(batch, weights), self.batches, self.bins.codes.size // 10
        )

    def _rotate(self, batch: _Batch, weights: Floats) -> None:
        curves, numbers, first = batch.curves, self.numbers, self.first[batch.parts]
        mass, along, squares = self.bins.sums(
            curves.which, self.sample.z, weights, curves.values.shape[2]
        )
        total = weights.sum()
        numbers[at.TILT, first] = mean = along.sum(axis=1) / total
        numbers[at.INFORMATION, first] = line = np.maximum(squares.sum(axis=1) - total * mean**2, 0)
        values, tilts = (
            curves.values - curves.values @ mass[:, :, None] / total,
            curves.tilts[:, :, None],
        )
        with_z = values @ along[:, :, None]
        cross = with_z - tilts * line[:, None, None]
        information = (values * mass[:, None]) @ values.transpose(0, 2, 1)
        information -= tilts * cross.transpose(0, 2, 1) + with_z * tilts.transpose(0, 2, 1)

        sizes, directions = np.linalg.eigh(information)
        own = self.own_coefficients(batch, numbers[at.COEF])
        batch.rotation = rotation = directions.transpose(0, 2, 1)
        batch.tables[:] = rotation @ values
        numbers[at.INFORMATION, batch.slots] = np.maximum(sizes, 0)
        for row, vectors in ((at.COEF, own[:, :, None]), (at.CROSS, cross), (at.TILT, tilts)):
            numbers[row, batch.slots] = (rotation @ vectors)[:, :, 0]
        for part, sums in zip(self.detail_of(batch), mass, strict=True):
            if part >= 0:
                numbers[at.INFORMATION : at.CROSS + 1, self.block(part)] = sums[
                    : self.layout[part, at.WIDTH]
                ]

    def own_coefficients(self, batch: _Batch, coefs: Floats) -> Floats:
        """Of the curves' own functions, from a vector of all the kernels' coefficients."""
        return (coefs[batch.slots][:, None] @ batch.rotation)[:, 0]

    def detail_of(self, batch: _Batch) -> Ints:
        """Each feature's part of detail, or -1."""
        part_of = np.full(len(self.bins.columns), -1)
        part_of[self.layout[self.details, at.CODES]] = self.details
        return part_of[batch.curves.which]


def rarity(sample: Sample) -> Floats:
    """For each indicator, how far to hold it back, so that a few rows cannot buy a large effect."""
    linear = sample.linear
    width = np.where(linear.level == NUMBER, linear.high - linear.low, 1.0)
    present = 1 - np.where(linear.gap_column >= 0, linear.centre[linear.gap_column], 0.0)
    # Only two values can give the greatest variance that a mean and a range allow.
    most = (linear.centre - linear.low) * (linear.high - linear.centre) * present
    is_indicator = (linear.level != NUMBER) | (linear.scale**2 > (1 - 1e-9) * most)
    return np.where(
        is_indicator & (linear.scale > 0),
        np.maximum(RARE_SD * width / linear.scale.clip(min=1e-300), 1),
        1.0,
    )
