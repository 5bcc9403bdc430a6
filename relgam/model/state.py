"""Everything that a fitted object holds, which is also what its file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgam.inputs.folds import Folds
from relgam.lasso.relaxation import BLENDS
from relgam.model.catalog import Catalog, Terms
from relgam.model.coefficients import Model
from relgam.model.summaries import Baseline, Correlations
from relgam.model.training import Training
from relgam.runtime.arrays import Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True, eq=False)
class FitState:
    training: Training
    folds: Folds
    gamma: float
    df: float
    blend: float
    nl_maker: str
    step1_nz: Ints
    model: Model
    dev_ratio: Floats
    catalog: Catalog
    built_df: Floats  # of the model's built columns; 0 where it is not known
    correlations: Correlations
    baseline: Baseline | None
    overdispersion: float | None  # of Poisson counts, if it is clear

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.training.schema, self.model.basis.linear, self.catalog)

    @property
    def curved_features(self) -> Ints:
        """Those that were offered a curve."""
        columns = self.catalog.inputs[: self.catalog.curves, 0]
        return np.unique(self.model.basis.linear.feature[columns])

    def check(self) -> None:
        training, basis = self.training, self.model.basis
        training.check()
        basis.linear.check(training.schema.level_counts, training.schema.gaps)
        self.model.check(training.family.class_axis)
        self.folds.check()
        self.catalog.check(basis, len(training.classes))
        require_floats(self.built_df, (len(basis) - len(basis.linear_used),), "degrees of freedom")
        self.correlations.check(len(basis))
        require(0 <= self.blend <= 1 and 0 <= self.gamma <= 1 and self.df >= 2, "settings")
        require_ints(
            self.step1_nz, (self.step1_nz.size,), 0, len(training.schema), "Step 1's picks"
        )
        require_floats(self.dev_ratio, self.model.lambdas.shape, "deviance ratios")
        require((self.baseline is not None) == training.family.has_survival, "baseline hazard")
        if self.baseline is not None:
            blends = len(BLENDS) if self.model.is_relaxed else 1
            self.baseline.check(blends, len(self.model.lambdas), len(training.strata))


@dataclass(frozen=True, eq=False)
class Curve:
    """Cross-validation's scores for one combination of gamma, df, blend and smoother."""

    gamma: float
    df: float
    blend: float
    nl_maker: str
    lambdas: Floats
    cvm: Floats
    cvse: Floats
    nzero_feat: Ints
    dev_ratio: Floats | None  # held out; a file of format 1 may not tell

    def best_index(self, maximise: bool) -> int:
        return int(self.cvm.argmax() if maximise else self.cvm.argmin())

    def one_se_index(self, maximise: bool) -> int:
        best = self.best_index(maximise)
        return int(np.argmax(np.abs(self.cvm - self.cvm[best]) <= self.cvse[best]))

    def check(self) -> None:
        shape = (max(self.lambdas.size, 1),)
        for values in (self.lambdas, self.cvm, self.cvse):
            require_floats(values, shape, "cross-validation scores", largest=np.inf)
        if self.dev_ratio is not None:
            require_floats(self.dev_ratio, shape, "cross-validation scores", largest=np.inf)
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
    splits: int

    @property
    def training(self) -> Training:
        return self.fit.training

    def check(self) -> None:
        self.fit.check()
        for curve in self.curves:
            curve.check()
        require(0 <= self.chosen < len(self.curves), "choice of gamma, df and blend")
        lambdas = self.fit.model.lambdas
        require(np.array_equal(self.curves[self.chosen].lambdas, lambdas), "lambdas")
        if self.fit_preval is not None:
            shape = (len(self.fit.folds.codes), *self.training.family.class_axis, len(lambdas))
            require_floats(self.fit_preval, shape, "held-out predictions")
