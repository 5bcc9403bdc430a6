"""Compiled sums between rows and event times.

With late entry, running sums would have to subtract, and a large risk would wipe out the small
ones. So each row's stretch of times is then cut into the nodes of a segment tree.
"""

from typing import NamedTuple

import numpy as np

from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import inner, outer


class Timeline(NamedTuple):
    """``RiskSets`` for kernels. It has room to work in, so each thread needs its own."""

    enter: Ints
    leave: Ints
    last_time: Array
    goes_on: Floats
    has_late_entry: bool
    room: Floats

    @classmethod
    def of(cls, sets: RiskSets) -> "Timeline":
        return cls(*sets.stretches(), sets.has_late_entry, np.empty(2 * len(sets.times) + 1))


@outer
def sum_each(line: Timeline, values: Floats, is_of_rows: bool, out: Floats) -> None:
    for k in range(len(values)):
        if is_of_rows:
            sum_at_risk(line, values[k], out[k])
        else:
            sum_lived(line, values[k], out[k])


@inner
def sum_at_risk(line: Timeline, of_rows: Floats, out: Floats) -> None:
    """Over the rows at risk at each time."""
    room, times = line.room, len(out)
    for node in range(len(room) if line.has_late_entry else times + 1):
        room[node] = 0.0
    if not line.has_late_entry:
        for i in range(len(of_rows)):
            room[line.last_time[i]] += of_rows[i]
        later = 0.0
        for t in range(times, 0, -1):
            out[t - 1] = later = room[t] + line.goes_on[t] * later
        return
    for i in range(len(of_rows)):
        left, right = line.enter[i] + times, line.leave[i] + times
        while left < right:
            room[left] += of_rows[i] * (left & 1)
            room[right - 1] += of_rows[i] * (right & 1)
            left, right = (left + 1) >> 1, right >> 1
    for node in range(2, 2 * times):
        room[node] += room[node >> 1]
    for t in range(times):
        out[t] = room[times + t]


@inner
def sum_lived(line: Timeline, of_times: Floats, out: Floats) -> None:
    """For each row, over the times at which it is at risk."""
    room, times = line.room, len(of_times)
    if not line.has_late_entry:
        room[0] = earlier = 0.0
        for t in range(times):
            room[t + 1] = earlier = of_times[t] + line.goes_on[t] * earlier
        for i in range(len(out)):
            out[i] = room[line.last_time[i]]
        return
    for t in range(times):
        room[times + t] = of_times[t]
    for node in range(times - 1, 0, -1):
        room[node] = room[2 * node] + room[2 * node + 1]
    for i in range(len(out)):
        left, right, total = line.enter[i] + times, line.leave[i] + times, 0.0
        while left < right:
            total += room[left] * (left & 1) + room[right - 1] * (right & 1)
            left, right = (left + 1) >> 1, right >> 1
        out[i] = total
