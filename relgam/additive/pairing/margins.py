"""One feature as a side of a pair: a few cells, and functions on them, the smoothest first."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.bases import FARTHEST_Z
from relgam.additive.bins import Bins
from relgam.features.grids import CURVE, CYCLE, LEVELS, LINE, MOST_LEVELS, Axis
from relgam.features.linear import GAP, NUMBER
from relgam.features.shapes import Sample
from relgam.features.ties import wrapped
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, Ints, spans
from relgam.runtime.workers import Workers

BINS_PER_ROOT_ROW, FEWEST_BINS, MOST_BINS = 0.7, 8, 64
RAW_SHARE = 0.15  # of the scale on which a number's random walk runs; the rest is its rank
LINE_VARIANCE, GAP_VARIANCE = 0.2, 4 / 3  # beside the walk's 2/3
EFFECT_SHARE = 0.2  # the variance along the feature's own term, over all the rest


@dataclass(frozen=True, eq=False)
class Cells:
    feature: int
    axis: Axis
    codes: Array  # of the rows; one without a cell has their count
    shares: Floats  # of the rows
    z: Floats  # of a number at each knot, in its sds over the rows

    def plain(self) -> Floats:
        """Its line, its first sine and cosine, or its levels, with each function's sd at most 1."""
        weights, axis = self.shares / self.shares.sum(), self.axis
        raw = np.eye(len(axis))
        if axis.kind != LEVELS:
            raw = _lines(axis, self.z)
            raw = raw - np.average(raw, axis=1, weights=weights[: len(self.z)], keepdims=True)
            raw = np.pad(raw, [(0, 0), (0, int(axis.has_gap))])
        [(functions, _)] = _principal_functions((raw.T @ raw)[None], weights[None])
        return functions


@dataclass(frozen=True, eq=False)
class Margin:
    cells: Cells
    functions: Floats  # (functions, cells): centred and orthonormal
    variances: Floats  # in the prior
    size: float  # the sd of the feature's own term


def margins_of(
    sample: Sample, features: Ints, term_of: Callable[[int], Floats | None], workers: Workers
) -> dict[int, Margin]:
    """Of those that have two cells or more. ``term_of`` gives a feature's effect on the rows."""
    alike = defaultdict(list)
    for cells in _cells_of(sample, features, workers):
        alike[cells.axis.kind, len(cells.z), len(cells.axis)].append(cells)
    found: dict[int, Margin] = {}
    for (_, _, count), group in alike.items():
        for block in spans(len(group) * (count > 1), BLOCK_CELLS // count**2):
            workers.stop_if_cancelled()
            found |= {m.cells.feature: m for m in _margins(sample, group[block], term_of)}
    return {j: found[j] for j in sorted(found) if len(found[j].variances)}


def _cells_of(sample: Sample, features: Ints, workers: Workers) -> Iterator[Cells]:
    linear, known = sample.linear, sample.knowledge
    columns = np.searchsorted(linear.feature, features)
    most = int(np.clip(BINS_PER_ROOT_ROW * sample.response.size**0.5, FEWEST_BINS, MOST_BINS))
    numbers = columns[(linear.level[columns] == NUMBER) & (linear.scale[columns] > 0)]
    frequencies = known.frequencies(linear)
    plain = numbers[frequencies[numbers] == 0]
    for column, codes in zip(plain, Bins.of(sample, plain, workers, most).codes, strict=True):
        yield _number_cells(sample, column, codes)
    for column in numbers[frequencies[numbers] > 0]:
        own = np.flatnonzero(linear.feature == linear.feature[column])
        z = np.array(sample.z[:, own], order="F")
        z[:, 0] = wrapped(z[:, 0], frequencies[column])
        one_cycle = replace(sample, linear=linear.take(own), z=z)
        yield _number_cells(one_cycle, 0, Bins.of(one_cycle, np.arange(1), workers, most).codes[0])
    for feature in features[linear.level[columns] >= 0].tolist():
        yield _level_cells(sample, feature)


def _number_cells(sample: Sample, column: int, codes: Array) -> Cells:
    linear, known, rows = sample.linear, sample.knowledge, sample.response.row_shares
    feature, has_gap = int(linear.feature[column]), bool(linear.gap_column[column] >= 0)
    shares = np.bincount(codes, rows).astype(np.float64)
    z = (np.bincount(codes, rows * sample.z[:, column]) / shares)[: len(shares) - has_gap]
    period = float(known.periods[feature])
    kind = CYCLE if period else LINE if known.is_straight[feature] else CURVE
    knots = z * linear.scale[column] + linear.centre[column]
    if sample.response.has_precisions:
        z = (z - np.average(z, weights=shares[: len(z)])) / sample.row_sds[column]
    return Cells(feature, Axis(kind, knots, has_gap, period), codes, shares, z)


def _level_cells(sample: Sample, feature: int) -> Cells:
    linear = sample.linear
    own = np.arange(*np.searchsorted(linear.feature, [feature, feature + 1]))
    own = own[linear.centre[own] > 0]
    shares = linear.centre[own]
    if sample.response.has_precisions:
        shares = shares + linear.scale[own] * (sample.response.row_shares @ sample.z[:, own])
    commonest = np.sort(np.argsort(-shares, kind="stable")[:MOST_LEVELS])
    own, shares = own[commonest], shares[commonest]
    codes = np.full(len(sample.z), len(own), np.uint16)
    for cell, column in enumerate(own):
        codes[sample.z[:, column] > 0] = cell
    levels = linear.level[own]
    axis = Axis(LEVELS, 1.0 * levels[levels != GAP], bool(levels[-1] == GAP))
    return Cells(feature, axis, codes, shares, np.zeros(0))


def _lines(axis: Axis, z: Floats) -> Floats:
    if axis.kind != CYCLE:
        return z[None]
    angles = 2 * np.pi / axis.period * (axis.knots - axis.knots[0])
    return np.array([np.sin(angles), np.cos(angles)])


def _margins(
    sample: Sample, group: list[Cells], term_of: Callable[[int], Floats | None]
) -> Iterator[Margin]:
    """Of features with the same kind of axis, and as many cells."""
    weights = np.array([cells.shares / cells.shares.sum() for cells in group])
    covariances, sizes = _centred(_covariances(group, weights), weights), np.zeros(len(group))
    for k, cells in enumerate(group):
        if (term := term_of(cells.feature)) is None:
            continue
        # Features that matter tend to strengthen or weaken each other's effects.
        effects = np.bincount(cells.codes, sample.response.row_shares * term)[: len(cells.shares)]
        effects = effects / cells.shares - effects.sum() / cells.shares.sum()
        sizes[k] = np.sqrt(weights[k] @ effects**2)
        if sizes[k] > 1e-6 and len(effects) > 2 and cells.axis.kind != LINE:
            rest = weights[k] @ covariances[k].diagonal()
            covariances[k] += EFFECT_SHARE * rest * np.outer(effects, effects) / sizes[k] ** 2
    each = zip(group, _principal_functions(covariances, weights), sizes.tolist(), strict=True)
    return (Margin(cells, *functions, size) for cells, functions, size in each)


def _covariances(group: list[Cells], weights: Floats) -> Floats:
    """The prior's, between cells. Levels are unrelated, and a number takes a random walk."""
    axis, count = group[0].axis, len(group[0].z)
    found = np.tile(np.eye(len(axis)), (len(group), 1, 1))
    if axis.kind == LEVELS:
        return found
    present = weights[:, :count] / weights[:, :count].sum(axis=1, keepdims=True)
    lines = np.array([_lines(cells.axis, cells.z) for cells in group])
    if axis.kind == LINE:
        among = lines.transpose(0, 2, 1) @ lines
    else:
        lines = lines.clip(-FARTHEST_Z, FARTHEST_Z)
        if axis.kind == CYCLE:
            places = np.array([cells.axis.knots / cells.axis.period for cells in group])
        else:
            ranks = present.cumsum(axis=1) - present / 2
            places = (1 - RAW_SHARE) * ranks + RAW_SHARE * lines[:, 0] / 12**0.5
        apart = np.abs(places[:, :, None] - places[:, None])
        among = -4 * apart * (1 - apart) if axis.kind == CYCLE else -2 * apart
        among += LINE_VARIANCE * lines.transpose(0, 2, 1) @ lines
    found *= GAP_VARIANCE
    found[:, :count, :count] = _centred(among, present)
    return found


def _centred(covariances: Floats, weights: Floats) -> Floats:
    covariances = covariances - covariances @ weights[:, :, None]
    return covariances - weights[:, None] @ covariances


def _principal_functions(covariances: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
    """With their variances, from the greatest."""
    roots = np.sqrt(weights)[:, :, None]
    scaled = _centred(covariances, weights) * roots * roots.transpose(0, 2, 1)
    variances, directions = np.linalg.eigh(scaled)
    for own, functions in zip(variances[:, ::-1], (directions / roots)[:, :, ::-1], strict=True):
        is_real = own > 1e-9 * max(own[0], 1e-6)
        yield functions.T[is_real], own[is_real]
