"""The adaptive Step 2: all the curves at once, each as smooth as its data allow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relgam.additive.parts.curve import Curves
from relgam.additive.parts.cycle import Cycles
from relgam.additive.parts.detail import Details
from relgam.additive.parts.levels import Levels
from relgam.additive.parts.line import RARE_SD, Lines, rarity
from relgam.features.adaptive import Polylines
from relgam.features.building import Block
from relgam.features.knowledge import PairRequest
from relgam.features.shapes import JointCurves, JointFit, Sample
from relgam.features.ties import tie_reaches
from relgam.features.waves import Waves
from relgam.runtime.arrays import BLOCK_CELLS, Bools, Floats, Ints, spans
from relgam.runtime.workers import Workers

if TYPE_CHECKING:
    from relgam.additive.backfit import Backfit

# A column's penalty is divided by this power of the chance that it belongs in the model.
CURVE_POWER, LINE_POWER = 0.5, 0.25
LEAST_CHANCE = 1e-4
FEW_ROWS = 10
MOST_SHARED = 100  # curves whose chances the others may inherit


class FittedDetail(NamedTuple):
    ties: Floats
    effects: Floats
    reaches: Floats
    df: float


NO_DETAIL = FittedDetail(np.zeros(0), np.zeros(0), np.zeros(0), 0.0)


class Adaptive:
    def fit_jointly(
        self, sample: Sample, usable: Bools, columns: Ints, workers: Workers
    ) -> JointFit:
        return _read(_backfit(sample, usable, columns, workers), usable, columns)


def fit_with_pairs(
    sample: Sample, usable: Bools, columns: Ints, request: PairRequest, workers: Workers
) -> tuple[JointFit, Block]:
    """The curves as they are once the pairs are in, and the pairs' columns."""
    from relgam.additive.pairing.columns import smooth_columns
    from relgam.additive.pairing.search import add_pairs

    fit = _backfit(sample, usable, columns, workers)
    add_pairs(fit, usable, request, workers)
    return _read(fit, usable, columns), smooth_columns(fit)


def _backfit(sample: Sample, usable: Bools, columns: Ints, workers: Workers) -> Backfit:
    from relgam.additive.backfit import Backfit
    from relgam.additive.model import AdditiveModel

    return Backfit(AdditiveModel.of(sample, usable, columns, workers), workers).run()


def _read(fit: Backfit, usable: Bools, columns: Ints) -> JointFit:
    sample = fit.model.sample
    is_cyclic = sample.knowledge.frequencies(sample.linear)[columns] > 0
    columns, cyclic = columns[~is_cyclic], columns[is_cyclic]
    shapes, df, chances = _curves(fit, columns)
    chances = _shared(chances, sample, columns)
    built = np.maximum(chances, LEAST_CHANCE) ** -CURVE_POWER
    linear = np.maximum(_line_chances(fit), LEAST_CHANCE) ** -LINE_POWER
    unit = min(linear[usable].min(), built.min(initial=np.inf))
    curves = [JointCurves(shapes, columns, df, built / unit), *_cycles(fit, cyclic, unit)]
    return JointFit(curves, linear / unit * _held_back(sample))


def _shared(chances: Floats, sample: Sample, columns: Ints) -> Floats:
    """Backfitting gives one of several like features all the credit, so the rest inherit some."""
    likely = np.argsort(-chances, kind="stable")[:MOST_SHARED]
    likely = likely[chances[likely] > 0.5]
    inherited = np.zeros(len(chances))
    for some in spans(len(likely), BLOCK_CELLS * 8 // len(sample.z)):
        weighted = sample.z.T[columns[likely[some]]] * sample.response.shares
        passed_on = np.abs((weighted @ sample.z)[:, columns]) * chances[likely[some], None]
        inherited = np.maximum(inherited, passed_on.max(axis=0))
    return np.maximum(chances, inherited)


def _held_back(sample: Sample) -> Floats:
    """A rare indicator pays for its rarity, and more if it rests on only a few rows."""
    factors = rarity(sample)
    rows = sample.response.size * (RARE_SD / factors) ** 2
    return factors * np.where(factors > 1, np.sqrt(np.maximum(FEW_ROWS / rows, 1)), 1.0)


def _curves(fit: Backfit, columns: Ints) -> tuple[Polylines, Floats, Floats]:
    """Each feature's whole term given that it bends, that term's df, and the chance that it does.

    The line stays in. Apart, a line and a curve on a long tail would have to cancel exactly.
    """
    found, chances, records = fit.found, fit.chances, fit.layout.parts
    details = _details(fit, columns)
    shapes = Polylines.flat(
        len(columns),
        knots=max((b.bins for b in fit.model.batches if isinstance(b, Curves)), default=2),
        ties=max((len(own.ties) for own in details.values()), default=0),
    )
    df, bends = np.full(len(columns), 2.0), np.zeros(len(columns))
    for k, detail in details.items():
        shapes.set_detail(k, detail.ties, detail.effects, detail.reaches)
        df[k] += detail.df
    for batch, parts, slots in fit.model:
        if isinstance(batch, Curves):
            own = np.searchsorted(columns, batch.columns)
            has_detail = shapes.tie_counts[own] > 0
            bends[own] = np.where(has_detail, 1.0, chances[parts])
            share = np.where(has_detail, chances[parts], 1.0)
            slopes = found.coefs[records["first"][records["line"][parts]], None]
            heights = batch.heights(found.given_in[slots] * share[:, None]) + slopes * batch.places
            shapes.knots[own, : batch.bins], shapes.values[own, : batch.bins] = (
                batch.places,
                heights,
            )
            shapes.counts[own] = batch.counts
            df[own] += share * found.df[parts]
    return shapes, np.minimum(df, np.maximum(shapes.counts, shapes.tie_counts)), bends


def _cycles(fit: Backfit, columns: Ints, unit: float) -> Iterator[JointCurves]:
    for batch, parts, slots in fit.model:
        if isinstance(batch, Cycles) and batch.columns[0] in columns:
            own = _details(fit, batch.columns).get(0, NO_DETAIL)
            count = len(own.ties)
            coefs = (fit.found.coefs if count else fit.found.given_in)[slots]
            waves = Waves.of(fit.model.sample, batch.columns, coefs, count)
            waves.set_detail(0, own.ties, own.effects, own.reaches)
            chances = np.maximum(fit.chances[parts], 1.0 if count else LEAST_CHANCE)
            df = 1 + fit.found.df[parts] + own.df
            yield JointCurves(waves, batch.columns, df, chances**-CURVE_POWER / unit)


def _details(fit: Backfit, columns: Ints) -> dict[int, FittedDetail]:
    """By their places among these columns."""
    found = {}
    for batch, parts, slots in fit.model:
        if isinstance(batch, Details) and (column := int(batch.columns[0])) in columns:
            ties, effects = batch.values[0], fit.found.given_in[slots[0]]
            reaches = tie_reaches(ties, fit.model.sample.linear, column, batch.frequencies[0])
            place = int(np.searchsorted(columns, column))
            found[place] = FittedDetail(ties, effects, reaches, float(fit.found.df[parts[0]]))
    return found


def _line_chances(fit: Backfit) -> Floats:
    """For each prepared column. A category's columns share its chance."""
    chances, of_parts = np.ones(len(fit.model.sample.linear)), fit.chances
    for batch, parts, slots in fit.model:
        if isinstance(batch, Lines | Levels):
            chances[batch.columns[:, None] + np.arange(slots.shape[1])] = of_parts[parts, None]
        elif isinstance(batch, Cycles):
            chances[batch.columns] = of_parts[parts]
    return chances
