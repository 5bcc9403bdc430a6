"""Each number as a small integer, so that a visit to its curve is one cheap pass over the rows."""

from dataclasses import dataclass

import numpy as np

from relgam.families.response import Response
from relgam.features.shapes import Sample
from relgam.runtime.arrays import BLOCK_CELLS, Array, Floats, Ints, spans
from relgam.runtime.workers import Workers

FEWEST_BINS, MOST_BINS, ROWS_PER_BIN = 48, 256, 3
FEWEST_ROWS = 9.5  # in a bin, unless the usual bin has few more
LIGHTEST = 0.85
ROWS_FOR_EDGES = 50_000


def bins_for(rows: float) -> float:
    return min(max(rows / ROWS_PER_BIN, FEWEST_BINS), MOST_BINS)


def _with_room_for_precise_rows(response: Response) -> tuple[Floats, float]:
    """Each row's share of the bins, and the factor on their count, which is under 2.

    A bin's width is an error in x, which precise rows would notice. No other row loses by that.
    """
    if not response.has_precisions:
        return response.shares, 1.0
    by_precision = response.row_shares * np.sqrt(response.row_weights)
    shares = np.maximum(response.row_shares, by_precision / by_precision.sum())
    return shares / shares.sum(), float(shares.sum()) + 1e-9


@dataclass(frozen=True, eq=False)
class Bins:
    """Arrays have a row for each column. The bin after a column's last holds its gaps."""

    columns: Ints
    counts: Ints
    codes: Array  # (columns, rows)

    @classmethod
    def of(cls, sample: Sample, columns: Ints, workers: Workers, most: int = 0) -> "Bins":
        from relgam.additive.bin_kernels import assign, place_edges

        shares, rows = sample.response.row_shares, len(sample.z)
        if not most:
            shares, growth = _with_room_for_precise_rows(sample.response)
            most = int(growth * bins_for(sample.response.size))
        lightest = min(FEWEST_ROWS / min(sample.response.size, ROWS_FOR_EDGES), LIGHTEST / most)
        counts = np.empty(len(columns), np.int64)
        codes = np.empty((len(columns), rows), np.uint16)
        some: slice | Ints = slice(None)
        if rows > ROWS_FOR_EDGES:
            some = np.sort(np.random.default_rng(0).choice(rows, ROWS_FOR_EDGES, replace=False))

        def fill(block: slice) -> None:
            z, gaps = sample.z.T[columns[block]], sample.linear.gap_column[columns[block]]
            for k in np.flatnonzero(gaps >= 0):
                z[k, sample.z[:, gaps[k]] > 0] = np.nan
            if np.ptp(shares) == 0:
                ordered, weights = np.sort(z[:, some]), shares[None, some]
            else:
                order = z[:, some].argsort(axis=1)
                ordered, weights = (
                    np.take_along_axis(z[:, some], order, axis=1),
                    shares[some][order],
                )
            edges = np.full((len(z), most - 1), np.inf)
            place_edges(
                np.ascontiguousarray(ordered),
                np.ascontiguousarray(weights),
                lightest,
                edges,
                counts[block],
            )
            assign(
                z,
                np.pad(edges, [(0, 0), (0, most)], constant_values=np.inf),
                counts[block],
                codes[block],
            )

        workers.map(fill, spans(len(columns), BLOCK_CELLS // rows), codes.size // 10)
        return cls(columns, counts, codes)
