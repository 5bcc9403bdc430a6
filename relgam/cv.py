"""cv_rgam(): the whole method repeated on each fold, to choose lambda and the other settings."""

from typing import Any

from relgam.fit import run_job
from relgam.inputs import scalars
from relgam.inputs.job import job_of_call
from relgam.results.cv_fit import CVRGAMFit
from relgam.tuning.search import cross_validate

FEWEST_FOLDS = 4


def cv_rgam(
    x: Any,
    y: Any,
    *,
    family: Any = "gaussian",
    lambda_: Any = None,
    lambda_min_ratio: float | None = None,
    nlambda: int = 100,
    standardize: bool = True,
    offset: Any = None,
    init_nz: Any = None,
    gamma: Any = None,
    df: Any = 4,
    tol: float = 0.01,
    remove_lin: bool = True,
    nfolds: int = 10,
    foldid: Any = None,
    keep: bool = False,
    type_measure: str = "deviance",
    parallel: bool | int = True,
    verbose: bool | None = None,
    random_state: Any = None,
    weights: Any = None,
    weight_type: str | None = None,
    penalty_factor: Any = None,
    nl_maker: Any = "spline",
    pairs: Any = 0,
    interactions: int = 0,
    trees: int = 0,
    relax: bool = False,
    blend: Any = None,
    step1_early_stop: bool = True,
    missing: str = "indicator",
    solver: str = "auto",
    strata: Any = None,
    groups: Any = None,
    always: Any = None,
    shapes: Any = None,
) -> CVRGAMFit | Any:
    """Cross-validate `rgam`. Arguments that are not listed here are as in `rgam`.

    A fit on all rows gives the lambdas. Each fold then repeats all three steps on its training
    rows, with the remaining folds as its Step 1 folds. Folds run on threads, or on the backend
    set by `joblib.parallel_config`.

    If the score is still improving where an automatic path ends, the path is carried on. There is
    a warning if your own lambdas end too soon, or if a few held-out rows decide the choice.

    Parameters
    ----------
    gamma, df : float or sequence
        Several values are searched as a grid, on the same folds.
    nl_maker : smoother, list of smoothers or "auto"
        A list is one more axis of the grid. "auto" is our own short list, at present "spline" and
        "adaptive", and may improve between releases. The fit's `nl_maker` says which won.
    nfolds : int
        The number of folds, 4 or more.
    keep : bool
        Keep each row's held-out link, offset included, as `fit_preval`.
    type_measure : str
        "deviance"; "mse" or "mae" except for Cox; "class" for binomial and multinomial; "auc" for
        binomial; "C" for Cox. The best lambda maximises "auc" and "C", and minimises the others.
    relax : bool
        Also refit each active set without penalty, and choose the blend with the rest.
    blend : float or sequence, optional
        The blends to choose from: by default 0, 0.25, 0.5, 0.75 and 1.

    Returns
    -------
    CVRGAMFit
        For competing risks, a `CompetingRisksFit` with one of these for each cause.

    Examples
    --------
    >>> import relgam
    >>> data = relgam.datasets.simulate("nonlinear", n=300, p=20, snr=5, random_state=0)
    >>> cvfit = relgam.cv_rgam(data.x, data.y, gamma=[0, 0.6], nfolds=5, random_state=0)
    >>> cvfit.gamma
    0.6
    >>> cvfit.predict(data.x_test, s="lambda_min").shape
    (5000,)
    """
    keep = scalars.flag(keep, "keep")
    job = job_of_call(locals(), FEWEST_FOLDS, tuning=True, keep=keep)
    return run_job(job, lambda own: cross_validate(own, type_measure, keep))
