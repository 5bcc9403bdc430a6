"""The small protocol behind every kind of built column."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from relgam.families.base import Family
from relgam.families.binomial import Binomial
from relgam.families.multinomial import offset_against
from relgam.families.response import Response
from relgam.features.knowledge import Knowledge
from relgam.features.linear import GAP, NUMBER, LinearColumns
from relgam.lasso.path import Path
from relgam.runtime.arrays import Array, Bools, Floats, Ints
from relgam.runtime.caching import cached_property
from relgam.runtime.workers import Workers

FEWEST_POINTS = 4  # as in merging.py, which cannot be imported without numba


@dataclass(frozen=True, eq=False)
class Start:
    """Step 1's model, for a smoother that carries on from it."""

    family: Family  # as it was asked for, so perhaps with a parameter still to estimate
    model: Path
    link: Floats  # (rows, 1), with any class axis between
    classes: int = 1  # that have a link each, if this is one of theirs

    def slopes(self, count: int) -> Floats:
        """Of the ``count`` prepared columns. Any later columns of the model stand in for those."""
        return np.bincount(self.model.columns, self.model.coefs[:, 0], count)[:count].astype(float)


@dataclass(frozen=True, eq=False)
class Sample:
    """What Step 2 learns from."""

    linear: LinearColumns
    z: Floats  # the prepared columns, column-major, each with an sd of 1 or 0
    residual: Floats
    response: Response  # for its weights
    tol: float
    knowledge: Knowledge
    start: Start | None = None

    def by_link(self) -> list["Sample"]:
        """Itself, or each class's binomial model given Step 1's links for the others."""
        assert self.start is not None
        if not self.start.family.class_axis:
            return [self]
        links, samples = self.start.link[..., 0].T, []
        for k, residual in enumerate(np.ascontiguousarray(self.residual.T)):
            y, offset = 1.0 * (self.response.y == k), offset_against(links, k)
            start = Start(
                Binomial(), self.start.model.of_class(k), self.start.link[:, k], len(links)
            )
            response = replace(self.response, y=y, offset=offset)
            samples.append(replace(self, residual=residual, response=response, start=start))
        return samples

    def with_sound_start(self) -> "Sample":
        """From the null model, if Step 1's lines serve the precise rows at the others' cost.

        They can miss those by so much that a log link would take many rounds to come back.
        """
        start, response = self.start, self.response
        assert start is not None
        if not response.has_precisions or start.family.has_survival:
            return self
        null = start.family.null_link(response)
        eta = response.eta(np.hstack([start.link, null]))
        shares = np.tile(response.row_shares, (2, 1))
        of_start, of_null = start.family.score(response, eta, shares)[0]
        if of_start <= of_null:
            return self
        residual = start.family.residual(response, null)[:, 0]
        return replace(self, residual=residual, start=replace(start, model=Path.empty(), link=null))

    @cached_property
    def row_sds(self) -> Floats:
        """Each prepared column's sd over the rows. It is 1 unless the weights are precisions."""
        if not self.response.has_precisions:
            return np.ones(len(self.linear))
        shares = self.response.row_shares
        variances = np.einsum("nc,nc,n->c", self.z, self.z, shares) - (shares @ self.z) ** 2
        return np.sqrt(np.where(variances > 0, variances, 1.0))

    def present(self, columns: Array) -> Bools | None:
        """The rows that have every number among these columns, unless all do."""
        linear = self.linear
        indicators = linear.gap_column[columns[linear.level[columns] == NUMBER]]
        indicators = indicators[indicators >= 0]
        return self.z[:, indicators].max(axis=1) < 0 if len(indicators) else None

    def values(self, feature: int) -> Floats:
        """In the user's units, or as a level's code, with NaN at gaps."""
        linear = self.linear
        first, stop = np.searchsorted(linear.feature, [feature, feature + 1])
        values = self.z[:, first] * linear.scale[first] + linear.centre[first]
        for column in np.arange(first, stop)[linear.level[first:stop] != NUMBER]:
            level = linear.level[column]
            values[self.z[:, column] > 0] = np.nan if level == GAP else level
        return values

    def only(self, column: Ints, rows: Bools) -> "Sample":
        """One column, on the rows that have it."""
        z = np.asfortranarray(self.z[:, column][rows])
        tol = self.tol / float(np.sqrt(self.response.shares @ rows))  # in sds of those rows
        linear, response = self.linear.take(column), self.response.take(rows)
        return Sample(linear, z, self.residual[rows], response, tol, self.knowledge)


@dataclass(frozen=True, eq=False)
class Shapes(ABC):
    """The fitted functions behind some built columns. Each field has an entry for each column."""

    label: ClassVar[str]  # as in label(feature) in a table of coefficients
    is_linear: ClassVar[bool] = False  # it counts among a model's lines and levels
    reads_features: ClassVar[bool] = False  # it gets its inputs' features' own values, gaps and all

    @abstractmethod
    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        """A column-major (rows, columns) array; column k reads ``z[:, inputs[k]]``."""

    @abstractmethod
    def check(self, count: int, width: int) -> None:
        """Raise ValueError unless this is safe to evaluate with (count, width) inputs."""

    def degrees_of_freedom(self, count: int, asked: float) -> Floats:
        """Of each column, counting the constant and the line, as R's splines do."""
        return np.full(count, np.nan)

    def corners(self, column: int) -> Floats:
        """Values of its input at which a column may turn sharply, so that plots must visit them."""
        return np.zeros(0)

    def breaks(self, column: int, reads: Bools) -> Floats:
        """Values of the input that ``reads`` marks, between which it is one cubic; for SQL."""
        return self.corners(column)

    def tied_values(self, column: int) -> Floats:
        """Values of its input that have an effect of their own, apart from the curve."""
        return np.zeros(0)

    def without_detail(self) -> "Shapes":
        """Without those effects."""
        return self

    def take(self, which: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = (field.name for field in fields(cls))
        return cls(*(_stacked([getattr(part, name) for part in parts]) for name in names))


def _stacked(arrays: list[Array]) -> Array:
    """One below the other, padded with zeros to the widest."""
    shape = np.max([array.shape for array in arrays], axis=0)

    def padded(array: Array) -> Array:
        lacking = [0, *(shape - array.shape)[1:]]
        return np.pad(array, [(0, count) for count in lacking]) if any(lacking) else array

    return np.concatenate(list(map(padded, arrays)))


class Smoother(Protocol):
    def fit(self, sample: Sample, columns: Ints, df: float, out: Floats) -> Shapes:
        """Smooth the residual on each column, and write the fitted values to ``out``.

        ``out`` starts as zeros; a column that is left so gets no non-linear term.
        """


@dataclass(frozen=True, eq=False)
class JointCurves:
    shapes: Shapes
    columns: Ints  # prepared
    df: Floats
    factors: Floats  # multiply their penalties


@dataclass(frozen=True, eq=False)
class JointFit:
    """Curves that were fitted together, and what that showed about the columns' worth."""

    curves: list[JointCurves]  # of each kind
    linear_factors: Floats  # multiply the penalties of all the prepared columns


@runtime_checkable
class JointSmoother(Protocol):
    def fit_jointly(
        self, sample: Sample, usable: Bools, columns: Ints, workers: Workers
    ) -> JointFit:
        """Fit a curve in each of ``columns``, beside the linear effects of the ``usable`` ones."""
