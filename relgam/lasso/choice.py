"""Which route solves a path. It depends on the problem alone, never on timing or threads."""

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.lasso.glmnet import core
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.route import Lasso, Route

SOLVERS = ("auto", "glmnet", "newton")
# With fewer rows or cells, or more columns a row, the core is about as quick.
FEWEST_ROWS, FEWEST_CELLS, MOST_COLUMNS_PER_ROW = 100, 4000, 3
DELICATE_CELLS, DELICATE_ROWS_PER_COLUMN = 20_000, 2


def beyond_the_core(family: Family, response: Response) -> str | None:
    """What the core cannot fit about this outcome, if anything."""
    if family.likelihood is None:
        return family.description
    if response.stratum is not None:
        return "strata"
    return None if response.start is None else "start-stop rows"


def route_for(solver: str, lasso: Lasso, is_kept: bool) -> type[Route]:
    """Under "auto", a path that the user gets comes from the core wherever it can."""
    family, response = lasso.problem.family, lasso.problem.response
    if solver != "auto":
        return GlmnetRoute if solver == "glmnet" else NewtonRoute
    if beyond_the_core(family, response) or not core.is_installed():
        return NewtonRoute
    if family.class_axis:  # the core is slow on classes, and gives them all the same penalties
        return GlmnetRoute if is_kept and lasso.penalty.ndim == 1 else NewtonRoute
    is_small = response.size < FEWEST_ROWS or response.size * len(lasso.penalty) < FEWEST_CELLS
    return GlmnetRoute if is_kept or is_wide(lasso) or is_small else NewtonRoute


def is_wide(lasso: Lasso) -> bool:
    most = MOST_COLUMNS_PER_ROW * lasso.problem.response.size
    return len(lasso.penalty) > most and not lasso.problem.family.has_survival


def is_delicate(lasso: Lasso) -> bool:
    """Step 3's tail then magnifies small changes in Step 1's residual, and the core is cheap.

    So for R's numbers, the Step 1 behind a kept path goes through the core too.
    """
    rows, columns = lasso.problem.response.size, len(lasso.penalty)
    is_small = rows * columns <= DELICATE_CELLS or rows <= DELICATE_ROWS_PER_COLUMN * columns
    return is_small and not lasso.problem.family.class_axis  # R's relgam has no classes
