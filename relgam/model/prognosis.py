"""Survival and incidence for new rows, from the hazards of one cause or of several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from relgam.families.base import bounded_exp
from relgam.inputs import scalars
from relgam.model.intervals import tail_shares
from relgam.model.summaries import Baseline
from relgam.runtime.arrays import BLOCK_CELLS, Floats, Ints, spans
from relgam.runtime.memory import require_memory

CELLS = 4 * BLOCK_CELLS


class Interval(NamedTuple):
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Hazard:
    """One Cox model's, for some new rows, in each of its draws. A path has one draw."""

    links: Floats  # (rows, draws)
    strata: Ints
    baseline: Baseline
    # The log cumulative baseline hazard at some of its places, in some of the draws.
    curves: Callable[[Ints, slice], Floats]

    def cumulative(self, rows: Ints, times: Floats, draws: slice) -> Floats:
        """A (rows, times, draws) array, for rows of one stratum."""
        places = self.baseline.places(self.strata[rows[0]], times)
        curves = np.where(places[:, None] < 0, -np.inf, self.curves(places.clip(0), draws))
        return bounded_exp(self.links[rows, None, draws] + curves)


class Prognosis:
    """``cause`` is a place among the hazards, for its incidence, or None for survival."""

    def __init__(self, hazards: Sequence[Hazard]) -> None:
        self._hazards, self._strata = hazards, hazards[0].strata
        self._draws = min(hazard.links.shape[1] for hazard in hazards)

    def __len__(self) -> int:
        return len(self._strata)

    def read_times(self, times: Any) -> Floats:
        if times is None:
            return np.unique(np.concatenate([own.baseline.times for own in self._hazards]))
        return scalars.number_list(times, "times", 0, np.inf)

    def mean(self, times: Any, cause: int | None = None) -> Floats:
        """A (rows, times) array."""
        return self._each(times, lambda rows, at: self._mean(rows, at, cause))

    def cumulative_hazard(self, times: Any) -> Floats:
        """Of all the causes together, in the first draw."""
        return self._each(times, lambda rows, at: self._total(rows, at, slice(1))[..., 0])

    def interval(self, times: Any, level: float, cause: int | None = None) -> Interval:
        def ends(rows: Ints, at: Floats) -> Floats:
            draws = np.concatenate(list(self._chances(rows, at, cause)), axis=-1)
            return np.quantile(draws, tail_shares(level), axis=-1)

        return Interval(*self._each(times, ends, (2,)))

    def time(self, quantile: float, horizon: float | None) -> Floats:
        found = np.empty(len(self))
        for rows in self._blocks(0):
            times = np.append(0.0, self._jumps(rows))
            survival = self._mean(rows, times, None)
            if horizon is None:
                is_past = survival <= 1 - quantile + 1e-12
                found[rows] = np.where(is_past[:, -1], times[is_past.argmax(axis=1)], np.inf)
            else:
                found[rows] = survival @ np.diff(times.clip(max=horizon), append=horizon)
        return found

    def _each(
        self, times: Any, find: Callable[[Ints, Floats], Floats], lead: tuple[int, ...] = ()
    ) -> Floats:
        times = self.read_times(times)
        needed = 16.0 * (len(self) + self._draws) * len(times)
        require_memory(needed, "the survival curves", "pass fewer times or rows")
        found = np.empty((*lead, len(self), len(times)))
        for rows in self._blocks(len(times)):
            found[..., rows, :] = find(rows, times)
        return found

    def _blocks(self, times: int) -> Iterator[Ints]:
        """A few rows at a time, each of one stratum."""
        order = np.argsort(self._strata, kind="stable")
        firsts = np.unique(self._strata[order], return_index=True)[1]
        for rows in np.split(order, firsts)[1:]:
            visits_jumps = not times or len(self._hazards) > 1
            width = times + (len(self._jumps(rows)) if visits_jumps else 0)
            yield from (rows[own] for own in spans(len(rows), CELLS // (self._draws * width + 1)))

    def _jumps(self, rows: Ints) -> Floats:
        stratum = self._strata[rows[0]]
        each = [own.baseline.times[own.baseline.stretch(stratum)] for own in self._hazards]
        return np.unique(np.concatenate(each))

    def _total(self, rows: Ints, times: Floats, draws: slice) -> Floats:
        return reduce(np.add, (own.cumulative(rows, times, draws) for own in self._hazards))

    def _mean(self, rows: Ints, times: Floats, cause: int | None) -> Floats:
        sums = (own.sum(axis=-1) for own in self._chances(rows, times, cause))
        return reduce(np.add, sums) / self._draws

    def _chances(self, rows: Ints, times: Floats, cause: int | None) -> Iterator[Floats]:
        """(rows, times, draws) arrays, a few draws at a time."""
        if cause is None:
            for draws in spans(self._draws, CELLS // (len(rows) * len(times))):
                yield np.exp(-self._total(rows, times, draws))
            return
        jumps = self._jumps(rows)
        passed = Baseline.count_passed(jumps, times)
        jumps = np.append(-1.0, jumps[: passed.max()])
        for draws in spans(self._draws, CELLS // (len(rows) * len(jumps))):
            yield self._incidence(rows, jumps, draws, cause)[:, passed]

    def _incidence(self, rows: Ints, jumps: Floats, draws: slice, cause: int) -> Floats:
        """Aalen and Johansen's. The causes share each fall in survival, so that all add up to 1."""
        each = [own.cumulative(rows, jumps, draws) for own in self._hazards]
        steps = [np.maximum(np.diff(own, axis=1), 0.0) for own in each]
        survival = np.exp(-reduce(np.add, each))
        shares = steps[cause] / np.maximum(reduce(np.add, steps), 1e-300)
        incidence = np.zeros_like(survival)
        np.cumsum(-np.diff(survival, axis=1) * shares, axis=1, out=incidence[:, 1:])
        return incidence.clip(0, 1)
