"""Makes a path's columns obey the user's shapes, whatever the smoother."""

from dataclasses import replace

import numpy as np

from relgam.features.building import Block, block_of
from relgam.features.linear import NUMBER
from relgam.features.monotone import MonotoneCurves, Stairs
from relgam.features.shapes import Sample
from relgam.features.waves import Cosines, Sines
from relgam.runtime.arrays import Bools, Floats

PLAIN_WAVE_DF = 3.0  # with the constant


def substitutes(sample: Sample, usable: Bools) -> tuple[list[Block], Bools]:
    """Columns that take the place of lines and levels in both lassos, and those they replace.

    A cyclic number gets a sine and a cosine, and a monotone category a stair between its levels.
    """
    linear, blocks = sample.linear, []
    is_cyclic = usable & (sample.knowledge.frequencies(linear) > 0)
    if len(cyclic := np.flatnonzero(is_cyclic)):
        for kind, coefs in ((Sines, [1.0, 0.0]), (Cosines, [0.0, 1.0])):
            waves = kind.of(sample, cyclic, np.tile(coefs, (len(cyclic), 1)))
            blocks.append(block_of(sample, waves, cyclic[:, None], PLAIN_WAVE_DF))
            # A sine of half-cycles is only rounding error.
            blocks[-1] = blocks[-1].take(blocks[-1].built.scale > 1e-6)
    signs = sample.knowledge.column_signs(linear)
    is_ranked = usable & (signs != 0) & (linear.level != NUMBER)
    for j in np.unique(linear.feature[is_ranked]):
        if len(levels := np.flatnonzero(is_ranked & (linear.feature == j))) > 1:
            stairs = block_of(sample, *Stairs.of(sample, levels))
            blocks.append(replace(stairs, sign=int(signs[levels[0]])))
    return [block for block in blocks if len(block.built)], is_cyclic | is_ranked


def made_monotone(sample: Sample, block: Block, slopes: Floats | None) -> list[Block]:
    """The block's free curves, then the monotone ones nearest to its others.

    Curves of the residual need Step 1's ``slopes``, and whole terms do not.
    """
    is_signed = sample.knowledge.column_signs(sample.linear)[block.built.inputs[:, 0]] != 0
    if not is_signed.any():
        return [block]
    blocks = [block.take(~is_signed)]
    if len((signed := block.take(is_signed & (block.built.scale > 0))).built):
        columns = signed.built.inputs[:, 0]
        curves = MonotoneCurves.nearest(sample, signed.built.shapes, columns, slopes)
        nearest = block_of(sample, curves, signed.built.inputs)
        blocks.append(replace(nearest, df=signed.df, factors=signed.factors, sign=1))
    return blocks


def step1_slopes(sample: Sample) -> Floats:
    """Of the prepared columns, on the scale of the residual rather than of the link."""
    assert sample.start is not None
    start, response = sample.start, sample.response
    if not sample.knowledge.signs.any():
        return np.zeros(len(sample.linear))
    weights = start.family.tuned(response, start.link).working_weights(
        response, response.eta(start.link)[0]
    )
    return start.slopes(len(sample.linear)) * (response.shares @ weights)
