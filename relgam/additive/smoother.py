"""The adaptive Step 2: all the curves at once, each as smooth as its data allow."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relgam.features.adaptive import Polylines
from relgam.features.shapes import JointFit, Sample
from relgam.runtime.arrays import Bools, Floats, Ints
from relgam.runtime.workers import Workers

if TYPE_CHECKING:
    from relgam.additive.backfit import Backfit

# A column's penalty is divided by this power of the chance that it belongs in the model.
CURVE_POWER, LINE_POWER = 0.5, 0.25
LEAST_CHANCE = 1e-4
FEW_ROWS = 10
CLEAR_DETAIL = 0.9  # Step 3 would take doubtful detail, which fits the noise, for signal


class Adaptive:
    def fit_jointly(
        self, sample: Sample, usable: Bools, columns: Ints, workers: Workers
    ) -> JointFit:
        from relgam.additive.backfit import Backfit
        from relgam.additive.parts import Parts, rarity

        fit = Backfit(Parts(sample, usable, columns, workers), workers).run()
        shapes, df, chances = _curves(fit)
        built = np.maximum(chances, LEAST_CHANCE) ** -CURVE_POWER
        linear = np.maximum(_line_chances(fit), LEAST_CHANCE) ** -LINE_POWER
        unit = min(linear[usable].min(), built.min(initial=np.inf))
        return JointFit(
            shapes, df, built / unit, linear / unit * _held_back(rarity(sample), sample)
        )


def _held_back(rarity: Floats, sample: Sample) -> Floats:
    """A rare indicator pays for its rarity, and more if it rests on only a few rows."""
    from relgam.additive.parts import RARE_SD

    rows = sample.response.size * (RARE_SD / rarity) ** 2
    return rarity * np.where(rarity > 1, np.sqrt(np.maximum(FEW_ROWS / rows, 1)), 1.0)


def _curves(fit: Backfit) -> tuple[Polylines, Floats, Floats]:
    """Each feature's whole term given that it bends, that term's df, and the chance that it does.

    The line stays in. Apart, a line and a curve on a long tail would have to cancel exactly.
    """
    parts, chance = fit.parts, fit.chance_of_block
    counts = parts.bins.counts
    knots, values = np.zeros((2, len(counts), counts.max(initial=0) + 1))
    df, bends = np.full(len(counts), 2.0), np.zeros(len(counts))
    for batch in parts.batches:
        curves, details = batch.curves, parts.detail_of(batch)
        own, room = curves.which, curves.values.shape[2]
        has_detail = (details >= 0) & (chance[details] > CLEAR_DETAIL)
        bends[own] = np.where(has_detail, 1.0, chance[batch.parts])
        share = np.where(has_detail, chance[batch.parts], 1.0)
        theta = parts.own_coefficients(batch, fit.given_in) * share[:, None]
        slopes = fit.given_in[parts.first[batch.parts]] - (theta * curves.tilts).sum(axis=1)
        knots[own, :room] = curves.places
        values[own, :room] = (theta[:, None] @ curves.values)[:, 0] + slopes[
            :, None
        ] * curves.places
        df[own] += share * fit.df[batch.parts]
        for k, part in zip(own[has_detail], details[has_detail], strict=True):
            values[k, : counts[k] + 1] += fit.given_in[parts.block(part)]
            df[k] += fit.df[part]
    return Polylines(knots, values, counts), np.minimum(df, counts), bends


def _line_chances(fit: Backfit) -> Floats:
    """For each prepared column. A category's columns share its chance."""
    parts = fit.parts
    chances = np.ones(len(parts.z))
    chances[parts.columns[parts.lines]] = fit.chance_of_border[parts.lines]
    for part, chance in zip(parts.categories, fit.chance_of_block[parts.categories], strict=True):
        chances[parts.sample.linear.feature == parts.sample.linear.feature[parts.columns[part]]] = (
            chance
        )
    return chances
