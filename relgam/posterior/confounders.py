"""Finds the parts that predict a feature which is always in, so that chains can hold them in too.

Selection drops a weak predictor of y, and a treatment that goes with it then takes its effect.
Keeping what predicts either is Belloni, Chernozhukov and Hansen's (2014) double selection.
"""

from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.model import AdditiveModel
from relgam.additive.parts.curve import Curves
from relgam.additive.parts.detail import Details
from relgam.additive.parts.groups import Groups
from relgam.additive.parts.pair import Pairs
from relgam.additive.parts.rise import Rises
from relgam.families.gaussian import Gaussian
from relgam.families.response import Response
from relgam.features.linear import GAP
from relgam.features.shapes import Start
from relgam.features.waves import Waves, harmonics
from relgam.lasso.path import Path
from relgam.runtime.arrays import Array, Bools, Floats
from relgam.runtime.workers import Workers

MOST_LEVELS = 8  # of one category: its commonest are predicted
LIKELY = 0.5


@dataclass(frozen=True, eq=False)
class Confounders:
    """Flags on the prepared columns that name the parts."""

    lines: Bools  # and levels and cycles
    curves: Bools

    @classmethod
    def of(cls, pilot: Backfit, workers: Workers) -> "Confounders":
        sample = pilot.model.sample
        found = cls(*np.zeros((2, len(sample.linear)), dtype=bool))
        is_always = sample.knowledge.always[sample.linear.feature]
        if is_always[pilot.model.columns[pilot.model.columns >= 0]].all():
            return found
        for feature in np.flatnonzero(sample.knowledge.always).tolist():
            for values in _treatments(pilot, feature):
                fit = _predicted(pilot, feature, values, workers)
                for batch, parts, _ in list(fit.model)[1:]:
                    flags = found.curves if isinstance(batch, Curves) else found.lines
                    flags[batch.columns] |= (fit.chances[parts] > LIKELY) & ~is_always[
                        batch.columns
                    ]
        return found

    def among(self, model: AdditiveModel) -> Bools:
        """For each of its parts."""
        is_held = np.zeros(len(model.columns), dtype=bool)
        for batch, parts, _ in list(model)[1:]:
            if isinstance(batch, Curves | Rises):
                is_held[parts] = self.curves[batch.columns]
            if not isinstance(batch, Curves | Details | Groups | Pairs):
                is_held[parts] |= self.lines[batch.columns]
        return is_held


def _treatments(pilot: Backfit, feature: int) -> list[Floats]:
    """The feature, as one or more columns to predict."""
    sample, linear = pilot.model.sample, pilot.model.sample.linear
    own = np.flatnonzero((linear.feature == feature) & (linear.scale > 0) & (linear.level != GAP))
    if len(own) > 1:  # the rarest level is told by the others
        own = own[np.argsort(-linear.centre[own], kind="stable")[:-1][:MOST_LEVELS]]
    if len(own) and sample.knowledge.periods[feature]:
        angles = Waves.angles_of(sample, own[0], sample.z[:, own[0]])
        return [wave for wave in harmonics(angles, 1).T if wave.std() > 1e-6]
    return [sample.z[:, column] for column in own]


def _predicted(pilot: Backfit, feature: int, values: Floats, workers: Workers) -> Backfit:
    """The pilot's parts in the other features, fitted to these values by least squares."""
    sample = pilot.model.sample
    weights = pilot.counts / _design_effect(values, pilot.counts, pilot.model.group_codes)
    response = Response(np.array(values), weights, 0 * values, weight_type="frequency")
    response = Gaussian().standardize(response)[0]
    start = Start(Gaussian(), Path.empty(), np.zeros((len(values), 1)))
    constant, *batches = pilot.model.batches
    others = [
        batch.take(sample.linear.feature[batch.columns] != feature)
        for batch in batches
        if not isinstance(batch, Details | Groups | Pairs)
    ]
    own = replace(sample, residual=response.y, response=response, start=start)
    return Backfit(AdditiveModel(own, [constant, *others]), workers).settle()


def _design_effect(values: Floats, weights: Floats, groups: Array | None) -> float:
    """A treatment that is given to whole groups was assigned only once for each of them."""
    if groups is None:
        return 1.0
    deviations = weights * (values - np.average(values, weights=weights))
    return max((np.bincount(groups, deviations) ** 2).sum() / (deviations**2 / weights).sum(), 1.0)
