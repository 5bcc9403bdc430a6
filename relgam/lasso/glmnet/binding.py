"""What glmnet's Fortran and its C++ port have in common: their arguments and their files."""

import importlib.machinery
import importlib.util
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from relgam.runtime.arrays import Floats, Ints

UNBOUNDED = 9.9e35


@dataclass(eq=False)
class Call:
    """One call's inputs, which the core overwrites, and the buffers for its outputs."""

    likelihood: str
    x: Floats  # column-major
    y: Floats  # multinomial: (rows, classes) indicators, and the offset has that shape too
    time: Floats | None
    weights: Floats
    offset: Floats
    penalty: Floats  # with a mean of 1
    signs: Ints  # that the coefficients may take, or 0
    lambdas: Floats  # ignored, but for their number, when ratio < 1
    ratio: float
    covariance_updates: bool
    threshold: float
    max_passes: int

    def __post_init__(self) -> None:
        width, count = self.x.shape[1], len(self.lambdas)
        self.excluded = np.zeros(1, dtype=np.int32)
        self.bounds = np.empty((2, width), order="F")
        self.bounds[0] = np.where(self.signs > 0, 0.0, -UNBOUNDED)
        self.bounds[1] = np.where(self.signs < 0, 0.0, UNBOUNDED)
        self.intercepts = np.zeros((*self.y.shape[1:], count), order="F")
        self.coefs = np.zeros((width, *self.intercepts.shape), order="F")  # rows in order of entry
        self.entry_order: NDArray[np.int32] = np.zeros(width, dtype=np.int32)  # from 1
        self.entered: NDArray[np.int32] = np.zeros(count, dtype=np.int32)
        self.dev_ratio = np.zeros(count)
        self.lambdas_used = np.zeros(count)

    def class_weights(self) -> Floats:
        indicators = self.y.T if self.y.ndim > 1 else np.array([self.y, 1 - self.y])
        return np.multiply(indicators, self.weights, order="C").T


class Binding(Protocol):
    description: str

    def run(self, call: Call) -> tuple[int, int]:
        """Fill the call's buffers; return the number of solutions and the error code."""


def find_extension(name: str) -> Path | None:
    """A compiled module in a package named glmnet, found without importing that package.

    Both distributions use the name, and the one installed last overwrites the other's
    ``__init__.py``; their compiled files survive side by side.
    """
    folders = [Path(entry, "glmnet") for entry in sys.path]
    if "glmnet" not in sys.modules and (spec := importlib.util.find_spec("glmnet")):
        folders += map(Path, spec.submodule_search_locations or ())
    suffixes = importlib.machinery.EXTENSION_SUFFIXES
    files = (folder / (name + suffix) for folder in folders for suffix in suffixes)
    return next((file for file in files if file.is_file()), None)
