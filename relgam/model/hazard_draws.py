"""Every draw's baseline hazard, with its own noise, in little room."""

from dataclasses import dataclass

import numpy as np

from relgam.model.summaries import Baseline
from relgam.runtime.arrays import Array, Floats, Ints, require, require_ints

GROWTH = 1.1  # of an anchor's count of event times from the nearer end of its stratum


@dataclass(frozen=True, eq=False)
class HazardDraws:
    """It is kept at some anchors, and between them has the shape of the mean hazard."""

    anchors: Ints  # places in the baseline
    log_hazard: Array  # (anchors, draws), in single precision

    def at(self, baseline: Baseline, places: Ints, draws: slice) -> Floats:
        """The log cumulative hazard, as a (places, draws) array."""
        after = np.searchsorted(self.anchors, places)
        before = np.searchsorted(self.anchors, places, side="right") - 1
        usual = baseline.log_hazard[0]
        own, low, high = (
            usual[k].mean(axis=1) for k in (places, self.anchors[before], self.anchors[after])
        )
        share = np.expm1(own - low) / np.maximum(np.expm1(high - low), 1e-300)
        start, end = (self.log_hazard[k, draws].astype(np.float64) for k in (before, after))
        return start + np.log1p(share.clip(0, 1)[:, None] * np.expm1((end - start).clip(0, 600)))

    def check(self, baseline: Baseline, draws: int) -> None:
        count = len(baseline.times)
        require_ints(self.anchors, (self.anchors.size,), 0, count, "baseline hazard")
        require(np.isin([0, count - 1], self.anchors).all(), "baseline hazard")
        require((np.diff(self.anchors) > 0).all(), "baseline hazard")
        require(self.log_hazard.shape == (len(self.anchors), draws), "baseline hazard")
        require(self.log_hazard.dtype == np.float32, "baseline hazard")
        require(np.isfinite(self.log_hazard).all(), "baseline hazard")


def place_anchors(stratum: Ints) -> Ints:
    """Closest at a stratum's two ends, where few events are past or few rows are at risk."""
    places = np.arange(len(stratum))
    first, stop = (np.searchsorted(stratum, stratum, side) for side in ("left", "right"))
    rank = np.minimum(places - first + 1, stop - places)
    grades = np.floor(np.log([rank, rank + 1]) / np.log(GROWTH))
    return np.flatnonzero(grades[1] > grades[0])
