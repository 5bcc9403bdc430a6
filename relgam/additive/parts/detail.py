"""A number's detail: an effect for each value that many rows share, such as a holiday or a zero."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.base import Batch, Piece
from relgam.additive.prior import DETAIL_SCALE, Pool
from relgam.features.linear import LinearColumns
from relgam.features.shapes import Sample
from relgam.features.ties import match_ties, wrapped
from relgam.runtime.arrays import Array, Bools, Floats, Ints

FEWEST_VALUES = 6  # a curve can pass through fewer
FEWEST_ROWS, MOST_VALUES = 2, 5000
LEAST_INFORMATION = 1.0  # about a value's effect on the link, which takes more rows if y is binary
SPIKE = 3.0  # times its standard error, and times the steps beside it
WILD_SPREAD = 3.0  # times the usual variance: the rows at such a value do not agree on its effect


class DetailPiece(Piece):
    """The knots are the tied values. Each draw has a centring constant, then their effects."""

    bends = True
    is_detail = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        z = np.where(np.isnan(values), np.nan, self.prepared(linear, values))
        effects = np.vstack([coefs.T[1:], np.zeros(len(coefs))])
        return effects[match_ties(wrapped(z, self.frequency), self.ties)] + coefs[:, 0]

    @property
    def ties(self) -> Floats:
        return self.knots

    @property
    def frequency(self) -> float:
        return 0.0

    def is_sound(self, linear: LinearColumns) -> bool:
        is_ordered = len(self.ties) > 0 and bool((np.diff(self.ties) > 0).all())
        return (
            self.reads_a_number(linear) and is_ordered and self.coefs.shape[1] == len(self.ties) + 1
        )


class CyclicDetailPiece(DetailPiece):
    """The last knot is the frequency, and the others are the tied values within one cycle."""

    is_endless = True

    @property
    def ties(self) -> Floats:
        return self.knots[:-1]

    @property
    def frequency(self) -> float:
        return float(self.knots[-1])


class BinnedDetailPiece(Piece):
    """In files of format 2: a slope, a height for each bin, and one for the gaps."""

    bends = True

    def at(self, linear: LinearColumns, values: Floats, coefs: Floats) -> Floats:
        z = self.prepared(linear, values)
        found = np.outer(z, coefs[:, 0]) + self.between_knots(z, coefs.T[1:])
        found[np.isnan(values)] = coefs[:, -1] if linear.gap_column[self.column] >= 0 else 0.0
        return found

    def is_sound(self, linear: LinearColumns) -> bool:
        count = len(self.knots)
        return self.reads_a_number(linear) and count > 1 and self.coefs.shape[1] == count + 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Details(Batch):
    pool = Pool.DETAILS
    has_heavy_tails = True

    values: Floats  # (parts, functions): the tied ones, as z
    shares: Floats  # of the rows, at each
    frequencies: Floats  # 0 unless the feature is cyclic

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        centred = np.column_stack([-coefs @ self.shares[k], coefs])
        column, frequency = int(self.columns[k]), self.frequencies[k]
        if frequency:
            return [CyclicDetailPiece(column, draws, centred, np.append(self.values[k], frequency))]
        return [DetailPiece(column, draws, centred, self.values[k])]


def spike_heights(means: Floats, precisions: Floats) -> Floats:
    """Of the means in a row that stand far out from both sides; 0 for the others."""
    found, steps = np.zeros(len(means)), np.diff(means)
    if len(means) >= 5:
        heights = (steps[1:-2] - steps[2:-1]) / 2
        beside = np.abs([steps[:-3], steps[1:-2] + steps[2:-1], steps[3:]]).max(axis=0)
        bound = SPIKE * np.maximum(beside, np.maximum(precisions[2:-2], 1e-100) ** -0.5)
        found[2:-2] = heights * (np.abs(heights) > bound)
    return found


class Ties:
    """Finds the values that are really tied: shared by several rows that are not mere copies."""

    def __init__(
        self,
        sample: Sample,
        residual: Floats,
        variance: Floats | None,
        information: Floats,
        groups: Array | None,
    ) -> None:
        """If the noise has a free scale, ``variance`` is that expected of each row's residual."""
        response = sample.response
        self._sample, self._residual, self._variance = sample, residual, variance
        self._information, self._frequencies = (
            information,
            sample.knowledge.frequencies(sample.linear),
        )
        self._rows = response.weights if response.repeats_rows else np.ones(len(response.y))
        if response.source is not None:  # a total's two halves are one row
            own = response.row_weights if response.repeats_rows else self._rows
            self._rows = own / np.bincount(response.source)[response.source]
        # Rows have the same fingerprint only if they are copies.
        mixing = np.random.default_rng(0).normal(size=sample.z.shape[1])
        outcome = response.y if response.time is None else response.time
        self._fingerprints = sample.z @ mixing + outcome / (np.abs(outcome).max() or 1.0)
        if groups is not None:  # what the rows of one group share is that group's effect
            self._fingerprints = 1.0 * groups

    def detail(self, column: int) -> Details | None:
        sample, z = self._sample, wrapped(self._sample.z[:, column], self._frequencies[column])
        if (present := sample.present(np.array([column]))) is not None:
            z = np.where(present, z, np.nan)
        if (np.diff(np.sort(z)) > 0).all():
            return None
        values, places = np.unique(z, return_inverse=True)
        rows = np.bincount(places, self._rows) * (values == values)
        is_tied = (rows > FEWEST_ROWS - 1e-6) & ~self._are_copies(places) & ~self._are_wild(places)
        is_tied &= np.bincount(places, self._information) >= LEAST_INFORMATION
        if not is_tied.any():
            return None
        heaviest = np.argsort(-rows * is_tied, kind="stable")[: min(is_tied.sum(), MOST_VALUES)]
        tied = values[np.sort(heaviest)]
        codes = match_ties(z, tied)
        return Details(
            columns=np.array([column]),
            scales=np.full((1, len(tied)), DETAIL_SCALE),
            codes=codes[None].astype(np.uint16),
            values=tied[None],
            frequencies=self._frequencies[[column]],
            shares=np.bincount(codes, sample.response.shares)[None, : len(tied)].astype(np.float64),
        )

    def _are_copies(self, places: Ints) -> Bools:
        one_of_each = np.empty(places.max() + 1)
        one_of_each[places] = self._fingerprints
        return np.bincount(places, np.abs(self._fingerprints - one_of_each[places]) > 1e-9) == 0

    def _are_wild(self, places: Ints) -> Bools:
        """One outlier among a few tied rows would pass for a spike."""
        if self._variance is None:
            return np.zeros(places.max() + 1, dtype=bool)
        shares, residual = self._sample.response.shares, self._residual
        means = np.bincount(places, shares * residual) / np.bincount(places, shares)
        spread = np.bincount(places, shares * (residual - means[places]) ** 2)
        usual = np.bincount(places, shares * self._variance)
        # Among many rows, no one outlier can move the mean that far.
        return (spread > WILD_SPREAD * usual) & (np.bincount(places, self._rows) < 50)
