"""The columns of a cyclic feature: sums of sines and cosines, which repeat exactly."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relgam.features.shapes import Sample
from relgam.features.ties import Detailed, wrapped
from relgam.runtime.arrays import Floats, Ints, require, require_floats, row_blocks

FEWEST_HARMONICS, MOST_HARMONICS = 12, 60


def harmonics(angles: Floats, count: int) -> Floats:
    """A row for each angle: its sine and cosine, then those of its double, and so on."""
    turns = np.repeat(np.exp(1j * angles)[:, None], count, axis=1).cumprod(axis=1)
    return np.stack([turns.imag, turns.real], axis=2).reshape(len(angles), 2 * count)


def orders(count: int) -> Floats:
    """The turns that each of those functions makes in one cycle."""
    return np.repeat(np.arange(1.0, count + 1), 2)


@dataclass(frozen=True, eq=False)
class Waves(Detailed):
    label = "c"

    frequencies: Floats  # a column's angle is its frequency × z, plus its phase
    phases: Floats
    coefs: Floats  # (columns, 2 × harmonics)

    @classmethod
    def of(cls, sample: Sample, columns: Ints, coefs: Floats, ties: int = 0) -> Self:
        """An angle of 0 is a value of 0, in the user's units."""
        linear = sample.linear.take(columns)
        cycles = linear.centre / sample.knowledge.periods[linear.feature]
        return cls(
            frequencies=sample.knowledge.frequencies(linear),
            phases=2 * np.pi * (cycles % 1),
            coefs=coefs,
            **cls.room_for_ties(len(columns), ties),
        )

    @classmethod
    def fit(cls, sample: Sample, columns: Ints, df: float, out: Floats) -> Self:
        """A periodic smoothing spline, with one degree of freedom more to close the cycle."""
        count = int(np.clip(df, FEWEST_HARMONICS, MOST_HARMONICS))
        waves = cls.of(sample, columns, np.zeros((len(columns), 2 * count)))
        for k, column in enumerate(columns):
            waves.coefs[k] = _smoothed(sample, waves.angles(k, sample.z[:, column]), count, df)
        out[:] = waves.evaluate(sample.z, columns[:, None])
        return waves

    @classmethod
    def angles_of(cls, sample: Sample, column: int, z: Floats) -> Floats:
        return cls.of(sample, np.array([column]), np.zeros((1, 2))).angles(0, z)

    def angles(self, column: int, z: Floats) -> Floats:
        return self.frequencies[column] * z + self.phases[column]

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        out, width = np.empty((len(z), len(inputs)), order="F"), self.coefs.shape[1]
        for k, coefs in enumerate(self.coefs):
            for rows in row_blocks(len(z), width):
                out[rows, k] = harmonics(self.angles(k, z[rows, inputs[k, 0]]), width // 2) @ coefs
            if self.tie_counts[k]:
                out[:, k] += self.detail_at(k, wrapped(z[:, inputs[k, 0]], self.frequencies[k]))
        return out

    def degrees_of_freedom(self, count: int, asked: float) -> Floats:
        return np.full(count, min(asked, self.coefs.shape[1]) + 1.0)

    def check(self, count: int, width: int) -> None:
        super().check(count, width)
        require(self.coefs.ndim == 2, "waves")
        require_floats(self.coefs, (count, max(self.coefs.shape[1] // 2 * 2, 2)), "waves")
        for values in (self.frequencies, self.phases):
            require_floats(values, (count,), "waves", largest=1e100)


class Sines(Waves):
    """With ``Cosines``, the plainest wave, which takes the place of a cyclic feature's line."""

    label = "sin"


class Cosines(Waves):
    label = "cos"


def _smoothed(sample: Sample, angles: Floats, count: int, df: float) -> Floats:
    """The coefficients under a penalty on the squared second derivative, for a trace of ``df``."""
    from scipy.optimize import brentq

    shares, ease = sample.response.shares, orders(count) ** -2
    residual = sample.residual - shares @ sample.residual
    products, (means, scores) = np.zeros((2 * count,) * 2), np.zeros((2, 2 * count))
    for rows in row_blocks(len(angles), 2 * count):
        basis = harmonics(angles[rows], count) * ease
        weighted = basis.T * shares[rows]
        products += weighted @ basis
        means += weighted.sum(axis=1)
        scores += weighted @ residual[rows]
    sizes, directions = np.linalg.eigh(products - np.outer(means, means))
    sizes, directions = sizes[sizes > 1e-12], directions[:, sizes > 1e-12]
    if len(sizes) <= 2:  # the plainest wave can fit all that there is
        return np.zeros(2 * count)
    trace = min(df, len(sizes) - 0.01)
    log_penalty = brentq(lambda log: (sizes / (sizes + np.exp(log))).sum() - trace, -50, 10)
    return ease * (directions @ (scores @ directions / (sizes + np.exp(log_penalty))))
