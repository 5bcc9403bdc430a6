"""Outcomes with two or more classes."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from relgam.estimators.base import RGAMEstimator
from relgam.families.base import Family, Outcome
from relgam.families.binomial import Binomial
from relgam.families.multinomial import Multinomial
from relgam.inputs import vectors
from relgam.inputs.coding import known_codes
from relgam.inputs.job import Job
from relgam.runtime.arrays import Array, Floats

NEVER = 100.0  # in log odds


class RGAMClassifier(ClassifierMixin, RGAMEstimator):
    """A reluctant GAM for classes: binomial for two, and multinomial for more.

    With two, the event is `classes_[1]`, as in scikit-learn.

    Examples
    --------
    >>> from relgam import RGAMClassifier, datasets
    >>> data = datasets.simulate("nonlinear", n=400, p=20, snr=5, random_state=0)
    >>> model = RGAMClassifier(random_state=0).fit(data.x, data.y > 0)
    >>> model.predict_proba(data.x_test).shape
    (5000, 2)
    """

    def _family(self) -> Family:
        return Multinomial() if len(self.classes_) > 2 else Binomial()

    def _labelled(self, job: Job) -> Job:
        labels = tuple(self.classes_[list(job.observations.classes)].tolist())
        return replace(job, observations=replace(job.observations, classes=labels))

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        if totals := _totals(y):
            self.classes_ = np.arange(2)
            return y, np.bincount(totals.source, totals.y, len(y)).astype(np.int64)  # type: ignore[arg-type]
        y = column_or_1d(y, warn=True)
        vectors.single_column(y, "y", len(y))  # names missing labels before sorting trips on them
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        # Codes, so that the event is classes_[1] whatever the labels' spelling or category order.
        codes = np.searchsorted(self.classes_, y)
        return codes, codes

    def _as_fitted(self, y: Any) -> Any:
        # The two classes of a file from before 0.4 are 0 and 1 in its inner fit.
        if _totals(y) or len(self.classes_) > 2 or list(self.fit_.classes) == list(self.classes_):
            return y
        labels = vectors.single_column(y, "y", len(y)).values
        return known_codes(labels, tuple(self.classes_.tolist()), "class")

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """The log odds of `classes_[1]` or, with more classes, a link for each."""
        links = self._predict(X, "link", offset)
        if len(self.classes_) <= 2:
            return links
        # A class whose rows all had a weight of 0 is not in the fit.
        every = np.repeat(links.min(axis=1, keepdims=True) - NEVER, len(self.classes_), axis=1)
        every[:, np.searchsorted(self.classes_, self.fit_.classes)] = links
        return every

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The probability of each class, of shape (rows, classes)."""
        links = self.decision_function(X, offset=offset)
        return self._family().mean(links if links.ndim > 1 else links[:, None] * [-1, 1])

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The log of `predict_proba`."""
        return np.log(self.predict_proba(X, offset=offset))

    def predict(self, X: Any, *, offset: Any = None, type: str = "class") -> Any:
        """The likeliest class, or another `type` of `RGAMFit.predict`, such as "terms"."""
        if type != "class":
            return self._predict(X, type, offset)
        links = self.decision_function(X, offset=offset)
        return self.classes_[links.argmax(axis=1) if links.ndim > 1 else 1 * (links > 0)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The accuracy."""
        predicted = self.predict(X, offset=offset)
        if totals := _totals(y):
            weights = vectors.read_weights(sample_weight, "sample_weight", len(predicted))
            y, predicted = totals.y, predicted[totals.source]
            sample_weight = weights[totals.source] * np.asarray(totals.counts)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))


def _totals(y: Any) -> Outcome | None:
    """If y is a frame of successes and trials."""
    if len(getattr(y, "columns", ())) != 2:
        return None
    return Binomial().read(vectors.read_outcome(y, len(y)))
