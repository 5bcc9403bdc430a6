"""Who is at risk at each event time, and sums over them. Matrices have a model to a row."""

import numpy as np

from relgam.runtime.arrays import Array, Bools, Floats, Ints, writable


class RiskSets:
    """The distinct event times, stratum by stratum; a row is at risk from ``enter`` to ``leave``.

    Only the order of times counts, and a row that is censored at t is at risk at t.
    """

    def __init__(
        self, time: Floats, status: Floats, start: Floats | None, stratum: Ints | None
    ) -> None:
        distinct = np.unique(time[status > 0])
        room = len(distinct) + 1
        origin = np.zeros(len(time), dtype=np.int64) if stratum is None else stratum * room
        ends = origin + np.searchsorted(distinct, time, side="right")
        starts = (
            origin if start is None else origin + np.searchsorted(distinct, start, side="right")
        )

        self.status, events = status, np.flatnonzero(status)
        self.event_rows: Ints = events[np.argsort(ends[events], kind="stable")]
        keys, self._first_event, self.time_of_event = np.unique(
            ends[self.event_rows], return_index=True, return_inverse=True
        )
        self.times: Floats = distinct[keys % room - 1]
        self.stratum: Ints = keys // room
        self.enter: Ints = np.searchsorted(keys, starts, side="right")
        self.leave: Ints = np.searchsorted(keys, ends, side="right")
        self.has_late_entry = start is not None
        # From 1, or 0 for a row that is never at risk. Unsigned, so never counted from the end.
        self.last_time = (self.leave * (self.leave > self.enter)).astype(np.uint64)
        self.goes_on = np.concatenate([[0.0], np.diff(self.stratum) == 0, [0.0]])  # in one stratum

    def counts(self, rows: Bools) -> tuple[Array, Array]:
        """How many of these rows are at risk, and how many have events, whenever any has."""
        times = len(self.times)
        entered, left = (np.bincount(end, rows, times + 1) for end in (self.enter, self.leave))
        events = np.bincount(self.time_of_event, rows[self.event_rows], times)
        return np.cumsum(entered - left)[:-1][events > 0], events[events > 0]

    def stretches(self) -> tuple[Ints, Ints, Array, Floats]:
        """What kernels read of when the rows are at risk."""
        enter, leave = writable(self.enter), writable(self.leave)
        return enter, leave, writable(self.last_time), writable(self.goes_on)

    def by_time(self, of_events: Floats) -> Floats:
        """Sums over the events at each time."""
        if len(self.times) == len(self.event_rows):
            return of_events
        return np.add.reduceat(of_events, self._first_event, axis=1)

    def accumulated(self, of_times: Floats) -> Floats:
        """Running sums within each stratum, by doubling: subtraction would lose the small ones."""
        if self.stratum[0] == self.stratum[-1]:
            return of_times.cumsum(axis=1)
        sums, lag = of_times.copy(), 1
        while (is_within := self.stratum[lag:] == self.stratum[:-lag]).any():
            sums[:, lag:] += np.where(is_within, sums[:, :-lag], 0.0)
            lag *= 2
        return sums

    def earlier_ties(self, of_events: Floats) -> Floats:
        """For each event, the sum over those that precede it at the same time."""
        before = np.cumsum(of_events, axis=1) - of_events
        return before - before[:, self._first_event[self.time_of_event]]

    def at_risk(self, of_rows: Floats) -> Floats:
        """Sums over the rows at risk at each time."""
        from relgam.families.risk_kernels import Timeline, sum_each

        out = np.empty((len(of_rows), len(self.times)))
        sum_each(Timeline.of(self), writable(of_rows), True, out)
        return out

    def lived_through(self, of_times: Floats) -> Floats:
        """For each row, the sum over the times at which it is at risk."""
        from relgam.families.risk_kernels import Timeline, sum_each

        out = np.empty((len(of_times), len(self.enter)))
        sum_each(Timeline.of(self), writable(of_times), False, out)
        return out
