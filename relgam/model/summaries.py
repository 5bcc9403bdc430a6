"""What a fit keeps of its training rows: enough for importances and survival curves."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relgam.families.cox import Cox
from relgam.families.response import Response
from relgam.lasso.path import Interpolation
from relgam.lasso.problem import Design
from relgam.lasso.relaxation import BLENDS
from relgam.runtime.arrays import (
    Floats,
    Ints,
    require,
    require_floats,
    require_ints,
    row_blocks,
)


@dataclass(frozen=True, eq=False)
class Correlations:
    """Between the columns of one term, which is what the term's sd at any lambda depends on.

    A column's weighted variance is 1. Over rows of unequal precision it is not, so the values are
    then covariances, and a column is also paired with itself, for half its variance's excess.
    """

    pairs: Ints  # (2, pairs) columns of the model
    values: Floats

    @classmethod
    def of(cls, design: Design, columns: Ints, term: Ints, response: Response) -> "Correlations":
        order, shares = np.argsort(term, kind="stable"), response.row_shares
        sizes, is_standardized = np.bincount(term), not response.has_precisions
        starts = np.cumsum(sizes) - sizes
        pairs, values = [np.zeros((2, 0), dtype=np.int64)], [np.zeros(0)]
        for size in np.unique(sizes[sizes > is_standardized]):  # terms of one size go together
            members = order[starts[sizes == size, None] + np.arange(size)]
            ascending = np.sort(members, axis=None)
            products, means = np.zeros((len(members), size, size)), np.zeros(members.shape)
            for rows in row_blocks(len(shares), members.size):
                x = design.take(rows).copy_columns(columns[ascending]).T
                x = x[np.searchsorted(ascending, members)]
                products += (x * shares[rows]) @ x.transpose(0, 2, 1)
                means += x @ shares[rows]
            products -= means[:, :, None] * means[:, None] + np.eye(size)
            products /= 1 + np.eye(size)
            first, second = np.triu_indices(size, int(is_standardized))
            pairs.append(np.stack([members[:, first].ravel(), members[:, second].ravel()]))
            values.append(products[:, first, second].ravel())
        return cls(np.hstack(pairs), np.concatenate(values))

    def term_sds(self, coefs: Floats, term: Ints, terms: int) -> Floats:
        """From (columns, links) coefficients. The variances are averaged over the links."""
        first, second = self.pairs
        variance = np.zeros(terms)
        np.add.at(variance, term, (coefs**2).mean(axis=1))
        products = (coefs[first] * coefs[second]).mean(axis=1)
        np.add.at(variance, term[first], 2 * products * self.values)
        return np.sqrt(np.maximum(variance, 0.0))

    def check(self, columns: int) -> None:
        require_floats(self.values, (self.values.size,), "correlations")
        require_ints(self.pairs, (2, self.values.size), 0, columns, "correlations")


@dataclass(frozen=True, eq=False)
class Baseline:
    """The cumulative hazard of a row at the training means, at each blend and lambda."""

    times: Floats  # rising within each stratum
    stratum: Ints
    log_hazard: Floats  # (1 or all blends, event times, lambdas)
    follow_up: Floats  # the last time at which any row of each stratum was at risk
    bias_from_ties: float  # in a survival probability

    @classmethod
    def of(cls, family: Cox, response: Response, links: Iterable[Iterable[Floats]]) -> "Baseline":
        """``links`` gives, for each blend, the centred (rows, lambdas) link a block at a time."""
        log_hazard = [
            np.hstack([family.log_cumulative_hazard(response, link) for link in blocks])
            for blocks in links
        ]
        return cls.with_hazard(family, response, np.stack(log_hazard))

    @classmethod
    def with_hazard(cls, family: Cox, response: Response, log_hazard: Floats) -> "Baseline":
        assert response.time is not None
        strata = np.zeros(len(response.y), int) if response.stratum is None else response.stratum
        sets, follow_up = response.risk_sets, np.zeros(strata.max() + 1)
        np.maximum.at(follow_up, strata, response.time)
        return cls(sets.times, sets.stratum, log_hazard, follow_up, family.bias_from_ties(response))

    def curve(self, between: Interpolation, blend: float) -> Floats:
        """The log cumulative hazard at one lambda; a polynomial passes through the blends."""
        curves = between(self.log_hazard)[:, :, 0]
        nodes = BLENDS if len(curves) > 1 else (1.0,)
        shares = [np.prod([(blend - b) / (a - b) for b in nodes if b != a]) for a in nodes]
        curve = np.array(shares) @ curves
        if len(nodes) > 1:  # a polynomial can overshoot, but a cumulative hazard never falls
            strata = np.split(curve, np.flatnonzero(np.diff(self.stratum)) + 1)
            curve = np.concatenate([np.maximum.accumulate(own) for own in strata])
        return curve

    def stretch(self, stratum: int) -> slice:
        return slice(*np.searchsorted(self.stratum, [stratum, stratum + 1]))

    def places(self, stratum: int, times: Floats) -> Ints:
        """Of the stratum's last event up to each time, or -1."""
        own = self.stretch(stratum)
        passed = self.count_passed(self.times[own], times)
        return np.where(passed > 0, own.start + passed - 1, -1)

    def places_of_each(self, strata: Ints, times: Floats) -> Ints:
        """As ``places``, for rows that each have their own stratum and time."""
        distinct = np.unique(self.times)
        room = len(distinct) + 1
        keys = self.stratum * room + np.searchsorted(distinct, self.times)
        places = np.searchsorted(keys, strata * room + self.count_passed(distinct, times)) - 1
        return np.where(self.stratum[places] == strata, places, -1)

    @staticmethod
    def count_passed(events: Floats, times: Floats) -> Ints:
        """An event that is later only by rounding error has passed."""
        return np.searchsorted(events * (1 - 1e-13), times, side="right")

    def check(self, blends: int, lambdas: int, strata: int) -> None:
        count = self.times.size
        require_floats(self.times, (count,), "event times")
        require_ints(self.stratum, (count,), 0, max(strata, 1), "strata")
        require_floats(self.follow_up, (max(strata, 1),), "follow-up")
        later = np.diff(self.stratum)
        require(
            count and ((later > 0) | (later == 0) & (np.diff(self.times) > 0)).all(), "event times"
        )
        require_floats(self.log_hazard, (blends, count, lambdas), "baseline hazard")
