"""Refuses, before anything is allocated, work that memory or the core's sizes cannot hold."""

from dataclasses import dataclass

from relgam.families.base import Family
from relgam.lasso.glmnet.core import MAX_CELLS, MAX_SURVIVAL_ROWS
from relgam.lasso.gram import FEWEST_ROWS_PER_COLUMN
from relgam.runtime.memory import gigabytes, require_memory


@dataclass(frozen=True)
class Size:
    rows: int
    linear: int
    built: int = 0
    lambdas: int = 100
    dfs: int = 1
    fits_at_once: int = 1
    paths_at_once: int = 1

    def bytes_needed(self, family: Family) -> float:
        rows, width = float(self.rows), float(self.linear + self.built)
        columns = rows * (self.linear + self.built * self.dfs)
        splines = self.built * 6.0 * min(self.rows, 210)
        reduced = family.is_quadratic and rows >= FEWEST_ROWS_PER_COLUMN * width
        core_copy = 4 * width**2 if reduced else rows * width
        links = rows * min(self.lambdas, 1e9) * (6 if family.has_survival else 0)
        path = core_copy + links + 3 * width * self.lambdas + 12 * rows
        return 8 * (self.fits_at_once * (columns + splines) + self.paths_at_once * path)

    def require_room(self, family: Family) -> None:
        width, needed = self.linear + self.built, self.bytes_needed(family)
        work = f"fitting x ({self.rows:,} rows, {width:,} model columns, {self.lambdas:,} lambdas)"
        remedy = "use fewer rows, columns, levels or lambdas"
        if max(self.rows, self.lambdas) * width > MAX_CELLS:
            raise ValueError(
                f"{work} is too large: it would need about {gigabytes(needed)} of memory, and "
                f"the lasso core's 32-bit sizes allow {MAX_CELLS:,} cells in a matrix; {remedy}"
            )
        if family.has_survival and self.rows > MAX_SURVIVAL_ROWS:
            raise ValueError(
                f"{work} is too large: it would need about {gigabytes(needed)} of memory, and "
                f"the lasso core takes {MAX_SURVIVAL_ROWS:,} survival times; use fewer rows"
            )
        require_memory(needed, work, remedy + ", or parallel=False" * (self.paths_at_once > 1))


def require_room_for_chains(rows: int, columns: int, draws: int, at_once: int) -> None:
    """Each draw is taken to hold up to 50 curves, 5 of them with detail."""
    bins, functions = min(max(rows / 3, 48), 256), min(max(rows**0.5 / 2 + 2, 7), 24)
    model = 1.5 * rows * columns + 3 * columns * (bins + functions) * functions
    chain = rows * (14 + min(columns, 300)) + 6 * columns * (bins + functions)
    kept = 7.0 * draws * (min(columns, 50) * (functions + 1) + min(columns, 5) * bins)
    needed = 8 * (model + max(at_once * chain, 40 * rows) + kept)
    work = f"sampling {draws:,} draws for x ({rows:,} rows, {columns:,} model columns)"
    require_memory(needed, work, "use fewer rows, columns or draws, or parallel=False")
