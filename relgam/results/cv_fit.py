"""The object that cv_rgam returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.inputs import scalars
from relgam.model.prognosis import Hazard
from relgam.model.reading import Reading
from relgam.model.state import CVState
from relgam.results import notes, tables
from relgam.results.rgam_fit import RGAMFit
from relgam.results.shipping_methods import ShippingMethods
from relgam.results.survival_methods import SurvivalMethods
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.errors import counted
from relgam.storage import archive

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CHOSEN_LAMBDAS = ("lambda_1se", "lambda_min", "lambda.1se", "lambda.min")


class CVRGAMFit(SurvivalMethods, ShippingMethods):
    """A cross-validated model; made by `cv_rgam`.

    Its methods are those of `RGAMFit`, with `s` as "lambda_1se" (the default), "lambda_min", R's
    dotted spellings of these, or numbers. After a grid search, everything but `results` refers
    to the chosen combination.

    Attributes
    ----------
    glmfit : RGAMFit
        The fit on all rows.
    lambda_, cvm, cvse, cvlo, cvup : array of shape (lambdas,)
        The lambdas, the mean held-out score, its standard error, and the mean minus and plus that.
    lambda_min, lambda_1se : float
        The best lambda, and the largest whose score is within a standard error of the best.
    cv_dev_ratio : array of shape (lambdas,)
        The share of the null model's held-out deviance that is explained.
    gamma, df, blend, nl_maker, theta
        The chosen settings, and the negative binomial's parameter.
    results : DataFrame
        A row for each combination of the settings, scored at its own `lambda_min`.
    nzero_feat, nzero_lin, nzero_nonlin : array of shape (lambdas,)
        The model's sizes.
    family, classes, event_times
        As on `RGAMFit`.
    name : str
        The measure's name.
    foldid : array of shape (n,)
        The folds; passing it back repeats the fit.
    fit_preval : array of shape (n, lambdas) or None
        With `keep=True`, each row's held-out link; multinomial: (n, classes, lambdas).
    """

    def __init__(self, state: CVState) -> None:
        self._state = state
        curve = state.curves[state.chosen]
        self._indices = [curve.best_index(state.maximise), curve.one_se_index(state.maximise)]
        self.glmfit = RGAMFit(state.fit)
        self.theta: float | None = self.glmfit.theta
        self.family: str = self.glmfit.family
        self.classes: Array | None = self.glmfit.classes
        self.event_times: Floats | None = self.glmfit.event_times
        self.name: str = state.name
        self.gamma: float = curve.gamma
        self.df: float = curve.df
        self.blend: float = curve.blend
        self.nl_maker: str = curve.nl_maker
        self.cv_dev_ratio: Floats | None = (
            None if curve.dev_ratio is None else curve.dev_ratio.copy()
        )
        self.lambda_: Floats = curve.lambdas.copy()
        self.lambda_min: float = float(curve.lambdas[self._indices[0]])
        self.lambda_1se: float = float(curve.lambdas[self._indices[1]])
        self.cvm: Floats = curve.cvm.copy()
        self.cvse: Floats = curve.cvse.copy()
        self.cvlo: Floats = curve.cvm - curve.cvse
        self.cvup: Floats = curve.cvm + curve.cvse
        self.nzero_feat: Ints = self.glmfit.nzero_feat
        self.nzero_lin: Ints = self.glmfit.nzero_lin
        self.nzero_nonlin: Ints = self.glmfit.nzero_nonlin
        self.foldid: Array = self.glmfit.foldid
        self.fit_preval: Floats | None = state.fit_preval

    def __reduce__(self) -> tuple[type, tuple[CVState]]:
        return CVRGAMFit, (self._state,)

    @property
    def results(self) -> pd.DataFrame:
        import pandas as pd

        state, rows = self._state, []
        for place, curve in enumerate(state.curves):
            best = curve.best_index(state.maximise)
            row = {
                "gamma": curve.gamma,
                "df": curve.df,
                "blend": curve.blend,
                "nl_maker": curve.nl_maker,
                "lambda_min": curve.lambdas[best],
                "lambda_1se": curve.lambdas[curve.one_se_index(state.maximise)],
                "cvm": curve.cvm[best],
                "cvse": curve.cvse[best],
                "nzero_feat": curve.nzero_feat[best],
                "chosen": place == state.chosen,
            }
            rows.append(row)
        return pd.DataFrame(rows)

    def _lambda(self, s: Any) -> Any:
        if isinstance(s, list | tuple):
            return [self._lambda(each) for each in s]
        if not isinstance(s, str):
            return s
        is_best = scalars.choice(s, "s, if it is not a number,", CHOSEN_LAMBDAS).endswith("min")
        return self.lambda_min if is_best else self.lambda_1se

    def _one_lambda(self, s: Any) -> Any:
        return self._lambda("lambda_1se" if s is None else s)

    def predict(
        self,
        xnew: Any,
        s: Any = "lambda_1se",
        type: str = "link",
        newoffset: Any = None,
        *,
        blend: float | None = None,
    ) -> Any:
        """Predict for new rows, as `RGAMFit.predict`. `s=None` gives the whole path."""
        return self.glmfit.predict(xnew, self._lambda(s), type, newoffset, blend=blend)

    def predict_survival(
        self,
        xnew: Any,
        times: Any = None,
        s: float | str = "lambda_1se",
        newoffset: Any = None,
        *,
        blend: float | None = None,
        strata: Any = None,
    ) -> Floats:
        """Cox: survival probabilities of shape (rows, times), as `RGAMFit.predict_survival`."""
        return self.glmfit.predict_survival(
            xnew, times, self._one_lambda(s), newoffset, blend=blend, strata=strata
        )

    def _hazard(self, xnew: Any, s: Any = None, **options: Any) -> Hazard:
        return self.glmfit._hazard(xnew, self._one_lambda(s), **options)

    def coef(
        self, s: Any = "lambda_1se", *, blend: float | None = None
    ) -> pd.Series | pd.DataFrame:
        """The labelled coefficients, as `RGAMFit.coef`."""
        return self.glmfit.coef(self._lambda(s), blend=blend)

    def getf(
        self,
        x: Any,
        j: int | str,
        index: int | None = None,
        s: float | str | None = None,
        *,
        blend: float | None = None,
    ) -> Floats:
        """One term, as `RGAMFit.getf`; at "lambda_1se" unless `index` or `s` says otherwise."""
        s = self._one_lambda(s) if index is None else self._lambda(s)
        return self.glmfit.getf(x, j, index, s, blend=blend)

    def effects(self, s: float | str = "lambda_1se", *, blend: float | None = None) -> pd.DataFrame:
        """A row for each term, as `RGAMFit.effects`."""
        return self.glmfit.effects(self._one_lambda(s), blend=blend)

    def contrasts(
        self,
        s: float | str = "lambda_1se",
        values: Any = None,
        *,
        at: Any = None,
        reference: Any = None,
        blend: float | None = None,
    ) -> pd.DataFrame:
        """What a change in each kept feature does, as `RGAMFit.contrasts`."""
        return self.glmfit.contrasts(
            self._one_lambda(s), values, at=at, reference=reference, blend=blend
        )

    def summary(
        self,
        label: bool = False,
        index: Any = None,
        which: Any = None,
        ax: Any = None,
        *,
        blend: float | None = None,
    ) -> Array:
        """Draw the coefficient paths as `RGAMFit.summary` does, and mark both chosen lambdas."""
        from relgam.plots.cv_curve import mark_chosen_lambdas

        axes = self.glmfit.summary(label, index, which, ax, blend=blend)
        for panel in axes:
            marks = mark_chosen_lambdas(panel, self._state)
        axes[-1].legend(handles=marks, fontsize="small", loc="upper right", edgecolor="none")
        return axes

    def plot(self, sign_lambda: int = 1, ax: Axes | None = None) -> Axes:
        """Draw the cross-validation curve, and return its axes.

        The picture has error bars, both chosen lambdas, the model's size along the top and,
        after a grid search, the other candidates' curves. `sign_lambda=-1` flips the x axis.
        """
        from relgam.plots.cv_curve import plot_cv_curve

        return plot_cv_curve(self._state, sign_lambda, ax)

    def plot_effects(self, s: float | str = "lambda_1se", **options: Any) -> Array:
        """Draw the terms; `options` are the other arguments of `RGAMFit.plot`."""
        return self.glmfit.plot(s=self._one_lambda(s), **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to exactly this path, atomically and without pickle; see `load`."""
        archive.write(self._state, path)

    def _readings(self, s: Any, blend: Any) -> list[Reading]:
        return self.glmfit._readings(self._one_lambda(s), blend)

    def _table(self) -> tables.TextTable:
        state = self._state
        heading = notes.path_heading("CVRGAMFit", state.fit, len(state.curves))
        heading.append(f"Measure: {self.name}, over {state.splits} folds")
        if self.cv_dev_ratio is not None:
            best, sparse = np.round(100 * self.cv_dev_ratio[self._indices], 1) + 0.0
            heading.append(
                f"Deviance explained in cross-validation: {best:.1f}% at lambda_min, "
                f"{sparse:.1f}% at lambda_1se"
            )
        kept_at_best, kept = self.nzero_feat[self._indices]
        if kept_at_best and not kept:
            heading.append(
                "lambda_1se, the default s, keeps nothing, but lambda_min keeps "
                f'{counted(kept_at_best, "feature")}; pass s="lambda_min" to see that model'
            )
        columns: dict[str, Array] = {
            "Lambda": self.lambda_,
            "Measure": self.cvm,
            "SE": self.cvse,
            "Nonzero": self.nzero_feat,
            "Lin": self.nzero_lin,
            "NonLin": self.nzero_nonlin,
        }
        chosen = {name: values[self._indices] for name, values in columns.items()}
        return tables.TextTable(heading, ["min", "1se"], chosen)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
