"""What every kind of fit remembers of the data that it was fitted to."""

from dataclasses import dataclass

from relgam.families.base import Family
from relgam.families.competing_risks import CompetingRisks
from relgam.families.response import WEIGHT_TYPES
from relgam.inputs.observations import Observations
from relgam.inputs.schema import Schema
from relgam.model.spreads import Spreads
from relgam.runtime.arrays import require
from relgam.runtime.workers import Workers

Label = str | bool | int | float


@dataclass(frozen=True, eq=False)
class Training:
    family: Family
    schema: Schema
    spreads: Spreads
    classes: tuple[Label, ...]
    strata: tuple[str, ...]
    rows: int  # of positive weight
    size: float  # the observations that they stand for
    has_offset: bool
    mean_offset: float
    weight_type: str | None  # None if nothing told

    @classmethod
    def of(cls, observations: Observations, family: Family, workers: Workers) -> "Training":
        data = observations.data
        return cls(
            family=family,
            schema=data.schema,
            spreads=Spreads.of(data, workers),
            classes=observations.classes,
            strata=observations.strata,
            rows=observations.row_count,
            size=data.response.size,
            has_offset=observations.offset is not None,
            mean_offset=float(data.response.shares @ data.response.offset),
            weight_type=data.response.weight_type,
        )

    @property
    def link_labels(self) -> tuple[Label, ...]:
        """The classes, if each has a link."""
        return self.classes if self.family.class_axis else ()

    def check(self) -> None:
        self.schema.check()
        self.spreads.check(len(self.schema))
        classes = self.family.links if self.family.class_axis else 2 * self.family.has_classes
        require(
            len(self.classes) == classes and (classes > 1) == self.family.has_classes, "classes"
        )
        require(not isinstance(self.family, CompetingRisks), "family")
        require(self.family.has_survival or not self.strata, "strata")
        require(self.weight_type in (None, *WEIGHT_TYPES), "weight type")
        require(not self.family.needs_tuning, "family")
        require(0 < self.rows < 2**62, "count of rows")
        require(0 < self.size < float("inf"), "count of observations")
