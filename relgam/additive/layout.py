"""The parts as the kernels read them, and the two passes over the rows that every visit makes."""

from typing import Any, NamedTuple

import numpy as np

from relgam.runtime.arrays import Array, Floats
from relgam.runtime.jit import compiled, inner, outer
from relgam.runtime.references import by_reference

NONE = -1
PART = np.dtype(
    [
        ("first", np.int64),  # its first coefficient
        ("width", np.int64),  # and their count
        ("column", np.int64),  # of z, or NONE if it has no slopes
        ("codes", np.int64),  # its row of them, or NONE
        ("bins", np.int64),
        ("table", np.int64),  # where that starts, or NONE for an effect at each code
        ("information", np.int64),  # where that starts
        ("pool", np.int64),
        ("pool_with_line", np.int64),
        ("line", np.int64),  # the part that a curve bends, or NONE
        ("curve", np.int64),  # the part that bends a line, or NONE
        ("handicap", np.float64),  # taken from the log odds of its being in
        ("inflation", np.float64),  # of the noise, where its functions lie
        ("is_diagonal", np.bool_),  # its functions share no row, and are left uncentred
        ("has_heavy_tails", np.bool_),
        ("is_positive", np.bool_),  # no coefficient is under 0
        ("is_groups", np.bool_),
    ],
    align=True,
)
Part = Any  # a record of that type


class Layout(NamedTuple):
    """Coefficient k's function is its row of a table, plus ``slopes[k] × z``, less ``means[k]``."""

    parts: Array
    z: Floats  # a column to a row
    codes: Array
    tables: Floats
    slopes: Floats
    scales: Floats  # multiply the prior variances
    # Under the working weights.
    means: Floats
    information: Floats  # each part's own matrix or, if it is diagonal, its diagonal
    with_line: Floats  # the information that each function shares with its column


@inner
def project(
    layout: Layout,
    part: Part,
    count: int,
    gradient: Floats,
    total: float,
    sums: Floats,
    out: Floats,
) -> None:
    """The gradient in a part's first ``count`` coefficients. ``total`` is the gradient's sum."""
    along, bins = 0.0, part.bins
    if part.column != NONE:
        along = dot(layout.z[part.column], gradient)
    if part.codes != NONE:
        _sum_by_code(layout.codes[part.codes], gradient, bins, sums)
    for m in range(count):
        out[m] = layout.slopes[part.first + m] * along - layout.means[part.first + m] * total
        if part.table != NONE:
            start = part.table + m * bins
            out[m] += dot(layout.tables[start : start + bins], sums)
        elif part.codes != NONE:
            out[m] += sums[m]


@inner
def add(layout: Layout, part: Part, count: int, change: Floats, table: Floats, eta: Floats) -> None:
    """Add to eta a change in a part's first ``count`` coefficients."""
    slope, shift, bins = 0.0, 0.0, part.bins
    for m in range(count):
        slope += change[m] * layout.slopes[part.first + m]
        shift -= change[m] * layout.means[part.first + m]
    if part.column != NONE:
        z = layout.z[part.column]
        for i in range(len(eta)):
            eta[i] += shift + slope * z[i]
        shift = 0.0
    elif part.codes == NONE:
        for i in range(len(eta)):
            eta[i] += shift
    if part.codes == NONE:
        return
    for b in range(bins):
        table[b] = shift
    for m in range(count):
        if part.table == NONE:
            table[m] += change[m]
        else:
            function, size = layout.tables[part.table + m * bins :], change[m]
            for b in range(bins):
                table[b] += size * function[b]
    codes = layout.codes[part.codes]
    for i in range(len(eta)):
        eta[i] += table[codes[i]]


@inner
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inner
def _sum_by_code(codes: Array, values: Floats, bins: int, sums: Floats) -> None:
    """In four sets of sums, so that a run of ties does not stall."""
    second, third, fourth = sums[bins:], sums[2 * bins :], sums[3 * bins :]
    for b in range(4 * bins):
        sums[b] = 0.0
    for run in range(len(values) // 4):
        sums[codes[4 * run]] += values[4 * run]
        second[codes[4 * run + 1]] += values[4 * run + 1]
        third[codes[4 * run + 2]] += values[4 * run + 2]
        fourth[codes[4 * run + 3]] += values[4 * run + 3]
    for i in range(len(values) // 4 * 4, len(values)):
        sums[codes[i]] += values[i]
    for b in range(bins):
        sums[b] += second[b] + third[b] + fourth[b]


def room_for_sums(layout: Layout) -> Floats:
    """Enough for ``project`` and ``add`` to work in."""
    return np.zeros(4 * layout.parts["bins"].max() + 1)


@outer
def add_all(layout: Layout, coefs: Floats, table: Floats, eta: Floats) -> None:
    layout = by_reference(layout)
    for part in layout.parts:
        own = coefs[part.first : part.first + part.width]
        if dot(own, own) > 0:
            add(layout, part, part.width, own, table, eta)


@compiled
def write_functions(layout: Layout, parts: Array, start: int, out: Floats) -> None:
    """These parts' functions, one to a row of ``out``, at the data's rows from ``start`` on."""
    row = 0
    for part in parts:
        z, codes = layout.z[max(part.column, 0), start:], layout.codes[max(part.codes, 0), start:]
        for m in range(part.width):
            slope, mean, own = layout.slopes[part.first + m], layout.means[part.first + m], out[row]
            for i in range(len(own)):
                own[i] = slope * z[i] - mean
            if part.table != NONE:
                function = layout.tables[part.table + m * part.bins :]
                for i in range(len(own)):
                    own[i] += function[codes[i]]
            elif part.codes != NONE:
                for i in range(len(own)):
                    own[i] += codes[i] == m
            row += 1
