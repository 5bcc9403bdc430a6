"""The plain call to glmnet's core: checked private copies in, a path or a plain message out."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from relgam.families.multinomial import Multinomial
from relgam.lasso.glmnet.binding import Binding, Call
from relgam.lasso.glmnet.cpp import Cpp
from relgam.lasso.glmnet.fortran import Fortran
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.problem import Problem
from relgam.runtime.arrays import Floats, Ints, flat

BINDINGS: dict[str, Callable[[], Binding]] = {"fortran": Fortran, "cpp": Cpp}
THRESHOLD = 1e-7
MAX_PASSES = 100_000
MAX_CELLS = 2**31 - 1
MAX_SURVIVAL_ROWS = 10_000_000  # the Fortran sorts times with a stack of fixed depth
COVARIANCE_UPDATES_BELOW = 500
LARGEST_LOG_ODDS = 36.0  # beyond this, 1 - probability rounds to 0
ROUNDING_NOISE = 1e-13
TRACE = 1e-7


@cache
def binding() -> Binding:
    """The Fortran where it is installed, else the C++ port; RELGAM_CORE overrides that."""
    choice = os.environ.get("RELGAM_CORE")
    if choice and choice not in BINDINGS:
        raise ValueError(f"RELGAM_CORE is {choice!r}; set it to 'fortran' or 'cpp', or unset it")
    failures = []
    for name in [choice] if choice else BINDINGS:
        try:
            return BINDINGS[name]()
        except (ImportError, OSError) as error:
            failures.append(str(error))
    raise ImportError(
        f"relgam found no lasso core ({'; '.join(failures)}); install python-glmnet, "
        "or glmstar where that has no wheel, or use solver='auto'"
    )


@cache
def is_installed() -> bool:
    try:
        binding()
    except ImportError:
        if os.environ.get("RELGAM_CORE"):
            raise
        return False
    return True


def solve(
    problem: Problem,
    columns: Ints,
    penalty: Floats,
    lambdas: Lambdas,
    threshold: float | None = None,
) -> Path:
    """The path on the ascending ``columns``; ``penalty`` has an entry for every column.

    The path can be empty, and an automatic path's first lambda is infinite if it is the only one.
    """
    # The core rescales penalties to a mean of 1, so lambda takes the opposite factor.
    unit = float(penalty[columns].sum()) / len(columns)
    if isinstance(lambdas, AutoLambdas):
        values, ratio = np.zeros(len(lambdas)), lambdas.step ** max(len(lambdas) - 1, 1)
    else:
        values, ratio = lambdas * unit, 1.0
    threshold = threshold or THRESHOLD
    start = 0.0 if problem.family.is_quadratic else problem.family.null_intercept(problem.response)
    call = _call(problem, columns, penalty[columns] / unit, values, ratio, start, threshold)
    count, code = binding().run(call)
    if code > 0:
        raise _failure(code)
    stopped = _reason_for_stopping(code) if code else None

    entered = int(call.entered[:count].max(initial=0))
    order = call.entry_order[:entered].argsort()
    coefs, intercepts = call.coefs[order, ..., :count], call.intercepts[..., :count] + start
    totals = coefs.sum(axis=0) + intercepts + call.dev_ratio[:count]
    finite = flat(np.isfinite(totals).T).all(axis=1)
    if not finite.all():
        count, stopped = int(finite.argmin()), "the coefficients overflowed"
        coefs, intercepts = coefs[..., :count], intercepts[..., :count]
    # The twin of a duplicated column picks up rounding error, which is not a selection.
    coefs[np.abs(coefs) < ROUNDING_NOISE] = 0.0

    if isinstance(lambdas, AutoLambdas):
        used = call.lambdas_used[:count] / unit
        used[:1] = used[1] / lambdas.step if count > 1 else np.inf
    else:
        used = lambdas[:count]
    is_used = flat(coefs).any(axis=1)
    entered_columns = columns[call.entry_order[order[is_used]] - 1]
    return Path(used, intercepts, entered_columns, coefs[is_used], call.dev_ratio[:count], stopped)


def _call(
    problem: Problem,
    columns: Ints,
    penalty: Floats,
    lambdas: Floats,
    ratio: float,
    start: float,
    threshold: float,
) -> Call:
    response, likelihood = problem.response, problem.family.likelihood
    assert likelihood is not None
    x = problem.design.copy_columns(columns)
    y, offset, time = response.y.copy(), response.offset + start, None
    if likelihood == "least_squares":
        y -= offset
    elif likelihood == "logistic":
        # With the null intercept in the offset, the core's unguarded Newton loop ends at once.
        offset = np.minimum(offset, LARGEST_LOG_ODDS)
    elif isinstance(problem.family, Multinomial):
        # The core refuses a class that these rows lack, so it gets a trace of each of them.
        is_absent = problem.family.class_shares(response) < TRACE
        y = (problem.family.indicators(response) + TRACE * is_absent[:, None]).T
        offset = np.zeros(y.shape, order="F")
    elif response.time is not None:
        # Ranks, with censored rows just after the events that they tie with.
        time = 2.0 * np.unique(response.time, return_inverse=True)[1] + 3 - y

    sound = len(x) == len(y) and 0 < x.size <= MAX_CELLS and len(lambdas) > 0
    if not (sound and np.isfinite([a.sum() for a in (x, y, offset, penalty, lambdas)]).all()):
        raise ValueError(
            "the data overflowed on its way to the lasso; rescale x, y, offset, "
            "penalty_factor and lambda_ to moderate sizes"
        )
    return Call(
        likelihood=likelihood,
        x=x,
        y=y,
        time=time,
        weights=response.shares.copy(),
        offset=offset,
        penalty=penalty,
        signs=0 * columns if problem.signs is None else problem.signs[columns],
        lambdas=lambdas,
        ratio=ratio,
        covariance_updates=len(columns) < COVARIANCE_UPDATES_BELOW,
        threshold=threshold,
        max_passes=MAX_PASSES,
    )


@dataclass(frozen=True)
class _Fatal:
    codes: range
    message: str


_FATAL = (
    _Fatal(range(7777, 7778), "every column of x is constant; add a column that varies"),
    _Fatal(range(8888, 8889), "y has no events, or a negative count; check y"),
    _Fatal(range(9999, 10000), "no row has a positive weight; check weights"),
    _Fatal(range(8000, 9999), "a class of y is too rare; add rows of it, or raise their weights"),
    _Fatal(range(10000, 10001), "no column is penalised; make a penalty_factor positive"),
    _Fatal(range(20000, 30001), "too few rows are at risk at the first event of y; add rows"),
)


def _failure(code: int) -> Exception:
    if code < 7777:
        return MemoryError("the lasso core ran out of memory; use fewer columns or parallel=False")
    known = (fatal.message for fatal in _FATAL if code in fatal.codes)
    return ValueError(f"the lasso failed: {next(known, f'glmnet reported error {code}')}")


def _reason_for_stopping(code: int) -> str:
    if code > -10000:
        return f"it did not converge in {MAX_PASSES:,} passes"
    if code > -20000:
        return "it selected more columns than it has room for"
    if code > -30000:
        return "the fitted probabilities reached 0 and 1"
    return "the fitted risks became too extreme to compute"
