"""The paper's Monte Carlo estimate of a fit's degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.assembly import require_varying_column
from relgam.families.gaussian import Gaussian
from relgam.fit import rgam_job, run_rgam
from relgam.inputs import scalars, vectors
from relgam.inputs.observations import Data
from relgam.inputs.settings import Settings
from relgam.inputs.tables import as_table
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.dispatch import dispatch
from relgam.runtime.memory import require_memory
from relgam.runtime.workers import Workers
from relgam.steps import build_columns, fit_final_lasso, fit_linear_lasso

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class _Draws:
    data: Data
    folds: Ints
    settings: Settings
    lambdas: Floats
    outcomes: Floats  # (draws, rows)


def effective_df(
    x: Any, mu: Any, sigma: float, *, n_sim: int = 100, random_state: Any = None, **rgam_args: Any
) -> pd.DataFrame:
    """Estimate Σ cov(fittedᵢ, yᵢ) / sigma² by drawing y = mu + sigma × noise and refitting.

    Parameters
    ----------
    x : array or data frame of shape (n, p)
        The features.
    mu : array of shape (n,)
        The true mean.
    sigma : float
        The sd of the Gaussian noise.
    n_sim : int
        The number of draws.
    random_state : int, Generator or RandomState, optional
        Seeds the noise and the folds.
    **rgam_args
        Passed to `rgam`. The folds and lambdas are the same for every draw; without `lambda_`,
        they come from one extra draw. `lambda_=[0]` gives the unpenalised fit.

    Returns
    -------
    DataFrame indexed by lambda, with the estimate `df` and its Monte Carlo standard error `se`

    Examples
    --------
    >>> import relgam
    >>> data = relgam.datasets.simulate("linear", p=10, random_state=0)
    >>> table = relgam.effective_df(
    ...     data.x, data.signal, data.sigma, gamma=0, lambda_=[0], random_state=0
    ... )
    >>> bool(abs(table["df"].iloc[0] - 11) < 3 * table["se"].iloc[0])
    True
    """
    import pandas as pd

    vectors.require_same_order({"x": x, "mu": mu})
    mu = vectors.read_numbers(mu, "mu", as_table(x, "x").shape[0])
    sigma = scalars.number(sigma, "sigma", 1e-100, 1e100)
    n_sim = scalars.whole_number(n_sim, "n_sim", 3)
    rng = scalars.generator(random_state)
    pilot = mu + sigma * rng.standard_normal(len(mu))
    if rgam_args.get("family", Gaussian.name) != Gaussian.name:
        raise ValueError("effective_df draws Gaussian noise, so it takes no other family; drop it")
    job = rgam_job(x, pilot, random_state=rng, **rgam_args)

    lambdas = job.settings.lambdas
    if lambdas is None:
        lambdas = run_rgam(replace(job, run=replace(job.run, verbose=False))).lambda_
    rows = job.data.rows
    require_memory(16.0 * n_sim * len(rows) * len(lambdas), "the draws", "lower n_sim or nlambda")
    noise = rng.standard_normal((n_sim, len(rows)))
    draws = _Draws(job.data, job.row_folds, job.settings, lambdas, mu[rows] + sigma * noise)
    with job.run.started("effective_df", steps=n_sim) as progress:
        fitted = np.array(dispatch(_fitted_values, draws, range(n_sim), job.run.workers, progress))

    fitted -= fitted.mean(axis=0)
    each = np.einsum("sil,si->sl", fitted, noise - noise.mean(axis=0)) / sigma * n_sim / (n_sim - 1)
    columns = {"df": each.mean(axis=0), "se": each.std(axis=0, ddof=1) / np.sqrt(n_sim)}
    return pd.DataFrame(columns, index=pd.Index(lambdas, name="lambda"))


def _fitted_values(draws: _Draws, draw: int, workers: Workers) -> Floats:
    settings = draws.settings
    data = replace(draws.data, response=replace(draws.data.response, y=draws.outcomes[draw]))
    linear = fit_linear_lasso(data, draws.folds, settings, workers, is_kept=False)
    require_varying_column(linear)
    [candidates] = build_columns(linear, settings, workers)
    model = fit_final_lasso(candidates, settings, settings.gammas[0], draws.lambdas, False).model
    at = model.at(draws.lambdas, settings.blends[0])
    return at.link(data.values(np.arange(len(data.rows)), at.basis.features_read))
