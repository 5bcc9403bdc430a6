"""The spike-and-slab prior, whose mixing weights are learned from the data."""

import numpy as np

from relgam.additive import kernels as at
from relgam.runtime.arrays import Array, Floats, Ints

VARIANCES = np.array([0, 0.01, 0.04, 0.16, 1])  # times the family's unit
STATES = len(VARIANCES)
SMALLEST_SEEN = 25.0  # the least variance is this many times a line's sampling variance
MOST_RAISED = 3.0  # but at most this many times the grid's own
# A set of mixing weights for each of these. The two for curves are reluctance and hierarchy.
LINES, LONE_CURVES, CURVES_ON_LINES, DETAILS, SETS = range(5)
IN_COUNTS = np.array([0.5, 0.3, 0.15, 0.05])  # even counts let separable data run to large effects
DETAIL_SEEN = 30.0  # likewise, the least variance of detail
OUT, OUT_PER_PART = 2.0, 0.25
NEVER = -1e4


def variances(unit: float, information: float) -> Floats:
    """With much ``information`` about a line, smaller terms can be seen, so the grid moves down."""
    reach = min(SMALLEST_SEEN / (information * unit * VARIANCES[1]), MOST_RAISED)
    return unit * VARIANCES * max(reach, 1e-6) ** np.append(0, np.linspace(1, 0, STATES - 1))


def prior_counts(kinds: Ints, variances: Floats, information: float) -> Floats:
    """Of each set's Dirichlet prior: 1 spread over the variances, and more on being out."""
    counts = np.tile(np.append(0.0, IN_COUNTS), (SETS, 1))
    parts = np.bincount(kinds, minlength=at.KINDS)
    counts[:, 0] = OUT + OUT_PER_PART * parts[: at.DETAIL].sum()
    counts[CURVES_ON_LINES, 0] = 1
    counts[DETAILS, 0] = max(parts[at.DETAIL], 1)
    # Spread over many bins, a small variance looks just like none, and would only add noise.
    counts[DETAILS, 1:] *= variances[1:] * information >= DETAIL_SEEN
    return counts


def state_counts(by_kind: Array) -> Floats:
    """Each set's counts, from the (kinds, border, block) counts of parts in each state."""
    curves = by_kind[at.CURVE]
    lines = curves.sum(axis=1) + by_kind[at.LINE].sum(axis=1) + by_kind[at.LEVELS].sum(axis=0)
    return np.array([lines, curves[0], curves[1:].sum(axis=0), by_kind[at.DETAIL].sum(axis=0)])


def log_priors(weights: Floats) -> Floats:
    """The (kinds, border, block) log prior of each state, from each set's weights."""
    logs = np.log(np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-300))
    table = np.full((at.KINDS, STATES, STATES), NEVER)
    table[at.CURVE] = logs[LINES][:, None] + logs[CURVES_ON_LINES]
    table[at.CURVE, 0] = logs[LINES, 0] + logs[LONE_CURVES]
    table[at.LINE, :, 0], table[at.LEVELS, 0], table[at.DETAIL, 0] = (
        logs[LINES],
        logs[LINES],
        logs[DETAILS],
    )
    return table
