"""Draws a term in one feature: a curve and points, with bands if there are draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relgam.model.reading import Reading
from relgam.plots.canvas import BLUE, GREY, VERMILION
from relgam.plots.features import MOST_NAMED, FeatureAxis
from relgam.runtime.arrays import Floats

RUG_HEIGHT = 0.06
MOST_TIES_WITH_BARS = 40
BAND_SHARE_OF_SCALE = 0.25  # a band may widen the scale by this share of the curve's own span
NOTE_SHARE = 0.2  # of a panel's width
STYLES: dict[str, dict[str, Any]] = {
    "zero": {"color": GREY, "linestyle": ":", "linewidth": 1.5},
    "linear": {"color": BLUE, "linestyle": "--", "linewidth": 1.6},
    "nonlinear": {"color": VERMILION, "linestyle": "-", "linewidth": 2.2},
}
NOTE: dict[str, Any] = {"fontsize": "x-small", "color": "0.3"}


class CurvePanel:
    """A term in one feature. Each of its arrays has the estimate, then the band's two ends."""

    dodge: float | None = None  # among other classes: how far its points stand aside

    def __init__(
        self, reading: Reading, term: int, feature: FeatureAxis, level: float | None
    ) -> None:
        self.feature, self.style, self.has_band = feature, STYLES[reading.kinds[term]], bool(level)
        places = np.append(feature.grid, feature.values)[:, None]
        on_curve = reading.band(term, places, level or 0, detail=False).T
        self.curve = on_curve[:, : len(feature.grid)]
        self.points = on_curve[:, len(feature.grid) :]
        self.ties = feature.ties
        self.detail = reading.band(term, self.ties[:, None], level or 0).T

    @property
    def extent(self) -> tuple[float, float]:
        """A rare level has no say in it."""
        return extent_of(np.hstack([self.curve, self.points[:, ~self.feature.rare], self.detail]))

    def draw(self, ax: Axes, span: float, rugplot: bool) -> None:
        self.draw_term(ax, sum(self.extent) / 2, span)
        self.mark_cut_tails(ax)
        frame(ax, self.feature, self.extent, span)
        if rugplot:
            draw_rug(ax, self.feature)

    def draw_term(self, ax: Axes, middle: float, span: float) -> None:
        feature = self.feature
        if len(feature.grid):
            ax.plot(feature.grid, self.curve[0], **self.style)
            if self.has_band:
                ax.fill_between(
                    feature.grid, *self.curve[1:], color=self.style["color"], alpha=0.2, lw=0
                )
        if len(self.ties):
            self._draw_detail(ax)
        if len(feature.values):
            self._draw_points(ax, middle - 0.55 * span, middle + 0.55 * span)

    def _draw_detail(self, ax: Axes) -> None:
        size = np.clip(25 / np.sqrt(len(self.ties)), 1.5, 4)
        colour = "0.15" if self.dodge is None else self.style["color"]
        ax.plot(self.ties, self.detail[0], "o", color=colour, markersize=size, markeredgewidth=0)
        if self.has_band and len(self.ties) <= MOST_TIES_WITH_BARS:
            ax.vlines(self.ties, *self.detail[1:], color=colour, linewidth=0.6, alpha=0.6)

    def _draw_points(self, ax: Axes, floor: float, ceiling: float) -> None:
        places = self.feature.places + (self.dodge or 0.0)
        estimates, colour = self.points[0], self.style["color"]
        cut = (estimates < floor) | (estimates > ceiling)
        face = colour if estimates.any() else "white"
        size = np.clip(120 / len(places), 3 if len(places) <= MOST_NAMED else 2, 6)
        size *= 1 if self.dodge is None else 0.7
        ax.plot(
            places[~cut], estimates[~cut], "o", color=colour, markerfacecolor=face, markersize=size
        )
        ends = self.points[1:] if self.has_band else (0, np.clip(estimates, floor, ceiling))
        ax.vlines(places, *ends, color=colour, linewidth=min(1, 100 / len(places)), alpha=0.7)
        noted = {True: -np.inf, False: -np.inf}  # the last place with a note, above and below
        for place, estimate in zip(places[cut], estimates[cut], strict=True):
            edge, above = np.clip(estimate, floor, ceiling), bool(estimate > ceiling)
            ax.plot(place, edge, "^" if above else "v", color=colour, markersize=6)
            if place - noted[above] < NOTE_SHARE * len(places):
                continue
            noted[above] = place
            ax.annotate(
                f"{estimate:+.3g}",
                (place, edge),
                (4, 0),
                textcoords="offset points",
                va="center",
                **NOTE,
            )
        make_room_for_points(ax, self.feature)

    def mark_cut_tails(self, ax: Axes) -> None:
        if not len(self.feature.grid):
            return
        grid, (low, high) = self.feature.grid, self.feature.beyond or (np.inf, -np.inf)
        for end, is_cut, marker, text, side in (
            (0, low < grid[0], "<", f"← cut; from {low:,.6g}", "left"),
            (-1, high > grid[-1], ">", f"cut; to {high:,.6g} →", "right"),
        ):
            if is_cut:
                ax.plot(
                    grid[end], self.curve[0, end], marker, color=self.style["color"], markersize=6
                )
                ax.text(
                    grid[end],
                    1.3 * RUG_HEIGHT,
                    text,
                    transform=ax.get_xaxis_transform(),
                    ha=side,
                    **NOTE,
                )


def extent_of(shown: Floats) -> tuple[float, float]:
    """What a panel must show of some estimates and their bands, whose far ends have no say."""
    low, high = min(shown[0].min(), 0.0), max(shown[0].max(), 0.0)
    slack = BAND_SHARE_OF_SCALE * (high - low) + np.median(shown[2] - shown[1]) / 2
    return max(min(shown.min(), low), low - slack), min(max(shown.max(), high), high + slack)


def frame(ax: Axes, feature: FeatureAxis, extent: tuple[float, float], span: float) -> None:
    ax.axhline(0, color="0.85", linewidth=0.6, zorder=0)
    ax.set_ylim(sum(extent) / 2 - 0.68 * span, sum(extent) / 2 + 0.6 * span)
    feature.mark(ax.xaxis)


def make_room_for_points(ax: Axes, feature: FeatureAxis) -> None:
    grid, places = feature.grid, feature.places
    if len(grid):
        ax.set_xlim(grid[0] - 0.04 * np.ptp(grid), places[-1] + 0.12 * np.ptp(grid))
    else:
        margin = max(0.6, 0.015 * len(places))
        ax.set_xlim(-margin, places.max() + margin)


def draw_rug(ax: Axes, feature: FeatureAxis) -> None:
    floor = ax.get_xaxis_transform()
    if feature.rug is not None:
        ax.vlines(feature.rug, 0, RUG_HEIGHT * 0.6, transform=floor, color="0.3", linewidth=0.5)
        return
    if len(feature.grid):
        edges, heights = feature.bar_edges, np.append(feature.bars, 0)
    else:
        shares, half = feature.shares, 0.5 if len(feature.shares) > MOST_NAMED else 0.15
        edges = (feature.places[:, None] + [-half, half]).ravel()
        heights = np.column_stack([shares / (shares.max() or 1), 0 * shares]).ravel()
    ax.fill_between(edges, RUG_HEIGHT * heights, step="post", transform=floor, color="0.7", lw=0)
