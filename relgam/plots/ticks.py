"""Tick labels that stay apart, however many there are and however small the axes."""

from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from relgam.plots.canvas import LITERAL, shortened
from relgam.runtime.arrays import Floats

LONGEST_LEVEL, MANY = 16, 10
LINE_SPACING, WORD_SPACING = 1.1, 0.5  # in font sizes
SLANT = 40  # degrees
MARGINS = 0.95  # of the axes' length: layout may yet take a little of it


def mark_levels(axis: Any, places: Floats, texts: list[str]) -> None:
    """Level, then slanted, then upright; and if that is not enough, only some of them."""
    texts, size = shortened(texts, LONGEST_LEVEL), "x-small" if len(texts) > MANY else "medium"
    font, room = FontProperties(size=size), _points_per_unit(axis)
    line = LINE_SPACING * font.get_size_in_points()
    style: dict[str, Any] = {"fontsize": size}
    if axis.axis_name == "x" and room < _level_spacings(texts, font).max(initial=0.0):
        is_slanted = room * np.sin(np.radians(SLANT)) > line and len(texts) <= MANY
        style |= {"rotation": SLANT if is_slanted else 90, "rotation_mode": "anchor", "ha": "right"}
        style["va"] = "top" if is_slanted else "center"
    shown = np.arange(len(texts))
    if (stride := int(np.ceil(line / room))) > 1:
        count = (len(texts) - 1) // stride + 1
        shown = np.linspace(0, len(texts) - 1, count).astype(np.int64)
    axis.set_ticks(places[shown], [texts[k] for k in shown], **style, **LITERAL)


def mark_numbers_and_gap(axis: Any, grid: Floats, place: float, text: str) -> None:
    font, room = FontProperties(size="medium"), _points_per_unit(axis)
    for most in range(5, 0, -1):
        numbers = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*grid[[0, -1]]))
        numbers = numbers[(numbers >= grid[0]) & (numbers <= grid[-1])]
        ticks, texts = np.append(numbers, place), [*_number_texts(numbers), text]
        is_apart = room * np.diff(ticks) > _level_spacings(texts, font) * (axis.axis_name == "x")
        if is_apart[:-1].all():
            break
    kept = np.flatnonzero(np.append(is_apart, True))
    axis.set_ticks(ticks[kept], [texts[k] for k in kept], **LITERAL)


def _number_texts(numbers: Floats) -> list[str]:
    """With as many digits as it takes to tell them apart."""
    for digits in range(6, 18):
        if len(set(texts := [f"{n + 0.0:.{digits}g}" for n in numbers])) == len(numbers):
            break
    return texts


def _level_spacings(texts: list[str], font: FontProperties) -> Floats:
    """The points that each pair of neighbours needs between their middles, side by side."""
    if len(texts) > 100:  # too many to measure, or to fit
        return np.full(len(texts) - 1, np.inf)
    lines = (text.replace("\n", " ") for text in texts)
    widths = np.array(
        [text_to_path.get_text_width_height_descent(t, font, False)[0] for t in lines]
    )
    return (widths[1:] + widths[:-1]) / 2 + WORD_SPACING * font.get_size_in_points()


def _points_per_unit(axis: Any) -> float:
    box = axis.axes.get_window_extent()
    pixels = box.width if axis.axis_name == "x" else box.height
    return float(MARGINS * 72 * pixels / axis.figure.dpi / np.ptp(axis.get_view_interval()))
