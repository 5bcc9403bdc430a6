"""Runs every check that suits a model."""

from dataclasses import dataclass

from relgam.checks.calibration import check_calibration
from relgam.checks.findings import Finding
from relgam.checks.hazards import check_hazards
from relgam.checks.influence import check_influence
from relgam.checks.leakage import check_leakage
from relgam.checks.noise import check_dispersion, check_variance
from relgam.checks.pairs import check_pairs
from relgam.checks.rows import Rows
from relgam.checks.shape import check_shapes
from relgam.checks.subject import Subject
from relgam.checks.zeros import check_zeros
from relgam.model.reading import Reading
from relgam.runtime.blas import single_threaded_blas

CHECKS = (
    check_leakage,
    check_calibration,
    check_zeros,
    check_dispersion,
    check_variance,
    check_shapes,
    check_pairs,
    check_hazards,
    check_influence,
)


@dataclass(frozen=True, eq=False)
class Inspection:
    subject: Subject
    findings: list[Finding]

    @classmethod
    def of(cls, reading: Reading, rows: Rows) -> "Inspection":
        if flaw := reading.training.family.flaw(rows.response):
            raise ValueError(f"{flaw}, so there is nothing to check; pass more rows")
        with single_threaded_blas():
            subject = Subject(reading, rows)
            return cls(subject, [finding for check in CHECKS for finding in check(subject)])
