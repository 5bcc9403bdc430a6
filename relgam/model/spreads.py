"""How each feature's training values are spread: enough for contrasts, axes and rugs."""

from dataclasses import dataclass

import numpy as np

from relgam.inputs.observations import Data
from relgam.runtime.arrays import BLOCK_CELLS, Array, Bools, Floats, require, require_floats, spans
from relgam.runtime.workers import Workers

LEVELS = np.array([0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1])
QUARTILES, MEDIAN = [3, 5], 4
HISTOGRAM_BINS = 40
HISTOGRAM_POINTS = 1000
LONG_TAIL = 0.75  # of the range of the values inside it
FEWEST_COLUMNS_AT_ONCE = 2


@dataclass(frozen=True, eq=False)
class Spreads:
    """An entry for each feature, over the rows that have it. Those of a category are not used."""

    quantiles: Floats  # at LEVELS; the outer ones are training values
    two_valued: Bools
    spans: Floats  # the ends of each histogram
    histograms: Array  # with the tallest bar at 255

    @classmethod
    def of(cls, data: Data, workers: Workers) -> "Spreads":
        response, rows = data.response, data.rows
        shares = response.row_shares
        counts = shares * response.size if np.ptp(shares) > 0 else None
        repeats = response.size / len(rows)

        is_every_row = len(rows) == len(data.x) and (np.diff(rows) > 0).all()

        def summarise(block: slice) -> tuple[Array, ...]:
            values = data.x[:, block] if is_every_row else data.x[rows, block]
            return _summarise(np.array(values.T, dtype=np.float64, order="C"), counts, repeats)

        blocks = spans(data.x.shape[1], max(BLOCK_CELLS // len(rows), FEWEST_COLUMNS_AT_ONCE))
        parts = workers.map(summarise, blocks, len(rows) * data.x.shape[1] // 50)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def interquartile_ranges(self) -> Floats:
        return np.diff(self.quantiles[:, QUARTILES])[:, 0]

    def usual_pair(self, feature: int) -> tuple[float, float]:
        """The quartiles or, where ties make them equal, the nearest quantiles that differ."""
        quantiles = self.quantiles[feature]
        for outward in range(0 if self.two_valued[feature] else QUARTILES[0], -1, -1):
            if quantiles[outward] < quantiles[-1 - outward]:
                break
        return float(quantiles[outward]), float(quantiles[-1 - outward])

    def check(self, features: int) -> None:
        require_floats(self.quantiles, (features, len(LEVELS)), "quantiles")
        require((np.diff(self.quantiles) >= 0).all(), "quantiles")
        require(self.two_valued.dtype == bool and self.two_valued.shape == (features,), "quantiles")
        require_floats(self.spans, (features, 2), "histograms")
        require(self.histograms.dtype == np.uint8, "histograms")
        require(self.histograms.shape == (features, HISTOGRAM_BINS), "histograms")


def windows(quantiles: Floats) -> Floats:
    """Each feature's range, less any tail that would take over a plot."""
    ends = quantiles[:, [0, -1]]
    for inward, allowed in ((1, LONG_TAIL), (2, 4 * LONG_TAIL)):
        inner = quantiles[:, [inward, -1 - inward]]
        width = np.diff(inner)
        ends = np.where((width > 0) & (np.abs(ends - inner) > allowed * width), inner, ends)
    return ends


def quantiles_of(values: Floats) -> Floats:
    """At LEVELS, for one feature's unweighted values."""
    return _summarise(values[None].copy(), None, 1.0)[0][0]


def _summarise(values: Floats, counts: Floats | None, repeats: float) -> tuple[Array, ...]:
    """``values`` has a feature to a row, and is overwritten. Quantiles are of repeated rows."""
    present = np.count_nonzero(values == values, axis=1)[:, None]
    if counts is None:
        values.sort(axis=1)
        last = np.maximum(present * repeats - 1, 0)
    else:
        order = values.argsort(axis=1)
        values, running = np.take_along_axis(values, order, axis=1), counts[order].cumsum(axis=1)
        last = np.maximum(np.take_along_axis(running, np.maximum(present - 1, 0), axis=1) - 1, 0)

    def ranked(ranks: Floats) -> Floats:
        ranks = ranks + 1e-6
        if counts is None:
            places = (ranks / repeats).astype(np.int64)
        else:
            places = np.array([np.searchsorted(*pair) for pair in zip(running, ranks, strict=True)])
        places = np.clip(places, 0, np.maximum(present - 1, 0))
        return np.nan_to_num(np.take_along_axis(values, places, axis=1))

    ranks = last * LEVELS
    whole = np.floor(ranks + 1e-6)
    below, above = ranked(whole), ranked(np.ceil(ranks - 1e-6))
    quantiles = np.clip(below + (above - below) * (ranks - whole), below, above)
    # Outer quantiles move inward to a training value, so that one wild row cannot stretch them.
    quantiles[:, 1:3], quantiles[:, -3:-1] = above[:, 1:3], below[:, -3:-1]
    quantiles[:, 0] = np.nan_to_num(values[:, 0])
    quantiles[:, -1:] = ranked(np.full_like(last, 2 * last.max() + 2))
    quantiles[:, 1:3] = np.minimum(quantiles[:, 1:3], quantiles[:, [QUARTILES[0]]])
    quantiles = np.maximum.accumulate(quantiles, axis=1)
    low, high = quantiles[:, :1], quantiles[:, -1:]
    two_valued = (low < high)[:, 0] & ~((values > low) & (values < high)).any(axis=1)

    ends = windows(quantiles)
    points = ranked(last * np.linspace(0, 1, min(values.shape[1], HISTOGRAM_POINTS)))
    return quantiles, two_valued, ends, _histograms(points, ends)


def _histograms(points: Floats, ends: Floats) -> Array:
    shares = (points - ends[:, :1]) / np.maximum(np.diff(ends), 1e-150)
    bins = np.clip(shares * HISTOGRAM_BINS, 0, HISTOGRAM_BINS - 1).astype(np.int64)
    bins += HISTOGRAM_BINS * np.arange(len(points))[:, None]
    inside = (shares >= 0) & (shares <= 1)
    bars = np.bincount(bins[inside], minlength=len(points) * HISTOGRAM_BINS).reshape(
        len(points), -1
    )
    return np.ceil(255 * bars / np.maximum(bars.max(axis=1, keepdims=True), 1)).astype(np.uint8)
