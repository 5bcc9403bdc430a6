"""Finds which parts can stand in for each other, from the information that they share."""

from typing import NamedTuple

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.layout import NONE, Layout, Part, write_functions
from relgam.additive.model import diagonal_of
from relgam.additive.prior import Pool
from relgam.families.base import Information
from relgam.inputs.limits import CELLS_SHARED_WITH_GROUPS, LINKED_COEFFICIENTS
from relgam.posterior.state import NEIGHBOUR, Overlaps
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, Ints, spans
from relgam.runtime.workers import Workers

MOST_DIAGONAL = 6000  # coefficients of diagonal parts whose shared information is kept
MOST_COUPLING_CELLS = 30_000_000  # Cox: those coefficients times the events
UNLIKELY = 0.02
LEAST_OVERLAP = 0.03
LEAST_WITH_DIAGONAL = 0.5
FEWEST_LINKED, FIRST_IN_LINE = 100, 1e6
MOST_NEIGHBOURS, MOST_TWINS = 300, 6
TWIN = 0.5  # the share of its information that a part has in common with a near copy
SLABS = 4  # of rows, which threads sum apart


class Scouted(NamedTuple):
    chances: Floats  # that each part matters
    group_variance: float


def no_overlaps(layout: Layout) -> Overlaps:
    count = len(layout.parts)
    return Overlaps(
        places=np.full(count, NONE),
        shared=np.zeros((0, 0)),
        bounds=np.zeros(count + 1, np.int64),
        neighbours=np.zeros(0, NEIGHBOUR),
        twins=np.full((count, 0), NONE),
    )


def find_overlaps(
    pilot: Backfit, layout: Layout, information: Information, scouted: Scouted, workers: Workers
) -> Overlaps:
    """Among the parts with the best chances of mattering, if there is no room for all."""
    groups = int(layout.parts["width"][layout.parts["is_groups"]].sum())
    most = min(LINKED_COEFFICIENTS, max(CELLS_SHARED_WITH_GROUPS // max(groups, 1), FEWEST_LINKED))
    if information.coupling is not None:
        most = min(most, MOST_COUPLING_CELLS // int(np.count_nonzero(pilot.response.y)))
    linked = _linked_parts(pilot, layout, scouted.chances, most)
    parts = layout.parts[linked]
    starts = parts["width"].cumsum() - parts["width"]
    places = np.full(len(layout.parts), NONE)
    places[linked] = starts
    shared = _shared_information(layout, parts, information, workers)

    # Squared correlations, which fade where a typical prior leaves the data little say.
    slots = np.repeat(parts["first"] - starts, parts["width"]) + np.arange(shared.shape[1])
    own = diagonal_of(layout)[slots]
    states = np.repeat(np.where(parts["has_heavy_tails"], -1, 2), parts["width"])
    variances = pilot.prior()[0][states] * layout.scales[slots]
    is_group = np.repeat(parts["is_groups"], parts["width"])
    variances[is_group] = scouted.group_variance
    roots = (own + pilot.dispersion / variances) ** -0.5
    by_function = np.empty((np.count_nonzero(~parts["is_diagonal"]), len(slots)))
    for row, start, width in zip(by_function, starts, parts["width"], strict=False):
        functions = slice(start, start + width)
        row[:] = roots[functions] ** 2 @ shared[functions] ** 2 * roots**2
    overlap = np.add.reduceat(by_function, starts, axis=1)
    if groups:
        # Small groups overlap every function a little, which is not worth their following it.
        most_shared = shared[:, is_group] ** 2 @ roots[is_group] ** 2 * roots[: len(shared)] ** 2
        is_close = np.maximum.reduceat(most_shared, starts[: len(overlap)]) > LEAST_WITH_DIAGONAL
        overlap[:, parts["is_groups"]] = FIRST_IN_LINE * is_close[:, None]
    bounds, neighbours = _neighbours(len(places), linked, parts, overlap, by_function)
    return Overlaps(places, shared, bounds, neighbours, _twins(len(places), linked, parts, overlap))


def _linked_parts(pilot: Backfit, layout: Layout, chances: Floats, most_dense: int) -> Ints:
    """The dense ones, and then the diagonal ones."""
    parts, columns = layout.parts, pilot.model.columns
    is_diagonal, promise = parts["is_diagonal"], chances.copy()
    if parts["width"][~is_diagonal].sum() > most_dense:
        # A column that nearly repeats a likely one may be left out only by the luck of the start.
        likely = 1 + np.argsort(-chances[1:], kind="stable")[:50]
        copied = (layout.z[columns[likely]] * pilot.response.shares @ layout.z.T) ** 4
        promise += (chances[likely, None] * copied).max(axis=0)[columns]
        promise[0] = np.inf
    order = np.argsort(-promise / np.sqrt(parts["width"]), kind="stable")
    dense, diagonal = order[~is_diagonal[order]], order[(is_diagonal & (chances > UNLIKELY))[order]]
    diagonal = diagonal[~parts["is_groups"][diagonal]]
    return np.concatenate(
        [
            np.sort(dense[parts["width"][dense].cumsum() <= most_dense]),
            np.sort(diagonal[parts["width"][diagonal].cumsum() <= MOST_DIAGONAL]),
            np.flatnonzero(parts["is_groups"]),
        ]
    )


def functions_of(layout: Layout, parts: Array, rows: slice) -> Floats:
    """The parts' functions at these rows, one to a row."""
    start, stop, _ = rows.indices(layout.z.shape[1])
    functions = np.empty((parts["width"].sum(), stop - start))
    write_functions(layout, parts, start, functions)
    return functions


def _shared_information(
    layout: Layout, parts: Array, information: Information, workers: Workers
) -> Floats:
    from scipy.sparse import csr_array

    dense, diagonal = parts[~parts["is_diagonal"]], parts[parts["is_diagonal"]]
    size, root = int(dense["width"].sum()), np.sqrt(information.diagonal)

    def of_slab(slab: slice) -> Floats:
        total = np.zeros((size, parts["width"].sum()))
        for block in spans(slab.stop - slab.start, max(4 * BLOCK_CELLS // size, 512)):
            rows = slice(slab.start + block.start, slab.start + block.stop)
            scaled, start = functions_of(layout, dense, rows), size
            scaled *= root[rows]
            total[:, :size] += scaled @ scaled.T
            by_row = np.ascontiguousarray(scaled.T) if len(diagonal) else None
            for part in diagonal:
                cells = (layout.codes[part["codes"], rows], np.arange(scaled.shape[1]))
                levels = csr_array((root[rows], cells), (part["bins"], scaled.shape[1]))
                total[:, start : start + part["width"]] += (levels @ by_row)[:-1].T
                start += part["width"]
        return total

    slabs = spans(len(root), max(-(-len(root) // SLABS), 1000))
    shared, *others = workers.map(of_slab, slabs, size * len(root))
    for other in others:
        shared += other
    if information.coupling is not None:
        coupled = np.vstack([coupling_of(layout, part, information) for part in dense])
        shared[:, :size] -= coupled @ coupled.T
        assert information.back_to_rows is not None
        for some in spans(size if len(diagonal) else 0, 4 * BLOCK_CELLS // len(root)):
            tied = information.back_to_rows(coupled[some])
            shared[some, size:] -= [_sums_by_level(layout, diagonal, rows) for rows in tied]
    return shared


def _sums_by_level(layout: Layout, diagonal: Array, rows: Floats) -> Floats:
    sums = [np.bincount(layout.codes[part["codes"]], rows, part["bins"])[:-1] for part in diagonal]
    return np.concatenate(sums, dtype=np.float64)


def coupling_of(layout: Layout, part: Part, information: Information) -> Floats:
    """Cox: a dense part's factor of the information that ties rows together."""
    assert information.coupling is not None
    return information.coupling(functions_of(layout, np.array([part]), slice(None)))


def _neighbours(
    count: int, linked: Ints, parts: Array, overlap: Floats, by_function: Floats
) -> tuple[Ints, Array]:
    """Of a neighbour's functions, only the first few overlap enough to be worth moving."""
    ends = parts["width"].cumsum()
    running = by_function.cumsum(axis=1)
    still_to_come = np.repeat(running[:, ends - 1], parts["width"], axis=1) - running + by_function
    bound = np.repeat(np.maximum(LEAST_OVERLAP, 0.05 * overlap), parts["width"], axis=1)
    widths = np.add.reduceat(1 * (still_to_come > bound), ends - parts["width"], axis=1)
    cost = np.where(parts["codes"] == NONE, 1.0, 3.0)
    worth = (
        overlap
        / cost
        * (overlap > np.where(parts["is_diagonal"], LEAST_WITH_DIAGONAL, LEAST_OVERLAP))
    )
    np.fill_diagonal(worth, 0.0)
    worth[:, parts["is_positive"]] = 0.0  # a follower could be pushed under 0

    order = np.argsort(-worth, axis=1, kind="stable")[:, :MOST_NEIGHBOURS]
    leaders, ranks = np.nonzero(np.take_along_axis(worth, order, axis=1))
    others = order[leaders, ranks]
    neighbours = np.zeros(len(others), NEIGHBOUR)
    neighbours["part"], neighbours["count"] = linked[others], widths[leaders, others]
    return np.searchsorted(linked[leaders], np.arange(count + 1)), neighbours


def _twins(count: int, linked: Ints, parts: Array, overlap: Floats) -> Ints:
    dense, own = len(overlap), overlap.diagonal()
    likeness = overlap[:, :dense] / np.sqrt(np.outer(own, own)).clip(min=1e-300)
    likeness *= (parts["pool"][:dense, None] == parts["pool"][:dense]) & (
        parts["pool"][:dense] != Pool.DETAILS
    )
    likeness *= ~(parts["is_positive"][:dense, None] | parts["is_positive"][:dense])
    np.fill_diagonal(likeness, 0.0)
    order = np.argsort(-likeness, axis=1, kind="stable")[:, :MOST_TWINS]
    twins = np.full((count, order.shape[1]), NONE)
    twins[linked[:dense]] = np.where(
        np.take_along_axis(likeness, order, axis=1) > TWIN, linked[order], NONE
    )
    return twins
