"""Everything that a fitted object holds, which is also what its file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgam.families import FAMILIES
from relgam.inputs.folds import Folds
from relgam.inputs.schema import Schema
from relgam.model.catalog import Catalog, Terms
from relgam.model.coefficients import Coefficients, Model
from relgam.model.summaries import HISTOGRAM_BINS, Baseline, Correlations
from relgam.runtime.arrays import Array, Floats, Ints, require, require_floats, require_ints

Label = str | bool | int | float


@dataclass(frozen=True, eq=False)
class FitState:
    family: str
    schema: Schema
    classes: tuple[Label, ...]
    has_offset: bool
    folds: Folds
    gamma: float
    df: float
    blend: float
    step1_nz: Ints
    model: Model
    dev_ratio: Floats
    catalog: Catalog
    correlations: Correlations
    histograms: Array
    baseline: Baseline | None

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.schema, self.model.basis.linear, self.catalog)

    def importances(self, at: Coefficients) -> Floats:
        """Each term's sd on the training rows, at one lambda."""
        return self.correlations.term_sds(
            at.coefs[:, 0], self.terms.of_column, len(self.terms.names)
        )

    def term_kinds(self, at: Coefficients) -> list[str]:
        terms, features = self.terms, len(self.schema)
        kinds = ["zero"] * len(terms.names)
        for column in np.flatnonzero(at.coefs[:, 0]):  # linear columns come first
            term = terms.of_column[column]
            if term >= features:
                kinds[term] = terms.joint_kinds[term - features]
            else:
                kinds[term] = "linear" if column < len(at.basis.linear_used) else "nonlinear"
        return kinds

    def term_values(self, term: int, values: Floats, at: Coefficients) -> Floats:
        """A term at rows that give the values of its own features."""
        columns = np.flatnonzero(self.terms.of_column == term)
        basis, coefs = at.basis.take(columns), at.coefs[columns]
        read = np.searchsorted(self.terms.features(term), basis.features_read)
        return basis.times(values[:, read], coefs) + basis.origin_shift @ coefs

    def check(self) -> None:
        require(self.family in FAMILIES, "family")
        family, basis = FAMILIES[self.family], self.model.basis
        self.schema.check()
        basis.linear.check(self.schema.level_counts)
        self.model.check()
        self.folds.check()
        self.catalog.check(basis)
        self.correlations.check(len(basis))
        require(len(self.classes) == 2 * family.has_classes, "classes")
        require(0 <= self.blend <= 1 and 0 <= self.gamma <= 1 and self.df >= 2, "settings")
        require_ints(self.step1_nz, (self.step1_nz.size,), 0, len(self.schema), "Step 1's picks")
        require_floats(self.dev_ratio, self.model.lambdas.shape, "deviance ratios")
        require(self.histograms.dtype == np.uint8, "histograms")
        require(self.histograms.shape == (len(basis.linear), HISTOGRAM_BINS), "histograms")
        require((self.baseline is not None) == family.has_survival, "baseline hazard")
        if self.baseline is not None:
            self.baseline.check(self.model)


@dataclass(frozen=True, eq=False)
class Curve:
    """Cross-validation's scores for one combination of gamma, df and blend."""

    gamma: float
    df: float
    blend: float
    lambdas: Floats
    cvm: Floats
    cvse: Floats
    nzero_feat: Ints

    def best_index(self, maximise: bool) -> int:
        return int(self.cvm.argmax() if maximise else self.cvm.argmin())

    def one_se_index(self, maximise: bool) -> int:
        best = self.best_index(maximise)
        return int(np.argmax(np.abs(self.cvm - self.cvm[best]) <= self.cvse[best]))

    def check(self) -> None:
        shape = (max(self.lambdas.size, 1),)
        for values in (self.lambdas, self.cvm, self.cvse):
            require_floats(values, shape, "cross-validation scores", largest=np.inf)
        require_ints(self.nzero_feat, shape, 0, 2**31, "model sizes")


def best_first(curves: Sequence[Curve], maximise: bool) -> list[int]:
    """The curves' places by their best scores. Of tied blends, the nearest to the lasso wins."""
    losses = [float(f"{(-c.cvm if maximise else c.cvm).min():.12g}") for c in curves]
    return sorted(range(len(curves)), key=lambda place: (losses[place], -curves[place].blend))


@dataclass(frozen=True, eq=False)
class CVState:
    fit: FitState
    name: str
    maximise: bool
    curves: tuple[Curve, ...]
    chosen: int
    fit_preval: Floats | None

    def check(self) -> None:
        self.fit.check()
        for curve in self.curves:
            curve.check()
        require(0 <= self.chosen < len(self.curves), "choice of gamma, df and blend")
        lambdas = self.fit.model.lambdas
        require(np.array_equal(self.curves[self.chosen].lambdas, lambdas), "lambdas")
        if self.fit_preval is not None:
            shape = (len(self.fit.folds.codes), len(lambdas))
            require_floats(self.fit_preval, shape, "held-out predictions")
