"""One model, term by term: what predictions by term, contrasts and plots are made from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from relgam.features.grids import Grid
from relgam.features.linear import GAP, LinearColumns
from relgam.features.shapes import Shapes
from relgam.features.surfaces import Surfaces
from relgam.model.state import FitState
from relgam.model.training import Training
from relgam.runtime.arrays import Floats, Ints, flat


class Reading(ABC):
    """The terms are the features, in order, and then any groups of features that act together."""

    training: Training
    linear: LinearColumns
    names: list[str]
    constant: Floats  # the link of the average training row, without its offset; or each class's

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
    def grid(self, term: int) -> Grid | None:
        """Of a pair; products and trees have none."""

    @abstractmethod
    def features(self, term: int) -> tuple[int, ...]: ...

    def mean(self, term: int, values: Floats) -> Floats:
        return self.centred(term, values).mean(axis=-1)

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

    def grid(self, term: int) -> Grid | None:
        built = self.at.basis.take(np.flatnonzero(self.terms.of_column == term)).built
        return next((b.shapes.grids[0] for b in built if isinstance(b.shapes, Surfaces)), None)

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
