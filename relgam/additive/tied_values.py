"""Chooses the tied values that may have effects of their own: those with independent evidence."""

from dataclasses import dataclass

import numpy as np

from relgam.additive.parts.detail import Details
from relgam.additive.prior import DETAIL_SCALE
from relgam.families.response import Response
from relgam.features.shapes import Sample
from relgam.features.ties import match_ties, tie_reaches, wrapped
from relgam.runtime.arrays import Bools, Floats, Ints
from relgam.runtime.caching import cached_property

FEWEST_BINS = 6  # a curve can pass through fewer
MOST_VALUES = 5000
ENOUGH_ROWS, ENOUGH_IN_A_CALENDAR = 5, 2
LEAST_INFORMATION = 1.0  # about a value's effect on the link, which takes more rows if y is binary
MANY_OUTCOMES = 50  # distinct values of y: then rows that agree throughout are copies
FEW_WILD_ROWS = 3
WILD_SPREAD = 3.0  # times the usual variance: the rows at such a value do not agree on its effect
MANY_ROWS = 50  # among these, a wide spread is not that of an outlier
LARGE_MAJORITY = 0.75  # of the rows at a value
EVEN_STEPS = 1.25  # the greatest ratio of two neighbouring steps that count as equal
FEWEST_SUBJECTS, LARGE_CLUSTER = 30, 10  # the second in rows
HEAP = 5.0  # times the rows of a usual subject


@dataclass(frozen=True, eq=False)
class ValueCounts:
    """A feature's distinct values, ascending, and the rows that have each."""

    values: Floats
    rows: Floats

    @property
    def even_share(self) -> float:
        """Of the steps between values, those that equal the last. It is 0.11 for random numbers."""
        steps = np.log(np.diff(self.values))
        return float(np.mean(np.abs(np.diff(steps)) < np.log(EVEN_STEPS))) if len(steps) > 1 else 1

    @property
    def is_calendar(self) -> bool:
        """Evenly spaced, with counts far more alike than sampling gives: as days of the year."""
        return self.even_share > 0.8 and bool(self.rows.var() < self.rows.mean() / 2)

    @property
    def marks_subjects(self) -> bool:
        """Most values repeat, though they are spaced like measurements that rounding never ties."""
        is_repeated = len(self.values) >= FEWEST_SUBJECTS and np.median(self.rows) >= 2
        return bool(is_repeated and self.even_share < 0.4)

    @property
    def enough_rows(self) -> float:
        """For a value to have an effect of its own.

        Large clusters keep theirs, which stand in for a random effect, or the curve would zigzag.
        """
        if self.marks_subjects and np.median(self.rows) < LARGE_CLUSTER:
            return HEAP * float(np.median(self.rows))
        return ENOUGH_IN_A_CALENDAR if self.is_calendar else ENOUGH_ROWS


def _row_counts(response: Response) -> Floats:
    """The user's rows that each row counts for. A binomial total's two halves are one."""
    counts = response.row_weights if response.repeats_rows else np.ones(len(response.y))
    if response.source is None:
        return counts
    return counts / np.bincount(response.source)[response.source]


class TiedValues:
    """Offers a feature's tied values to a backfit, whose residuals these are."""

    def __init__(
        self, sample: Sample, residual: Floats, variance: Floats | None, information: Floats
    ) -> None:
        """If the noise has a free scale, ``variance`` is that expected of each row's residual."""
        response = sample.response
        self._sample, self._residual, self._variance = sample, residual, variance
        self._information, self._rows = information, _row_counts(response)
        self._frequencies = sample.knowledge.frequencies(sample.linear)
        self._outcome = response.y if response.time is None else response.time

    @cached_property
    def _copies(self) -> Ints:
        """Rows have the same number only if they agree in x and y."""
        z, outcome = self._sample.z, self._outcome
        fingerprints = z @ np.random.default_rng(0).normal(size=z.shape[1])
        fingerprints += outcome / (np.abs(outcome).max() or 1.0)
        return np.unique(fingerprints.round(9), return_inverse=True)[1]

    @cached_property
    def _rows_without_copies(self) -> Floats:
        """Where y has few values, distinct rows agree by chance, so each still counts."""
        if len(np.unique(self._outcome)) < MANY_OUTCOMES:
            return self._rows
        return 1 / np.bincount(self._copies)[self._copies]

    def part_for(self, column: int) -> Details | None:
        sample, frequency = self._sample, self._frequencies[column]
        z = wrapped(sample.z[:, column], frequency)
        if (present := sample.present(np.array([column]))) is not None:
            z = np.where(present, z, np.nan)
        if (np.diff(np.sort(z)) > 0).all():
            return None
        values, places = np.unique(z, return_inverse=True)
        rows, has_value = self._independent_rows(places), values == values
        enough = ValueCounts(values[has_value], rows[has_value]).enough_rows
        is_offered = has_value & (rows > enough - 1e-6) & self._are_several(places)
        is_offered &= np.bincount(places, self._information) >= LEAST_INFORMATION
        if is_offered.any() and (variance := self._variance) is not None:
            is_doubtful = self._disagree(places, variance) | self._rest_on_few_rows(
                places, variance
            )
            is_offered &= ~is_doubtful | self._mostly_stand_out(places, variance)
        if not is_offered.any():
            return None
        count = min(is_offered.sum(), MOST_VALUES)
        tied = values[np.sort(np.argsort(-rows * is_offered, kind="stable")[:count])]
        codes = match_ties(z, tied, tie_reaches(tied, sample.linear, column, frequency))
        return Details(
            columns=np.array([column]),
            scales=np.full((1, count), DETAIL_SCALE),
            codes=codes[None].astype(np.uint16),
            values=tied[None],
            frequencies=self._frequencies[[column]],
            shares=np.bincount(codes, sample.response.shares)[None, :count].astype(np.float64),
            inflations=np.full(1, self._design_effect(places)),
        )

    def _independent_rows(self, places: Ints) -> Floats:
        """At each value. Copies count once, and so do groups, if each has one value."""
        groups = self._sample.response.group
        if groups is not None:
            cells = np.unique(places * (room := groups.max() + 1) + groups)
            if len(cells) < 1.5 * len(np.unique(groups)):
                return np.bincount(cells // room).astype(np.float64)
        return np.bincount(places, self._rows_without_copies).astype(np.float64)

    def _are_several(self, places: Ints) -> Bools:
        """The rows are not all copies of one, nor all of one group, whose effect that would be."""
        groups = self._sample.response.group
        labels = self._copies if groups is None else groups
        one_of_each = np.empty(places.max() + 1, np.int64)
        one_of_each[places] = labels
        return np.bincount(places, labels != one_of_each[places]) > 0

    def _disagree(self, places: Ints, variance: Floats) -> Bools:
        """One outlier among a few tied rows would pass for an effect."""
        shares, residual = self._sample.response.shares, self._residual
        means = np.bincount(places, shares * residual) / np.bincount(places, shares)
        spread = np.bincount(places, shares * (residual - means[places]) ** 2)
        usual = np.bincount(places, shares * variance)
        return (spread > WILD_SPREAD * usual) & (np.bincount(places, self._rows) < MANY_ROWS)

    def _rest_on_few_rows(self, places: Ints, variance: Floats) -> Bools:
        """Whether a few wild rows make half of a value's mean residual, and a standard error."""
        shares, residual = self._sample.response.shares, self._residual
        totals = np.bincount(places, shares)
        residual = residual * np.sign(np.bincount(places, shares * residual))[places]
        is_wild = residual > WILD_SPREAD * np.sqrt(variance)
        wild_rows = np.bincount(places, self._rows * is_wild)
        are_few = (wild_rows <= FEW_WILD_ROWS) & (2 * wild_rows <= np.bincount(places, self._rows))
        with_them, without = (
            np.bincount(places, own * residual) / np.maximum(np.bincount(places, own), 1e-300)
            for own in (shares, shares * ~is_wild)
        )
        errors = np.sqrt(np.bincount(places, shares**2 * variance / self._rows)) / totals
        return are_few & (with_them - without > np.maximum(with_them / 2, errors))

    def _mostly_stand_out(self, places: Ints, variance: Floats) -> Bools:
        """Whether most rows lie over an sd to one side, as a holiday's do, if by varied amounts."""
        sds, enough = np.sqrt(variance), LARGE_MAJORITY * np.bincount(places, self._rows)
        over, under = (
            np.bincount(places, self._rows * (s * self._residual > sds)) for s in (1, -1)
        )
        return np.maximum(over, under) > enough - 1e-6

    def _design_effect(self, places: Ints) -> float:
        """The factor on a value's variance, where one group's rows there share their noise."""
        response = self._sample.response
        if response.group is None or response.tally is not None:
            return 1.0
        scores = response.weights * self._residual
        cells = np.unique(response.group * (places.max() + 1) + places, return_inverse=True)[1]
        together = np.sum(np.bincount(cells, scores) ** 2)
        return max(float(together) / (float(scores @ scores) or 1.0), 1.0)
