"""Inputs, timing and tables that the benchmarks share."""

import os
import platform
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import relgam

HERE = Path(__file__).parent


@dataclass
class Problem:
    family: str
    x: np.ndarray
    y: np.ndarray
    foldid: np.ndarray

    def rgam(self, **options):
        return relgam.rgam(self.x, self.y, **self.arguments(options))

    def cv_rgam(self, **options):
        return relgam.cv_rgam(self.x, self.y, **self.arguments(options))

    def arguments(self, options):
        return {"family": self.family, "foldid": self.foldid, "verbose": False, **options}


def outcome(family, signal, rng):
    """An outcome whose link is in proportion to the signal."""
    n = len(signal)
    if family == "gaussian":
        return signal + rng.normal(0, 0.5**0.5, n)
    if family == "binomial":
        return 1.0 * (rng.random(n) < 1 / (1 + np.exp(-2 * signal)))
    if family == "poisson":
        return 1.0 * rng.poisson(np.exp(signal / 2))
    event, censoring = rng.exponential(np.exp(-signal)), rng.exponential(3, n)
    return np.column_stack([np.minimum(event, censoring), event <= censoring])


def make_problem(n, p, family, seed=0):
    """The paper's hierarchical signal at an sd of 1, with five folds."""
    data = relgam.datasets.simulate("hierarchical", n=n, p=p, n_test=0, random_state=seed)
    rng = np.random.default_rng([seed, 1])
    y = outcome(family, data.signal / data.signal.std(), rng)
    return Problem(family, data.x, y, rng.permutation(n) % 5 + 1)


def median_seconds(work, repeats=3):
    """After one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def print_table(rows):
    """A Markdown table from a list of dicts."""

    def show(value):
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
        return str(value)

    print("| " + " | ".join(rows[0]) + " |\n|" + "---|" * len(rows[0]))
    for row in rows:
        print("| " + " | ".join(map(show, row.values())) + " |")
    print(flush=True)


def print_environment():
    relgam.show_versions()
    print(f"{'cores':>15}: {os.cpu_count()} {platform.machine()}\n")
