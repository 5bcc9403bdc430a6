"""Harrell's concordance as scikit-survival defines it, with weights, in n log n time."""

import numpy as np

from relgam.families.response import Response
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import compiled

TIED_RISK = 1e-8
GO_OUT, COMPARE, COME_IN = -1, 0, 1


def concordance(response: Response, link: Floats) -> Floats:
    """For each column of ``link``, the weighted share of comparable pairs in the right order."""
    sets = response.risk_sets
    # Going back in time, a row comes in at its end and goes out at its start. Events at one time
    # are compared with the rows censored then, and not with each other.
    at_risk = np.flatnonzero(sets.leave > sets.enter)
    moments = [4 * sets.enter[at_risk] + 3, 4 * sets.leave[sets.event_rows] + 1]
    moments.append(4 * sets.leave[at_risk] + 2 * (response.y[at_risk] == 0))
    order = np.argsort(-np.concatenate(moments), kind="stable")
    rows = np.concatenate([at_risk, sets.event_rows, at_risk])[order]
    moves = np.repeat([GO_OUT, COMPARE, COME_IN], list(map(len, moments)))[order]
    scores = []
    for risk in response.eta(link):
        ranked = np.sort(risk)
        below = np.searchsorted(ranked, risk - TIED_RISK, side="left")
        rank = np.searchsorted(ranked, risk, side="left")
        up_to = np.searchsorted(ranked, risk + TIED_RISK, side="right")
        scores.append(_concordant_share(rows, moves, response.weights, below, rank, up_to))
    return np.array(scores)


@compiled
def _concordant_share(
    rows: Ints, moves: Ints, weights: Floats, below: Ints, rank: Ints, up_to: Ints
) -> float:
    n = len(weights)
    outlived = np.zeros(n + 1)  # a Fenwick tree of weight by rank of risk
    concordant = comparable = total = 0.0
    for step in range(len(rows)):
        i = rows[step]
        if moves[step] != COMPARE:
            total += moves[step] * weights[i]
            node = rank[i] + 1
            while node <= n:
                outlived[node] += moves[step] * weights[i]
                node += node & -node
            continue
        comparable += weights[i] * total
        for node in (below[i], up_to[i]):  # averaging the two counts ties as half
            while node > 0:
                concordant += weights[i] * outlived[node] / 2
                node -= node & -node
    return concordant / comparable
