"""Draws a term in two features: a curve for each level, a surface, or a grid of cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize

from relgam.model.intervals import mean_and_interval
from relgam.model.reading import Reading
from relgam.plots.canvas import LITERAL, PALETTE, shortened
from relgam.plots.features import FeatureAxis
from relgam.plots.panels import draw_rug, extent_of, frame, make_room_for_points
from relgam.plots.ticks import LONGEST_LEVEL
from relgam.runtime.arrays import Floats

ENOUGH_ROWS = 1.0  # nearby; with fewer, a term is faded
VEIL = LinearSegmentedColormap.from_list("veil", [(0.86, 0.86, 0.86, 0.9), (0.86, 0.86, 0.86, 0.0)])
GAP_WIDTH = 0.14  # of a number's stretch: the strip for its missing values
MOST_WRITTEN, MOST_WITH_INTERVALS = (5, 10), (3, 5)  # cells across, and up
DASHES = ("-", (0, (5, 1.2)), (0, (5, 1, 1, 1)))  # so that curves stay apart in grey print
LEGEND_SHARE = 0.14  # of the vertical scale, for each line of a legend
LEGEND_LETTERS = 34  # that fit on one


def _support(reading: Reading, term: int, values: Floats) -> Floats:
    grid = reading.grid(term)
    return np.full(len(values), ENOUGH_ROWS) if grid is None else grid.support(values)


class LevelCurves:
    """A number by a category, of whose levels the commonest are shown."""

    def __init__(
        self, reading: Reading, term: int, own: list[FeatureAxis], level: float | None
    ) -> None:
        side = 0 if len(own[0].grid) else 1
        self.number, category, self.has_band = own[side], own[1 - side], bool(level)
        shown = np.sort(np.argsort(-category.shares, kind="stable")[: len(PALETTE)])
        self.names = shortened([category.texts[k] for k in shown], LONGEST_LEVEL)
        self.title = category.name
        if len(shown) < len(category.values):
            self.title += f" ({len(shown)} commonest of {len(category.values):,})"
        along = np.append(self.number.grid, self.number.values)
        rows = np.column_stack(
            [np.tile(along, len(shown)), category.values[shown].repeat(len(along))]
        )
        rows = rows[:, ::-1] if side else rows
        # The estimate and the band's ends, by level and place.
        self.curves = mean_and_interval(reading.centred(term, rows), level or 0).T.reshape(
            3, len(shown), -1
        )
        self.is_seen = _support(reading, term, rows).reshape(len(shown), -1) >= ENOUGH_ROWS / 2
        self.columns = max(LEGEND_LETTERS // (5 + max(map(len, self.names))), 1)

    @property
    def extent(self) -> tuple[float, float]:
        """With room for the legend."""
        low, high = extent_of(self.curves[:, self.is_seen | ~self.is_seen.any()])
        lines = 1 + -(-len(self.names) // self.columns)
        return low, high + LEGEND_SHARE * min(lines, 4) * (high - low)

    def draw(self, ax: Axes, span: float, rugplot: bool) -> None:
        number, count, handles = self.number, len(self.number.grid), []
        for k, colour in enumerate(PALETTE[: len(self.names)]):
            curve, point = np.split(self.curves[:, k], [count], axis=1)
            is_seen, dashes = self.is_seen[k, :count], DASHES[k % len(DASHES)]
            ax.plot(number.grid, curve[0], color=colour, linewidth=0.6, alpha=0.4)
            seen = np.where(is_seen, curve, np.nan)
            handles += ax.plot(number.grid, seen[0], color=colour, linewidth=1.8, linestyle=dashes)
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
        if rugplot:
            draw_rug(ax, number)
        legend = ax.legend(
            handles,
            self.names,
            title=self.title,
            loc="upper center",
            ncols=self.columns,
            fontsize="x-small",
            title_fontsize="x-small",
            frameon=False,
            borderaxespad=0,
            columnspacing=0.8,
            handletextpad=0.4,
            labelspacing=0.2,
        )
        for text in (*legend.get_texts(), legend.get_title()):
            text.set(**LITERAL)


def draw_surface(
    ax: Axes, reading: Reading, term: int, own: list[FeatureAxis], level: float | None, effect: str
) -> None:
    """Of two numbers, or of two categories. It is grey where there are no training rows."""
    values = np.meshgrid(*(np.append(feature.grid, feature.values) for feature in own))
    rows = np.column_stack([side.ravel() for side in values])
    heights = reading.mean(term, rows).reshape(values[0].shape)
    support = _support(reading, term, rows).reshape(heights.shape)
    is_seen = support >= ENOUGH_ROWS / 2
    norm = CenteredNorm(halfrange=np.abs(heights[is_seen]).max(initial=0.0) or 1.0)
    for across, x_edges in _stretches(own[0]):
        for up, y_edges in _stretches(own[1]):
            edges: Any = (x_edges, y_edges)
            mesh = ax.pcolormesh(
                *edges, heights[up, across], cmap="RdBu_r", norm=norm, rasterized=True
            )
            if (support[up, across] < ENOUGH_ROWS).any():
                fading = Normalize(0, ENOUGH_ROWS)
                ax.pcolormesh(
                    *edges, support[up, across], cmap=VEIL, norm=fading, rasterized=True, zorder=2.2
                )
    if len(own[0].grid):
        inside = np.where(is_seen, heights, np.nan)[: len(own[1].grid), : len(own[0].grid)]
        is_smooth = reading.kinds[term] == "interaction" and len(np.unique(inside)) > 2
        if is_smooth:  # negative contours are dashed, which survives grey print
            ax.contour(own[0].grid, own[1].grid, inside, levels=6, colors="0.25", linewidths=0.5)
    elif (np.array(heights.T.shape) <= MOST_WRITTEN).all():
        has_room = (np.array(heights.T.shape) <= MOST_WITH_INTERVALS).all()
        found = mean_and_interval(reading.centred(term, rows), level or 0)
        _write_cells(ax, found.reshape(*heights.shape, 3), is_seen, norm, bool(level and has_room))
    note = "" if is_seen.all() else "\n(grey: no data)"
    ax.figure.colorbar(mesh, ax=ax).set_label(effect + note, fontsize="small")
    for axis, feature in zip((ax.xaxis, ax.yaxis), own, strict=True):
        feature.mark(axis)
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


def _write_cells(ax: Axes, found: Floats, is_seen: Any, norm: CenteredNorm, has_band: bool) -> None:
    reach = float(norm.halfrange or 1.0)
    digits = 2 - int(np.floor(np.log10(reach)) + 1)
    form = f"+.{max(digits, 0)}f" if -3 <= digits <= 4 else "+.2g"
    for up, across in np.argwhere(is_seen):
        estimate, lower, upper = found[up, across]
        text = f"{estimate:{form}}" + f"\n{lower:{form}} to\n{upper:{form}}" * has_band
        colour = "white" if abs(estimate) > 0.6 * reach else "0.1"
        ax.text(across, up, text, ha="center", va="center", fontsize="x-small", color=colour)
