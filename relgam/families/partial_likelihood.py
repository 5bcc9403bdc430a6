"""Cox's partial likelihood with Breslow's rule for ties. Matrices have a model to a row."""

import numpy as np

from relgam.families.base import LARGEST_EXPONENT
from relgam.families.risk_sets import RiskSets
from relgam.runtime.arrays import Floats

TINY = 1e-300  # stands in for the risk at a time that has no row of positive weight


class Breslow:
    def __init__(self, sets: RiskSets, eta: Floats, weights: Floats) -> None:
        self.sets = sets
        eta, self.centre = _centred(eta)
        self.risk = np.exp(eta)
        self.risk *= weights
        self.event_weights = weights.take(sets.event_rows, axis=1)
        self.events = sets.by_time(self.event_weights)
        self.at_risk = np.maximum(sets.at_risk(self.risk), TINY)
        self._own_etas = np.einsum(
            "ke,ke->k", self.event_weights, eta.take(sets.event_rows, axis=1)
        )

    def deviance(self) -> Floats:
        return 2 * (self._log_risks() - self._own_etas)

    def hazard_steps(self) -> Floats:
        """The baseline hazard at each time, for a row whose eta is ``centre``."""
        return self.events / self.at_risk

    def expected(self) -> Floats:
        """Each row's weight times its cumulative hazard."""
        expected = self.sets.lived_through(self.hazard_steps())
        expected *= self.risk
        return expected

    def coupling(self, x: Floats) -> Floats:
        """For a single model: see ``Information``."""
        return self.sets.at_risk(x * self.risk) * (np.sqrt(self.events) / self.at_risk)

    def _log_risks(self) -> Floats:
        """Less those of the saturated model."""
        return _weighted_logs(self.events, self.at_risk, self.events)


def _weighted_logs(weights: Floats, above: Floats, below: Floats) -> Floats:
    return np.einsum("kt,kt->k", weights, np.log(above / np.where(below > 0, below, 1.0)))


def _centred(eta: Floats) -> tuple[Floats, Floats]:
    """Moved to where exp() is safe. Only a wild row is then too far out, and it is pulled in."""
    low, high = eta.min(axis=1, keepdims=True), eta.max(axis=1, keepdims=True)
    if (high - low < LARGEST_EXPONENT).all():
        return eta - (centre := (low + high) / 2), centre
    centre = np.median(eta, axis=1, keepdims=True)
    return np.clip(eta - centre, -LARGEST_EXPONENT, LARGEST_EXPONENT), centre
