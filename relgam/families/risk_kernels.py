"""Compiled sums between rows and event times. Each writes to zeros, a model to a row.

With late entry, running sums would have to subtract, and a large risk would wipe out the small
ones. So each row's stretch of times is then cut into the nodes of a segment tree.
"""

import numpy as np

from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import compiled


@compiled
def at_risk(values: Floats, enter: Ints, leave: Ints, stratum: Ints, out: Floats) -> None:
    for k in range(len(values)):
        for i in range(len(enter)):
            if leave[i] > enter[i]:
                out[k, np.uint64(leave[i] - 1)] += values[k, i]
        later = 0.0
        for t in range(len(stratum) - 1, -1, -1):
            later += out[k, t]
            out[k, t] = later
            if t > 0 and stratum[t] != stratum[t - 1]:
                later = 0.0


@compiled
def lived(values: Floats, enter: Ints, leave: Ints, stratum: Ints, out: Floats) -> None:
    running = np.zeros(len(stratum))
    for k in range(len(values)):
        total = 0.0
        for t in range(len(stratum)):
            total = values[k, t] + (total if t > 0 and stratum[t] == stratum[t - 1] else 0.0)
            running[t] = total
        for i in range(len(enter)):
            if leave[i] > enter[i]:
                out[k, i] = running[np.uint64(leave[i] - 1)]


@compiled
def at_risk_by_tree(values: Floats, enter: Ints, leave: Ints, stratum: Ints, out: Floats) -> None:
    times = len(stratum)
    for k in range(len(values)):
        tree = np.zeros(2 * times)
        for i in range(len(enter)):
            left, right = enter[i] + times, leave[i] + times
            while left < right:
                tree[left] += values[k, i] * (left & 1)
                tree[right - 1] += values[k, i] * (right & 1)
                left, right = (left + 1) >> 1, right >> 1
        for node in range(2, 2 * times):
            tree[node] += tree[node >> 1]
        for t in range(times):
            out[k, t] = tree[times + t]


@compiled
def lived_by_tree(values: Floats, enter: Ints, leave: Ints, stratum: Ints, out: Floats) -> None:
    times = len(stratum)
    tree = np.zeros(2 * times)
    for k in range(len(values)):
        for t in range(times):
            tree[times + t] = values[k, t]
        for node in range(times - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        for i in range(len(enter)):
            left, right = enter[i] + times, leave[i] + times
            while left < right:
                out[k, i] += tree[left] * (left & 1) + tree[right - 1] * (right & 1)
                left, right = (left + 1) >> 1, right >> 1
