"""One term of a model, in SQL."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relgam.features.ties import CYCLE_DIGITS, tie_reaches
from relgam.features.waves import MOST_HARMONICS
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats, Ints, flat
from relgam.sql import polynomials
from relgam.sql.cells import Cells, LevelCells, NumberCells, cells_of
from relgam.sql.columns import Columns
from relgam.sql.dialects import Dialect
from relgam.sql.expressions import Ranges, horner, number, polynomial, total

CUBIC_POINTS, LINE_POINTS = 5, 3  # each with one to spare


class TermWriter:
    """``contrast`` weighs the classes' links, or is 1 for a single link."""

    def __init__(
        self, reading: Reading, term: int, contrast: Floats, dialect: Dialect, columns: Columns
    ) -> None:
        self._reading, self._term, self._contrast = reading, term, contrast
        self._dialect, self._columns = dialect, columns

    def parts(self) -> list[str]:
        """They add up to the term."""
        features = self._reading.features(self._term)
        cells = [cells_of(self._reading, self._term, feature) for feature in features]
        if len(features) == 2:
            return [self._surface(features, cells)]
        [feature], [own] = features, cells
        if isinstance(own, LevelCells):
            return [
                self._columns.labels(feature).choose(list(map(number, self._at(own.probes(1)))))
            ]
        smooth = self._waves(feature, own) if own.cycle else self._curve(feature, own)
        return [smooth, *self._detail(feature, own)]

    def _at(self, values: Floats, detail: bool = False) -> Floats:
        rows = values.reshape(-1, len(self._reading.features(self._term)))
        return self._reading.mean(self._term, rows, detail).reshape(len(rows), -1) @ self._contrast

    def _size(self, heights: Floats) -> float:
        return float(max(np.abs(heights).max(), self._reading.importances[self._term]))

    def _curve(self, feature: int, cells: NumberCells) -> str:
        places = cells.probes(CUBIC_POINTS)
        heights = self._at(places).reshape(places.shape)
        steps, size = (places - cells.origin) / cells.unit, self._size(heights)
        coefs = polynomials.through(steps, heights, size)
        if not polynomials.loses_digits(coefs, steps, heights):
            starts = _starts_of_runs(coefs)
            ranges = self._ranges(feature, _with_starts(cells, starts))
            return self._dialect.piecewise(ranges, coefs[starts], self._step(feature, cells))
        # Slower in the database, but each cell has an origin of its own.
        origins = np.nan_to_num(places[:, 0])
        coefs = polynomials.through((places - origins[:, None]) / cells.unit, heights, size)
        own_steps = (self._step(feature, replace(cells, origin=own)) for own in origins)
        ranges = self._ranges(feature, cells)
        each = zip(coefs, own_steps, strict=True)
        return ranges.choose([polynomial(own, step, ranges.operand) for own, step in each])

    def _waves(self, feature: int, cells: NumberCells) -> str:
        assert cells.cycle
        start, period, count = cells.cycle.start, cells.cycle.period, 2 * MOST_HARMONICS + 3
        heights = self._at(np.append(start + period * np.arange(count) / count, np.nan))
        sizes, phases = polynomials.waves_through(heights[:-1], self._size(heights))
        column = self._columns.number(feature)
        past = f"({column.value} - {column.operand(start)})"
        waves = [column.operand(sizes[0] * np.cos(phases[0]))]
        for k in np.flatnonzero(sizes[1:]) + 1:
            size, speed, phase = map(column.operand, (sizes[k], 2 * np.pi * k / period, phases[k]))
            waves.append(f"{size} * COS({speed} * {past} + {phase})")
        ranges = self._ranges(feature, replace(cells, ends=np.zeros(0)))
        return ranges.choose([total(waves), number(heights[-1])])

    def _detail(self, feature: int, cells: NumberCells) -> list[str]:
        """Each tied value has a narrow cell, with 0 between them."""
        ties = self._reading.ties(feature)
        if not len(ties):
            return []
        linear, known = self._reading.linear, self._reading.training.schema.knowledge
        column = int(np.searchsorted(linear.feature, feature))
        values = ties * cells.unit + cells.centre
        reaches = cells.unit * tie_reaches(ties, linear, column, known.frequencies(linear)[column])
        if cells.cycle:
            reaches = reaches.clip(min=0.5 * 10**-CYCLE_DIGITS * cells.cycle.period)
        reaches = reaches.clip(min=2 * np.spacing(np.abs(values).max()))
        effects = np.zeros(2 * len(ties) + 2)
        effects[1:-1:2] = self._at(values, detail=True) - self._at(values)
        ends = np.column_stack([values - reaches, values + reaches]).ravel()
        ranges = self._ranges(feature, replace(cells, ends=ends))
        return [self._dialect.piecewise(ranges, effects[:, None], number(0))]

    def _surface(self, features: Sequence[int], cells: Sequence[Cells]) -> str:
        """Within each pair of cells it is bilinear, so four tables hold it."""
        first, second = (own.probes(LINE_POINTS) for own in cells)
        values = np.stack(np.broadcast_arrays(first[:, :, None, None], second), axis=-1)
        coefs = self._at(values).reshape(values.shape[:-1])
        size, places, steps = self._size(coefs), [], []
        for feature, own, probes in zip(features, cells, (first, second), strict=True):
            if isinstance(own, NumberCells):
                size = max(size, np.abs(coefs).max())  # slopes can be far larger than heights
                coefs = polynomials.through((probes - own.origin) / own.unit, coefs, size)
                starts = _starts_of_runs(coefs)
                ranges = self._ranges(feature, _with_starts(own, starts))
                place = self._dialect.place(ranges)
                steps.append(self._dialect.finite(self._step(feature, own), ranges))
            else:
                _, starts, codes = np.unique(coefs, return_index=True, return_inverse=True, axis=0)
                place = self._columns.labels(feature).choose(list(map(str, codes.ravel())))
                steps.append("")
            places.append(f"({place})")
            coefs = coefs[starts].transpose(2, 3, 0, 1)

        def entry(table: Floats) -> str:
            return self._dialect.entry(table, *places) if np.ptp(table) else number(table[0, 0])

        down, across = (
            1 + int(coefs.take([-1], axis).any() and coefs.shape[axis] > 1) for axis in (1, 3)
        )
        rows = ([entry(coefs[:, i, :, j]) for j in range(across)] for i in range(down))
        return horner([horner(row, steps[1]) for row in rows], steps[0])

    def _place(self, feature: int, cells: NumberCells) -> str:
        column = self._columns.number(feature)
        value = column.value
        if cells.cycle is None:
            return value
        start, period = map(column.operand, (cells.cycle.start, cells.cycle.period))
        return f"({value} - {period} * FLOOR(({value} - {start}) / {period}))"

    def _step(self, feature: int, cells: NumberCells) -> str:
        """What the polynomials are in."""
        origin, unit = map(self._columns.number(feature).operand, (cells.origin, cells.unit))
        return f"(({self._place(feature, cells)} - {origin}) / {unit})"

    def _ranges(self, feature: int, cells: NumberCells) -> Ranges:
        column = self._columns.number(feature)
        ends = cells.ends.tolist()
        return Ranges(self._place(feature, cells), column.is_gap, ends, column.operand)


def _starts_of_runs(coefs: Floats) -> Ints:
    """The cells whose polynomials differ from the last one's, and the gaps'."""
    sizes = np.abs(coefs)
    sizes[:, 0] = polynomials.with_floor(sizes[:, 0])
    differs = np.abs(np.diff(coefs, axis=0)) > polynomials.ROUNDING * sizes[1:]
    return np.flatnonzero([True, *np.any(flat(differs[:-1]), axis=1), True])


def _with_starts(cells: NumberCells, starts: Ints) -> NumberCells:
    return replace(cells, ends=cells.ends[starts[1:-1] - 1])
