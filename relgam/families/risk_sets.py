"""Who is at risk at each event time, and sums over them. Matrices have a model to a row."""

import numpy as np

from relgam.runtime.arrays import Floats, Ints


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

    def rows_at_risk(self) -> Ints:
        entered, left = (
            np.bincount(e, minlength=len(self.times) + 1) for e in (self.enter, self.leave)
        )
        return np.cumsum(entered - left)[:-1]

    def by_time(self, of_events: Floats) -> Floats:
        """Sums over the events at each time."""
        if len(self.times) == len(self.event_rows):
            return of_events
        return np.add.reduceat(of_events, self._first_event, axis=1)

    def earlier_ties(self, of_events: Floats) -> Floats:
        """For each event, the sum over those that precede it at the same time."""
        before = np.cumsum(of_events, axis=1) - of_events
        return before - before[:, self._first_event[self.time_of_event]]

    def at_risk(self, of_rows: Floats) -> Floats:
        """Sums over the rows at risk at each time."""
        from relgam.families import risk_kernels

        kernel = risk_kernels.at_risk_by_tree if self.has_late_entry else risk_kernels.at_risk
        out = np.zeros((len(of_rows), len(self.times)))
        kernel(np.ascontiguousarray(of_rows), self.enter, self.leave, self.stratum, out)
        return out

    def lived_through(self, of_times: Floats) -> Floats:
        """For each row, the sum over the times at which it is at risk."""
        from relgam.families import risk_kernels

        kernel = risk_kernels.lived_by_tree if self.has_late_entry else risk_kernels.lived
        out = np.zeros((len(of_times), len(self.enter)))
        kernel(np.ascontiguousarray(of_times), self.enter, self.leave, self.stratum, out)
        return out
