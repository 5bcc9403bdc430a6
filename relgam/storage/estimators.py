"""What the file of a scikit-learn estimator holds."""

from dataclasses import dataclass

from relgam.model.causes import CausesState
from relgam.model.state import CVState, FitState
from relgam.runtime.arrays import require


@dataclass(frozen=True, eq=False)
class EstimatorState:
    estimator: str  # the name of its class
    parameters: str  # JSON
    attributes: str  # JSON: the fitted ones, other than the fits
    fit: FitState | None
    cv_fit: CVState | None
    causes: CausesState | None

    @property
    def fitted(self) -> FitState | CVState | CausesState:
        state = self.fit or self.cv_fit or self.causes
        assert state is not None
        return state

    def check(self) -> None:
        require(len(list(filter(None, (self.fit, self.cv_fit, self.causes)))) == 1, "estimator")
        require(not (self.causes and self.causes.posteriors), "estimator")
        self.fitted.check()
