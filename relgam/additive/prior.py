"""The spike-and-slab prior. A part's state is 0 if it is out, or else numbers its variance."""

from enum import IntEnum

import numpy as np

from relgam.runtime.arrays import Floats, Ints

STATES, LEAST_VARIANCE = 5, 0.01  # the greatest is 1; both are times the family's unit
SMALLEST_SEEN = 25.0  # the least variance is this many times a line's sampling variance
MOST_RAISED = 3.0  # but at most this many times the grid's own
IN_COUNTS = np.array([0.5, 0.3, 0.15, 0.05])  # even counts let separable data run to large effects
DETAIL_SEEN = 6.0  # likewise, the least variance of detail
DETAIL_SCALE = 1 / 8  # of the variances, since its tails reach further
OUT, OUT_PER_PART = 2.0, 0.25
PAIRS_OUT = 100.0  # each pair's handicap takes its odds from this to its own
WIDE = 9.0  # multiplies the greatest variance, for a line that is not to be shrunk
NEVER = 1e-100
# Heavy tails: each coefficient's variance is multiplied by one of these, with these chances.
TAIL_SCALES = np.array([1.0, 8.0, 64.0, 512.0])
TAIL_CHANCES = np.array([0.9, 0.08, 0.016, 0.004])


class Pool(IntEnum):
    """Parts that share mixing weights. The two for curves learn reluctance and hierarchy."""

    LINES = 0
    LONE_CURVES = 1
    CURVES_ON_LINES = 2
    DETAILS = 3
    GROUPS = 4
    ALWAYS = 5
    PAIRS = 6


WITHOUT_SPIKE = (Pool.GROUPS, Pool.ALWAYS)


def variances(unit: float, information: float) -> Floats:
    """With much ``information`` about a line, smaller terms can be seen, so the grid moves down."""
    reach = min(SMALLEST_SEEN / (information * unit * LEAST_VARIANCE), MOST_RAISED)
    return unit * np.append(0, np.geomspace(LEAST_VARIANCE * max(reach, 1e-6), 1, STATES - 1))


def prior_counts(pools: Ints, variances: Floats, information: float) -> Floats:
    """Of each pool's Dirichlet prior: 1 spread over the variances, and more on being out."""
    counts = np.tile(np.append(0.0, IN_COUNTS), (len(Pool), 1))
    parts = np.bincount(pools, minlength=len(Pool))
    counts[:, 0] = OUT + OUT_PER_PART * parts[Pool.LINES]
    counts[Pool.CURVES_ON_LINES, 0] = 1
    counts[Pool.DETAILS, 0] = max(parts[Pool.DETAILS], 1)
    # Spread over many values, a small variance looks just like none, and would only add noise.
    counts[Pool.DETAILS, 1:] *= DETAIL_SCALE * variances[1:] * information >= DETAIL_SEEN
    counts[Pool.PAIRS, 0] = PAIRS_OUT
    counts[Pool.GROUPS, 0] = 0
    counts[Pool.ALWAYS] = np.arange(STATES) == STATES - 1
    return np.maximum(counts, NEVER)
