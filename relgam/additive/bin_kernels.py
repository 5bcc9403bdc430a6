"""Compiled binning. Matrices have a column to a row, and NaN marks a missing value."""

import numpy as np

from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import compiled

SAME = 1e-12  # values closer than this many sds are one value


@compiled
def place_edges(
    ordered: Floats, weights: Floats, edges: Floats, counts: Ints, values_seen: Ints
) -> None:
    """Bins of about equal weight, but a bin for each value if there is room, or if it is heavy."""
    most = edges.shape[1] + 1
    for j in range(len(ordered)):
        values, own = ordered[j], weights[j if len(weights) > 1 else 0]
        left, rows, distinct = 0.0, 0, 0
        while rows < len(values) and values[rows] == values[rows]:
            left += own[rows]
            distinct += rows == 0 or values[rows] - values[rows - 1] > SAME
            rows += 1
        values_seen[j], count, held, i = distinct, 0, 0.0, 0
        while i < rows:
            first, weight = i, 0.0
            while i < rows and (i == first or values[i] - values[i - 1] <= SAME):
                weight += own[i]
                i += 1
            is_full = held + weight / 2 > left / (most - count) * (1 + 1e-9)
            if first and count < most - 1 and (is_full or distinct < most - count):
                edges[j, count] = (values[first - 1] + values[first]) / 2
                count, left, held = count + 1, left - held, 0.0
            held += weight
            distinct -= 1
        counts[j] = count + 1


@compiled
def assign(z: Floats, edges: Floats, counts: Ints, codes: Array) -> None:
    """Unused edges are infinite. A missing value gets the bin after the last."""
    for j in range(len(z)):
        top = 1
        while 2 * top < counts[j]:
            top *= 2
        for i in range(z.shape[1]):
            code, stride = 0, top
            while stride:
                code += stride * (z[j, i] > edges[j, np.uint64(code + stride - 1)])
                stride >>= 1
            codes[j, i] = code if z[j, i] == z[j, i] else counts[j]


@compiled
def bin_sums(
    codes: Array, rows: Ints, z: Floats, columns: Ints, weights: Floats, out: Floats
) -> None:
    """For each pair of a row of codes and a column: Σ w, Σ w z and Σ w z² in each bin."""
    for k in range(len(rows)):
        own, values = codes[rows[k]], z[columns[k]]
        for i in range(len(weights)):
            out[k, own[i], 0] += weights[i]
            out[k, own[i], 1] += weights[i] * values[i]
            out[k, own[i], 2] += weights[i] * values[i] * values[i]
