"""Which route solves a path. It depends on the problem alone, never on timing or threads."""

from relgam.families.base import Family
from relgam.families.response import Response
from relgam.lasso.glmnet import core
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.route import Lasso, Route

SOLVERS = ("auto", "glmnet", "newton")
FEWEST_ROWS = 150  # on fewer, the Newton route's fixed costs outweigh what it saves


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
    return GlmnetRoute if is_kept or response.size < FEWEST_ROWS else NewtonRoute
