"""The numbers that prediction needs: a basis, and its coefficients along the path."""

from dataclasses import dataclass

import numpy as np

from relgam.features.basis import Basis
from relgam.lasso.path import Interpolation
from relgam.runtime.arrays import Bools, Floats, flat, require, require_floats


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A model at some lambdas, on the link's scale, for columns with mean 0 and sd 1."""

    basis: Basis
    intercepts: Floats  # (lambdas,); any class axis stands before the lambdas
    coefs: Floats  # (columns, lambdas), likewise

    @classmethod
    def side_by_side(cls, each: list["Coefficients"]) -> "Coefficients":
        intercepts = np.concatenate([at.intercepts for at in each], axis=-1)
        return cls(each[0].basis, intercepts, np.concatenate([at.coefs for at in each], axis=-1))

    @property
    def sizes(self) -> Floats:
        """Of the (columns, lambdas) coefficients: the greatest, if there are classes."""
        return np.abs(self.coefs).max(axis=1) if self.coefs.ndim > 2 else np.abs(self.coefs)

    def without_zeros(self) -> "Coefficients":
        used = np.flatnonzero(flat(self.coefs).any(axis=1))
        return Coefficients(self.basis.take(used), self.intercepts, self.coefs[used])

    def selected(self, always: Bools) -> tuple[Bools, Bools]:
        """Which features have a linear, and which a built column in the model, at each lambda.

        One that is ``always`` in counts as linear even where its shape holds it at 0.
        """
        basis, nonzero = self.basis, self.sizes != 0
        feature, first = basis.linear.feature, len(basis.linear_used)
        linear, built = np.zeros((2, nonzero.shape[1], feature[-1] + 1), dtype=bool)
        column, step = np.nonzero(nonzero[:first])
        linear[step, feature[basis.linear_used[column]]] = True
        for block in basis.built:
            column, step = np.nonzero(nonzero[first : first + len(block)])
            flags = linear if block.shapes.is_linear else built
            flags[step[:, None], feature[block.inputs[column]]] = True
            first += len(block)
        return linear | (always & ~built), built

    def link(self, values: Floats) -> Floats:
        """At rows that give the values of ``basis.features_read``."""
        link = self.basis.times(values, self.coefs)
        link += self.intercepts
        return link


@dataclass(frozen=True, eq=False)
class Model:
    """The first axis of the arrays holds the lasso, then its refit if the model is relaxed.

    Any class axis stands before the lambdas, and they add up to 0 along it.
    """

    basis: Basis
    lambdas: Floats
    intercepts: Floats  # (1 or 2, lambdas)
    coefs: Floats  # (1 or 2, columns, lambdas)

    @property
    def is_relaxed(self) -> bool:
        return len(self.coefs) == 2

    @property
    def refitted_lambdas(self) -> Floats:
        return self.lambdas[flat((self.coefs[0] != self.coefs[-1]).T).any(axis=1)]

    def at(self, lambdas: Floats, blend: float) -> Coefficients:
        between = Interpolation(self.lambdas, lambdas)

        def mix(ends: Floats) -> Floats:
            ends = between(ends)
            mixed = ends[0] if blend == 1 else blend * ends[0] + (1 - blend) * ends[-1]
            return np.ascontiguousarray(mixed)

        return Coefficients(self.basis, mix(self.intercepts), mix(self.coefs))

    def check(self, class_axis: tuple[int, ...]) -> None:
        self.basis.check()
        count = self.lambdas.size
        require_floats(self.lambdas, (count,), "lambdas")
        require(count and self.lambdas[-1] >= 0 and (np.diff(self.lambdas) < 0).all(), "lambdas")
        require(self.intercepts.shape[:1] in ((1,), (2,)), "intercepts")
        ends = len(self.intercepts)
        require_floats(self.intercepts, (ends, *class_axis, count), "intercepts")
        require_floats(self.coefs, (ends, len(self.basis), *class_axis, count), "coefficients")
