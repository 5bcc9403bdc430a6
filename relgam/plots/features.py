"""One feature as an axis: a stretch for its curve, and a place for each of its points."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from relgam.inputs.text import reading_order
from relgam.model.reading import Reading
from relgam.model.spreads import quantiles_of, windows
from relgam.plots.canvas import LITERAL, shortened
from relgam.runtime.arrays import Bools, Floats

MOST_RUG_TICKS = 1000
MOST_POINTS = 60  # the rarest of more levels than this share one place
RARE_ROWS, RARE_SHARE = 5, 0.005
GAP_DISTANCE = 0.3  # from the curve, as a share of its stretch
INCHES_PER_POINT = 0.135


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class FeatureAxis:
    label: str
    # Levels, the values of a two-valued number, and "missing".
    values: Floats  # as the model reads them
    places: Floats
    texts: list[str]  # of each distinct place
    shares: Floats
    rare: Bools  # too few rows to set a scale by
    # A number.
    grid: Floats = field(default_factory=_nothing)
    beyond: tuple[float, float] | None = None  # the data's ends, which the grid may not reach
    rug: Floats | None = None
    bar_edges: Floats = field(default_factory=_nothing)
    bars: Floats = field(default_factory=_nothing)

    @property
    def inches_needed(self) -> float:
        return 0.7 + INCHES_PER_POINT * len(self.texts)

    def mark(self, axis: Any) -> None:
        axis.set_label_text(self.label, **LITERAL)
        if not self.texts:
            return
        ticks, texts = np.unique(self.places), [shortened(text, 16) for text in self.texts]
        if len(set(texts)) < len(texts):
            texts = self.texts
        if len(self.grid):
            numbers = np.asarray(
                MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*self.grid[[0, -1]])
            )
            numbers = numbers[(numbers >= self.grid[0]) & (numbers <= self.grid[-1])]
            axis.set_ticks(
                [*numbers, *ticks], [*(f"{n + 0.0:g}" for n in numbers), *texts], **LITERAL
            )
            return
        style: dict[str, Any] = {"fontsize": "x-small" if len(texts) > 10 else "medium"}
        if axis.axis_name == "x" and len(texts) * max(map(len, texts)) > 26:
            style |= {"rotation": 90 if len(texts) > 10 else 40, "rotation_mode": "anchor"}
            style |= {"ha": "right", "va": "center" if len(texts) > 10 else "top"}
        axis.set_ticks(ticks, texts, **style, **LITERAL)


def feature_axis(
    reading: Reading, j: int, label: str, rows: Floats | None, points: int
) -> FeatureAxis:
    """``rows`` are the feature's values in the user's own table, if one was given."""
    training = reading.training
    schema, spreads, shares = training.schema, training.spreads, reading.level_shares(j)
    gap = [np.nan] * bool(schema.gaps[j])
    gap_text = [schema.gap_label(j)] * len(gap)
    if schema.levels[j]:
        order = reading_order(schema.levels[j])
        texts = [*(schema.levels[j][code] for code in order), *gap_text]
        shares = np.append(shares[order], shares[len(order) :])
        return _points(label, np.array([*order, *gap], float), texts, shares, training.rows, rows)
    if spreads.two_valued[j]:
        low, high = spreads.quantiles[j, [0, -1]]
        mean = reading.linear.centre[np.searchsorted(reading.linear.feature, j)]
        shares = np.append(
            np.array([high - mean, mean - low]) / (high - low) * (1 - shares.sum()), shares
        )
        texts = [f"{low:g}", f"{high:g}", *gap_text]
        return _points(label, np.array([low, high, *gap]), texts, shares, training.rows, rows)

    rug = None if rows is None or np.isnan(rows).all() else rows[rows == rows]
    quantiles = spreads.quantiles[j] if rug is None else quantiles_of(rug)
    low, high = windows(quantiles[None])[0]
    margin = 0.0 if high - low > 1e-12 * abs(high) else max(abs(high) * 1e-6, 0.5)
    corners = reading.corners(j)
    grid = np.linspace(low - margin, high + margin, points)
    grid = np.union1d(grid, corners[(corners > low) & (corners < high)])
    if rug is not None:
        if len(rug) > MOST_RUG_TICKS:
            rug = np.quantile(rug, np.linspace(0, 1, MOST_RUG_TICKS))
        rug = rug[(rug >= low) & (rug <= high)]
    edges = np.linspace(spreads.spans[j, 0], spreads.spans[j, 1], spreads.histograms.shape[1] + 1)
    return FeatureAxis(
        label=label,
        values=np.array(gap),
        places=np.full(len(gap), grid[-1] + GAP_DISTANCE * np.ptp(grid)),
        texts=gap_text,
        shares=shares,
        rare=_is_rare(shares, training.rows),
        grid=grid,
        beyond=(quantiles[0], quantiles[-1]),
        rug=rug,
        bar_edges=np.clip(edges, grid[0], grid[-1]),
        bars=spreads.histograms[j] / 255,
    )


def _is_rare(shares: Floats, count: int) -> Bools:
    return shares < min(max(RARE_ROWS / count, RARE_SHARE), 0.25 * shares.max(initial=0.0))


def _points(
    label: str, values: Floats, texts: list[str], shares: Floats, count: int, rows: Floats | None
) -> FeatureAxis:
    rare, places = _is_rare(shares, count), np.arange(float(len(values)))
    if len(values) > MOST_POINTS:
        named = np.sort(np.argsort(-shares, kind="stable")[: MOST_POINTS - 1])
        places[:] = len(named)
        places[named] = np.arange(len(named))
        texts = [*(texts[k] for k in named), f"{len(values) - len(named)} others"]
    if rows is not None:
        shares = np.array([np.mean(rows == v if v == v else rows != rows) for v in values])
    return FeatureAxis(label, values, places, texts, shares / (shares.max() or 1), rare)
