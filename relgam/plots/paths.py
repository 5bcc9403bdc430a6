"""Coefficient paths, linear beside non-linear."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relgam.inputs.scalars import as_keys
from relgam.model.coefficients import Coefficients
from relgam.model.requests import find_term, path_position, reading_at
from relgam.model.state import FitState
from relgam.plots import canvas
from relgam.runtime.arrays import Array, Floats

MOST_LABELS = 14
LINE_STYLES = ("-", "--", "-.", ":")


def plot_paths(
    state: FitState, at: Coefficients, label: bool, index: Any, which: Any, ax: Any
) -> Array:
    """Coefficients are per sd of their column, so that all the paths share one scale."""
    steps = np.arange(len(state.model.lambdas))
    if index is not None:
        steps = np.unique([path_position(state, position) for position in as_keys(index)])
        if not len(steps):
            raise ValueError("index is empty; pass positions in the path, or leave it out")
    term, shown = state.terms.of_column, at.sizes[:, steps].any(axis=1)
    if which is not None:
        reading = reading_at(state, None, None, None)
        shown &= np.isin(term, [find_term(reading, key, "which") for key in as_keys(which)])
    # A term keeps its colour and line style in both panels.
    style_of = np.searchsorted(np.unique(term[shown]), term)
    names = np.array(state.catalog.row_names(state.training, at.basis.linear))[state.catalog.rows]
    x, classes = canvas.log_lambdas(state.model.lambdas)[steps], state.training.link_labels
    every = at.coefs[..., steps] if classes else at.coefs[:, None, steps]
    axes = canvas.panels(ax, 2 * every.shape[1], (4.6, 3.8), across=2)
    sizes = at.selected(state.training.schema.knowledge.always)
    for place, panel in enumerate(axes):
        link, half = divmod(place, 2)
        title, selected, coefs = ("Linear", "Non-linear")[half], sizes[half], every[:, link]
        belongs = at.basis.is_linear != half
        columns = np.flatnonzero(shown & belongs)
        colours = [canvas.PALETTE[style_of[c] % len(canvas.PALETTE)] for c in columns]
        for column, colour in zip(columns, colours, strict=True):
            dashes = LINE_STYLES[style_of[column] // len(canvas.PALETTE) % len(LINE_STYLES)]
            marker = "o" if len(x) == 1 else None
            panel.plot(x, coefs[column], color=colour, linestyle=dashes, lw=1.2, marker=marker)
        low, high = every[shown].min(initial=0.0), every[shown].max(initial=0.0)
        margin = 0.06 * (high - low) or 1.0
        panel.set(xlabel=r"$\log \lambda$", ylim=(low - margin, high + margin))
        panel.set_xlim(x.min() - 0.02 * np.ptp(x) - 0.01, x.max() + 0.02 * np.ptp(x) + 0.01)
        canvas.sizes_along_top(panel, x, selected[steps].sum(axis=1), f"{title} terms in the model")
        if label and len(columns):
            _label_ends(panel, x[-1], coefs[columns, -1], names[columns], colours)
        if not half:
            owner = f" for {canvas.shortened(list(map(str, classes)))[link]}" if classes else ""
            panel.set_ylabel(f"Coefficient per sd{owner}", **canvas.LITERAL)
    return axes


def _label_ends(ax: Axes, x: float, ends: Floats, names: Array, colours: list[str]) -> None:
    """Name the largest paths, moving the labels apart where they would overlap."""
    largest = np.argsort(-np.abs(ends))[:MOST_LABELS]
    order = largest[np.argsort(ends[largest])]
    low, high = ax.get_ylim()
    gap = 0.048 * (high - low)
    stacked = gap * np.arange(len(order))
    floors = ends[order] - stacked
    spread = (np.maximum.accumulate(floors) + np.minimum.accumulate(floors[::-1])[::-1]) / 2
    heights = np.clip(spread, low + gap, high - gap - stacked[-1]) + stacked

    texts = canvas.shortened(names.tolist(), 18)
    width = np.ptp(ax.get_xlim())
    ax.set_xlim(left=x - width * (0.08 + 0.026 * max(len(texts[k]) for k in order)))
    for k, height in zip(order, heights, strict=True):
        ax.annotate(
            texts[k],
            (x, ends[k]),
            (x - 0.05 * width, height),
            ha="right",
            va="center",
            fontsize="small",
            color=colours[k],
            arrowprops={
                "arrowstyle": "-",
                "color": "0.7",
                "lw": 0.5,
                "relpos": (1, 0.5),
                "shrinkA": 0,
            },
            **canvas.LITERAL,
        )
