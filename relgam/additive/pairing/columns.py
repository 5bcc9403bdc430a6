"""Pairs as columns for the lassos."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.pairing.margins import margins_of
from relgam.additive.pairing.products import Crossing
from relgam.additive.parts.pair import PairBasis, Pairs
from relgam.features.building import Block
from relgam.features.shapes import Sample
from relgam.features.surfaces import PlainSurfaces, Surfaces
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.workers import Workers

CHANCE_POWER, LEAST_CHANCE = 0.125, 1e-4  # the penalty is divided by this power of the chance
FLAT = 1e-7  # of a surface's own greatest height: an sd under this is rounding error


def smooth_columns(fit: Backfit) -> Block:
    """Each pair's term, given that it is in."""
    found, chances, surfaces, df, factors = fit.found, fit.chances, [], [], []
    for batch, parts, slots in fit.model:
        if not isinstance(batch, Pairs) or batch.is_plain:
            continue
        part, coefs = parts[0], found.given_in[slots[0]]
        surfaces.append((batch.basis, batch.basis.heights(coefs[None])[:, :, 0]))
        df.append(found.df[part])
        # A column that was fitted to these rows flatters itself by its df, over its size.
        size = np.sqrt(fit.weights @ batch.on_rows(coefs) ** 2 / fit.dispersion)
        flattery = found.df[part] * fit.layout.parts["inflation"][part] / max(size, 1e-3)
        factors.append(max(flattery, 1.0) * max(chances[part], LEAST_CHANCE) ** -CHANCE_POWER)
    order = sorted(range(len(surfaces)), key=lambda k: surfaces[k][0].features)
    block = _block(fit.model.sample, Surfaces, [surfaces[k] for k in order])
    return replace(block, df=np.array(df)[order], factors=np.array(factors)[order])


def plain_columns(sample: Sample, pairs: Ints, workers: Workers) -> Block:
    """Every product of the two features' lines or levels."""
    margins, surfaces = margins_of(sample, np.unique(pairs), lambda _: None, workers), []
    for first, second in pairs.tolist():
        if first in margins and second in margins:
            crossing = Crossing.of(sample, margins[first], margins[second])
            if crossing.size and len((basis := crossing.plain().basis).down):
                heights = basis.heights(np.eye(len(basis.down)))
                surfaces += [(basis, own) for own in heights.transpose(2, 0, 1)]
    block = _block(sample, PlainSurfaces, surfaces)
    return block.take(block.built.scale > 0)


def _block(
    sample: Sample, kind: type[Surfaces], surfaces: Sequence[tuple[PairBasis, Floats]]
) -> Block:
    """Each is centred on the rows that have a cell, so that it stays 0 on the others."""
    shares, linear = sample.response.shares, sample.linear
    values = np.zeros((len(shares), len(surfaces)), order="F")
    facts, inputs, tables = np.zeros((len(surfaces), 3)), np.zeros((len(surfaces), 2), np.int64), []
    for k, (basis, heights) in enumerate(surfaces):
        rows = np.column_stack([sample.values(j) for j in basis.features])
        column, has_cell = basis.grid.read(np.dstack([heights, np.ones_like(heights)]), rows).T
        mean = shares @ column / (shares @ has_cell)
        column = column - mean * has_cell
        if (sd := np.sqrt(shares @ column**2)) > FLAT * np.abs(heights).max():
            values[:, k], facts[k, 2] = column / sd, sd
        inputs[k] = [np.argmax((linear.feature == j) & (linear.scale > 0)) for j in basis.features]
        tables.append(heights - mean)
    shapes = kind(tuple(basis.grid for basis, _ in surfaces), tuple(tables))
    return Block.of(shapes, inputs, values, facts, np.full(len(surfaces), np.nan))
