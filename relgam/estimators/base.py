"""What the three estimators share: their parameters, their fit, and access to its results."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted, validate_data

from relgam.estimators.saving import state_of
from relgam.estimators.splits import FEWEST_FOLDS, fold_arguments, uses_groups
from relgam.families.base import Family
from relgam.fit import run_job, run_rgam
from relgam.inputs import scalars, vectors
from relgam.inputs.arguments import DataArguments, ModelArguments, RunArguments, picked
from relgam.inputs.blank_rows import BlankRows
from relgam.inputs.columns import is_pandas
from relgam.inputs.job import Job, check_job
from relgam.inputs.tables import are_records, as_array, as_table, columns_of_records
from relgam.results.cv_fit import CHOSEN_LAMBDAS, CVRGAMFit
from relgam.runtime.arrays import Array, Floats
from relgam.storage import archive
from relgam.tuning.search import cross_validate


@dataclass(kw_only=True, eq=False, repr=False)
class RGAMEstimator(BaseEstimator):
    """The parameters, attributes and methods that the three estimators share.

    Parameters that are not listed here are those of `cv_rgam`.

    Parameters
    ----------
    s : "lambda_min", "lambda_1se" or float
        How to choose lambda by cross-validation, or a fixed lambda.
    cv : int, splitter or iterable of splits
        A count of shuffled folds, stratified by class or event, or any splitter. If it does not
        partition the rows, as `TimeSeriesSplit` does not, Step 1 gets five shuffled folds within
        each split's training rows. With a fixed `s`, the folds serve Step 1 only.
    n_jobs : int, optional
        Threads, as in scikit-learn: `None` is one, and -1 is every core.

    Attributes
    ----------
    fit_ : RGAMFit
        The underlying fit.
    cv_fit_ : CVRGAMFit or None
        The cross-validation, unless `s` was a number.
    lambda_ : float
        The lambda that predictions use.
    feature_importances_ : array of shape (p,)
        The sd of each feature's term at `lambda_`, plus an equal share of its joint terms'.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    s: str | float = "lambda_min"
    cv: Any = 5
    type_measure: str = "deviance"
    gamma: Any = None
    df: Any = 4
    init_nz: Any = None
    nl_maker: Any = "spline"
    pairs: Any = 0
    interactions: int = 0
    trees: int = 0
    relax: bool = False
    blend: Any = None
    penalty_factor: Any = None
    nlambda: int = 100
    lambda_min_ratio: float | None = None
    standardize: bool = True
    tol: float = 0.01
    remove_lin: bool = True
    step1_early_stop: bool = True
    missing: str = "indicator"
    solver: str = "auto"
    weight_type: str | None = None
    always: Any = None
    shapes: Any = None
    n_jobs: int | None = None
    random_state: Any = None
    verbose: bool | None = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        tags.target_tags.required = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def _family(self) -> Family:
        raise NotImplementedError

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        """y in scikit-learn's conventions, and the labels that a splitter should see."""
        raise NotImplementedError

    def get_metadata_routing(self) -> Any:
        """As in scikit-learn, but `groups` are requested by default wherever `cv` can use them."""
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups", False) is None:
            routing.fit.add_request(param="groups", alias=uses_groups(self.cv))
        return routing

    def _check_x(self, x: Any, fitting: bool) -> Any:
        """Frames and arrays with text go through whole, so that categories keep their meaning."""
        if are_records(x):
            x = self._frame_of(x, fitting)
        if hasattr(x, "columns"):
            return validate_data(self, x, reset=fitting, skip_check_array=True)
        if isinstance(x, np.ma.MaskedArray):
            x = as_array(x, "X")
        has_levels = not fitting and self.fit_._state.training.schema.level_counts.any()
        return validate_data(
            self,
            x,
            reset=fitting,
            dtype=object if _holds_text(x, or_digits=bool(has_levels)) else "numeric",
            accept_sparse="csr",
            ensure_all_finite=False,
            ensure_min_samples=FEWEST_FOLDS if fitting else 1,
        )

    def _frame_of(self, records: Any, fitting: bool) -> Any:
        """A record's keys have no order, so they take that of the training columns."""
        import pandas as pd

        frame = pd.DataFrame(columns_of_records(records))
        names = () if fitting else getattr(self, "feature_names_in_", ())
        return frame[list(names)] if len(names) and set(names) <= set(frame) else frame

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. `offset` is added to the link, and `groups` stay within one fold."""
        return self._fit(X, y, sample_weight, offset, groups, None)

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, groups: Any, strata: Any
    ) -> Self:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        x = self._check_x(X, fitting=True)
        # Rows are matched by position, as in scikit-learn, whose own tools shuffle y alone.
        blank = BlankRows.find(as_table(x, "X"), y, self.missing == "error")
        if blank.mask.any():
            y, sample_weight, offset, groups, strata = (
                _safe_indexing(value, blank.stand_ins) if np.ndim(value) else value
                for value in (y, sample_weight, offset, groups, strata)
            )
        y, labels = self._check_y(y)
        weights = vectors.read_weights(sample_weight, "sample_weight", x.shape[0])
        weights[blank.mask] = 0.0
        y, offset, strata = map(by_position, (y, offset, strata), ("y", "offset", "strata"))

        s, tuning = self.s, isinstance(self.s, str)
        s = scalars.choice(s, "s", CHOSEN_LAMBDAS) if tuning else scalars.number(s, "s", 0, 1e100)
        # scikit-learn's verbose is a level.
        verbose = bool(self.verbose) if isinstance(self.verbose, int) else self.verbose
        job = check_job(
            DataArguments(
                x=x,
                y=y,
                family=self._family(),
                weights=weights,
                weight_type=self.weight_type,
                offset=offset,
                strata=strata,
                missing=self.missing,
                always=self.always,
                shapes=self.shapes,
            ),
            fold_arguments(self.cv, x, labels, weights, groups),
            picked(ModelArguments, {**vars(self), "lambda_": None if tuning else s}),
            RunArguments(
                parallel=effective_n_jobs(self.n_jobs),
                verbose=verbose,
                random_state=self.random_state,
            ),
            tuning,
        )
        job = self._labelled(job)
        fit = run_job(
            job,
            partial(cross_validate, type_measure=self.type_measure, keep=False)
            if tuning
            else run_rgam,
        )
        self._hold(fit)
        self.lambda_ = self._chosen_lambda(s)
        return self

    def _labelled(self, job: Job) -> Job:
        """With the user's labels, where y was passed as codes."""
        return job

    def _hold(self, fit: Any) -> None:
        self.cv_fit_: Any = fit if isinstance(fit, CVRGAMFit) else None
        self.fit_: Any = fit.glmfit if self.cv_fit_ else fit

    def _chosen_lambda(self, s: Any) -> Any:
        return float(self.cv_fit_._lambda(s) if self.cv_fit_ else s)

    def _new_rows(self, x: Any, offset: Any) -> Any:
        """x, checked for prediction along with its offset."""
        check_is_fitted(self)
        x = self._check_x(x, fitting=False)
        if offset is None and self.fit_._state.training.has_offset:
            raise ValueError(
                "the model was fitted with an offset, so pass offset= here too: a value for each "
                "row, or 0 to leave it out"
            )
        return x

    def _predict(self, x: Any, kind: str, offset: Any) -> Any:
        x = self._new_rows(x, offset)
        return self.fit_.predict(x, self.lambda_, kind, newoffset=by_position(offset, "offset"))

    @property
    def feature_importances_(self) -> Floats:
        check_is_fitted(self)
        readings, importances = self.fit_._readings(self.lambda_, None), np.zeros(self.fit_.p)
        for reading in readings:
            for term in reading.kept:
                features = list(reading.features(term))
                importances[features] += reading.importances[term] / len(features)
        return importances / len(readings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted estimator, with its parameters, for `relgam.load`."""
        check_is_fitted(self)
        archive.write(state_of(self), path)

    def effects(self) -> Any:
        """A row for each term at `lambda_`, as `RGAMFit.effects`."""
        check_is_fitted(self)
        return self.fit_.effects(self.lambda_)

    def contrasts(self, values: Any = None, *, at: Any = None, reference: Any = None) -> Any:
        """What a change in each kept feature does at `lambda_`, as `RGAMFit.contrasts`."""
        check_is_fitted(self)
        return self.fit_.contrasts(self.lambda_, values, at=at, reference=reference)

    def plot_effects(self, **options: Any) -> np.ndarray:
        """Draw the terms at `lambda_`; `options` are the other arguments of `RGAMFit.plot`."""
        check_is_fitted(self)
        return self.fit_.plot(s=self.lambda_, **options)

    def check(self, X: Any, y: Any, sample_weight: Any = None, **options: Any) -> Any:
        """Look for misfit at `lambda_`, as a fit's `check` does with `offset` and `strata`."""
        return self._against("check", X, y, sample_weight, options)

    def residuals(
        self, X: Any, y: Any, type: str = "deviance", sample_weight: Any = None, **options: Any
    ) -> Floats:
        """A residual for each row at `lambda_`, as a fit's `residuals` gives."""
        return self._against("residuals", X, y, sample_weight, options | {"type": type})

    def plot_check(self, X: Any, y: Any, sample_weight: Any = None, **options: Any) -> Array:
        """Draw the pictures behind `check`, as a fit's `plot_check` does."""
        return self._against("plot_check", X, y, sample_weight, options)

    def to_sql(self, dialect: str, type: str = "link", **options: Any) -> str:
        """The model at `lambda_` as a SQL expression; `options` are those of a fit's `to_sql`."""
        check_is_fitted(self)
        return self.fit_.to_sql(dialect, type, **{"s": self.lambda_} | options)

    def _against(self, method: str, X: Any, y: Any, weights: Any, options: dict[str, Any]) -> Any:
        x = self._new_rows(X, options.get("offset"))
        given = {"y": self._as_fitted(y), "weights": weights, "s": self.lambda_} | options
        return getattr(self.fit_, method)(x, **{k: by_position(v, k) for k, v in given.items()})

    def _as_fitted(self, y: Any) -> Any:
        """y in the terms of ``fit_``."""
        return y


def by_position(value: Any, argument: str) -> Any:
    if is_pandas(value, "Series") or is_pandas(value, "DataFrame"):
        return as_table(value, argument)
    return value


def _holds_text(x: Any, or_digits: bool) -> bool:
    """Text that all reads as numbers is converted, as in scikit-learn, unless ``or_digits``."""
    if not isinstance(x, np.ndarray | list | tuple):
        return False
    values = np.asarray(x)
    if values.dtype.kind not in "OUST":
        return False
    if not any(isinstance(value, str | bytes) for value in values.flat):
        return any(type(value).__name__ == "NAType" for value in values.flat)
    try:
        values.astype(np.float64)
    except (TypeError, ValueError):
        return True
    return or_digits
