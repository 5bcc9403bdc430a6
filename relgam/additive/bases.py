"""The basis and prior of a curve: a cubic spline on a blend of the feature's rank and its value."""

from dataclasses import dataclass

import numpy as np

from relgam.runtime.arrays import Bools, Floats, Ints

RAW_SHARE = 0.1
FARTHEST_Z = 4.0  # a wild value must not squeeze the others into a corner of the scale
FEWEST_FUNCTIONS, MOST_FUNCTIONS = 7, 24
ROUGHENING = 0.65  # a spline's variances fall faster than real curves' do, so they get this power
BINS_PER_REACH, MOST_EVENED = 12, 4.0
STEEPEST = 1.5  # the prior sd of the slope in z, over that of the curve
LINE_VARIANCE = 0.02  # of the straight line in the blended scale, beside the spline's


def functions_for(rows: float) -> float:
    return min(max(rows**0.5 / 2 + 2, FEWEST_FUNCTIONS), MOST_FUNCTIONS)


@dataclass(frozen=True)
class Style:
    functions: int
    raw_share: float = RAW_SHARE


@dataclass(frozen=True, eq=False)
class Basis:
    """For a batch of features. Function m is ``tables[m, bin] + slopes[m] × z``, or 0 at a gap.

    The functions are orthogonal to each other, to 1 and to z, and the smoothest comes first. With
    independent coefficients of variance 1, a curve's expected variance is 1.
    """

    tables: Floats  # (features, functions, bins)
    slopes: Floats  # (features, functions)
    variances: Floats  # of each function

    @classmethod
    def of(
        cls, places: Floats, shares: Floats, counts: Ints, z_variances: Floats, style: Style
    ) -> "Basis":
        """``places`` and ``shares`` are each bin's mean z and its share of the rows."""
        has_value, variance = np.arange(places.shape[1]) < counts[:, None], z_variances[:, None]
        weights = shares * has_value / (shares * has_value).sum(axis=1, keepdims=True)
        functions = min(style.functions, int(counts.max()) - 2)
        scale = blended_scale(places / np.sqrt(variance), weights, has_value, style.raw_share)
        raw = _spline_basis(scale, functions + min(functions, MOST_FUNCTIONS) + 2)
        raw -= raw @ weights[:, :, None]
        raw *= has_value[:, None]
        along_z = raw @ (weights * places)[:, :, None]
        tilts = along_z / variance[:, :, None]
        covariance = (raw * weights[:, None]) @ raw.transpose(0, 2, 1)
        covariance -= tilts * along_z.transpose(0, 2, 1)

        sizes, directions = np.linalg.eigh(covariance)
        sizes, directions = sizes[:, : -functions - 1 : -1], directions[:, :, : -functions - 1 : -1]
        is_real = sizes > 1e-11 * sizes[:, :1].clip(min=1e-6)
        sizes = np.where(is_real, sizes, 1.0)
        wanted = sizes**ROUGHENING * is_real
        wanted /= np.maximum(wanted.sum(axis=1, keepdims=True), 1e-300)
        mixing = directions.transpose(0, 2, 1) * np.sqrt(wanted / sizes)[:, :, None]
        slopes = -(mixing @ tilts)[:, :, 0]
        # Only a long tail needs the slope within its bins. A steep one would chase a few rows.
        steep = slopes * (np.linalg.norm(slopes, axis=1, keepdims=True) > STEEPEST)
        tables = mixing @ raw + steep[:, :, None] * (places * has_value)[:, None]
        return cls(tables, slopes - steep, wanted)

    def levelled(self, functions: int, knee: int) -> "Basis":
        """Its first functions, with about equal variances up to the knee, as many cycles need."""
        old = self.variances[:, :functions]
        is_real = old > 0
        factors = (
            is_real / (1 + old / np.maximum(old[:, [knee]], 1e-300)) if knee else 1.0 * is_real
        )
        factors /= np.maximum((factors * old).sum(axis=1, keepdims=True), 1e-300)
        roots = np.sqrt(factors)
        return Basis(
            self.tables[:, :functions] * roots[:, :, None],
            self.slopes[:, :functions] * roots,
            old * factors,
        )


def blended_scale(z: Floats, weights: Floats, has_value: Bools, raw_share: float) -> Floats:
    """From 0 to 1. Tied values take their mid-rank, which leaves room for a jump beside them."""
    rank = _evened(weights.cumsum(axis=1) - weights / 2, z, has_value.sum(axis=1, keepdims=True))
    t = raw_share * z.clip(-FARTHEST_Z, FARTHEST_Z) + (1 - raw_share) * 12**0.5 * rank
    t = np.where(has_value, t - t[:, :1], 0.0)
    return t / t.max(axis=1, keepdims=True)


def _evened(rank: Floats, z: Floats, counts: Ints) -> Floats:
    """Without the chance bunching of neighbouring values, which would make every curve jagged.

    Each step in rank becomes its step in z times the median density nearby, within limits.
    """
    reach = rank.shape[1] // BINS_PER_REACH
    if reach < 2:
        return rank
    steps, widths = np.diff(rank), np.maximum(np.diff(z), 1e-300)
    last = counts[:, :, None] - 2
    nearby = np.abs(np.arange(steps.shape[1])[:, None] + np.arange(-reach, reach + 1))
    nearby = (last - np.abs(last - nearby)).clip(min=0)  # reflected at both ends
    density = np.median((steps / widths)[np.arange(len(rank))[:, None, None], nearby], axis=2)
    even = np.clip(widths * density, steps / MOST_EVENED, steps * MOST_EVENED)
    even = np.where(steps * counts > MOST_EVENED, steps, even)  # beside a heavy tie
    return np.pad(even.cumsum(axis=1), [(0, 0), (1, 0)])


def _spline_basis(t: Floats, count: int) -> Floats:
    """A line, then the series of an integrated random walk, which is a cubic spline's prior."""
    basis = np.empty((len(t), count, t.shape[1]))
    basis[:, 0], basis[:, 1] = LINE_VARIANCE**0.5 * t, t * (t - 1) / 2
    before, cosine = np.ones_like(t), np.cos(np.pi * t)
    twice = 2 * cosine
    for k in range(1, count - 1):
        np.multiply(cosine, 2**0.5 / (np.pi * k) ** 2, out=basis[:, k + 1])
        before, cosine = cosine, twice * cosine - before
    return basis
