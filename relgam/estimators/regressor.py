"""Continuous outcomes, counts and amounts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_array, column_or_1d

from relgam.estimators.base import RGAMEstimator
from relgam.families import FAMILIES
from relgam.families.base import Family
from relgam.families.log_link import LogLinkFamily
from relgam.families.response import Response
from relgam.inputs import vectors
from relgam.inputs.observations import read_family
from relgam.runtime.arrays import Array


@dataclass(kw_only=True, eq=False, repr=False)
class RGAMRegressor(RegressorMixin, RGAMEstimator):
    """A reluctant GAM for a continuous outcome or, with another `family`, for counts or amounts.

    Examples
    --------
    >>> from relgam import RGAMRegressor, datasets
    >>> data = datasets.simulate("nonlinear", n=400, p=20, snr=5, random_state=0)
    >>> model = RGAMRegressor(random_state=0).fit(data.x, data.y)
    >>> model.score(data.x_test, data.signal_test) > 0.8
    True
    """

    family: Any = "gaussian"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        family = FAMILIES.get(self.family) if isinstance(self.family, str) else self.family
        tags.target_tags.positive_only = isinstance(family, LogLinkFamily)
        return tags

    def _family(self) -> Family:
        family = read_family(self.family)
        if family.has_classes or family.has_survival:
            other = "RGAMClassifier" if family.has_classes else "RGAMSurvival"
            raise ValueError(f"family={family.name!r} is not a regression; use {other}")
        return family

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        y = column_or_1d(check_array(y, ensure_2d=False, input_name="y"), warn=True)
        return y, y

    def predict(self, X: Any, *, offset: Any = None, type: str = "response") -> Any:
        """The mean of the outcome, or another `type` of `RGAMFit.predict`, such as "terms"."""
        return self._predict(X, type, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The share of deviance explained: R², or with a log link D², as in `PoissonRegressor`.

        The null model has the offset too, so the score is what the features add to it.
        """
        link, family = self.predict(X, offset=offset, type="link"), self.fit_._state.training.family
        if family.is_quadratic and offset is None:
            return float(r2_score(y, link, sample_weight=sample_weight))
        known = vectors.read_each_or_all(0.0 if offset is None else offset, "offset", len(link))
        weights = vectors.read_weights(sample_weight, "sample_weight", len(link))
        response = Response(family.read(vectors.read_outcome(y, len(link))).y, weights, known)
        if family.flaw(response):
            return float("nan")  # there is no deviance to explain
        links = np.column_stack([link - known, family.null_link(response)])
        ours, null = family.deviance(response, links)
        return float(1 - ours / null)
