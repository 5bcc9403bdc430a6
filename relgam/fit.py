"""rgam(): a lasso, a spline of its residual on each feature, then a lasso on both."""

import inspect
from collections.abc import Callable
from typing import Any

from relgam.assembly import assemble, require_varying_column
from relgam.families import CompetingRisks
from relgam.inputs.job import Job, job_of_call
from relgam.results.competing_fit import fit_each_cause
from relgam.results.rgam_fit import RGAMFit
from relgam.steps import build_columns, fit_final_lasso, fit_linear_lasso

FEWEST_FOLDS = 3


def rgam(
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
    gamma: float | None = None,
    df: float = 4,
    tol: float = 0.01,
    remove_lin: bool = True,
    nfolds: int = 5,
    foldid: Any = None,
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
    blend: float | None = None,
    step1_early_stop: bool = True,
    missing: str = "indicator",
    solver: str = "auto",
    strata: Any = None,
    groups: Any = None,
    always: Any = None,
    shapes: Any = None,
) -> RGAMFit | Any:
    """Fit a reluctant generalized additive model along a path of lambdas.

    Parameters
    ----------
    x : array, list or data frame of shape (n, p)
        The features. Category and text columns get an indicator for each level.
    y : array, Series or data frame
        The outcome, of shape (n,). Binomial: any two labels, of which the later is the event,
        or a frame of `successes` and `trials`. Multinomial: any labels.
        Cox: a scikit-survival structured array, a frame with `time` and `status` columns, or an
        (n, 2) array of time and status; for start-stop rows, `start`, `stop` and `status`.
        Competing risks: the same, with a status of 0 if censored, and otherwise the cause.
    family : str or family object
        "gaussian", "binomial", "multinomial", "poisson", "cox", "competing_risks", "gamma",
        "tweedie" or "negative_binomial"; or `Cox`, `CompetingRisks`, `Tweedie` or
        `NegativeBinomial` with its parameter.
    lambda_ : float or sequence, optional
        Step 3's lambdas, which are sorted into falling order. For the Gaussian family they are
        on the scale of y divided by its sd. By default the path chooses its own.
    lambda_min_ratio : float, optional
        The last automatic lambda over the first, in both lasso steps: 0.01 when n < p, else 1e-4.
    nlambda : int
        The number of Step 3's automatic lambdas. The path ends sooner once the fit stops improving.
    standardize : bool
        Penalise each column as if its sd were 1.
    offset : array of shape (n,), optional
        Added to the link, such as the log of an exposure. Predictions then need `newoffset`.
    init_nz : sequence of names or indices, optional
        Features that get a non-linear term whether or not Step 1 picks them. `None` is every
        feature (RGAM); `[]` is none (RGAM_SEL).
    gamma : float, optional
        The scale of the built columns beside the linear ones, from 0 to 1; smaller is more
        reluctant, and 0 is the lasso. 0.8 when `init_nz` is empty, else 0.6.
    df : float
        Each spline's degrees of freedom, 2 or more; for steps, the most pieces.
    tol : float
        Values closer than about this many sds merge into one point before smoothing.
    remove_lin : bool
        Take each curve's least-squares line out of it, so that it only bends.
    nfolds : int
        The number of Step 1's folds, 3 or more. They are stratified by class or event.
    foldid : array of shape (n,), optional
        Each row's fold, with any labels. Overrides `nfolds`.
    parallel : bool or int
        `True` uses the cores that this process may use, `False` one, and a number that many
        threads. It changes no result.
    verbose : bool, optional
        Show a progress bar. By default one appears after a second, in a terminal or notebook.
    random_state : int, Generator or RandomState, optional
        Seeds the folds and the trees.
    weights : array of shape (n,), optional
        Each row's weight in the loss; 0 equals a dropped row.
    weight_type : {"frequency", "precision", "sampling"}, optional
        What a weight of 40 means: that the row occurred 40 times; that it is a mean of 40, or has
        an exposure of 40; or that it stands for 40 of a population. That says how much the data
        know, which matters to the adaptive smoother and to `bayes_rgam`. By default whole numbers
        are frequencies, unless they are the exposures of Poisson rates, and other weights are
        precisions.
    penalty_factor : sequence of shape (p,) or dict, optional
        Multiplies the penalty on both of a feature's terms. 0 keeps the linear term in the model
        and leaves the non-linear one at a factor of 1; `inf` leaves the feature out. The finite
        factors are rescaled to a mean of 1.
    nl_maker : str, regressor, function or dict
        Step 2's smoother: "spline" (R's), "adaptive", "step", "none", a scikit-learn regressor, a
        function `(x, residual) -> predictor`, or a dict from column to any of these (others get
        splines). "adaptive" chooses each curve's smoothness, so it ignores `df`, `tol` and
        `remove_lin`.
    pairs : "auto", int or list of pairs
        Smooth terms in two features, fitted to what the curves leave. "auto" searches every pair,
        a number is the most that the search may offer Step 3, and a list such as
        `[("age", "sex")]` offers just those. Each is one term, "age:sex", that holds nothing that
        one feature could. This is our extension.
    interactions : int
        Offer Step 3 this many products of two columns: those most correlated with the residual.
        `pairs` usually predicts better than this or `trees`.
    trees : int
        Offer Step 3 this many shallow randomised trees fitted to the residual.
    relax : bool
        Also refit each of Step 3's active sets without penalty.
    blend : float, optional
        For a relaxed fit, the lasso's share of the coefficients, as glmnet's `gamma`: 0 is the
        refit, and 1, the default, is the lasso. The fit's methods take `blend` too.
    step1_early_stop : bool
        End Step 1's paths once the cross-validated loss is well past its minimum. `False`
        follows them to their ends.
    missing : {"indicator", "error"}
        What to do with missing values in x. A number's line and curve are learned from the rows
        that have it, and the other rows get an indicator; in a category, missing is a level.
        "error" refuses them instead, at prediction too.
    solver : {"auto", "glmnet", "newton"}
        "auto" computes the path that you get with glmnet's core, wherever the core can, and the
        paths that are thrown away by whichever route is faster. The others use one route for all.
    strata : array of shape (n,), optional
        Cox: each stratum gets its own baseline hazard. Several columns are crossed. Small strata,
        such as matched pairs, stay within one fold.
    groups : array of shape (n,), optional
        Rows with the same label, such as a subject's, stay in one fold, and are not taken for
        independent evidence that a tied value has an effect of its own.
    always : sequence of names or indices, optional
        Features that are in the model at every lambda, with their lines or levels unshrunk, such
        as a treatment. They may still bend. For a pair, "a:b", the products of the two features'
        lines or levels are unshrunk, whatever `pairs` says.
    shapes : dict, optional
        From a feature to "linear", "increasing", "decreasing" or `Cyclic(period)`. Its whole term
        has that shape at every lambda and blend, beyond the training range too, unless it is left
        out. An ordered category takes "increasing" or "decreasing". Missing values are not bound
        by a shape, and a feature that has one enters no product or tree. A monotone one enters no
        pair either. "smooth" only keeps a number's tied values from having effects of their own.

    Returns
    -------
    RGAMFit
        For competing risks, a `CompetingRisksFit` with one of these for each cause.

    Examples
    --------
    >>> import relgam
    >>> data = relgam.datasets.simulate("hierarchical", n=300, p=20, snr=5, random_state=0)
    >>> fit = relgam.rgam(data.x, data.y, random_state=0)
    >>> fit.predict(data.x_test, s=0.05).shape
    (5000,)
    >>> fit.effects(s=0.08).query("kind == 'nonlinear'").index.tolist()
    ['x0', 'x1', 'x2', 'x3', 'x4']
    """
    return run_job(job_of_call(locals(), FEWEST_FOLDS, tuning=False), run_rgam)


def run_job(job: Job, run: Callable[[Job], Any]) -> Any:
    """Once, or for competing risks once for each cause."""
    if isinstance(job.settings.family, CompetingRisks):
        return fit_each_cause(job.observations.classes, lambda place: run(job.of_cause(place)))
    return run(job)


def run_rgam(job: Job) -> RGAMFit:
    settings, workers = job.settings, job.run.workers
    with job.run.started("rgam", steps=3) as progress:
        linear = fit_linear_lasso(job.data, job.row_folds, settings, workers)
        require_varying_column(linear)
        progress.advance()

        [candidates] = build_columns(linear, settings, workers)
        progress.advance()

        final = fit_final_lasso(candidates, settings, settings.gammas[0], settings.lambdas)
        progress.advance()
        return RGAMFit(assemble(job, candidates, final, settings.blends[0]))


def rgam_job(x: Any, y: Any, **options: Any) -> Job:
    """The checked job of ``rgam(x, y, **options)``, for code that runs the steps itself."""
    call = inspect.signature(rgam).bind(x, y, **options)
    call.apply_defaults()
    return job_of_call(call.arguments, FEWEST_FOLDS, tuning=False)
