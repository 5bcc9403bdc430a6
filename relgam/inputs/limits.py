"""Refuses, before anything is allocated, work that memory or the core's sizes cannot hold."""

from dataclasses import dataclass

from relgam.additive.bases import functions_for
from relgam.additive.bins import bins_for
from relgam.families.base import Family
from relgam.lasso.glmnet.core import MAX_CELLS, MAX_SURVIVAL_ROWS
from relgam.lasso.gram import FEWEST_ROWS_PER_COLUMN
from relgam.lasso.relaxation import BLENDS
from relgam.runtime.arrays import BLOCK_CELLS
from relgam.runtime.memory import gigabytes, require_memory

LINKED_COEFFICIENTS = 2500  # the chains keep the information that this many share
CELLS_SHARED_WITH_GROUPS = 8_000_000  # and no more of them than this, times the groups
PAIR_FUNCTIONS, PAIR_CELLS = 40, 4096  # of a usual pair
STEP1_SCORED = 120  # links at once: two arrays of about 60 lambdas


@dataclass(frozen=True)
class Size:
    rows: int
    linear: int
    built: int = 0  # columns of one candidate
    lambdas: int = 100
    candidates: int = 1  # smoothers times dfs
    gammas: int = 1
    blends: int = 1
    folds: int = 1
    folds_at_once: int = 0  # of cv_rgam
    threads: int = 1
    event_times: int = 0
    relax: bool = False
    keep: bool = False
    is_adaptive: bool = False
    pairs: int = 0
    uses_core: bool = True

    def bytes_needed(self, family: Family) -> float:
        """Besides x: what the fit on all rows holds, plus the most that is at work at one time."""
        rows, width, lambdas = float(self.rows), self.linear + self.built, min(self.lambdas, 1e9)
        ends = 2 if self.relax else 1
        paths = 3 * ends * min(width, 4 * rows) * lambdas * family.links
        held = (
            rows * (self.linear + self.built * self.candidates + 6)
            + paths * self.candidates * self.gammas
        )
        held += self.built * self.candidates * 6.0 * min(self.rows, 210)

        solving = max(
            self._solving(family, self.linear, self.folds), self._solving(family, width, 0)
        )
        solving = max(
            solving,
            self.is_adaptive
            * (0.75 * rows + 4 * bins_for(rows) * functions_for(rows))
            * self.linear
            + _for_pairs(self.pairs, rows),
        )
        # Cox scores need every row's link; the others work through blocks of rows.
        scored = rows if family.has_survival else min(rows / self.folds, 700)
        scoring = 2 * scored * lambdas * self.blends * family.links + 4 * min(
            rows * width, BLOCK_CELLS
        )
        fold = rows * (width + 8 + self.built * (self.candidates > 1)) + max(solving, scoring)
        alone = solving * min(self.threads, self.candidates * self.gammas)
        baseline = 2 * self.event_times * lambdas * (len(BLENDS) if self.relax else 1)
        last = baseline + self.keep * rows * lambdas * family.links + 8 * rows * self.threads
        return 8 * (held + max(alone, self.folds_at_once * fold, last))

    def _solving(self, family: Family, width: int, folds: int) -> float:
        """For paths on this many columns: on all rows, and without each fold."""
        rows, models, others = float(self.rows), folds + 1, family.links - 1
        if others and self.relax and not folds:  # refits lay every class's rows end to end
            return 3 * rows * family.links * min(width + others * self.linear, rows)
        width += others * self.linear
        if family.is_quadratic and rows >= FEWEST_ROWS_PER_COLUMN * width:
            return (
                (2 * models + 3) * width**2
                + 3 * rows
                + min(rows * width, BLOCK_CELLS) * self.threads
            )
        working = min(width, 1.5 * rows) if family.is_quadratic else min(width, rows / 2, 1000)
        at_once = min(self.threads, models)
        copies = (models + at_once) * working**2 + at_once * (
            7 * rows * family.links + 500 * working
        )
        if family.has_survival:
            copies += (
                at_once * self.event_times * working
                + rows * STEP1_SCORED * self.threads * bool(folds)
            )
        newton = copies + 4 * rows + models * width * 8
        core = (rows + 2 * min(self.lambdas, 1e9)) * width + 12 * rows
        return max(newton, core * self.uses_core) + rows * width * (self.relax and not folds)

    def require_room(self, family: Family) -> None:
        width, needed = self.linear + self.built, self.bytes_needed(family)
        work = f"fitting x ({self.rows:,} rows, {width:,} model columns, {self.lambdas:,} lambdas)"
        remedy = "use fewer rows, columns, levels or lambdas"
        if max(self.rows, self.lambdas * family.links) * width > MAX_CELLS:
            raise ValueError(
                f"{work} is too large: it would need about {gigabytes(needed)} of memory, and "
                f"the lasso core's 32-bit sizes allow {MAX_CELLS:,} cells in a matrix; {remedy}"
            )
        if family.has_survival and self.rows > MAX_SURVIVAL_ROWS:
            raise ValueError(
                f"{work} is too large: it would need about {gigabytes(needed)} of memory, and "
                f"the lasso core takes {MAX_SURVIVAL_ROWS:,} survival times; use fewer rows"
            )
        require_memory(needed, work, remedy + ", or parallel=False" * (self.folds_at_once > 1))


def _for_pairs(pairs: int, rows: float) -> float:
    """Their codes and tables, which a backfit holds twice over."""
    return 2 * pairs * (rows / 4 + PAIR_FUNCTIONS * min(rows, PAIR_CELLS))


def require_room_for_chains(
    rows: int, columns: int, groups: int, pairs: int, draws: int, at_once: int, links: int = 1
) -> None:
    """Each draw is taken to hold up to 50 curves, 5 of them with detail."""
    bins, functions = bins_for(rows), functions_for(rows)
    coefs = columns * (functions + 1) + pairs * PAIR_FUNCTIONS
    # Each slab of rows sums its own copy of the information that the parts share.
    linked = min(coefs, LINKED_COEFFICIENTS)
    shared = (linked**2 + min(linked * groups, CELLS_SHARED_WITH_GROUPS)) * (
        3 + min(rows / 1000, 4)
    )
    model = 1.75 * rows * columns + 3 * columns * (bins + functions) * functions + shared
    model += _for_pairs(pairs, rows)
    chain = 14 * rows + 12 * coefs + 30 * groups
    kept = 7.0 * draws * (min(columns, 50) * (functions + 1) + min(columns, 5) * bins)
    kept += 7.0 * draws * min(pairs, 30) * PAIR_FUNCTIONS
    kept += 1.5 * draws * groups
    needed = 8 * links * (model + max(at_once * chain, 40 * rows) + kept)
    work = f"sampling {draws:,} draws for x ({rows:,} rows, {columns:,} model columns)"
    require_memory(needed, work, "use fewer rows, columns or draws, or parallel=False")
