"""Survival times, with scikit-survival's methods."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from relgam.estimators.base import RGAMEstimator, by_position
from relgam.families.base import Family
from relgam.families.cox import Cox
from relgam.families.response import Response
from relgam.inputs import vectors
from relgam.inputs.observations import read_family
from relgam.inputs.strata import learn_strata
from relgam.inputs.tables import as_table
from relgam.model.prediction import cumulative_hazard
from relgam.runtime.arrays import Array, Floats


@dataclass(kw_only=True, eq=False, repr=False)
class RGAMSurvival(RGAMEstimator):
    """A reluctant GAM for survival. y takes any form that `rgam` takes for the Cox family.

    `family` is "cox", or `relgam.Cox(ties="efron")`.

    Attributes
    ----------
    unique_times_ : array
        The distinct training times, at which the predicted curves are given.

    Examples
    --------
    >>> import numpy as np
    >>> from relgam import RGAMSurvival, datasets
    >>> data = datasets.simulate("hierarchical", n=300, p=10, snr=5, random_state=0)
    >>> y = np.column_stack([np.exp(-data.y), np.arange(300) % 4 > 0])
    >>> model = RGAMSurvival(random_state=0).fit(data.x, y)
    >>> model.predict_survival_function(data.x[:3], return_array=True).shape
    (3, 300)
    """

    family: Any = "cox"

    def _family(self) -> Family:
        family = read_family(self.family)
        if not family.has_survival:
            raise ValueError(
                f"family={family.name!r} is not for survival; use 'cox' or a relgam.Cox"
            )
        return family

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model, as the other estimators do. Each of `strata` has its own baseline."""
        return self._fit(X, y, sample_weight, offset, groups, strata)

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        outcome = Cox().read(vectors.read_outcome(y, as_table(y, "y").shape[0]))
        self.unique_times_ = np.unique(np.asarray(outcome.time))
        return y, outcome.y

    def predict(self, X: Any, *, offset: Any = None, type: str = "link") -> Any:
        """The risk score, a log hazard, or another `type` of `RGAMFit.predict`, such as "risk"."""
        return self._predict(X, type, offset)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None, strata: Any = None
    ) -> Array:
        """Each row's cumulative hazard as a `StepFunction`, or its values at `unique_times_`."""
        return self._curves(self._hazard(X, offset, strata), return_array)

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None, strata: Any = None
    ) -> Array:
        """Each row's survival curve as a `StepFunction`, or its values at `unique_times_`."""
        return self._curves(np.exp(-self._hazard(X, offset, strata)), return_array)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """Harrell's concordance index, over the pairs that share a stratum and a time at risk."""
        from relgam.families.concordance import concordance

        risk = self.predict(X, offset=offset)
        outcome = Cox().read(vectors.read_outcome(y, len(risk)))
        weights = vectors.read_weights(sample_weight, "sample_weight", len(risk))
        used, measure = np.flatnonzero(weights), Cox().measures()["C"]
        if strata is None and self.fit_._state.training.strata:
            raise ValueError("the model was fitted with strata, so pass strata= here too")
        stratum = (
            None if strata is None else learn_strata(strata, len(risk), np.arange(len(risk)))[1]
        )
        response = Response(
            outcome.y, weights, 0 * risk, outcome.time, outcome.start, stratum
        ).take(used)
        if not measure.weight(response):
            raise ValueError("y has no row that outlives an event, so no pairs to score; add rows")
        return float(concordance(response, risk[used, None])[0])

    def _hazard(self, x: Any, offset: Any, strata: Any) -> Floats:
        x = self._new_rows(x, offset)
        offset, strata = by_position(offset, "offset"), by_position(strata, "strata")
        return cumulative_hazard(
            self.fit_._state, x, self.unique_times_, self.lambda_, offset, None, strata
        )

    def _curves(self, values: Floats, return_array: bool) -> Array:
        if return_array:
            return values
        try:
            from sksurv.functions import StepFunction
        except ImportError:
            raise ImportError(
                "step functions need scikit-survival; install it, or pass return_array=True"
            ) from None
        curves = (StepFunction(self.unique_times_, row) for row in values)
        return np.fromiter(curves, dtype=object, count=len(values))
