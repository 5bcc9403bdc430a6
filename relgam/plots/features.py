"""One feature as an axis: a stretch for its curve, and a place for each of its points."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relgam.model.reading import Reading
from relgam.model.spreads import quantiles_of, windows
from relgam.plots import ticks
from relgam.plots.canvas import LITERAL
from relgam.runtime.arrays import Bools, Floats, Ints

MOST_RUG_TICKS = 1000
MOST_NAMED = 60  # of more levels than this, only some are named
MANY_LEVELS_INCHES = 5.0
SMOOTH = 0.5  # the correlation of neighbouring levels' effects, if their order tells something
CYCLES_SHOWN, WAVE_POINTS = 1.05, 241
RARE_ROWS, RARE_SHARE = 5, 0.005
GAP_DISTANCE = 0.3  # from the curve, as a share of its stretch
INCHES_PER_POINT = 0.135


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class FeatureAxis:
    name: str
    # Levels, the values of a two-valued number, and "missing".
    values: Floats  # as the model reads them
    places: Floats
    texts: list[str]  # of each place, from the left
    shares: Floats
    rare: Bools  # too few rows to set a scale by
    # A number.
    grid: Floats = field(default_factory=_nothing)
    beyond: tuple[float, float] | None = None  # the data's ends, which the grid may not reach
    rug: Floats | None = None
    bar_edges: Floats = field(default_factory=_nothing)
    bars: Floats = field(default_factory=_nothing)
    ties: Floats = field(default_factory=_nothing)  # values with effects of their own
    remark: str = ""  # after its name, on its axis

    @property
    def inches_needed(self) -> float:
        if len(self.texts) > MOST_NAMED:
            return MANY_LEVELS_INCHES
        return 0.9 + INCHES_PER_POINT * len(self.texts)

    def mark(self, axis: Any) -> None:
        axis.set_label_text(self.name + self.remark, **LITERAL)
        if self.texts and len(self.grid):
            ticks.mark_numbers_and_gap(axis, self.grid, self.places[0], self.texts[0])
        elif self.texts:
            ticks.mark_levels(axis, np.arange(float(len(self.texts))), self.texts)


def feature_axis(
    reading: Reading, j: int, label: str, rows: Floats | None, points: int
) -> FeatureAxis:
    """``rows`` are the feature's values in the user's own table, if one was given."""
    training = reading.training
    schema, spreads, shares = training.schema, training.spreads, reading.level_shares(j)
    gap = [np.nan] * bool(schema.gaps[j])
    gap_text = [schema.gap_label(j)] * len(gap)
    if schema.levels[j]:
        order = schema.shown_order(j)
        texts = [*(schema.levels[j][code] for code in order), *gap_text]
        shares = np.append(shares[order], shares[len(order) :])
        values, remark = np.array([*order, *gap], float), ""
        if len(values) > MOST_NAMED:
            shown, how = _telling_order(reading.mean(j, values[:, None]))
            remark = f" ({len(order):,} levels{how})"
            values, texts, shares = values[shown], [texts[k] for k in shown], shares[shown]
        return replace(_points(label, values, texts, shares, training.rows, rows), remark=remark)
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
    period, bars = schema.knowledge.periods[j], spreads.histograms[j] / 255
    if period and np.ptp(quantiles) > CYCLES_SHOWN * period:  # one cycle then stands for them all
        quantiles, bars = np.linspace(0, period, len(quantiles)), 0 * bars
        rug = None if rug is None else rug % period
    low, high = windows(quantiles[None])[0]
    margin = 0.0 if high - low > 1e-12 * abs(high) else max(abs(high) * 1e-6, 0.5)
    corners = np.linspace(low, high, WAVE_POINTS) if period else reading.corners(j)
    ties, slack = reading.tied_values(j), 1e-7 * (high - low)
    if period:
        ties = low - slack + (ties - low + slack) % period
    grid = np.linspace(low - margin, high + margin, points)
    grid = np.union1d(grid, corners[(corners > low) & (corners < high)])
    if rug is not None:
        if len(rug) > MOST_RUG_TICKS:
            rug = np.quantile(rug, np.linspace(0, 1, MOST_RUG_TICKS))
        rug = rug[(rug >= low) & (rug <= high)]
    edges = np.linspace(spreads.spans[j, 0], spreads.spans[j, 1], spreads.histograms.shape[1] + 1)
    return FeatureAxis(
        name=label,
        values=np.array(gap),
        places=np.full(len(gap), grid[-1] + GAP_DISTANCE * np.ptp(grid)),
        texts=gap_text,
        shares=shares,
        rare=_is_rare(shares, training.rows),
        grid=grid,
        beyond=(quantiles[0], quantiles[-1]),
        rug=rug,
        bar_edges=np.clip(edges, grid[0], grid[-1]),
        bars=bars,
        ties=ties[(ties >= low - slack) & (ties <= high + slack)],
    )


def _telling_order(effects: Floats) -> tuple[Ints, str]:
    """Many levels are sorted by effect, unless their own order shows a trend, as weeks may."""
    centred = effects - effects.mean()
    if centred[1:] @ centred[:-1] >= SMOOTH * centred @ centred:
        return np.arange(len(effects)), ""
    return np.argsort(effects, kind="stable"), ", by effect"


def _is_rare(shares: Floats, count: int) -> Bools:
    return shares < min(max(RARE_ROWS / count, RARE_SHARE), 0.25 * shares.max(initial=0.0))


def _points(
    label: str, values: Floats, texts: list[str], shares: Floats, count: int, rows: Floats | None
) -> FeatureAxis:
    rare, places = _is_rare(shares, count), np.arange(float(len(values)))
    if rows is not None:
        shares = np.array([np.mean(rows == v if v == v else rows != rows) for v in values])
    return FeatureAxis(label, values, places, texts, shares / (shares.max() or 1), rare)
