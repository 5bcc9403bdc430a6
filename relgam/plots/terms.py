"""A panel for each term: a curve, a point for each level, or a surface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from relgam.families import FAMILIES
from relgam.inputs import scalars
from relgam.inputs.settings import as_keys
from relgam.model.coefficients import Coefficients
from relgam.model.requests import find_term
from relgam.model.state import FitState
from relgam.plots.canvas import BLUE, GREY, LITERAL, VERMILION, panels, shortened
from relgam.runtime.arrays import Array, Floats

MOST_PANELS = 9
MOST_RUG_TICKS = 1000
MOST_LEVEL_LABELS = 16
RUG_HEIGHT = 0.06
STYLES: dict[str, dict[str, Any]] = {
    "zero": {"color": GREY, "linestyle": ":", "linewidth": 1.5},
    "linear": {"color": BLUE, "linestyle": "--", "linewidth": 1.6},
    "nonlinear": {"color": VERMILION, "linestyle": "-", "linewidth": 2.2},
}


@dataclass(frozen=True)
class _Feature:
    """One feature as an axis."""

    label: str
    levels: tuple[str, ...]
    grid: Floats
    rug: Floats | None
    density: Floats


def plot_terms(
    state: FitState,
    at: Coefficients,
    newx: Any,
    which: Any,
    rugplot: bool,
    grid_length: int,
    names: Any,
    ax: Any,
) -> Array:
    grid_length = scalars.whole_number(grid_length, "grid_length", 2)
    terms = _choose_terms(state, at, which, MOST_PANELS if ax is None else np.size(ax))
    labels, kinds = _labels(state, names, terms), state.term_kinds(at)
    needed = np.unique([feature for term in terms for feature in state.terms.features(term)])
    rows = None if newx is None else state.schema.read(newx, needed, "newx")
    if rows is not None and not len(rows):
        raise ValueError("newx has no rows; pass some, or leave it out")
    features = {
        j: _feature(state, j, labels[j], None if rows is None else rows[:, place], grid_length)
        for place, j in enumerate(needed.tolist())
    }

    axes, curves = panels(ax, len(terms), (3.1, 2.5)), []
    effect = f"Effect on {FAMILIES[state.family].link_label}"
    for panel, term in zip(axes, terms, strict=True):
        own = [features[j] for j in state.terms.features(term)]
        title = kinds[term].replace("nonlinear", "non-linear")
        if len(own) == 1:
            values = state.term_values(term, own[0].grid[:, None], at)[:, 0]
            _draw_curve(panel, own[0], values, STYLES[kinds[term]], rugplot)
            curves.append((panel, values))
            if ax is not None or panel.get_subplotspec().is_first_col():
                panel.set_ylabel(effect)
        else:
            _draw_surface(panel, state, at, term, kinds[term], own, effect)
        panel.set_title(title, loc="right", fontsize="small", color=GREY)
    _share_vertical_scale(curves)
    return axes


def _choose_terms(state: FitState, at: Coefficients, which: Any, room: int) -> list[int]:
    if which is None:
        importance = state.importances(at)
        count = min(np.count_nonzero(importance) or 4, max(room, 1))
        return np.argsort(-importance, kind="stable")[:count].tolist()
    if not (keys := as_keys(which)):
        raise ValueError("which is empty; name at least one term, or leave it out")
    return [find_term(state, key, "which") for key in keys]


def _labels(state: FitState, names: Any, terms: list[int]) -> list[str]:
    labels = list(state.terms.names)
    if isinstance(names, Mapping):
        renamed = {find_term(state, key, "names"): label for key, label in names.items()}
    elif names is None or len(names := as_keys(names)) == len(state.schema):
        renamed = dict(enumerate(names or ()))
    elif len(names) == len(terms):
        renamed = dict(zip(terms, names, strict=True))
    else:
        raise ValueError(
            f"names has {len(names)} labels; pass one for each of the {len(state.schema)} "
            f"features or of the {len(terms)} panels, or a dict"
        )
    return [shortened(str(renamed.get(term, label))) for term, label in enumerate(labels)]


def _feature(state: FitState, j: int, label: str, rows: Floats | None, points: int) -> _Feature:
    linear, levels = state.model.basis.linear, state.schema.levels[j]
    columns = np.flatnonzero(linear.feature == j)
    if levels:
        shares = linear.centre[columns]
        if rows is not None:
            shares = (rows[:, None] == np.arange(len(levels))).mean(axis=0)
        grid = np.arange(float(len(levels)))
        return _Feature(label, levels, grid, None, shares / (shares.max() or 1))
    column = columns[0]
    low, high = (
        (linear.low[column], linear.high[column]) if rows is None else np.sort(rows)[[0, -1]]
    )
    if rows is not None and len(rows) > MOST_RUG_TICKS:
        rows = np.quantile(rows, np.linspace(0, 1, MOST_RUG_TICKS))
    margin = 0.0 if high - low > 1e-12 * abs(high) else max(abs(high) * 1e-6, 0.5)
    grid = np.linspace(low - margin, high + margin, points)
    return _Feature(label, (), grid, rows, state.histograms[column] / 255)


def _draw_curve(
    ax: Axes, feature: _Feature, values: Floats, style: dict[str, Any], rugplot: bool
) -> None:
    grid, floor = feature.grid, ax.get_xaxis_transform()
    if feature.levels:
        face = "white" if not values.any() else style["color"]
        size = np.clip(120 / len(grid), 1.5, 6)
        ax.plot(grid, values, "o", color=style["color"], markerfacecolor=face, markersize=size)
        ax.vlines(grid, 0, values, color=style["color"], linestyle=style["linestyle"], linewidth=1)
        ax.set_xlim(-0.6, len(grid) - 0.4)
        _label_levels(ax.xaxis, feature)
    else:
        ax.plot(grid, values, **style)
    ax.set_xlabel(feature.label, **LITERAL)
    if not rugplot:
        return
    if feature.rug is not None:
        ax.vlines(feature.rug, 0, RUG_HEIGHT * 0.6, transform=floor, color="0.3", linewidth=0.5)
        return
    if feature.levels:
        edges = (grid[:, None] + [-0.15, 0.15]).ravel()
        heights = np.column_stack([feature.density, 0 * grid]).ravel()
    else:
        edges = np.linspace(grid[0], grid[-1], len(feature.density) + 1)
        heights = np.append(feature.density, 0)
    ax.fill_between(edges, RUG_HEIGHT * heights, step="post", transform=floor, color="0.7", lw=0)


def _label_levels(axis: Any, feature: _Feature) -> None:
    stride = -(-len(feature.levels) // MOST_LEVEL_LABELS)
    labels = [shortened(level, 16) for level in feature.levels[::stride]]
    crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 30
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    size = "x-small" if len(labels) > 12 else "medium"
    axis.set_ticks(feature.grid[::stride], labels, fontsize=size, **slant, **LITERAL)


def _draw_surface(
    ax: Axes,
    state: FitState,
    at: Coefficients,
    term: int,
    kind: str,
    own: list[_Feature],
    effect: str,
) -> None:
    across, up = np.meshgrid(own[0].grid, own[1].grid)
    rows = np.column_stack([across.ravel(), up.ravel()])
    values = state.term_values(term, rows, at).reshape(across.shape)
    norm = CenteredNorm(halfrange=np.abs(values).max() or 1.0)
    mesh = ax.pcolormesh(across, up, values, cmap="RdBu_r", norm=norm, rasterized=True)
    smooth = kind == "interaction" and not (own[0].levels or own[1].levels)
    if smooth and np.ptp(values) > 0:  # negative contours are dashed, which survives grey print
        ax.contour(across, up, values, levels=6, colors="0.25", linewidths=0.5)
    ax.figure.colorbar(mesh, ax=ax).set_label(effect, fontsize="small")
    for axis, feature in zip((ax.xaxis, ax.yaxis), own, strict=True):
        axis.set_label_text(feature.label, **LITERAL)
        if feature.levels:
            _label_levels(axis, feature)


def _share_vertical_scale(curves: list[tuple[Axes, Floats]]) -> None:
    """Give every panel the same span, so that slopes and bends compare by eye."""
    span = max((np.ptp(values) for _, values in curves), default=0.0) or 1.0
    for ax, values in curves:
        middle = (values.max() + values.min()) / 2
        ax.set_ylim(middle - 0.65 * span, middle + 0.57 * span)
