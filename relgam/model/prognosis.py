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
from relgam.runtime.errors import listing, warn
from relgam.runtime.memory import require_memory

CELLS = 4 * BLOCK_CELLS
NEAR_THE_FOLLOW_UP = 1.05  # times its length
NEARLY_NONE = 0.01  # a chance of survival: a curve that ends under this may as well stay level
MUCH_BIAS = 0.02  # in a chance of survival


class Interval(NamedTuple):
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Hazard:
    """One Cox model's, for some new rows, in each of its draws. A path has one draw."""

    links: Floats  # (rows, draws)
    strata: Ints
    stratum_names: tuple[str, ...]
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
        self._warn_of_ties()

    def __len__(self) -> int:
        return len(self._strata)

    def read_times(self, times: Any) -> Floats:
        if times is None:
            return np.unique(np.concatenate([own.baseline.times for own in self._hazards]))
        return scalars.number_list(times, "times", 0, np.inf)

    def mean(self, times: Any, cause: int | None = None, cut: bool = False) -> Floats:
        """A (rows, times) array. If ``cut``, it is NaN beyond the follow-up, and does not warn."""
        return self._each(times, lambda rows, at: self._mean(rows, at, cause), cut=cut)

    def cumulative_hazard(self, times: Any) -> Floats:
        """Of all the causes together, in the first draw."""
        return self._each(times, lambda rows, at: self._total(rows, at, slice(1))[..., 0])

    def interval(
        self, times: Any, level: float, cause: int | None = None, cut: bool = False
    ) -> Interval:
        def ends(rows: Ints, at: Floats) -> Floats:
            draws = np.concatenate(list(self._chances(rows, at, cause)), axis=-1)
            return np.quantile(draws, tail_shares(level), axis=-1)

        return Interval(*self._each(times, ends, (2,), cut))

    def time(self, quantile: float, horizon: float | None) -> Floats:
        found = np.empty(len(self))
        if horizon is not None:
            self._warn_of_late_times(horizon)
        for rows in self._blocks(0):
            times = np.append(0.0, self._jumps(rows))
            survival = self._mean(rows, times, None)
            if horizon is None:
                is_past = survival <= 1 - quantile + 1e-12
                found[rows] = np.where(is_past[:, -1], times[is_past.argmax(axis=1)], np.inf)
            else:
                found[rows] = survival @ np.diff(times.clip(max=horizon), append=horizon)
        return found

    def _warn_of_ties(self) -> None:
        if (bias := max(own.baseline.bias_from_ties for own in self._hazards)) > MUCH_BIAS:
            family = "CompetingRisks" if len(self._hazards) > 1 else "Cox"
            warn(
                f"y has so many ties that Breslow's rule overstates survival by about {bias:.2f}; "
                f"fit with family=relgam.{family}(ties='efron')"
            )

    @property
    def follow_up(self) -> Floats:
        """Of each row's stratum."""
        return np.max([own.baseline.follow_up for own in self._hazards], axis=0)[self._strata]

    def _warn_of_late_times(self, latest: float) -> None:
        """A curve stays level where no training row was left at risk."""
        follow_up, names, late = self.follow_up, self._hazards[0].stratum_names, {}
        for rows in self._blocks(1):
            stratum, end = self._strata[rows[0]], follow_up[rows[:1]]
            is_late = stratum not in late and latest > NEAR_THE_FOLLOW_UP * end[0]
            if is_late and self._mean(rows, end, None).max() > NEARLY_NONE:
                late[stratum] = f"{end[0]:g}" + (f" in stratum {names[stratum]!r}" if names else "")
        if late:
            warn(
                f"time {latest:g} is beyond the follow-up, which ends at {listing(late.values())}; "
                "curves stay level from there, so they overstate survival; ask for earlier times"
            )

    def _each(
        self,
        times: Any,
        find: Callable[[Ints, Floats], Floats],
        lead: tuple[int, ...] = (),
        cut: bool = False,
    ) -> Floats:
        times = self.read_times(times)
        needed = 16.0 * (len(self) + self._draws) * len(times)
        require_memory(needed, "the survival curves", "pass fewer times or rows")
        found = np.empty((*lead, len(self), len(times)))
        for rows in self._blocks(len(times)):
            found[..., rows, :] = find(rows, times)
        if cut:
            found[..., times > self.follow_up[:, None]] = np.nan
        else:
            self._warn_of_late_times(times.max())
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
