"""Survival times, with scikit-survival's methods."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from relgam.estimators.base import RGAMEstimator, by_position
from relgam.families.base import Family
from relgam.families.competing_risks import of_cause
from relgam.families.cox import Cox
from relgam.families.response import Response
from relgam.inputs import scalars, vectors
from relgam.inputs.observations import read_family
from relgam.inputs.strata import learn_strata
from relgam.inputs.tables import as_table
from relgam.model.causes import CausesState
from relgam.results.competing_fit import CompetingRisksFit
from relgam.runtime.arrays import Array, Floats, flat


@dataclass(kw_only=True, eq=False, repr=False)
class RGAMSurvival(RGAMEstimator):
    """A reluctant GAM for survival. y takes any form that `rgam` takes for the Cox family.

    `family` is "cox", "competing_risks", or a `Cox` or `CompetingRisks` with its rule for ties.
    With competing risks, `fit_` and `cv_fit_` are each a `CompetingRisksFit`, `lambda_` is a dict
    from cause to lambda, and the survival and hazard functions are those of all causes together.

    Attributes
    ----------
    unique_times_ : array
        The distinct training times, at which the predicted curves are given.
    causes_ : array
        With competing risks, the causes.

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
                f"family={family.name!r} is not for survival; use 'cox' or 'competing_risks'"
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
        outcome = self._family().read(vectors.read_outcome(y, as_table(y, "y").shape[0]))
        self.unique_times_ = np.unique(np.asarray(outcome.time))
        return y, outcome.y

    @property
    def _competes(self) -> bool:
        return isinstance(self.fit_, CompetingRisksFit)

    @property
    def causes_(self) -> Array:
        return self.fit_.causes

    def _hold(self, fit: Any) -> None:
        super()._hold(fit)
        if self._competes and (state := fit._state).searches:
            paths = CausesState.of(state.causes, [search.fit for search in state.searches])
            self.cv_fit_, self.fit_ = fit, CompetingRisksFit(paths)

    def _chosen_lambda(self, s: Any) -> Any:
        if not self._competes:
            return super()._chosen_lambda(s)
        search, causes = self.cv_fit_, self.causes_.tolist()
        return {cause: float(search.cause(cause)._lambda(s) if search else s) for cause in causes}

    def plot_effects(self, cause: Any = None, **options: Any) -> np.ndarray:
        """As on the other estimators. With competing risks, `cause` says whose terms to draw."""
        check_is_fitted(self)
        if cause is None and not self._competes:
            return super().plot_effects(**options)
        return self._of_causes().cause(cause).plot(s=self.lambda_[cause], **options)

    def predict(self, X: Any, *, offset: Any = None, type: str = "link") -> Any:
        """The risk score, a log hazard, or another `type` of `RGAMFit.predict`, such as "risk".

        With competing risks it has a column for each cause.
        """
        return self._predict(X, type, offset)

    def predict_incidence(
        self, X: Any, cause: Any, times: Any = None, *, offset: Any = None, strata: Any = None
    ) -> Floats:
        """Competing risks: as on `CompetingRisksFit`, by default at `unique_times_`."""
        x, options = self._new_rows(X, offset), self._options(offset, strata)
        times = self.unique_times_ if times is None else times
        return self._of_causes().predict_incidence(x, cause, times, **options)

    def predict_time(
        self,
        X: Any,
        quantile: float = 0.5,
        horizon: float | None = None,
        *,
        offset: Any = None,
        strata: Any = None,
    ) -> Floats:
        """A median time, another quantile or a restricted mean, as `RGAMFit.predict_time`."""
        x = self._new_rows(X, offset)
        return self.fit_.predict_time(x, quantile, horizon, **self._options(offset, strata))

    def plot_survival(
        self, X: Any, *, offset: Any = None, strata: Any = None, **options: Any
    ) -> Array:
        """Draw a few rows' curves, as `RGAMFit.plot_survival` does with `labels` and `ax`."""
        x = self._new_rows(X, offset)
        return self.fit_.plot_survival(x, **self._options(offset, strata), **options)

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
        """Harrell's concordance index, over the pairs that share a stratum and a time at risk.

        With competing risks it is the mean of each cause's own, weighted by its events.
        """
        from relgam.families.concordance import concordance

        risks = self.predict(X, offset=offset)
        rows, risks = len(risks), flat(risks)
        outcome = self._family().read(vectors.read_outcome(y, rows))
        weights = vectors.read_weights(sample_weight, "sample_weight", rows)
        if strata is None and self.fit_._state.training.strata:
            raise ValueError("the model was fitted with strata, so pass strata= here too")
        stratum = None if strata is None else learn_strata(strata, rows, np.arange(rows))[1]
        whole = Response(outcome.y, weights, np.zeros(rows), outcome.time, outcome.start, stratum)
        used, places, scores, events = np.flatnonzero(weights), [0], [], []
        if outcome.classes is not None:
            causes = tuple(self.causes_.tolist())
            places = [scalars.place_of(k, "y's status", causes) for k in outcome.classes.tolist()]
        for own, place in enumerate(places):
            response = of_cause(whole, own).take(used)
            if Cox().measures()["C"].weight(response):
                scores.append(concordance(response, risks[used, place, None])[0])
                events.append(response.weights @ response.y)
        if not scores:
            raise ValueError("y has no row that outlives an event, so no pairs to score; add rows")
        return float(np.dot(scores, np.divide(events, sum(events))))

    def _of_causes(self) -> CompetingRisksFit:
        if not self._competes:
            raise ValueError(
                "this model has only one kind of event; fit with family='competing_risks'"
            )
        return self.fit_

    def _options(self, offset: Any, strata: Any) -> dict[str, Any]:
        offset, strata = by_position(offset, "offset"), by_position(strata, "strata")
        return {"s": self.lambda_, "newoffset": offset, "strata": strata}

    def _hazard(self, x: Any, offset: Any, strata: Any) -> Floats:
        x = self._new_rows(x, offset)
        prognosis = self.fit_._prognosis(x, self._options(offset, strata))
        return prognosis.cumulative_hazard(self.unique_times_)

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
