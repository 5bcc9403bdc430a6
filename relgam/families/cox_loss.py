"""Cox's partial likelihood as a compiled loss, with strata, late entry and either rule for ties."""

from typing import NamedTuple

import numpy as np

from relgam.families.elementary import LARGEST_EXPONENT, exp, log
from relgam.families.risk_kernels import Timeline, sum_at_risk, sum_lived
from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import inner, outer

TINY = 1e-300
MEDIAN_STEPS = 30


class CoxLoss(NamedTuple):
    """It has room to work in, so each thread needs its own."""

    line: Timeline
    weights: Floats
    events: Floats  # each row's weight, if it is an event
    events_at: Floats  # their sum at each time
    # Efron's rule: the times with tied events, and where each one's run of event_rows lies.
    tied_times: Ints
    bounds: Ints
    event_rows: Ints
    # Of each row.
    risk: Floats
    spare: Floats
    # At each time.
    at_risk: Floats
    steps: Floats
    spared: Floats  # the part of the step that Efron's rule spares a tied event

    @classmethod
    def of(cls, sets: RiskSets, weights: Floats, is_efron: bool) -> "CoxLoss":
        times, of_events = len(sets.times), weights[sets.event_rows]
        counted = ties = np.arange(0)
        if is_efron:
            counted = np.flatnonzero(of_events)
            ties = np.bincount(sets.time_of_event[counted], minlength=times)
        return cls(
            Timeline.of(sets),
            weights,
            weights * sets.status,
            np.bincount(sets.time_of_event, of_events, times).astype(np.float64, copy=False),
            (ties > 1).nonzero()[0],
            np.concatenate([[0], ties.cumsum()]),
            sets.event_rows[counted],
            *np.empty((2, len(weights))),
            *np.empty((3, times)),
        )

    def score(self, eta: Floats, gradient: Floats) -> float:
        events, risk = self.events, self.risk
        deviance = _breslow(self, eta) + _apply_efron(self)
        sum_lived(self.line, self.steps, gradient)
        for t in self.tied_times:
            for k in range(self.bounds[t], self.bounds[t + 1]):
                gradient[self.event_rows[k]] -= self.spared[t]
        for i in range(len(eta)):
            gradient[i] = events[i] - risk[i] * gradient[i]
        return deviance

    def curvature(self, eta: Floats, out: Floats) -> None:
        """By Breslow's rule, which is near enough to Efron's to steer by."""
        _breslow(self, eta)
        sum_lived(self.line, self.steps, out)
        for i in range(len(eta)):
            out[i] *= self.risk[i]
        for t in range(len(self.steps)):
            self.steps[t] = np.sqrt(self.events_at[t]) / self.at_risk[t]

    def couple(self, x: Floats, out: Floats) -> None:
        risk, weighted, scales = self.risk, self.spare, self.steps
        for i in range(len(x)):
            weighted[i] = x[i] * risk[i]
        sum_at_risk(self.line, weighted, out)
        for t in range(len(out)):
            out[t] *= scales[t]


@outer
def write_deviances(loss: CoxLoss, etas: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = _breslow(loss, etas[k]) + _apply_efron(loss)


@inner
def _breslow(loss: CoxLoss, eta: Floats) -> float:
    """Write the risks, their sums and the hazard's steps, and return the deviance."""
    weights, events, events_at, risk = loss.weights, loss.events, loss.events_at, loss.risk
    centre, total, at_risk, steps = _centre(weights, eta), 0.0, loss.at_risk, loss.steps
    for i in range(len(eta)):
        own = eta[i] - centre
        own = LARGEST_EXPONENT if own > LARGEST_EXPONENT else own
        own = -LARGEST_EXPONENT if own < -LARGEST_EXPONENT else own
        risk[i] = weights[i] * exp(own)
        total -= events[i] * own
    sum_at_risk(loss.line, risk, at_risk)
    for t in range(len(steps)):
        at_risk[t] += TINY
        steps[t] = events_at[t] / at_risk[t]
        total -= events_at[t] * log(steps[t] + TINY)
    return 2 * total


@inner
def _centre(weights: Floats, eta: Floats) -> float:
    """0 if that is safe, or else nearly the median, so that only wild rows are clipped."""
    centre, wild = 0.0, 0
    for i in range(len(eta)):
        wild += abs(eta[i]) > LARGEST_EXPONENT / 3
    for _ in range(MEDIAN_STEPS if wild else 0):
        above = below = 0.0
        for i in range(len(eta)):
            nearness = weights[i] / (1 + abs(eta[i] - centre))
            above, below = above + nearness * eta[i], below + nearness
        centre = above / (below + TINY)
    return centre


@inner
def _apply_efron(loss: CoxLoss) -> float:
    """Correct Breslow's steps at tied times, and return the change in the deviance."""
    change = 0.0
    for t in loss.tied_times:
        first, count = loss.bounds[t], loss.bounds[t + 1] - loss.bounds[t]
        whole, each, tied = loss.at_risk[t], loss.events_at[t] / count, 0.0
        for k in range(count):
            tied += loss.risk[loss.event_rows[first + k]]
        step = spared = 0.0
        for k in range(count):
            gone = k / count
            left = whole - gone * tied
            change += each * log(left / (whole * (1 - gone)))
            step += each / left
            spared += each * gone / left
        loss.steps[t], loss.spared[t] = step, spared
    return 2 * change
