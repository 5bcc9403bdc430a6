"""The lambdas that a path is asked for, and the solutions that come back."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.lasso.problem import Design
from relgam.runtime.arrays import Array, Floats, Ints, flat

SMALLEST_RATIO = 1e-6  # the core's floor on lambda_min_ratio


@dataclass(frozen=True)
class AutoLambdas:
    """A geometric sequence from the smallest lambda that selects nothing."""

    count: int
    step: float
    ends_early: bool = True  # by glmnet's rules, once the fit stops improving

    @classmethod
    def down_to(cls, ratio: float, count: int) -> "AutoLambdas":
        return cls(count, max(ratio, SMALLEST_RATIO) ** (1 / max(count - 1, 1)))

    def __len__(self) -> int:
        return self.count

    def starting_at(self, largest: float) -> Floats:
        return largest * self.step ** np.arange(self.count)


Lambdas = AutoLambdas | Floats  # given values never rise


def first(lambdas: Lambdas, count: int) -> Lambdas:
    if isinstance(lambdas, AutoLambdas):
        return replace(lambdas, count=min(count, lambdas.count))
    return lambdas[:count]


@dataclass(frozen=True, eq=False)
class Path:
    """Solutions at falling lambdas, for the ascending ``columns`` that are ever non-zero."""

    lambdas: Floats
    intercepts: Floats  # any class axis stands before the lambdas, here and in coefs
    columns: Ints
    coefs: Floats  # (columns, lambdas)
    dev_ratio: Floats
    stopped: str | None = None  # why the core gave up before the last lambda

    @classmethod
    def empty(cls) -> "Path":
        """One solution, with no columns."""
        zero = np.zeros(1)
        return cls(zero, zero, np.arange(0), np.zeros((0, 1)), zero)

    def __len__(self) -> int:
        return len(self.lambdas)

    def link(self, design: Design) -> Floats:
        link = design.times(self.columns, self.coefs)
        if self.intercepts.any():
            link += self.intercepts
        return link

    def take(self, steps: Array | list[int] | slice) -> "Path":
        coefs = self.coefs[..., steps]
        used = flat(coefs).any(axis=1)
        return Path(
            self.lambdas[steps],
            self.intercepts[..., steps],
            self.columns[used],
            coefs[used],
            self.dev_ratio[steps],
            self.stopped,
        )

    def of_class(self, place: int) -> "Path":
        own = replace(self, intercepts=self.intercepts[place], coefs=self.coefs[:, place])
        return own.take(slice(None))

    def at(self, lambdas: Floats) -> "Path":
        between = Interpolation(self.lambdas, lambdas)
        return replace(
            self,
            lambdas=lambdas,
            intercepts=between(self.intercepts),
            coefs=between(self.coefs),
            dev_ratio=between(self.dev_ratio),
        )


class Interpolation:
    """Linear in lambda between the ``known`` lambdas, and constant beyond their ends."""

    def __init__(self, known: Floats, wanted: Floats) -> None:
        last = len(known) - 1
        self.lower = np.minimum((-known).searchsorted(-wanted), last)
        self.upper = np.maximum(self.lower - 1, 0)
        gap = known[self.upper] - known[self.lower]
        above = np.minimum(np.maximum(wanted - known[self.lower], 0), gap)
        self.upper_share = above / (gap + (gap == 0))

    def __call__(self, values: Floats) -> Floats:
        """Interpolate along the last axis."""
        share = self.upper_share
        return values.take(self.upper, -1) * share + values.take(self.lower, -1) * (1 - share)
