"""Cox's partial likelihood as a compiled loss, with strata, late entry and either rule for ties."""

from typing import NamedTuple

import numpy as np

from relgam.families.risk_kernels import at_risk, at_risk_by_tree, lived, lived_by_tree
from relgam.families.risk_sets import RiskSets
from relgam.families.score_kernels import LARGEST_EXPONENT, exp, log
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import inner

TINY = 1e-300


class CoxLoss(NamedTuple):
    """It has room to work in, so each thread needs its own."""

    weights: Floats
    events: Floats  # each row's weight, if it is an event
    events_at: Floats  # their sum at each time
    enter: Ints
    leave: Ints
    stratum: Ints
    has_late_entry: bool
    # Efron's rule: the times with tied events, and where each one's run of event_rows lies.
    tied_times: Ints
    bounds: Ints
    event_rows: Ints
    risk: Floats  # (1, rows)
    hazard: Floats  # likewise
    at_risk: Floats  # (1, times)
    steps: Floats  # likewise

    @classmethod
    def of(cls, sets: RiskSets, weights: Floats, is_efron: bool) -> "CoxLoss":
        ties = np.bincount(sets.time_of_event)
        return cls(
            weights=weights,
            events=weights * sets.status,
            events_at=sets.by_time(weights[None, sets.event_rows])[0],
            enter=sets.enter,
            leave=sets.leave,
            stratum=sets.stratum,
            has_late_entry=sets.has_late_entry,
            tied_times=np.flatnonzero((ties > 1) & is_efron),
            bounds=np.append(0, ties.cumsum()),
            event_rows=sets.event_rows,
            risk=np.zeros((1, len(weights))),
            hazard=np.zeros((1, len(weights))),
            at_risk=np.zeros((1, len(ties))),
            steps=np.zeros((1, len(ties))),
        )

    def score(self, eta: Floats, gradient: Floats) -> float:
        weights, events, events_at = self.weights, self.events, self.events_at
        risk, hazard, sums, steps = self.risk[0], self.hazard[0], self.at_risk[0], self.steps[0]
        centre = total = 0.0
        for i in range(len(eta)):
            centre += eta[i]
        centre /= len(eta)
        for i in range(len(eta)):
            own = min(max(eta[i] - centre, -LARGEST_EXPONENT), LARGEST_EXPONENT)
            risk[i] = weights[i] * exp(own)
            total -= events[i] * own
            gradient[i], hazard[i] = events[i], 0.0
        for t in range(len(sums)):
            sums[t] = 0.0
        if self.has_late_entry:
            at_risk_by_tree(self.risk, self.enter, self.leave, self.stratum, self.at_risk)
        else:
            at_risk(self.risk, self.enter, self.leave, self.stratum, self.at_risk)
        for t in range(len(sums)):
            steps[t] = events_at[t] / (sums[t] + TINY)
            total -= events_at[t] * log(steps[t] + TINY)
        total += _apply_efron(self, gradient)
        if self.has_late_entry:
            lived_by_tree(self.steps, self.enter, self.leave, self.stratum, self.hazard)
        else:
            lived(self.steps, self.enter, self.leave, self.stratum, self.hazard)
        for i in range(len(eta)):
            gradient[i] -= risk[i] * hazard[i]
        return 2 * total


@inner
def _apply_efron(loss: CoxLoss, gradient: Floats) -> float:
    """Correct Breslow's steps and gradient at tied times; returns the change in -log-likelihood."""
    risk, change = loss.risk[0], 0.0
    for t in loss.tied_times:
        rows, whole = (
            loss.event_rows[loss.bounds[t] : loss.bounds[t + 1]],
            loss.at_risk[0, t] + TINY,
        )
        each, tied = loss.events_at[t] / len(rows), 0.0
        for i in rows:
            tied += risk[i]
        step = spared = 0.0
        for k in range(len(rows)):
            gone = k / len(rows)
            left = whole - gone * tied
            change += each * log(left / (whole * (1 - gone)))
            step += each / left
            spared += each * gone / left
        loss.steps[0, t] = step
        for i in rows:
            gradient[i] += risk[i] * spared
    return change
