"""Compiled binning. Matrices have a column to a row, and NaN marks a missing value."""

import numpy as np

from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import compiled, helper

SAME = 1e-12  # values closer than this many sds are one value
WIDTH_SHARE, SQUEEZE = 0.25, 6.0


@compiled
def place_edges(
    ordered: Floats, weights: Floats, lightest: float, edges: Floats, counts: Ints
) -> None:
    """Bins of about equal size, but a bin for each value if there is room, or if it is heavy.

    A bin's size is mostly its weight, and partly its width, so that a tail gets bins of its own.
    None has less than the ``lightest`` share of the weight, or a curve could chase single rows.
    """
    most = edges.shape[1] + 1
    for j in range(len(ordered)):
        values, own = ordered[j], weights[j if len(weights) > 1 else 0]
        left, rows, distinct = 0.0, 0, 0
        while rows < len(values) and values[rows] == values[rows]:
            left += own[rows]
            distinct += rows == 0 or values[rows] - values[rows - 1] > SAME
            rows += 1
        least, weight_left, weight_held = lightest * left, left, 0.0
        span = _squeezed(values[rows - 1]) - _squeezed(values[0])
        per_width = WIDTH_SHARE * left / span if span > 0 else 0.0
        left += per_width * span
        count, held, i = 0, 0.0, 0
        while i < rows:
            first, size = i, 0.0
            while i < rows and (i == first or values[i] - values[i - 1] <= SAME):
                size += own[i]
                i += 1
            step = per_width * (_squeezed(values[first]) - _squeezed(values[max(first - 1, 0)]))
            is_full = held + step + size / 2 > left / (most - count) * (1 + 1e-9)
            held += step
            can_close = first and count < most - 1 and min(weight_held, weight_left) >= least
            if can_close and (is_full or distinct < most - count):
                edges[j, count] = (values[first - 1] + values[first]) / 2
                count, left, held = count + 1, left - held, 0.0
                weight_held = 0.0
            held, weight_held, weight_left = held + size, weight_held + size, weight_left - size
            distinct -= 1
        counts[j] = count + 1


@helper
def _squeezed(z: float) -> float:
    """So that a wild value does not take all the width."""
    return z / (1 + abs(z) / SQUEEZE)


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
def _add_bin_sums(codes: Array, z: Floats, columns: Ints, weights: Floats, out: Floats) -> None:
    for k in range(len(columns)):
        values, own = z[columns[k]], out[k]
        for i in range(len(weights)):
            code = codes[k, i] if len(codes) else np.uint16(0)
            own[code, 0] += weights[i]
            own[code, 1] += weights[i] * values[i]
            own[code, 2] += weights[i] * values[i] * values[i]


def bin_sums(codes: Array, z: Floats, columns: Ints, weights: Floats, bins: int) -> Floats:
    """Σ w, Σ w z and Σ w z², each of shape (columns, bins). Without codes there is one bin."""
    out = np.zeros((len(columns), bins, 3))
    _add_bin_sums(codes, z, columns, weights, out)
    return out.transpose(2, 0, 1)
