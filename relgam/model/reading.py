"""One model, term by term: what predictions by term, contrasts and plots are made from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from relgam.features.basis import Built
from relgam.features.custom import CustomCurves
from relgam.features.grids import Grid
from relgam.features.linear import GAP, LinearColumns
from relgam.features.shapes import Shapes
from relgam.features.surfaces import Surfaces
from relgam.lasso.path import Interpolation
from relgam.model.intervals import mean_and_interval
from relgam.model.state import FitState
from relgam.model.summaries import Baseline
from relgam.model.training import Label, Training
from relgam.runtime.arrays import Floats, Ints, flat


class Reading(ABC):
    """The terms are the features, in order, and then any groups of features that act together."""

    training: Training
    linear: LinearColumns
    names: list[str]
    constant: Floats  # the link of the average training row, without its offset; or each class's
    group_labels: tuple[Label, ...] = ()

    @property
    @abstractmethod
    def present(self) -> Ints:
        """The terms that add anything at all."""

    @property
    @abstractmethod
    def kinds(self) -> list[str]: ...

    @property
    @abstractmethod
    def importances(self) -> Floats:
        """Each term's sd on the training rows."""

    @abstractmethod
    def centred(self, term: int, values: Floats, detail: bool = True) -> Floats:
        """A (rows, draws) array, at rows that give the values of the term's own features.

        With a link for each class it is (rows, classes, draws), and centred over the classes too.
        Without ``detail``, tied values lose their own effects, and lie on the curve.
        """

    @abstractmethod
    def corners(self, feature: int) -> Floats:
        """Values of the feature at which its curve may turn sharply."""

    @abstractmethod
    def tied_values(self, feature: int) -> Floats:
        """Those that have effects of their own."""

    @abstractmethod
    def is_bounded(self, feature: int) -> bool:
        """Whether it is held near its training range."""

    @abstractmethod
    def breaks(self, term: int, feature: int) -> Floats:
        """Places along a number's prepared column, between which the term is one polynomial."""

    @abstractmethod
    def ties(self, feature: int) -> Floats:
        """The ascending places along its prepared column where detail adds anything at all."""

    @abstractmethod
    def grids(self, term: int) -> list[Grid]:
        """Of a pair; products and trees have none."""

    @abstractmethod
    def mean_baseline(self) -> tuple[Baseline, Floats]:
        """Cox: with the log cumulative hazard at each of its times, for a link of 0."""

    def grid(self, term: int) -> Grid | None:
        return next(iter(self.grids(term)), None)

    @abstractmethod
    def features(self, term: int) -> tuple[int, ...]: ...

    def mean(self, term: int, values: Floats, detail: bool = True) -> Floats:
        return self.centred(term, values, detail).mean(axis=-1)

    def widening(self, term: int, values: Floats) -> Floats:
        """What intervals add to ``centred``, where the training rows say nothing of the term."""
        return np.zeros((len(values), *self.training.family.class_axis, 1))

    def band(self, term: int, values: Floats, level: float, detail: bool = True) -> Floats:
        """The estimate and the ends of its interval, in place of the draws of ``centred``."""
        draws = self.centred(term, values, detail)
        return mean_and_interval(draws, level, self.widening(term, values))

    def group_means(self, codes: Ints) -> Floats:
        """What each row's group adds to the link, or to each class's."""
        return np.zeros((len(codes), *self.training.family.class_axis))

    def title(self, term: int) -> str:
        return self.kinds[term].replace("nonlinear", "non-linear")

    @property
    def kept(self) -> list[int]:
        return [term for term, kind in enumerate(self.kinds) if kind != "zero"]

    def features_of(self, terms: list[int]) -> Ints:
        return np.unique([j for term in terms for j in self.features(term)]).astype(np.int64)

    def level_shares(self, feature: int) -> Floats:
        """The training rows' share in each of the feature's levels, and then in its gaps."""
        own = slice(*np.searchsorted(self.linear.feature, [feature, feature + 1]))
        level = self.linear.level[own]
        return self.linear.centre[own][(level >= 0) | (level == GAP)]

    def _as_values(self, marks: Iterable[tuple[int, Floats]]) -> Floats:
        """From places along prepared columns to the user's units."""
        found = (z * self.linear.scale[column] + self.linear.centre[column] for column, z in marks)
        return np.concatenate([np.zeros(0), *found])


class PathReading(Reading):
    """A path's model at one lambda, which is its only draw."""

    def __init__(self, state: FitState, lambda_: float, blend: float) -> None:
        self.lambda_, self.blend, at = lambda_, blend, state.model.at(np.array([lambda_]), blend)
        self.state, self.at, self.terms = state, at, state.terms
        self.training, self.linear, self.names = state.training, at.basis.linear, state.terms.names
        self.constant = at.intercepts[..., 0]

    @property
    def is_refitted(self) -> bool:
        """Not where a refit failed, so that the lasso's own solution stands."""
        lasso = self.state.model.at(np.array([self.lambda_]), 1.0)
        return self.blend == 0 and bool((lasso.coefs != self.at.coefs).any())

    @cached_property
    def present(self) -> Ints:
        return np.unique(self.terms.of_column[self.at.sizes[:, 0] > 0])

    @cached_property
    def kinds(self) -> list[str]:
        terms, schema = self.terms, self.training.schema
        kinds = ["zero"] * len(terms.names)
        for term in np.flatnonzero(schema.knowledge.always):
            kinds[term] = "linear"
        for column in np.flatnonzero(self.at.sizes):  # linear columns come first
            term = terms.of_column[column]
            if term >= len(schema):
                kinds[term] = terms.joint_kinds[term - len(schema)]
            else:
                is_linear = column < len(self.at.basis.linear_used) or schema.levels[term]
                kinds[term] = "linear" if is_linear else "nonlinear"
        return kinds

    @cached_property
    def importances(self) -> Floats:
        coefs = flat(self.at.coefs)
        return self.state.correlations.term_sds(coefs, self.terms.of_column, len(self.names))

    def features(self, term: int) -> tuple[int, ...]:
        return self.terms.features(term)

    def centred(self, term: int, values: Floats, detail: bool = True) -> Floats:
        columns = np.flatnonzero(self.terms.of_column == term)
        basis = self.at.basis.take(columns)
        if not detail:
            built = (replace(block, shapes=block.shapes.without_detail()) for block in basis.built)
            basis = replace(basis, built=tuple(built))
        read = np.searchsorted(self.features(term), basis.features_read)
        return basis.times(values[:, read], self.at.coefs[columns])

    def corners(self, feature: int) -> Floats:
        return self._marks(feature, lambda shapes, k: shapes.corners(k))

    def tied_values(self, feature: int) -> Floats:
        is_bent = self.kinds[feature] == "nonlinear"
        return (
            self._marks(feature, lambda shapes, k: shapes.tied_values(k))
            if is_bent
            else np.zeros(0)
        )

    def breaks(self, term: int, feature: int) -> Floats:
        found = (
            block.shapes.breaks(k, self.linear.feature[inputs] == feature)
            for block in self._built_in_use(term)
            for k, inputs in enumerate(block.inputs)
        )
        return np.concatenate([np.zeros(0), *found])

    def ties(self, feature: int) -> Floats:
        blocks = self._built_in_use(feature)
        found = (block.shapes.tied_values(k) for block in blocks for k in range(len(block)))
        return np.unique(np.concatenate([np.zeros(0), *found]))

    def grids(self, term: int) -> list[Grid]:
        built = self.at.basis.take(np.flatnonzero(self.terms.of_column == term)).built
        return [grid for b in built if isinstance(b.shapes, Surfaces) for grid in b.shapes.grids]

    def mean_baseline(self) -> tuple[Baseline, Floats]:
        baseline, lambdas = self.state.baseline, self.state.model.lambdas
        assert baseline is not None
        curve = baseline.curve(Interpolation(lambdas, np.array([self.lambda_])), self.blend)
        return baseline, curve - self.constant

    @property
    def own_smoothers(self) -> dict[int, str]:
        """The names of the user's own that are in the model, by feature."""
        return {
            int(self.linear.feature[column]): block.shapes.maker_name(k)
            for block in self.at.without_zeros().basis.built
            if isinstance(block.shapes, CustomCurves)
            for k, column in enumerate(block.inputs[:, 0])
        }

    def _built_in_use(self, term: int) -> tuple[Built, ...]:
        columns = np.flatnonzero(self.terms.of_column == term)
        return self.at.basis.take(columns[flat(self.at.coefs[columns]).any(axis=1)]).built

    def is_bounded(self, feature: int) -> bool:
        return bool(self.at.basis.bounded[self.linear.feature == feature].any())

    def _marks(self, feature: int, of_column: Callable[[Shapes, int], Floats]) -> Floats:
        return self._as_values(
            (column, of_column(block.shapes, k))
            for block in self.at.basis.built
            for k, column in enumerate(block.inputs[:, 0])
            if self.linear.feature[column] == feature
        )

    def origin_shift(self, term: int) -> Floats:
        """What centring took from the term."""
        columns = self.terms.of_column == term
        return self.at.basis.origin_shift[columns] @ self.at.coefs[columns, ..., 0]
