"""The object that rgam returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.model import contrasts, prediction
from relgam.model.holding import Holding
from relgam.model.prognosis import Hazard
from relgam.model.reading import Reading
from relgam.model.requests import coefficients_at, find_term, reading_at
from relgam.model.state import FitState
from relgam.results import notes, tables
from relgam.results.path_fields import PathFields
from relgam.results.shipping_methods import ShippingMethods
from relgam.results.survival_methods import SurvivalMethods
from relgam.runtime.arrays import Array, Floats
from relgam.storage import archive

if TYPE_CHECKING:
    import pandas as pd


class RGAMFit(PathFields, SurvivalMethods, ShippingMethods):
    """A reluctant generalized additive model along its path of lambdas; made by `rgam`.

    Wherever a method takes `s`, a value between two lambdas interpolates the coefficients
    linearly, and one beyond an end takes that end. On a relaxed fit, `blend` overrides the fit's
    own: 1 is the lasso and 0 the unpenalised refit.

    In a multinomial fit, whatever is on the scale of the link has an axis of `classes` before that
    of the lambdas, and adds up to 0 along it.

    Attributes
    ----------
    lambda_, a0, dev_ratio : array of shape (lambdas,)
        The lambdas, the intercepts, and the share of the null deviance explained.
    beta : array of shape (columns, lambdas)
        Coefficients on the user's scale: the linear columns, then the built ones. Like
        `a0` and the other arrays here, it is a copy: writing to it changes no prediction.
    init_nz, step1_nz : array of indices
        The features that were given a non-linear term, and those that Step 1 picked.
    feat, linfeat, nonlinfeat : list of arrays of indices
        At each lambda, the features in the model: in any way, linearly, and in a built column.
    nzero_feat, nzero_lin, nzero_nonlin : array of shape (lambdas,)
        Their counts.
    family, p, feature_names, gamma, df, blend, nl_maker
        The family, the number of features, their names, and the settings used.
    foldid : array of shape (n,)
        Step 1's folds; passing it back repeats the fit.
    classes : array or None
        The labels, in order. Binomial: the event is the last.
    theta : float or None
        Negative binomial: its parameter, as given or estimated.
    event_times : array or None
        Cox: the distinct times of events.
    """

    def __reduce__(self) -> tuple[type, tuple[FitState]]:
        return RGAMFit, (self._state,)

    def predict(
        self,
        xnew: Any,
        s: Any = None,
        type: str = "link",
        newoffset: Any = None,
        *,
        blend: float | None = None,
    ) -> Any:
        """Predict for new rows.

        Parameters
        ----------
        xnew : array or data frame of shape (rows, p)
            Named columns are matched by name, in any order.
        s : float or sequence, optional
            The lambdas; by default, all of the path's, or the last for "terms".
        type : {"link", "response", "terms", "class", "risk"}
            "link" is the linear predictor. "response" is the mean or probability, and for Cox
            exp(link). "terms" is a DataFrame at one lambda, whose rows add up to the link: a
            column for each term, centred on the training rows, then `offset` if there is one, and
            `constant`; a multinomial fit has these under each class. "class" is the likeliest
            label. Cox: "risk" is the hazard relative to that of the average training row's link.
        newoffset : array of shape (rows,), optional
            Required if the model was fitted with an offset.

        Returns
        -------
        array of shape (rows,) for one value of `s`, else (rows, lambdas)
            Multinomial links and probabilities are (rows, classes), or (rows, classes, lambdas).
        """
        prediction.check_type(self._state.training, type)
        if type == "terms":
            return prediction.predict_terms(
                reading_at(self._state, None, s, blend), xnew, newoffset
            )
        at = coefficients_at(self._state, s, blend)
        values = prediction.predict(self._state, at, xnew, type, newoffset)
        return values[..., 0] if s is not None and np.ndim(s) == 0 else values

    def predict_survival(
        self,
        xnew: Any,
        times: Any = None,
        s: float | None = None,
        newoffset: Any = None,
        *,
        blend: float | None = None,
        strata: Any = None,
    ) -> Floats:
        """Cox: each row's chance of surviving past each time, if its features stay as they are.

        Returns an array of shape (rows, times). By default `times` is `event_times`, and `s` is
        the last lambda. A model with strata needs `strata`: each row's, or one for all.
        """
        options = dict(s=s, newoffset=newoffset, blend=blend, strata=strata)
        return self._prognosis(xnew, options).mean(times)

    def _hazard(
        self, xnew: Any, s: Any = None, newoffset: Any = None, blend: Any = None, strata: Any = None
    ) -> Hazard:
        return prediction.hazard(self._state, xnew, s, newoffset, blend, strata)

    def coef(self, s: Any = None, *, blend: float | None = None) -> pd.Series | pd.DataFrame:
        """The intercept and `beta`, labelled with the features' names.

        Returns a Series for one value of `s`, else a DataFrame with a column for each lambda.
        A spline's row is `s(name)`, and a level's is `name[level]`. A multinomial fit has these
        columns for each class, and the spline that was fitted for a class is `s(name)[class]`.
        """
        at = coefficients_at(self._state, s, blend)
        return tables.coefficient_table(self._state, at, self.lambda_ if s is None else s)

    def getf(
        self,
        x: Any,
        j: int | str,
        index: int | None = None,
        s: float | None = None,
        *,
        blend: float | None = None,
    ) -> Floats:
        """One term of the model, at each row of x. `a0` plus all the terms is the link.

        Parameters
        ----------
        x : array or data frame
            The whole table, or feature j's column alone.
        j : int or str
            A feature, or any other row of `effects`, by position or name.
        index, s : optional
            The lambda, by its position in the path or its value; by default the last.
        """
        reading = reading_at(self._state, index, s, blend)
        term = find_term(reading, j, "j")
        values = prediction.read_term_features(reading, term, x)
        return reading.mean(term, values) + reading.origin_shift(term)

    def effects(self, s: float | None = None, *, blend: float | None = None) -> pd.DataFrame:
        """A row for each feature, then for each term in several features, at one lambda.

        The columns are `kind` ("zero", "linear", "nonlinear", "interaction" or "tree");
        `linear_coef` (NaN for a category in the model: see `contrasts`); `nonlinear_coef` (the
        largest, if a term has several); `importance`, the term's sd on the training rows; and
        `df`, a curve's degrees of freedom, with its constant and its line. By default `s` is the
        last lambda. In a multinomial fit the variance behind `importance` is averaged over the
        classes, and a coefficient that is not 0 is NaN: see `coef`.
        """
        return tables.effects_table(reading_at(self._state, None, s, blend))

    def contrasts(
        self,
        s: float | None = None,
        values: Any = None,
        *,
        at: Any = None,
        reference: Any = None,
        blend: float | None = None,
    ) -> pd.DataFrame:
        """What a change in each kept feature does, at one lambda: by default the last.

        A number goes from its lower to its upper quartile, or between its two values if it has
        two. Each level is set against the commonest, and a missing number against the median.
        In an interaction, the other feature stays at its median or commonest level, unless `at`
        says otherwise. The printed table says where.

        The lasso shrinks these effects towards 0, and the printed table says so. `always` leaves a
        feature's line or levels unshrunk, and `relax=True` with `blend=0` refits them all.

        Parameters
        ----------
        values : dict, optional
            From a feature to its reference, or to a reference and the values to set against it:
            `{"age": (50, 60, 70), "site": "west"}`. `None` or "missing" stands for a gap.
        at : dict or "average", optional
            From a feature to the value at which to hold it while the others change:
            `{"sex": "F", "age": 70}`. It matters for the features that it shares a term with.
            "average" holds none: each difference in the link is averaged over the other features'
            training values.
        reference : label, optional
            Multinomial: the class whose odds the others' are set against; by default the first.
            The table then starts with a column `class`.

        Returns
        -------
        DataFrame with `feature`, `from`, `to`, `effect` on the link and, for a log link, `ratio`
        """
        from relgam.results.contrast_table import contrast_table

        reading = reading_at(self._state, None, s, blend)
        holding = Holding.of(reading, at)
        found = contrasts.compare(holding, values)
        lines = notes.holding_notes(holding) + notes.shrinkage_notes(reading)
        return contrast_table(found, self._state.training, reference, None, lines)

    def plot(
        self,
        newx: Any = None,
        index: int | None = None,
        which: Any = None,
        rugplot: bool = True,
        grid_length: int = 100,
        names: Any = None,
        s: float | None = None,
        ax: Any = None,
        *,
        blend: float | None = None,
    ) -> Array:
        """Draw a panel for each term, and return the axes as a flat array.

        Terms are centred on the training rows. Zero terms are dotted, linear ones dashed and
        non-linear ones solid. Levels, two-valued numbers and "missing" are points. An arrow marks
        a long tail or a rare level that was cut. Two numbers make a surface, two categories a grid,
        and one of each a curve for each level, up to the seven that add most. A pair fades where
        there are no training rows. A multinomial fit has a curve for each class in each panel, and
        for a pair, a panel for each class.

        Parameters
        ----------
        newx : array or data frame, optional
            Rows that set each panel's range and rug; by default the training range and density.
        index, s : optional
            The lambda, by its position in the path or its value; by default the last.
        which : names or indices, optional
            The terms to draw; by default the most important, up to nine.
        rugplot : bool
            Show where the data lie.
        grid_length : int
            The number of points on each curve.
        names : sequence or dict, optional
            Axis labels: one for each feature or for each panel, or a dict from name to label.
        ax : Axes or array of Axes, optional
            Where to draw, one for each term.
        """
        from relgam.plots.terms import plot_terms

        reading = reading_at(self._state, index, s, blend)
        return plot_terms(reading, newx, which, rugplot, grid_length, names, ax)

    def summary(
        self,
        label: bool = False,
        index: Any = None,
        which: Any = None,
        ax: Any = None,
        *,
        blend: float | None = None,
    ) -> Array:
        """Draw the coefficient paths, linear beside non-linear, and return the two axes.

        `label` names each path at its end. `index` keeps only these positions in the path, and
        `which` only these terms. `ax` is a pair of axes. A multinomial fit has a pair for each
        class.
        """
        from relgam.plots.paths import plot_paths

        at = coefficients_at(self._state, None, blend)
        return plot_paths(self._state, at, label, index, which, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to exactly this path, atomically and without pickle; see `load`."""
        archive.write(self._state, path)

    def _readings(self, s: Any, blend: Any) -> list[Reading]:
        return [reading_at(self._state, None, s, blend)]

    def _table(self) -> tables.TextTable:
        heading = notes.path_heading("RGAMFit", self._state)
        columns = {
            "NonZero": self.nzero_feat,
            "Lin": self.nzero_lin,
            "NonLin": self.nzero_nonlin,
            "%Dev": np.round(self.dev_ratio, 10) + 0.0,
            "Lambda": self.lambda_,
        }
        return tables.TextTable(heading, [str(i) for i in range(len(self.lambda_))], columns)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def getf(
    fit: Any, x: Any, j: int | str, index: int | None = None, s: float | str | None = None
) -> Floats:
    """R's spelling of `fit.getf(x, j, index)`, for either kind of fit."""
    if not hasattr(fit, "getf"):
        raise TypeError(f"fit must come from rgam or cv_rgam, not be a {type(fit).__name__}")
    return fit.getf(x, j, index=index, s=s)
