"""A multinomial lasso as Cox's: each row is a matched set of its classes, of which one occurs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relgam.families.cox import Cox
from relgam.families.response import Response
from relgam.lasso.path import Path
from relgam.lasso.problem import Design, Problem
from relgam.lasso.route import Lasso


def as_matched_sets(lasso: Lasso, path: Path, refit: Callable[[Lasso, Path], Path]) -> Path:
    """Apply ``refit``, which knows only one link, to a path that has a class axis."""
    own, links = lasso.problem.response, lasso.problem.family.links
    rows, coefs = len(own.y), np.concatenate([path.coefs, path.intercepts[None]])
    used, classes = np.nonzero(coefs.any(axis=-1))

    values = lasso.problem.design.copy_columns(path.columns, spare=1).T
    values[-1] = 1.0
    columns = np.zeros((len(used), links, rows))
    columns[np.arange(len(used)), classes] = values[used]
    response = Response(
        y=1.0 * (own.y == np.arange(links)[:, None]).ravel(),
        weights=np.tile(own.shares * own.size * (links - 1) / links, links),
        offset=np.zeros(links * rows),
        time=np.ones(links * rows),
        stratum=np.tile(np.arange(rows), links),
        weight_type="frequency",  # so that each row counts once for each free link
    )
    problem = Problem(Design.of(columns.reshape(len(used), -1).T), response, Cox())
    places, zeros = np.arange(len(used)), np.zeros(len(path))
    flat = replace(path, intercepts=zeros, columns=places, coefs=coefs[used, classes])
    coefs[used, classes] = refit(Lasso(problem, np.ones(len(used)), lasso.workers), flat).coefs
    return replace(path, coefs=coefs[:-1], intercepts=coefs[-1])
