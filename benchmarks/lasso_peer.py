"""The Newton route beside adelie, on Step 3's columns, penalties and lambdas, on one thread."""

import importlib.util
from functools import partial

import numpy as np
from common import median_seconds

from relgam.fit import rgam_job
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.path import AutoLambdas, Path
from relgam.lasso.route import Lasso
from relgam.runtime.workers import Workers
from relgam.tuning.all_rows import grid_of


def beside_adelie(problem):
    if not importlib.util.find_spec("adelie"):
        return {"adelie": "not installed"}
    job = rgam_job(problem.x, problem.y, **problem.arguments({"solver": "newton"}))
    with job.run.started("lasso", 1):
        [(candidates, gamma)] = grid_of(job)
        lasso = candidates.lasso_at(gamma)
        asked = AutoLambdas.down_to(candidates.linear.lambda_ratio, 100)

        def ours():  # any Gram matrix counts in its time
            return NewtonRoute(Lasso.of(lasso.problem, lasso.penalty, Workers())).path(asked)

        path, usable = ours(), np.flatnonzero(np.isfinite(lasso.penalty))
        x = lasso.problem.design.copy_columns(usable)
        theirs = partial(_adelie_path, problem.family, lasso, x, usable, path.lambdas)
        seconds, their_seconds = median_seconds(ours), median_seconds(theirs)
        excess = _objective(lasso, path)[: len(other := theirs())] / _objective(lasso, other) - 1
    return {
        "adelie": their_seconds,
        "adelie / ours": their_seconds / seconds,
        "our objective, at most": f"{100 * excess.max():+.3f}%",
    }


def _adelie_path(family, lasso, x, usable, lambdas):
    import adelie

    response = lasso.problem.response
    if family == "cox":
        start = np.zeros(len(x))
        loss = adelie.glm.cox(start, response.time.copy(), response.y, tie_method="breslow")
    else:
        loss = getattr(adelie.glm, family)(response.y)
    options = {"intercept": family != "cox", "early_exit": False, "progress_bar": False}
    state = adelie.grpnet(x, loss, penalty=lasso.penalty[usable], lmda_path=lambdas, **options)
    return Path(state.lmdas, state.intercepts, usable, state.betas.toarray().T, state.devs)


def _objective(lasso, path):
    problem = lasso.problem
    deviance = problem.family.deviance(problem.response, path.link(problem.design))
    size = lasso.penalty[path.columns] @ np.abs(path.coefs)
    return deviance / (2 * problem.response.weights.sum()) + path.lambdas * size
