"""What every kind of fit remembers of the data that it was fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass

from relgam.families.base import Family
from relgam.families.competing_risks import CompetingRisks
from relgam.families.response import WEIGHT_TYPES
from relgam.inputs.observations import Observations
from relgam.inputs.schema import Schema
from relgam.model.aliasing import aliased_by_strata
from relgam.model.marginals import Marginal, marginals_of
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
    has_counts: bool  # the family is for counts, and y holds whole ones
    marginals: tuple[Marginal, ...]  # of the features in pairs; files before format 4 have none
    aliased: tuple[int, ...]  # features in always that the strata leave with no estimate

    @classmethod
    def of(
        cls,
        observations: Observations,
        family: Family,
        joint_terms: Iterable[tuple[int, ...]],
        workers: Workers,
    ) -> "Training":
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
            has_counts=family.least_dispersion == 1 and data.response.has_whole_counts,
            marginals=marginals_of(data, joint_terms),
            aliased=aliased_by_strata(data),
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
        require(all(0 <= feature < len(self.schema) for feature in self.aliased), "strata")
        for marginal in self.marginals:
            marginal.check(self.schema.level_counts)
        require(not self.family.needs_tuning, "family")
        require(0 < self.rows < 2**62, "count of rows")
        require(0 < self.size < float("inf"), "count of observations")
