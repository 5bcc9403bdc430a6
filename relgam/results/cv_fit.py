"""The object that cv_rgam returns, and the loading of either kind of fit."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.inputs import scalars
from relgam.model.state import CVState
from relgam.results import tables
from relgam.results.rgam_fit import RGAMFit
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.storage import archive

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CHOSEN_LAMBDAS = ("lambda_1se", "lambda_min", "lambda.1se", "lambda.min")


class CVRGAMFit:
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
    gamma, df, blend : float
        The chosen settings.
    results : DataFrame
        A row for each combination of gamma, df and blend, scored at its own `lambda_min`.
    nzero_feat, nzero_lin, nzero_nonlin : array of shape (lambdas,)
        The model's sizes.
    name : str
        The measure's name.
    foldid : array of shape (n,)
        The folds; passing it back repeats the fit.
    fit_preval : array of shape (n, lambdas) or None
        With `keep=True`, each row's held-out link.
    """

    def __init__(self, state: CVState) -> None:
        self._state = state
        curve = state.curves[state.chosen]
        self._indices = [curve.best_index(state.maximise), curve.one_se_index(state.maximise)]
        self.glmfit = RGAMFit(state.fit)
        self.name: str = state.name
        self.gamma: float = curve.gamma
        self.df: float = curve.df
        self.blend: float = curve.blend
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
    ) -> Array:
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
    ) -> Floats:
        """Cox: survival probabilities of shape (rows, times), as `RGAMFit.predict_survival`."""
        return self.glmfit.predict_survival(
            xnew, times, self._one_lambda(s), newoffset, blend=blend
        )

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

    def _table(self) -> tables.TextTable:
        state, fit = self._state, self.glmfit
        settings = tables.settings_text(state.fit)
        settings += f" (the best of {len(state.curves)})" if len(state.curves) > 1 else ""
        heading = [
            f"CVRGAMFit: {fit.family}, {fit.p} features, {settings}",
            f"Measure: {self.name}, over {len(np.unique(self.foldid))} folds",
        ]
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


def load(path: str | os.PathLike[str]) -> RGAMFit | CVRGAMFit:
    """Open a file written by either kind of fit's `save`. Nothing in the file is executed.

    Raises ValueError if the file is cut off, damaged, foreign, oversized or from a newer format.

    Examples
    --------
    >>> import pathlib, tempfile, relgam
    >>> data = relgam.datasets.simulate("linear", p=20, random_state=0)
    >>> fit = relgam.rgam(data.x, data.y, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "model.rgam"))
    ...     again = relgam.load(pathlib.Path(folder, "model.rgam"))
    >>> bool((again.predict(data.x) == fit.predict(data.x)).all())
    True
    """
    state = archive.read(path)
    return CVRGAMFit(state) if isinstance(state, CVState) else RGAMFit(state)
