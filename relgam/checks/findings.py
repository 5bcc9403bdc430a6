"""What a check reports, and the rule for a flag: beyond chance, and large enough to matter."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relgam.runtime.arrays import Floats

FALSE_ALARMS = 0.005  # for each kind of check, over all its tests together
LEAST_SIZE = 0.1  # as Scores.size measures it


@dataclass(frozen=True)
class Finding:
    check: str
    value: float
    advice: str = ""  # empty unless it is flagged
    features: tuple[int, ...] = ()
    link: int = 0  # the class that shows it most
    chance: float = 1.0  # of so much evidence from a sound model, allowing for the other tests

    @property
    def is_flagged(self) -> bool:
        return bool(self.advice)


def score_statistic(
    sums: Floats, variance: Floats, least: float, least_share: float = 0.0
) -> tuple[float, int]:
    """A χ² and its degrees of freedom.

    A direction counts if its variance is over ``least``, and over that share of the greatest.
    """
    sizes, directions = np.linalg.eigh(variance)
    is_real = sizes > max(least, least_share * sizes.max())
    return float(np.sum((sums @ directions[:, is_real]) ** 2 / sizes[is_real])), int(is_real.sum())


def chance_of(statistic: Floats | float, degrees: Floats | float, tests: float) -> Floats:
    """For a χ², by Bonferroni's bound."""
    from scipy.special import chdtrc

    return tests * chdtrc(np.maximum(degrees, 1), np.maximum(statistic, 0.0))


def matters(chance: Floats | float, size: Floats | float) -> bool:
    return bool(chance < FALSE_ALARMS and size >= LEAST_SIZE)


def worst(findings: list[Finding]) -> Finding:
    return min(findings, key=urgency)


def worst_by_features(findings: Iterable[Finding]) -> list[Finding]:
    found = defaultdict(list)
    for finding in findings:
        found[finding.features].append(finding)
    return list(map(worst, found.values()))


def urgency(finding: Finding) -> tuple[bool, float, float]:
    """Sorts the worst first."""
    return not finding.is_flagged, finding.chance, -finding.value
