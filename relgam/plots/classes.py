"""Draws a term of a model with several classes."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from relgam.model.reading import Reading
from relgam.plots import canvas
from relgam.plots.features import FeatureAxis
from relgam.plots.panels import CurvePanel, draw_rug, frame
from relgam.runtime.arrays import Floats

DODGE_LEVELS, DODGE_GAP = 0.55, 0.12  # how far points spread: of a level, and of a curve's stretch


class _OneClass:
    """A reading without its class axis."""

    def __init__(self, reading: Reading, place: int) -> None:
        self._reading, self._place = reading, place

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reading, name)

    def band(self, term: int, values: Floats, level: float, detail: bool = True) -> Floats:
        return self._reading.band(term, values, level, detail)[:, self._place]

    def mean(self, term: int, values: Floats) -> Floats:
        return self._reading.mean(term, values)[:, self._place]


def each_link(reading: Reading) -> list[Reading]:
    if not reading.training.family.class_axis:
        return [reading]
    return [cast(Reading, _OneClass(reading, k)) for k in range(reading.training.family.links)]


class ClassCurves:
    """A term in one feature, with a curve or points for each class."""

    def __init__(
        self, reading: Reading, term: int, feature: FeatureAxis, level: float | None
    ) -> None:
        self.feature = feature
        self.panels = [CurvePanel(own, term, feature, level) for own in each_link(reading)]
        width = DODGE_GAP * np.ptp(feature.grid) if len(feature.grid) else DODGE_LEVELS
        for k, panel in enumerate(self.panels):
            panel.style = {**canvas.series_style(k), "linewidth": 1.7}
            panel.dodge = width * (k / (len(self.panels) - 1) - 0.5)

    @property
    def extent(self) -> tuple[float, float]:
        lows, highs = zip(*(panel.extent for panel in self.panels), strict=True)
        return min(lows), max(highs)

    def draw(self, ax: Axes, span: float, rugplot: bool) -> None:
        for panel in self.panels:
            panel.draw_term(ax, sum(self.extent) / 2, span)
        self.panels[0].mark_cut_tails(ax)
        frame(ax, self.feature, self.extent, span)
        if rugplot:
            draw_rug(ax, self.feature)


def add_key(ax: Axes, classes: list[str], is_our_figure: bool) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **canvas.series_style(k)) for k in range(len(classes))]
    if is_our_figure:
        across = max(int(ax.figure.bbox.width / ax.figure.dpi / 1.3), 1)
        canvas.legend(ax.figure, handles, classes, loc="outside upper center", ncols=across)
    else:
        canvas.legend(ax, handles, classes)
