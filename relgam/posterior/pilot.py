"""The backfit that the chains start from, and the parts that they must hold in."""

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.model import AdditiveModel, link_of
from relgam.additive.pairing.search import add_pairs
from relgam.additive.parts.base import Batch
from relgam.additive.parts.cycle import Cycles
from relgam.additive.parts.groups import Groups
from relgam.additive.parts.line import Lines
from relgam.additive.parts.rise import Rises
from relgam.features.knowledge import PairRequest
from relgam.features.linear import NUMBER
from relgam.posterior.confounders import Confounders
from relgam.posterior.doubts import doubt_found_pairs
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.workers import Workers
from relgam.steps import LinearFit

# A confounder that is shrunk is only partly adjusted for. A wide prior costs a curve more, though.
FEW_FUNCTIONS, CONFOUNDER_STATES = 4, (3, 2)


def fit_pilot(
    linear: LinearFit, groups: Ints | None, pairs: PairRequest, workers: Workers
) -> tuple[Backfit, Ints]:
    """With each part's least state."""
    sample = linear.sample
    numbers = np.flatnonzero(linear.usable & (sample.linear.level == NUMBER))
    model = AdditiveModel.of(sample, linear.usable, numbers, workers)
    if groups is not None:
        model = AdditiveModel(model.sample, [*model.batches, Groups.of(groups)])
    pilot = Backfit(model, workers).run()
    add_pairs(pilot, linear.usable, pairs, workers)
    doubt_found_pairs(pilot, pairs)
    confounders = Confounders.of(pilot, workers)
    if sample.knowledge.signs.any():
        _make_monotone(pilot)
    is_small = pilot.layout.parts["width"] <= FEW_FUNCTIONS
    least_states = np.where(
        confounders.among(pilot.model), np.where(is_small, *CONFOUNDER_STATES), 0
    )
    for batch, parts, _ in pilot.model:
        if isinstance(batch, Cycles):  # with no line to keep, it is held in with its usual prior
            least_states[parts] += sample.knowledge.always[sample.linear.feature[batch.columns]]
    return pilot, least_states


def _make_monotone(pilot: Backfit) -> None:
    """A monotone feature's line and curve, or its levels, give way to the nearest rise."""
    sample, columns, widths = pilot.model.sample, pilot.model.columns, pilot.layout.parts["width"]
    linear = sample.linear
    is_signed = (sample.knowledge.column_signs(linear) != 0)[columns] & (columns >= 0)
    added: list[tuple[Batch, Floats]] = []
    for column in np.unique(columns[is_signed]).tolist():
        if linear.level[column] == NUMBER:
            rises = Rises.of_number(sample, column)
        else:
            rises = Rises.of_levels(sample, int(linear.feature[column]))
            if (gaps := linear.gap_column[column]) >= 0:
                added.append((Lines.of(sample, np.array([gaps])), np.zeros((1, 1))))
        term = link_of(pilot.layout, pilot.found.coefs * np.repeat(columns == column, widths))
        added.append((rises, rises.nearest_coefs(term, pilot.weights)))
    pilot.exchange(~is_signed, added)
