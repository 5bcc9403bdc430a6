"""The attributes that every kind of fit takes from its training data."""

import numpy as np

from relgam.model.summaries import Baseline
from relgam.model.training import Training
from relgam.runtime.arrays import Array, Floats


class TrainingFields:
    def __init__(self, training: Training, baseline: Baseline | None) -> None:
        self.family: str = training.family.name
        self.theta: float | None = getattr(training.family, "theta", None)
        self.p: int = len(training.schema)
        self.feature_names: list[str] = list(training.schema.names)
        self.classes: Array | None = np.array(training.classes) if training.classes else None
        self.event_times: Floats | None = np.unique(baseline.times) if baseline else None
