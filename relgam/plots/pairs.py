"""Draws a term in two features: a curve for each level, a surface, or a grid of cells."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize

from relgam.model.catalog import INTERACTION
from relgam.model.reading import Reading
from relgam.plots.canvas import PALETTE, legend, series_style, shortened
from relgam.plots.features import FeatureAxis
from relgam.plots.panels import draw_rug, extent_of, frame, make_room_for_points
from relgam.plots.ticks import LONGEST_LEVEL
from relgam.runtime.arrays import Floats

ENOUGH_ROWS = 1.0  # nearby; with fewer, a term is faded
VEIL = LinearSegmentedColormap.from_list("veil", [(0.86, 0.86, 0.86, 0.9), (0.86, 0.86, 0.86, 0.0)])
GAP_WIDTH = 0.14  # of a number's stretch: the strip for its missing values
MOST_WRITTEN, MOST_WITH_INTERVALS = (10, 4), (4, 3)  # cells up, and across


def _support(reading: Reading, term: int, values: Floats) -> Floats:
    grid = reading.grid(term)
    return np.full(len(values), ENOUGH_ROWS) if grid is None else grid.support(values)


class LevelCurves:
    """A number by a category. Of many levels, those that add most to the term are shown."""

    def __init__(
        self, reading: Reading, term: int, own: list[FeatureAxis], level: float | None
    ) -> None:
        side = 0 if len(own[0].grid) else 1
        self.number, category, self.has_band = own[side], own[1 - side], bool(level)
        along = np.append(self.number.grid, self.number.values)

        def rows_at(levels: Floats) -> Floats:
            rows = np.column_stack([np.tile(along, len(levels)), levels.repeat(len(along))])
            return rows[:, ::-1] if side else rows

        rows = rows_at(category.values)
        is_seen = _support(reading, term, rows).reshape(-1, len(along)) >= ENOUGH_ROWS / 2
        squares = (reading.mean(term, rows).reshape(is_seen.shape) ** 2 * is_seen).sum(axis=1)
        shown = np.sort(np.lexsort((-category.shares, -category.shares * squares))[: len(PALETTE)])
        self.names = shortened([category.texts[k] for k in shown], LONGEST_LEVEL)
        [self.title] = shortened([category.name], LONGEST_LEVEL)
        if len(shown) < len(category.values):
            self.title += f"\n(top {len(shown)} of {len(category.values):,})"
        # The estimate and the band's ends, by level and place.
        found = reading.band(term, rows_at(category.values[shown]), level or 0)
        self.curves, self.is_seen = found.T.reshape(3, len(shown), -1), is_seen[shown]

    @property
    def extent(self) -> tuple[float, float]:
        return extent_of(self.curves[:, self.is_seen | ~self.is_seen.any()])

    def draw(self, ax: Axes, span: float, rugplot: bool) -> None:
        number, count, handles = self.number, len(self.number.grid), []
        for k in range(len(self.names)):
            curve, point = np.split(self.curves[:, k], [count], axis=1)
            is_seen, style = self.is_seen[k, :count], series_style(k)
            colour = style["color"]
            ax.plot(number.grid, curve[0], color=colour, linewidth=0.6, alpha=0.4)
            seen = np.where(is_seen, curve, np.nan)
            handles += ax.plot(number.grid, seen[0], linewidth=1.8, **style)
            if self.has_band:
                ax.fill_between(number.grid, *seen[1:], color=colour, alpha=0.15, lw=0)
            if self.is_seen[k, count:].any():
                place = number.places + np.ptp(number.grid) * 0.025 * (
                    k - (len(self.names) - 1) / 2
                )
                ax.plot(place, point[0], "o", color=colour, markersize=4)
                ax.vlines(place, *point[1:], color=colour, linewidth=1)
        if len(number.values):
            make_room_for_points(ax, number)
        frame(ax, number, self.extent, span)
        _note_cut_tail(ax.xaxis, number)
        if rugplot:
            draw_rug(ax, number)
        legend(
            ax,
            handles,
            self.names,
            title=self.title,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize="x-small",
            title_fontsize="x-small",
        )


class Surface:
    """Of two numbers, or of two categories. It is grey where there are no training rows."""

    def __init__(
        self, reading: Reading, term: int, own: list[FeatureAxis], level: float | None
    ) -> None:
        values = np.meshgrid(*(np.append(feature.grid, feature.values) for feature in own))
        rows, shape = np.column_stack([side.ravel() for side in values]), values[0].shape
        self.own, self.heights = own, reading.mean(term, rows).reshape(shape)
        self.support = _support(reading, term, rows).reshape(shape)
        self.is_seen = self.support >= ENOUGH_ROWS / 2
        self.is_smooth = bool(len(own[0].grid)) and reading.kinds[term] == INTERACTION
        self.intervals = None
        if level and not len(own[0].grid) and (np.array(shape) <= MOST_WITH_INTERVALS).all():
            found = reading.band(term, rows, level)
            self.intervals = found[:, 1:].reshape(*shape, 2)

    @property
    def reach(self) -> float:
        return float(np.abs(self.heights[self.is_seen]).max(initial=0.0))

    def draw(self, ax: Axes, reach: float, effect: str) -> None:
        """The colours run from ``-reach`` to ``reach``."""
        own, norm, fading = self.own, CenteredNorm(halfrange=reach), Normalize(0, ENOUGH_ROWS)
        for (across, x), (up, y) in product(*map(_stretches, own)):
            heights, support = self.heights[up, across], self.support[up, across]
            mesh = ax.pcolormesh(x, y, heights, cmap="RdBu_r", norm=norm, rasterized=True)
            if (support < ENOUGH_ROWS).any():
                ax.pcolormesh(x, y, support, cmap=VEIL, norm=fading, rasterized=True)
        inside = np.where(self.is_seen, self.heights, np.nan)[
            : len(own[1].grid), : len(own[0].grid)
        ]
        if self.is_smooth and len(np.unique(inside)) > 2:
            # Negative contours are dashed, which survives grey print.
            ax.contour(own[0].grid, own[1].grid, inside, levels=6, colors="0.25", linewidths=0.5)
        if not len(own[0].grid) and (np.array(self.heights.shape) <= MOST_WRITTEN).all():
            self._write_cells(ax, reach)
        note = "" if self.is_seen.all() else "\n(grey: no data)"
        bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
        bar.set_label(effect + note, fontsize="small")
        for axis, feature in zip((ax.xaxis, ax.yaxis), own, strict=True):
            feature.mark(axis)
            _note_cut_tail(axis, feature)

    def _write_cells(self, ax: Axes, reach: float) -> None:
        digits = 1 - int(np.floor(np.log10(max(self.reach, reach / 10))))
        form = f"+z.{max(digits, 0)}f" if -3 <= digits <= 4 else "+.2g"
        for up, across in np.argwhere(self.is_seen):
            text = format(estimate := self.heights[up, across], form)
            if self.intervals is not None:
                lower, upper = self.intervals[up, across]
                text += f"\n({lower:{form}} to\n{upper:{form}})"
            colour = "white" if abs(estimate) > 0.6 * reach else "0.1"
            ax.text(across, up, text, ha="center", va="center", fontsize="x-small", color=colour)


def _note_cut_tail(axis: Any, feature: FeatureAxis) -> None:
    if feature.beyond and np.ptp(feature.beyond) > np.ptp(feature.grid):
        axis.set_label_text(f"{axis.get_label_text()} (tail cut)")


def _stretches(feature: FeatureAxis) -> list[tuple[slice, Floats]]:
    """Runs of the feature's values that are drawn side by side, with the edges of their cells."""
    grid = feature.grid
    if not len(grid):
        return [(slice(None), np.append(feature.places, len(feature.places)) - 0.5)]
    found = [(slice(len(grid)), np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]]))]
    if len(feature.values):
        strip = feature.places + GAP_WIDTH * np.ptp(grid) * np.array([-0.5, 0.5])
        found.append((slice(len(grid), None), strip))
    return found
