"""A model's columns on some rows, and those that only its penalty kept out."""

from dataclasses import dataclass

import numpy as np

from relgam.features.basis import Basis
from relgam.model.posterior import PosteriorReading
from relgam.model.reading import PathReading, Reading
from relgam.runtime.arrays import Floats, Ints, flat, row_blocks

MOST_FREE, MOST_ADDED = 200, 40
# Each refitted coefficient needs this many rows, or events: if it is in the model, and if not.
ROWS_IF_IN, ROWS_IF_OUT = 3, 10
WORTH_A_CURVE = 0.2  # a posterior's probability


@dataclass(frozen=True, eq=False)
class Design:
    """The columns that matter most come first, and the first ``free`` of them are refitted."""

    columns: Floats  # (columns, rows)
    terms: Ints  # of each
    coefs: Floats  # (columns, links)
    free: int
    is_crowded: bool  # the rows are too few to refit the whole model

    @classmethod
    def of(cls, reading: Reading, values: Floats, size: float) -> "Design":
        """``size`` is the count of rows, or of events, for each link."""
        room = min(int(size / ROWS_IF_IN), MOST_FREE // reading.training.family.links)
        if isinstance(reading, PathReading):
            return _of_path(reading, values, room, int(size / ROWS_IF_OUT))
        assert isinstance(reading, PosteriorReading)
        return _of_posterior(reading, values, room, int(size / ROWS_IF_OUT))

    def links(self, reading: Reading) -> Floats:
        """A (links, rows) array, without the offset or any group's effect."""
        return self.coefs.T @ self.columns + np.reshape(reading.constant, (-1, 1))


def _of_path(reading: PathReading, values: Floats, room: int, ample: int) -> Design:
    at, sizes = reading.at, reading.at.sizes[:, 0]
    active = int(np.count_nonzero(sizes))
    free = _free_count(active, room, ample)
    along = np.moveaxis(reading.state.model.coefs[0] != 0, -1, 1)
    entry = along.reshape(*along.shape[:2], -1).any(axis=2).argmax(axis=1) if len(along) else sizes
    chosen = np.lexsort((entry, -sizes))[: max(active, free)]
    columns = np.empty((len(chosen), len(values)))
    columns[np.argsort(chosen)] = _evaluated(at.basis.take(np.sort(chosen)), values)
    never = np.setdiff1d(_usable_lines(reading), at.basis.linear_used)[: max(free - len(chosen), 0)]
    return _joined(
        [
            (columns, reading.terms.of_column[chosen], flat(at.coefs)[chosen]),
            _lines(reading, never, values),
        ],
        free,
        active > room,
    )


def _of_posterior(reading: PosteriorReading, values: Floats, room: int, ample: int) -> Design:
    """A mean term is one column. Its line or levels come beside it, since they shrink apart."""
    links, chances = reading.training.family.links, reading.probabilities
    terms = reading.present[np.argsort(-reading.importances[reading.present], kind="stable")]
    likely, unlikely = terms[chances[terms] > WORTH_A_CURVE], terms[chances[terms] <= WORTH_A_CURVE]

    def means(own: Ints) -> tuple[Floats, Ints, Floats]:
        columns = np.empty((len(own), links, len(values)))
        for term, out in zip(own.tolist(), columns, strict=True):
            out[:] = flat(reading.mean(term, values[:, reading.features(term)])).T
        coefs = np.tile(np.eye(links), (len(own), 1))
        return columns.reshape(len(coefs), len(values)), np.repeat(own, links), coefs

    lines = _usable_lines(reading)
    lines = lines[np.argsort(-chances[reading.linear.feature[lines]], kind="stable")]
    active, beside = links * len(likely), np.isin(reading.linear.feature[lines], likely).sum()
    free = _free_count(active + min(int(beside), ample), room, ample)
    lines = lines[: max(free - active, 0)]
    parts = [means(likely), _lines(reading, lines, values), means(unlikely)]
    return _joined(parts, min(free, active + len(lines)), active > room)


def _free_count(active: int, room: int, ample: int) -> int:
    return min(room, max(active, min(ample, active + MOST_ADDED)))


def _usable_lines(reading: Reading) -> Ints:
    linear = reading.linear
    is_cyclic = reading.training.schema.knowledge.frequencies(linear) > 0
    return np.flatnonzero((linear.scale > 0) & ~is_cyclic)


def _lines(reading: Reading, which: Ints, values: Floats) -> tuple[Floats, Ints, Floats]:
    linear, columns = reading.linear, np.empty((len(which), len(values)))
    basis = Basis(linear, np.sort(which), (), np.ones(len(linear), dtype=bool))
    columns[np.argsort(which)] = _evaluated(basis, values)
    return columns, linear.feature[which], np.zeros((len(which), reading.training.family.links))


def _evaluated(basis: Basis, values: Floats) -> Floats:
    columns = np.empty((len(basis), len(values)))
    for rows in row_blocks(len(values) * bool(len(basis)), len(basis)):
        blocks = basis.blocks(values[rows][:, basis.features_read])
        np.concatenate([block.T for block in blocks], out=columns[:, rows])
    return columns


def _joined(parts: list[tuple[Floats, Ints, Floats]], free: int, is_crowded: bool) -> Design:
    parts = [part for part in parts if len(part[0])] or parts[:1]
    columns, terms, coefs = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    return Design(columns, terms, coefs, min(free, len(columns)), is_crowded)
