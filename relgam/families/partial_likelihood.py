"""Cox's partial likelihood with either rule for ties. Matrices have a model to a row."""

import numpy as np

from relgam.families.base import LARGEST_EXPONENT
from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Floats, Ints

TINY = 1e-300  # stands in for the risk at a time that has no row of positive weight


class Risks:
    """exp(eta), moved to where it is safe. A wild row that is still too far out is clipped."""

    def __init__(self, eta: Floats) -> None:
        self.centre = np.zeros((len(eta), 1))
        if not max(eta.max(), -eta.min()) < LARGEST_EXPONENT / 3:
            self.centre = np.median(eta, axis=1, keepdims=True)
            eta = np.clip(eta - self.centre, -LARGEST_EXPONENT, LARGEST_EXPONENT)
        self.eta, self.values = eta, np.exp(eta)


class Breslow:
    """``weights`` has a row for each model, or one for all."""

    def __init__(self, sets: RiskSets, risks: Risks, weights: Floats) -> None:
        self.sets, self.centre, self.risk = sets, risks.centre, risks.values * weights
        self.weighted_status = weights * sets.status
        self.events = sets.by_time(weights.take(sets.event_rows, axis=1))
        self.at_risk = sets.at_risk(self.risk)
        self.at_risk += TINY
        self._own_etas = np.einsum("kn,kn->k", self.weighted_status, risks.eta)

    def deviance(self) -> Floats:
        return 2 * (self._log_risks() - self._own_etas)

    def hazard_steps(self) -> Floats:
        """The baseline hazard at each time, for a row whose eta is ``centre``."""
        return self.events / self.at_risk

    def expected(self, factors: Floats | None = None) -> Floats:
        """Each row's weight times its cumulative hazard, whose jumps any ``factors`` multiply."""
        steps = self.hazard_steps()
        expected = self.sets.lived_through(steps if factors is None else steps * factors)
        expected *= self.risk
        return expected

    @property
    def coupled_times(self) -> Ints:
        """The time of each column of ``coupling``."""
        return np.arange(len(self.sets.times))

    def coupling(self, x: Floats) -> Floats:
        """For a single model: see ``Information``."""
        return self.sets.at_risk(x * self.risk) * (np.sqrt(self.events) / self.at_risk)

    def back_to_rows(self, coupled: Floats) -> Floats:
        return self.risk * self.sets.lived_through(coupled * (np.sqrt(self.events) / self.at_risk))

    def _log_risks(self) -> Floats:
        """Less those of the saturated model."""
        return _weighted_logs(self.events, self.at_risk, self.events)


class Efron(Breslow):
    """The k-th of d tied events sees k / d of the tied rows' risk gone, at their mean weight."""

    def __init__(self, sets: RiskSets, risks: Risks, weights: Floats) -> None:
        super().__init__(sets, risks, weights)
        time, counted = sets.time_of_event, np.sign(weights.take(sets.event_rows, axis=1))
        ties = np.maximum(sets.by_time(counted), 1)[:, time]
        self._gone = counted * sets.earlier_ties(counted) / ties
        self._each = counted * self.events[:, time] / ties
        self._event_risk = self.risk.take(sets.event_rows, axis=1)
        self._left = self.at_risk[:, time] - self._gone * sets.by_time(self._event_risk)[:, time]

    def hazard_steps(self) -> Floats:
        return self.sets.by_time(self._each / self._left)

    def expected(self, factors: Floats | None = None) -> Floats:
        expected, sets = super().expected(factors), self.sets
        spared = sets.by_time(self._each * self._gone / self._left)
        spared = (spared if factors is None else spared * factors)[:, sets.time_of_event]
        expected[:, sets.event_rows] -= self._event_risk * spared
        return np.maximum(expected, 0.0, out=expected)

    @property
    def coupled_times(self) -> Ints:
        return self.sets.time_of_event

    def coupling(self, x: Floats) -> Floats:
        sets, weighted = self.sets, x * self.risk
        tied = sets.by_time(weighted.take(sets.event_rows, axis=1))[:, sets.time_of_event]
        left = sets.at_risk(weighted)[:, sets.time_of_event] - self._gone * tied
        return left * (np.sqrt(self._each) / self._left)

    def back_to_rows(self, coupled: Floats) -> Floats:
        sets, each = self.sets, coupled * (np.sqrt(self._each) / self._left)
        rows = sets.lived_through(sets.by_time(each))
        rows[:, sets.event_rows] -= sets.by_time(each * self._gone)[:, sets.time_of_event]
        return self.risk * rows

    def _log_risks(self) -> Floats:
        saturated = self.events[:, self.sets.time_of_event] * (1 - self._gone)
        return _weighted_logs(self._each, self._left, saturated)


def _weighted_logs(weights: Floats, above: Floats, below: Floats) -> Floats:
    ratios = above / (below + (below == 0))
    return np.einsum("kt,kt->k", weights, np.log(ratios, out=ratios))
