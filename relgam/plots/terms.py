"""A panel for each term, on one vertical scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.inputs.scalars import as_keys
from relgam.model.reading import Reading
from relgam.model.requests import find_term
from relgam.plots.canvas import GREY, LITERAL, panels, shortened
from relgam.plots.classes import ClassCurves, add_key, each_link
from relgam.plots.features import FeatureAxis, feature_axis
from relgam.plots.pairs import LevelCurves, Surface
from relgam.plots.panels import CurvePanel
from relgam.runtime.arrays import Array

MOST_PANELS = 9
PANEL, KEY_INCHES = (3.1, 2.6), 0.9  # a pair's colour bar or legend stands beside its panel
LEAST_REACH = 0.1  # of the colours, over the curves' span


def plot_terms(
    reading: Reading,
    newx: Any,
    which: Any,
    rugplot: bool,
    grid_length: int,
    names: Any,
    ax: Any,
    level: float | None = None,
) -> Array:
    grid_length = scalars.whole_number(grid_length, "grid_length", 2)
    terms = _choose_terms(reading, which, MOST_PANELS if ax is None else np.size(ax))
    labels, needed = _labels(reading, names, terms), reading.features_of(terms)
    rows = None if newx is None else reading.training.schema.read(newx, needed, "newx", needed[:0])
    if rows is not None and not len(rows):
        raise ValueError("newx has no rows; pass some, or leave it out")
    links, classes = each_link(reading), shortened(list(map(str, reading.training.link_labels)))
    features = {
        j: feature_axis(
            links[0], j, labels[j], None if rows is None else rows[:, place], grid_length
        )
        for place, j in enumerate(needed.tolist())
    }
    own = {term: [features[j] for j in reading.features(term)] for term in terms}
    shown = [(term, link) for term in terms for link in range(_panel_count(reading, term))]
    curves: dict[tuple[int, int], CurvePanel | ClassCurves | LevelCurves] = {}
    surfaces = {}
    for term, link in shown:
        if len(sides := own[term]) == 1:
            kind = ClassCurves if classes else CurvePanel
            curves[term, link] = kind(reading, term, sides[0], level)
        elif bool(len(sides[0].grid)) != bool(len(sides[1].grid)):
            curves[term, link] = LevelCurves(links[link], term, sides, level)
        else:
            surfaces[term, link] = Surface(links[link], term, sides, level)

    # Panels share one span, and one range of colours, so that terms compare by eye.
    span = max((np.ptp(curve.extent) for curve in curves.values()), default=0.0)
    reach = max([LEAST_REACH * span, *(surface.reach for surface in surfaces.values())])

    axes = panels(ax, len(shown), PANEL, [_inches_needed(own[term]) for term, _ in shown])
    effect = f"Effect on {reading.training.family.link_label}"
    for panel, (term, link) in zip(axes, shown, strict=True):
        if (term, link) in curves:
            curves[term, link].draw(panel, span or 1.0, rugplot)
            if ax is not None or panel.get_subplotspec().is_first_col():
                panel.set_ylabel(effect)
        else:
            surfaces[term, link].draw(panel, reach or 1.0, effect)
        title = f"{classes[link]}: " if classes and len(own[term]) > 1 else ""
        panel.set_title(
            title + reading.title(term), loc="right", fontsize="small", color=GREY, **LITERAL
        )
    if classes and (plain := [k for k, (term, _) in enumerate(shown) if len(own[term]) == 1]):
        add_key(axes[plain[0]], classes, is_our_figure=ax is None)
    return axes


def _panel_count(reading: Reading, term: int) -> int:
    """A term in two features has a panel for each class."""
    return reading.training.family.links if len(reading.features(term)) > 1 else 1


def _inches_needed(sides: list[FeatureAxis]) -> float:
    if len(sides) == 1:
        return sides[0].inches_needed
    has_levels_across = not any(len(side.grid) for side in sides)
    return max(sides[0].inches_needed * has_levels_across, PANEL[0]) + KEY_INCHES


def _choose_terms(reading: Reading, which: Any, room: int) -> list[int]:
    if which is None:
        is_zero = np.array(reading.kinds) == "zero"
        chosen: list[int] = []
        ranked = np.lexsort((-reading.importances, is_zero))[: len(reading.kept) or 4].tolist()
        for term in ranked:
            if (count := _panel_count(reading, term)) <= room:
                chosen, room = [*chosen, term], room - count
        return chosen or ranked[:1]
    if not (keys := as_keys(which)):
        raise ValueError("which is empty; name at least one term, or leave it out")
    return [find_term(reading, key, "which") for key in keys]


def _labels(reading: Reading, names: Any, terms: list[int]) -> list[str]:
    features = len(reading.training.schema)
    if isinstance(names, Mapping):
        renamed = {find_term(reading, key, "names"): label for key, label in names.items()}
    elif names is None or len(names := as_keys(names)) == features:
        renamed = dict(enumerate(names or ()))
    elif len(names) == len(terms):
        renamed = dict(zip(terms, names, strict=True))
    else:
        raise ValueError(
            f"names has {len(names)} labels; pass one for each of the {features} "
            f"features or of the {len(terms)} panels, or a dict"
        )
    return shortened([str(renamed.get(term, name)) for term, name in enumerate(reading.names)])
