"""Axes, colours and text that the pictures share."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relgam.runtime.arrays import Array, Floats

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#707070"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The user's names are never mathematics or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_NAME = 40


def shortened(name: str, limit: int = LONGEST_NAME) -> str:
    return name if len(name) <= limit else name[: limit - 1] + "…"


def panels(
    ax: Any, count: int, size: tuple[float, float], needs: list[float] | None = None
) -> Array:
    """The user's axes, or ``count`` new ones of this size in a grid, as a flat array.

    A column of the grid is widened to the most that its panels need.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        across = count if count <= 3 else math.ceil(math.sqrt(count))
        down = math.ceil(count / across)
        widths = [max([size[0], *(needs or [])[column::across]]) for column in range(across)]
        figure = plt.figure(figsize=(sum(widths), size[1] * down), layout="constrained")
        grid = figure.add_gridspec(down, across, width_ratios=widths)
        ax = [figure.add_subplot(grid[place]) for place in range(count)]
        for new in ax:
            new.spines[["top", "right"]].set_visible(False)
    axes = np.array(ax, dtype=object).ravel()
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError("ax must be matplotlib Axes, or an array of them, as from plt.subplots()")
    if len(axes) < count:
        raise ValueError(f"ax has {len(axes)} axes, but this picture needs {count}; pass more")
    return axes[:count]


def log_lambdas(lambdas: Floats) -> Floats:
    """A lambda of 0 has no logarithm, so it is drawn one unit past the smallest positive one."""
    positive = lambdas[lambdas > 0]
    floor = positive.min() / np.e if len(positive) else 1.0
    return np.log(np.where(lambdas > 0, lambdas, floor))


def sizes_along_top(ax: Axes, positions: Floats, sizes: Array, label: str) -> None:
    targets = np.linspace(positions.min(), positions.max(), 9)
    shown = np.unique(np.abs(positions[:, None] - targets).argmin(axis=0))
    top = ax.secondary_xaxis("top")
    top.set_xticks(positions[shown], [str(size) for size in sizes[shown]], fontsize="small")
    top.set_xlabel(label, fontsize="small")
