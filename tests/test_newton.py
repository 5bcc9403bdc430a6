"""The Newton route: optimality conditions in plain NumPy, and its objective beside the core's."""

import _thread
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import THETA, make_case, needs_core, outcome, plain_residual

import relgam
from relgam.families import FAMILIES
from relgam.families.response import Response
from relgam.lasso.glmnet import core
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.newton import columns, objective
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.path import AutoLambdas, first
from relgam.lasso.problem import Design, Problem
from relgam.lasso.route import Lasso
from relgam.runtime.workers import Workers


def indicators(rng, n, levels):
    return 1.0 * (rng.permutation(n)[:, None] % levels == np.arange(levels))


def with_duplicates(x):
    return np.column_stack([x, x[:, :2], x[:, 0] - x[:, 1], np.ones(len(x))])


DESIGNS = {
    "plain": lambda rng: rng.normal(size=(200, 10)),
    "wide": lambda rng: rng.normal(size=(50, 600)),
    "square": lambda rng: rng.normal(size=(90, 80)),
    "tall": lambda rng: rng.normal(size=(17_000, 6)),
    "single precision": lambda rng: rng.normal(size=(1500, 70)),
    "duplicates": lambda rng: with_duplicates(rng.normal(size=(150, 6))),
    "collinear": lambda rng: (
        rng.normal(size=(120, 1)) + 0.02 * rng.normal(size=(120, 30)).cumsum(axis=1)
    ),
    "long tails": lambda rng: rng.lognormal(0, 2, (300, 8)),
    "levels": lambda rng: np.hstack(
        [rng.normal(size=(300, 3)), indicators(rng, 300, 4), indicators(rng, 300, 2)]
    ),
    "many levels": lambda rng: np.hstack([rng.normal(size=(600, 3)), indicators(rng, 600, 100)]),
}


def make_lasso(family, design, dressed):
    rng = np.random.default_rng(0)
    x = DESIGNS[design](rng)
    n, p = x.shape
    x = (x - x.mean(axis=0)) / np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    y = outcome(family, np.clip(x[:, 0] - x[:, 1] / 2 + x[:, 4] / 2, -4, 4), rng)
    weights, offset, penalty = np.ones(n), np.zeros(n), np.ones(p)
    if dressed:
        weights, offset = rng.uniform(0.2, 3, n), rng.normal(1, 0.3, n)
        penalty = np.append([1, 1, 0, np.inf], rng.uniform(0.5, 2, p - 4))
    status, time = (y[:, 1].copy(), y[:, 0]) if family == "cox" else (y, None)
    own = relgam.NegativeBinomial(THETA) if family == "negative_binomial" else FAMILIES[family]
    problem = Problem(Design.of(x), Response(status, weights, offset, time), own)
    return Lasso.of(problem, penalty, Workers()), x, y


def objectives(lasso, path):
    problem = lasso.problem
    deviance = problem.family.deviance(problem.response, path.link(problem.design))
    size = lasso.penalty[path.columns] @ np.abs(path.coefs)
    return deviance / (2 * problem.response.weights.sum()) + path.lambdas * size


def assert_optimal(family, lasso, x, y, path, rows=slice(None)):
    response, usable = lasso.problem.response.take(rows), np.isfinite(lasso.penalty)
    coefs = np.zeros((x.shape[1], len(path)))
    coefs[path.columns] = path.coefs
    assert not coefs[~usable].any()
    x, y, slack = x[rows], y[rows], 2e-3 * path.lambdas[0]
    for step in range(0, len(path), 1 + len(x) // 1000):
        beta, eta = coefs[:, step], path.intercepts[step] + x @ coefs[:, step] + response.offset
        residual = plain_residual(family, y, eta, response.weights) * response.shares
        gradient, bound = (x.T @ residual)[usable], path.lambdas[step] * lasso.penalty[usable]
        signs = np.sign(beta[usable])
        assert abs(residual.sum()) < slack
        assert (np.abs(gradient) <= bound + slack).all()
        assert (np.abs(gradient - bound * signs)[signs != 0] < slack).all()


@pytest.mark.parametrize("dressed", [False, True], ids=["bare", "dressed"])
@pytest.mark.parametrize("design", DESIGNS)
def test_optimality_and_the_cores_objective(family, design, dressed):
    lasso, x, y = make_lasso(family, design, dressed)
    lambdas = AutoLambdas.down_to(0.01 if design in ("wide", "square") else 1e-4, 100)
    path = NewtonRoute(lasso).path(lambdas)
    assert (len(path) > 20, path.stopped) == (True, None)
    assert not path.coefs[lasso.penalty[path.columns] > 0, 0].any()
    assert_optimal(family, lasso, x, y, path)
    if lasso.problem.family.likelihood and core.is_installed():
        theirs = GlmnetRoute(lasso).path(lambdas)
        if not dressed:  # the core fits unpenalised columns only to its threshold
            assert path.lambdas[0] == pytest.approx(theirs.lambdas[0], rel=1e-6)
        ours = NewtonRoute(lasso).path(theirs.lambdas)
        assert (objectives(lasso, ours) <= 1.001 * objectives(lasso, theirs)).all()
        if design in ("plain", "tall"):
            assert abs(len(path) - len(theirs)) <= 1


@pytest.mark.parametrize("design", ["wide", "single precision", "many levels"])
def test_folds_walked_together_resume_and_are_optimal(family, design):
    lasso, x, y = make_lasso(family, design, dressed=True)
    lasso, folds = Lasso.with_folds(lasso.problem, lasso.penalty, Workers(), np.arange(len(x)) % 3)
    route, lambdas = NewtonRoute(lasso, folds), AutoLambdas.down_to(0.03, 40)
    short, paths = (
        route.fold_paths(lambda _: first(lambdas, 15)),
        route.fold_paths(lambda _: lambdas),
    )
    for fold, start, path in zip(folds, short, paths, strict=True):
        assert len(start) == 15 < len(path)
        assert_array_equal(start.coefs, path.take(slice(15)).coefs)
        assert_optimal(family, lasso, x, y, path, fold.training)


def test_a_distant_lambda_is_reached_in_one_leap(family):
    lasso, x, y = make_lasso(family, "long tails", dressed=True)
    route = NewtonRoute(lasso)
    assert_optimal(family, lasso, x, y, route.path(route.largest_lambda * np.array([1, 1e-4])))


def test_compiled_scores_equal_numpys(core_family):
    response = make_lasso(core_family, "plain", dressed=True)[0].problem.response
    rng, family = np.random.default_rng(0), FAMILIES[core_family]
    eta, weights = (
        rng.normal(size=(4, 200)) * [[0.1], [1], [5], [25]],
        rng.integers(0, 3, (4, 200)) / 200,
    )
    for quick, plain in zip(
        family.quick_score(response, eta, weights),
        family.score(response, eta, weights),
        strict=True,
    ):
        assert_allclose(quick, plain, rtol=1e-11, atol=1e-13)


def test_sparse_columns_give_the_dense_products():
    design = make_lasso("gaussian", "many levels", dressed=False)[0].problem.design
    sparse, dense, rng = (
        columns.MostlySparse.of(design),
        columns.Columns(design),
        np.random.default_rng(0),
    )
    rows, own = slice(100, 500), np.arange(1, 103, 2)
    coefs, values = rng.normal(size=(3, 104)), rng.random((3, 400))
    assert_allclose(sparse.links(coefs, rows), dense.links(coefs, rows), atol=1e-10)
    assert_allclose(sparse.products(values, rows), dense.products(values, rows), atol=1e-10)
    for found, expected in zip(
        *(c.moments(own, values[0], rows) for c in (sparse, dense)), strict=True
    ):
        assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("lambda_", [None, [0]])
def test_wide_data_never_gets_a_matrix_of_all_columns(family, lambda_, monkeypatch):
    sizes, of = [], objective.Curvature.of
    monkeypatch.setattr(objective.Curvature, "of", lambda *a: sizes.append(len(a[1])) or of(*a))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        fit = make_case(family, n=40, p=1500).rgam(solver="newton", lambda_=lambda_)
    assert fit.dev_ratio[-1] > 0.5
    assert max(sizes) < 400


@pytest.mark.parametrize("lambda_", [None, [0]])
def test_separation_and_a_huge_count_end_soundly(lambda_, monkeypatch):
    case, calls, evaluate = make_case("poisson", n=2000), [], objective.RowsObjective.evaluate
    monkeypatch.setattr(
        objective.RowsObjective, "evaluate", lambda *a: calls.append(1) or evaluate(*a)
    )
    separated = case.rgam(y=case.x[:, 0] > 0, family="binomial", solver="newton", lambda_=lambda_)
    assert (separated.predict(case.x, 0, "class") == (case.x[:, 0] > 0)).mean() > 0.995
    case.y[0], case.x[0, 2] = 1e8, 40
    fit = case.rgam(solver="newton", lambda_=lambda_)
    assert fit.predict(case.x[:1], 0, "response") == pytest.approx(1e8, rel=0.02)
    assert len(calls) < 3000


def test_ctrl_c_is_answered_between_lambdas(monkeypatch):
    calls, evaluate = [], objective.RowsObjective.evaluate

    def interrupting(*arguments):
        calls.append(1)
        if len(calls) == 10:
            _thread.interrupt_main()
        return evaluate(*arguments)

    monkeypatch.setattr(objective.RowsObjective, "evaluate", interrupting)
    with pytest.raises(KeyboardInterrupt):
        make_case("binomial").rgam(solver="newton")
    assert len(calls) <= 11


@pytest.mark.parametrize(("family", "n", "p"), [("poisson", 20_000, 5), ("cox", 900, 70)])
def test_any_number_of_threads_gives_the_same_bits(family, n, p):
    case = make_case(family, n, p)
    alone, together = (case.cv(solver="newton", parallel=count, nlambda=20) for count in (1, 3))
    assert_array_equal(alone.cvm, together.cvm)
    assert_array_equal(alone.glmfit.beta, together.glmfit.beta)


@needs_core
@pytest.mark.parametrize("gamma", [0.6, [0.3, 0.6]])
def test_auto_gives_the_user_the_cores_path_and_nothing_else(core_family, gamma, monkeypatch):
    case, paths, solve = make_case(core_family, n=4500), [], core.solve
    monkeypatch.setattr(core, "solve", lambda *a: paths.append(solve(*a)) or paths[-1])
    case.cv(gamma=gamma, solver="newton")
    assert not paths
    cvfit = case.cv(gamma=gamma)
    assert len(paths) == 1
    assert_array_equal(cvfit.glmfit.dev_ratio, paths[0].dev_ratio)
    assert cvfit.cvm.min() == pytest.approx(
        case.cv(gamma=gamma, solver="glmnet").cvm.min(), rel=1e-3
    )
