"""All of a model's parts, numbered in one order, and their information under working weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from relgam.additive.bin_kernels import bin_sums
from relgam.additive.layout import NONE, PART, Layout, add_all, room_for_sums
from relgam.additive.parts.base import Batch
from relgam.additive.parts.constant import Constant
from relgam.additive.parts.curve import Curves
from relgam.additive.parts.cycle import Cycles
from relgam.additive.parts.levels import Levels
from relgam.additive.parts.line import Lines
from relgam.additive.prior import Pool
from relgam.features.shapes import Sample
from relgam.runtime.arrays import Array, Bools, Floats, Ints
from relgam.runtime.workers import Workers

MOST_DENSE_LEVELS = 64  # more effects than this are cheaper to treat as a diagonal


class AdditiveModel:
    """The constant comes first, and then the lines. Coefficients follow their parts' order."""

    def __init__(self, sample: Sample, batches: Sequence[Batch]) -> None:
        self.sample, self.batches = sample, [batch for batch in batches if len(batch.columns)]
        self.columns = np.concatenate([batch.columns for batch in self.batches])
        self._bounds = np.cumsum([0, *(len(batch.columns) for batch in self.batches)])
        self._records = self._describe()
        codes = [batch.codes for batch in self.batches if batch.codes is not None]
        self._codes = np.vstack(codes or [np.zeros((1, len(sample.z)), np.uint16)])
        self._tables = _flat([b.tables for b in self.batches if b.tables is not None])
        self._scales = _flat([b.scales for b in self.batches])
        self._slopes = _flat([0 * b.scales if b.slopes is None else b.slopes for b in self.batches])

    @classmethod
    def of(cls, sample: Sample, usable: Bools, smoothed: Ints, workers: Workers) -> "AdditiveModel":
        """Without detail, which is added once the curves have had their turn."""
        sample = sample.with_sound_start()
        linear, in_category = sample.linear, sample.linear.in_category
        is_cyclic = usable & (sample.knowledge.frequencies(linear) > 0)
        smoothed = smoothed[~sample.knowledge.is_endless(linear)[smoothed]]
        return cls(
            sample,
            [
                Constant.alone(),
                Lines.of(sample, np.flatnonzero(usable & ~in_category & ~is_cyclic)),
                *Curves.all_of(sample, smoothed, workers),
                *(Levels.of(sample, j) for j in np.unique(linear.feature[usable & in_category])),
                *(Cycles.of(sample, column) for column in np.flatnonzero(is_cyclic).tolist()),
            ],
        )

    def __iter__(self) -> Iterator[tuple[Batch, Ints, Ints]]:
        """Each batch, with the numbers of its parts, and of their coefficients."""
        for batch, start, stop in zip(self.batches, self._bounds, self._bounds[1:], strict=False):
            first = self._records["first"][start:stop]
            yield batch, np.arange(start, stop), first[:, None] + np.arange(batch.scales.shape[1])

    @property
    def group_codes(self) -> Array | None:
        """Of the rows, if there is a random intercept."""
        return next(iter(self._codes[self._records["codes"][self._records["is_groups"]]]), None)

    def _describe(self) -> Array:
        records = np.zeros(len(self.columns), PART)
        for name in ("column", "codes", "table", "line", "curve"):
            records[name] = NONE
        line_of, code_rows, table_cells = np.full(len(self.sample.linear), NONE), 0, 0
        for batch, start in zip(self.batches, self._bounds, strict=False):
            places = np.arange(len(batch.columns))
            own = records[start : start + len(places)]
            own["width"], own["bins"] = batch.scales.shape[1], batch.bins
            own["pool"], own["pool_with_line"] = batch.pool, batch.pool_with_line or batch.pool
            if batch.is_always is not None:
                own["pool"][batch.is_always] = own["pool_with_line"][batch.is_always] = Pool.ALWAYS
            own["handicap"] = 0.0 if batch.handicaps is None else batch.handicaps
            own["inflation"] = 1.0 if batch.inflations is None else batch.inflations
            own["has_heavy_tails"] = batch.has_heavy_tails
            own["is_positive"], own["is_groups"] = batch.is_positive, batch.pool == Pool.GROUPS
            if batch.slopes is not None:
                own["column"] = batch.columns
            if batch.codes is not None:
                own["codes"], code_rows = code_rows + places, code_rows + len(places)
            if batch.tables is not None:
                own["table"] = table_cells + batch.tables[0].size * places
                table_cells += batch.tables.size
            if isinstance(batch, Lines):
                line_of[batch.columns] = start + places
            if batch.pool_with_line is not None:
                own["line"] = line_of[batch.columns]
                records["curve"][own["line"]] = start + places
        records["first"] = records["width"].cumsum() - records["width"]
        return records

    def layout(self, weights: Floats, workers: Workers, has_diagonal_detail: bool) -> Layout:
        parts = self._records.copy()
        parts["is_diagonal"] = (parts["table"] == NONE) & (
            (parts["width"] > MOST_DENSE_LEVELS) | parts["has_heavy_tails"] & has_diagonal_detail
        )
        parts["is_diagonal"] |= parts["is_groups"]
        sizes = parts["width"] ** np.where(parts["is_diagonal"], 1, 2)
        parts["information"] = sizes.cumsum() - sizes
        found = workers.map(
            lambda own: self.moments(own[0], weights, parts["is_diagonal"][own[1][0]]),
            self,
            self._codes.size // 10,
        )
        means, information, with_line = map(_flat, zip(*found, strict=True))
        return Layout(
            parts=parts,
            z=self.sample.z.T,
            codes=self._codes,
            tables=self._tables,
            slopes=self._slopes,
            scales=self._scales,
            means=means,
            information=information,
            with_line=with_line,
        )

    def moments(
        self, batch: Batch, weights: Floats, is_diagonal: bool
    ) -> tuple[Floats, Floats, Floats]:
        """A batch's share of a layout's ``means``, ``information`` and ``with_line``."""
        total, (count, width) = weights.sum(), batch.scales.shape
        if isinstance(batch, Constant):
            return -np.ones((1, 1)), np.full((1, 1, 1), total), np.zeros((1, 1))
        codes = np.zeros((0, 0), np.uint16) if batch.codes is None else batch.codes
        mass, along, squares = bin_sums(
            codes, self.sample.z.T, batch.columns, weights, max(batch.bins, 1)
        )
        if is_diagonal:
            return np.zeros((count, width)), mass[:, :width], np.zeros((count, width))
        tables = batch.tables
        if tables is None:
            tables = np.eye(width, mass.shape[1])[None] * (batch.codes is not None)
        slopes = np.zeros((count, width, 1)) if batch.slopes is None else batch.slopes[:, :, None]
        z_mean = along.sum(axis=1)[:, None, None] / total
        z_squares = np.maximum(squares.sum(axis=1)[:, None, None] - total * z_mean**2, 0)
        table_means = tables @ mass[:, :, None] / total
        centred = tables - table_means
        with_z = centred @ along[:, :, None]
        with_line = with_z + slopes * z_squares
        information = (centred * mass[:, None]) @ centred.transpose(0, 2, 1)
        information += slopes * with_line.transpose(0, 2, 1) + with_z * slopes.transpose(0, 2, 1)
        return table_means + slopes * z_mean, information, with_line


def link_of(layout: Layout, coefs: Floats) -> Floats:
    link = np.zeros(layout.z.shape[1])
    add_all(layout, coefs, room_for_sums(layout), link)
    return link


def diagonal_of(layout: Layout) -> Floats:
    """The information in each coefficient alone."""
    parts = np.repeat(
        layout.parts[["first", "width", "information", "is_diagonal"]], layout.parts["width"]
    )
    stride = np.where(parts["is_diagonal"], 1, parts["width"] + 1)
    return layout.information[
        parts["information"] + stride * (np.arange(len(parts)) - parts["first"])
    ]


def _flat(arrays: Sequence[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
