"""What a fit keeps of its training rows: enough for importances, plots and survival curves."""

from dataclasses import dataclass

import numpy as np

from relgam.families.response import Response
from relgam.features.linear import LinearColumns
from relgam.inputs.settings import BLENDS
from relgam.lasso.path import Interpolation
from relgam.lasso.problem import Design
from relgam.model.coefficients import Model
from relgam.runtime.arrays import (
    BLOCK_CELLS,
    Array,
    Floats,
    Ints,
    require,
    require_floats,
    require_ints,
    row_blocks,
    spans,
)
from relgam.runtime.workers import Workers

HISTOGRAM_BINS = 40


def histograms(linear: LinearColumns, z: Floats, shares: Floats, workers: Workers) -> Array:
    from relgam.features import column_kernels

    scale = np.where(linear.scale > 0, linear.scale, np.inf)
    low, high = (linear.low - linear.centre) / scale, (linear.high - linear.centre) / scale
    out = np.empty((len(linear), HISTOGRAM_BINS), dtype=np.uint8)

    def count(block: slice) -> None:
        column_kernels.histograms(z[:, block].T, low[block], high[block], shares, out[block])

    workers.map(count, spans(len(linear), BLOCK_CELLS // len(z)), z.size // 50)
    return out


@dataclass(frozen=True, eq=False)
class Correlations:
    """Between the columns of one term, which is what the term's sd at any lambda depends on."""

    pairs: Ints  # (2, pairs) columns of the model
    values: Floats

    @classmethod
    def of(cls, design: Design, columns: Ints, term: Ints, shares: Floats) -> "Correlations":
        order = np.argsort(term, kind="stable")
        sizes = np.bincount(term)
        starts = np.cumsum(sizes) - sizes
        pairs, values = [np.zeros((2, 0), dtype=np.int64)], [np.zeros(0)]
        for size in np.unique(sizes[sizes > 1]):  # terms of one size are done together
            members = order[starts[sizes == size, None] + np.arange(size)]
            ascending = np.sort(members, axis=None)
            products = np.zeros((len(members), size, size))
            for rows in row_blocks(len(shares), members.size):
                x = design.take(rows).copy_columns(columns[ascending]).T
                x = x[np.searchsorted(ascending, members)]
                products += (x * shares[rows]) @ x.transpose(0, 2, 1)
            first, second = np.triu_indices(size, 1)
            pairs.append(np.stack([members[:, first].ravel(), members[:, second].ravel()]))
            values.append(products[:, first, second].ravel())
        return cls(np.hstack(pairs), np.concatenate(values))

    def term_sds(self, coefs: Floats, term: Ints, terms: int) -> Floats:
        first, second = self.pairs
        variance = np.zeros(terms)
        np.add.at(variance, term, coefs**2)
        np.add.at(variance, term[first], 2 * coefs[first] * coefs[second] * self.values)
        return np.sqrt(np.maximum(variance, 0.0))

    def check(self, columns: int) -> None:
        require_floats(self.values, (self.values.size,), "correlations")
        require_ints(self.pairs, (2, self.values.size), 0, columns, "correlations")


@dataclass(frozen=True, eq=False)
class Baseline:
    """Breslow's cumulative hazard of a row at the training means, at each blend and lambda."""

    times: Floats
    log_hazard: Floats  # (1 or all blends, event times, lambdas)

    @classmethod
    def of(cls, model: Model, design: Design, columns: Ints, response: Response) -> "Baseline":
        risk_sets, blends = response.risk_sets, BLENDS if model.is_relaxed else (1.0,)
        log_hazard = np.empty((len(blends), len(risk_sets.event_times), len(model.lambdas)))
        for place, blend in enumerate(blends):
            link = design.times(columns, model.at(model.lambdas, blend).coefs)
            log_hazard[place] = risk_sets.log_cumulative_hazard(link + response.offset[:, None])
        return cls(risk_sets.event_times, log_hazard)

    def at(self, times: Floats, between: Interpolation, blend: float) -> Floats:
        """The log cumulative hazard at one lambda; a polynomial passes through the blends."""
        curves = between(self.log_hazard)[:, :, 0]
        nodes = BLENDS if len(curves) > 1 else (1.0,)
        shares = [np.prod([(blend - b) / (a - b) for b in nodes if b != a]) for a in nodes]
        curve = np.maximum.accumulate(np.array(shares) @ curves)
        return np.append(-np.inf, curve)[np.searchsorted(self.times, times, side="right")]

    def check(self, model: Model) -> None:
        count, blends = self.times.size, len(BLENDS) if model.is_relaxed else 1
        require_floats(self.times, (count,), "event times")
        require(count and (np.diff(self.times) > 0).all(), "event times")
        require_floats(self.log_hazard, (blends, count, len(model.lambdas)), "baseline hazard")
