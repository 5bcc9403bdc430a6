"""What the file of a scikit-learn estimator holds."""

from dataclasses import dataclass

from relgam.model.state import CVState, FitState
from relgam.runtime.arrays import require


@dataclass(frozen=True, eq=False)
class EstimatorState:
    estimator: str  # the name of its class
    parameters: str  # JSON
    attributes: str  # JSON: the fitted ones, other than the fits
    fit: FitState | None
    cv_fit: CVState | None

    def check(self) -> None:
        fits = [fit for fit in (self.fit, self.cv_fit) if fit is not None]
        require(len(fits) == 1, "estimator")
        fits[0].check()
