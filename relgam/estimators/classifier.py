"""Binary outcomes."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from relgam.estimators.base import RGAMEstimator
from relgam.families.base import Family, Outcome
from relgam.families.binomial import Binomial
from relgam.inputs import vectors
from relgam.runtime.arrays import Array, Floats


class RGAMClassifier(ClassifierMixin, RGAMEstimator):
    """A reluctant GAM for two classes. As in scikit-learn, the event is `classes_[1]`.

    Examples
    --------
    >>> from relgam import RGAMClassifier, datasets
    >>> data = datasets.simulate("nonlinear", n=400, p=20, snr=5, random_state=0)
    >>> model = RGAMClassifier(random_state=0).fit(data.x, data.y > 0)
    >>> model.predict_proba(data.x_test).shape
    (5000, 2)
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _family(self) -> Family:
        return Binomial()

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        if totals := _totals(y):
            self.classes_ = np.arange(2)
            return y, np.bincount(totals.source, totals.y, len(y)).astype(np.int64)  # type: ignore[arg-type]
        y = column_or_1d(y, warn=True)
        vectors.single_column(y, "y", len(y))  # names missing labels before sorting trips on them
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {len(self.classes_)} classes; "
                "merge them into two, or wrap the estimator in OneVsRestClassifier"
            )
        # Codes, so that the event is classes_[1] whatever the labels' spelling or category order.
        codes = np.searchsorted(self.classes_, y)
        return codes, codes

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """The log odds of `classes_[1]`."""
        return self._predict(X, "link", offset)

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The probability of each class, of shape (rows, 2)."""
        return Binomial().mean(self.decision_function(X, offset=offset)[:, None] * [-1, 1])

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The log of `predict_proba`."""
        return np.log(self.predict_proba(X, offset=offset))

    def predict(self, X: Any, *, offset: Any = None, type: str = "class") -> Any:
        """The more probable class, or another `type` of `RGAMFit.predict`, such as "terms"."""
        values = self._predict(X, type, offset)
        return self.classes_[values] if type == "class" else values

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
