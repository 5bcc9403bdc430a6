"""Axes, colours and text that the pictures share."""

import math
from collections import Counter, defaultdict
from itertools import takewhile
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
DASHES = ("-", (0, (5, 1.2)), (0, (5, 1, 1, 1)))  # so that curves stay apart in grey print


def series_style(place: int) -> dict[str, Any]:
    """Of one among several curves in a panel."""
    return {"color": PALETTE[place % len(PALETTE)], "linestyle": DASHES[place % len(DASHES)]}


def legend(owner: Any, handles: list[Any], names: list[str], **options: Any) -> None:
    """On axes or a figure."""
    key = owner.legend(handles, names, **{"fontsize": "small", "frameon": False} | options)
    for text in (*key.get_texts(), key.get_title()):
        text.set(**LITERAL)


def shortened(names: list[str], limit: int = LONGEST_NAME) -> list[str]:
    """Names that would be cut alike keep the stretch in which they differ."""
    found = [_cut(name, limit) for name in names]
    alike = defaultdict(list)
    for place, short in enumerate(found):
        alike[short].append(place)
    for places in alike.values():
        if len(own := {names[place] for place in places}) > 1:
            head, letters = limit // 3, zip(*own, strict=False)
            shared = len(list(takewhile(lambda each: len(set(each)) == 1, letters)))
            for place in places:
                rest = names[place][max(min(shared - head, len(names[place]) - 2 * head), head) :]
                found[place] = _cut(f"{names[place][:head]}…{rest}", limit + 1)
    counts = Counter(short for short, _ in set(zip(found, names, strict=True)))
    return [name if counts[short] > 1 else short for short, name in zip(found, names, strict=True)]


def _cut(name: str, limit: int) -> str:
    return name if len(name) <= limit else name[: limit - 1] + "…"


def panels(
    ax: Any,
    count: int,
    size: tuple[float, float],
    needs: list[float] | None = None,
    across: int = 0,
) -> Array:
    """The user's axes, or ``count`` new ones of this size in a grid, as a flat array.

    A column of the grid is widened to the most that its panels need.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        across = across or (count if count <= 3 else math.ceil(math.sqrt(count)))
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
