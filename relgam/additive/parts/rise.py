"""A monotone feature's whole term: a line and some ramps, none of which may point the wrong way.

Each coefficient is 0 or positive. Backfitting cannot average such a part, so only chains have one.
"""

from dataclasses import dataclass

import numpy as np

from relgam.additive.bases import blended_scale
from relgam.additive.bins import Bins
from relgam.additive.parts.base import Batch, Piece
from relgam.additive.parts.curve import CurvePiece
from relgam.additive.parts.levels import Levels, LevelsPiece
from relgam.additive.parts.line import RARE_SD, LinePiece, line_units
from relgam.additive.prior import WIDE, Pool
from relgam.features.shapes import Sample
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.workers import Workers

RAW_SHARE = 0.3
ONLY_STAIRS = 8  # with more values than this, there are smooth ramps too
WIDTHS = 5  # of those: the whole scale, half of it, and so on
EXPECTED_RAMPS = 3.0
NARROWING = 0.7  # ramps of half the width have this share of the prior odds, between them
# The prior's chances: without the line or with it, then without ramps or with some.
PATTERNS = np.array([[0.0, 0.2], [0.7, 0.1]])


@dataclass(frozen=True, eq=False, kw_only=True)
class Rises(Batch):
    """One part. Its first function is the line; for levels, that is even steps."""

    pool = Pool.LINES
    is_positive = True

    codes: Ints
    tables: Floats
    places: Floats  # (parts, bins): each bin's mean z, or each level's code; not the gaps'
    shares: Floats  # likewise
    odds: Floats  # (parts, functions): the prior's, on each ramp; 1 for the line

    @classmethod
    def of_number(cls, sample: Sample, column: int) -> "Rises":
        from relgam.additive.bin_kernels import bin_sums

        bins = Bins.of(sample, np.array([column]), Workers())
        count, weights = int(bins.counts[0]), sample.response.shares
        shares, sums, _ = bin_sums(bins.codes, sample.z.T, bins.columns, weights, count + 1)
        places, shares = sums[0, :count] / shares[0, :count], shares[0, :count]
        return cls._of(sample, column, bins.codes, places, shares, is_number=True)

    @classmethod
    def of_levels(cls, sample: Sample, feature: int) -> "Rises":
        levels = Levels.of(sample, feature)
        count = np.count_nonzero(sample.linear.level[sample.linear.feature == feature] >= 0)
        places, shares = np.arange(float(count)), levels.shares[0, :count]
        return cls._of(sample, int(levels.columns[0]), levels.codes, places, shares, False)

    @classmethod
    def _of(
        cls,
        sample: Sample,
        column: int,
        codes: Array | None,
        places: Floats,
        shares: Floats,
        is_number: bool,
    ) -> "Rises":
        assert codes is not None
        feature, shares = sample.linear.feature[column], shares / shares.sum()
        sign, is_always = sample.knowledge.signs[feature], sample.knowledge.always[[feature]]
        rows = np.bincount(codes[0], sample.response.row_shares)[: len(places)]
        rows = rows / rows.sum()
        ramps, odds = _ramps(places, rows)
        tables = np.vstack([(places - places[0]) / (np.ptp(places) or 1), ramps])
        tables -= (tables @ shares)[:, None]
        sds = np.sqrt((tables - (tables @ rows)[:, None]) ** 2 @ rows)
        # One that rests on few rows is held back, as a rare indicator is.
        tables *= sign / np.maximum(sds, RARE_SD)[:, None]
        slopes = np.zeros((1, len(tables)))
        if is_number:
            tables[0], slopes[0, 0] = 0.0, sign / line_units(sample)[column]
        return cls(
            columns=np.array([column]),
            scales=np.full(slopes.shape, WIDE if is_always[0] and not len(ramps) else 1.0),
            slopes=slopes if is_number else None,
            codes=codes,
            tables=np.pad(tables, [(0, 0), (0, 1)])[None],
            is_always=is_always,
            places=places[None],
            shares=shares[None],
            odds=np.append(1.0, odds)[None],
        )

    @property
    def log_patterns(self) -> Floats:
        """Add to the log odds of the functions that are in, to give the log of their chance."""
        some_ramps = np.prod(1 + self.odds[0, 1:]) - 1
        chances = PATTERNS / [1, some_ramps] if some_ramps else np.array([[0, 0], [1.0, 0]])
        return np.log(np.maximum(chances, 1e-300))

    def nearest_coefs(self, values: Floats, weights: Floats) -> Floats:
        """To a term that has these values in the training rows."""
        from scipy.optimize import nnls

        count = self.places.shape[1]
        mass, sums = (np.bincount(self.codes[0], w)[:count] for w in (weights, weights * values))
        functions = self.tables[0, :, :count].T
        if self.slopes is not None:
            functions = functions + np.outer(self.places[0], self.slopes[0])
        root = np.sqrt(mass / mass.sum())
        design = (functions - root**2 @ functions) * root[:, None]
        ridge = 1e-3 * np.eye(design.shape[1])  # the functions nearly repeat each other
        heights = np.append(sums / np.maximum(mass, 1e-300) * root, np.zeros(len(ridge)))
        return nnls(np.vstack([design, ridge]), heights, maxiter=100 * len(ridge))[0][None]

    def pieces(self, k: int, draws: Ints, coefs: Floats) -> list[Piece]:
        column, table = int(self.columns[k]), self.tables[k, :, :-1]
        if self.slopes is None:
            # Summed step by step, so that not even rounding can break the order.
            steps = np.column_stack([coefs @ table[:, 0], coefs @ np.diff(table)])
            gaps = int(
                self.codes.max() == table.shape[1]
            )  # they get 0 here, and a line of their own
            return [LevelsPiece(column, draws, np.pad(steps.cumsum(axis=1), [(0, 0), (1, gaps)]))]
        has_line, bends = coefs[:, 0] > 0, coefs[:, 1:].any(axis=1)
        ramps = np.pad(coefs[bends, 1:], [(0, 0), (1, 0)])
        pieces = (
            LinePiece(column, draws[has_line], coefs[has_line, :1] * self.slopes[k, 0]),
            CurvePiece(column, draws[bends], ramps, self.places[k], table[1:]),
        )
        return [piece for piece in pieces if len(piece.draws)]


def _ramps(places: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Functions that rise from 0 to 1, one to a row, and the prior odds on each."""
    count = len(places)
    if count < 3:
        return np.zeros((0, count)), np.zeros(0)
    stairs = 1.0 - np.tri(count - 1, count)
    if count <= ONLY_STAIRS:
        return stairs, np.full(count - 1, EXPECTED_RAMPS / count)
    z = places - shares @ places
    z /= np.sqrt(shares @ z**2)
    [scale] = blended_scale(z[None], shares[None], np.ones((1, count), dtype=bool), RAW_SHARE)
    ramps = []
    for halvings in range(WIDTHS):
        middles = np.linspace(0, 1, 2 ** (halvings + 1) + 1)[:, None]
        along = np.clip((scale - middles) * 2**halvings + 0.5, 0, 1)
        ramps.append(along**2 * (3 - 2 * along))
    if count <= len(ramps[-1]):
        ramps[-1] = stairs
    heights = np.vstack(ramps)
    chances = np.concatenate([np.full(len(r), NARROWING**k / len(r)) for k, r in enumerate(ramps)])
    heights -= heights[:, :1]
    is_real, odds = heights[:, -1] > 0, EXPECTED_RAMPS * chances / chances.sum()
    return heights[is_real] / heights[is_real, -1:], odds[is_real]
