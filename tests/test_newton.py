"""The Newton route: optimality conditions in plain NumPy, and its objective beside the core's."""

import _thread
import re
import threading
import warnings
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import nbinom
from support import THETA, make_case, needs_core, outcome, plain_residual

import relgam
from relgam.families import FAMILIES, losses
from relgam.families.response import Response
from relgam.lasso import nuisance
from relgam.lasso.glmnet import core
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.newton import course, walks
from relgam.lasso.newton.columns import Columns
from relgam.lasso.newton.quadratic import Quadratic
from relgam.lasso.newton.route import NewtonRoute
from relgam.lasso.path import AutoLambdas, first
from relgam.lasso.problem import Design, Problem
from relgam.lasso.route import Lasso
from relgam.runtime.workers import Workers
from relgam.tuning import search


def indicators(rng, n, levels):
    return 1.0 * (rng.permutation(n)[:, None] % levels == np.arange(levels))


def with_duplicates(x):
    return np.column_stack([x, x[:, :2], x[:, 0] - x[:, 1], np.ones(len(x))])


RARITY = np.tile([1, 1, 0.03, 0.5, 0.08], 8)
DESIGNS = {
    "plain": lambda rng: rng.normal(size=(200, 10)),
    "wide": lambda rng: rng.normal(size=(50, 600)),
    "square": lambda rng: rng.normal(size=(90, 80)),
    "tall": lambda rng: rng.normal(size=(17_000, 6)),
    "many columns": lambda rng: rng.normal(size=(1500, 70)),
    "duplicates": lambda rng: with_duplicates(rng.normal(size=(150, 6))),
    "collinear": lambda rng: (
        rng.normal(size=(120, 1)) + 0.02 * rng.normal(size=(120, 30)).cumsum(axis=1)
    ),
    "long tails": lambda rng: rng.lognormal(0, 2, (300, 8)),
    "levels": lambda rng: np.hstack(
        [rng.normal(size=(300, 3)), indicators(rng, 300, 4), indicators(rng, 300, 2)]
    ),
    "rare values": lambda rng: rng.lognormal(size=(800, 40)) * (rng.random((800, 40)) < RARITY),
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
    x, y = x[rows], y[rows]
    for step in range(len(path) - 1, -1, -1 - len(x) // 1000):
        slack = min(0.05 * path.lambdas[step], 2e-3 * path.lambdas[0]) * np.median(lasso.penalty)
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


@pytest.mark.parametrize("design", ["wide", "many columns", "many levels"])
def test_folds_resume_and_are_optimal(family, design):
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


@pytest.mark.parametrize("design", ["plain", "wide"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_penalties_unit_changes_nothing(core_family, design, unit):
    lasso, lambdas = make_lasso(core_family, design, dressed=True)[0], AutoLambdas.down_to(0.02, 40)
    usual = NewtonRoute(lasso).path(lambdas)
    scaled = NewtonRoute(lasso.with_penalty(lasso.penalty * unit)).path(lambdas)
    assert_allclose(scaled.lambdas * unit, usual.lambdas, rtol=1e-9)
    assert_allclose(scaled.coefs, usual.coefs, atol=1e-6)


@pytest.mark.parametrize(("level", "slope"), [(0, 0.01), (12, 3e-3), (16, 1.0), (28, 1e-5)])
def test_counts_of_any_size_meet_each_lambdas_conditions(level, slope):
    rng = np.random.default_rng(level)
    x = rng.normal(size=(3000, 25))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    y = 1.0 * rng.poisson(np.exp(level + slope * x[:, :3].sum(axis=1)))
    problem = Problem(Design.of(x), Response(y, np.ones(3000), np.zeros(3000)), FAMILIES["poisson"])
    lasso = Lasso.of(problem, np.ones(25), Workers())
    path = NewtonRoute(lasso).path(replace(AutoLambdas.down_to(1e-4, 100), ends_early=False))
    assert (len(path), path.stopped) == (100, None)
    assert_optimal("poisson", lasso, x, y, path)


@numba.njit
def compiled_information(loss, eta, x, diagonal, coupled):
    losses.curvature(loss, eta, diagonal)
    losses.couple(loss, x, coupled)


def test_compiled_information_equals_numpys(family):
    lasso, x, _ = make_lasso(family, "plain", dressed=True)
    response, own, rng = lasso.problem.response, lasso.problem.family, np.random.default_rng(0)
    eta, weights = rng.normal(0, 3, 200), rng.integers(0, 3, 200) / 200
    expected = own.information(response, eta, weights)
    coupling = expected.coupling(x[None, :, 0])[0] if expected.coupling else np.zeros(0)
    diagonal, coupled = np.zeros(200), 0 * coupling
    compiled_information(own.loss(response, weights), eta, x[:, 0].copy(), diagonal, coupled)
    assert_allclose(diagonal, expected.diagonal, rtol=1e-11)
    assert_allclose(coupled, coupling, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("wild", [0, 1e7])
def test_cox_deviances_leave_out_rows_and_survive_a_wild_one(ties, wild):
    rng, family = np.random.default_rng(0), relgam.Cox(ties)
    time, eta = 1.0 * rng.integers(1, 9, 60), rng.normal(size=(1, 60))
    time[0], eta[0, 0] = 0.5, wild  # it leaves before any event, so it cannot matter
    response = Response(1.0 * (np.arange(60) % 4 > 0), rng.uniform(1, 2, 60), np.zeros(60), time)
    kept = np.flatnonzero(np.arange(60) % 5 < 4)
    total = family.measures()["deviance"].total(response, np.arange(4, 60, 5), lambda _: eta.T)
    whole, training = (
        family.score(response.take(rows), eta[:, rows], response.weights[None, rows])[0]
        for rows in (np.arange(1, 60), kept[1:])
    )
    assert_allclose(total, whole - training, rtol=1e-10)


def test_a_model_of_sparse_and_dense_columns_has_numpys_matrix(family):
    lasso, x, _ = make_lasso(family, "rare values", dressed=False)
    lasso, columns = replace(lasso, products=None), Columns.of(lasso.problem.design)
    assert 8 <= columns.is_sparse[:-1].sum() <= 16
    walk = walks.RowsWalk(columns, lasso, None, None)
    start = walk.path(np.array([walk.largest_lambda]), ends_early=False)
    model, problem = walk._model, lasso.problem
    size, response = model.counts[0]["size"] - 1, problem.response
    information = problem.family.information(
        response, response.eta(start.link(problem.design))[0], response.shares
    )
    own = x[:, model.columns[:size]]
    own = own - np.average(own, axis=0, weights=information.diagonal)
    tied = information.coupling(own.T) if information.coupling else 0 * own.T
    expected = own.T * information.diagonal @ own - tied @ tied.T
    assert_allclose(model.matrix[:size, :size], expected, atol=1e-10)


@pytest.mark.parametrize("lambda_", [None, [0]])
def test_wide_data_never_gets_a_matrix_of_all_columns(family, lambda_, monkeypatch):
    sizes, with_room = [], Quadratic.with_room
    monkeypatch.setattr(Quadratic, "with_room", lambda room: sizes.append(room) or with_room(room))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        fit = make_case(family, n=40, p=1500).rgam(solver="newton", lambda_=lambda_)
    assert fit.dev_ratio[-1] > 0.5
    assert max(sizes) < 400


@pytest.mark.parametrize("lambda_", [None, [0]])
def test_separation_and_a_huge_count_end_soundly(lambda_, monkeypatch):
    monkeypatch.setattr(walks, "MOST_TRIES", 80)  # beyond which there would be a warning
    case = make_case("poisson", n=2000)
    separated = case.rgam(y=case.x[:, 0] > 0, family="binomial", solver="newton", lambda_=lambda_)
    assert (separated.predict(case.x, 0, "class") == (case.x[:, 0] > 0)).mean() > 0.995
    case.y[0], case.x[0, 2] = 1e8, 40
    fit = case.rgam(solver="newton", lambda_=lambda_)
    assert fit.predict(case.x[:1], 0, "response") == pytest.approx(1e8, rel=0.02)


@pytest.mark.usefixtures("interruptible")
def test_a_long_path_pauses_for_ctrl_c(monkeypatch):
    lasso, seen, follow = make_lasso("binomial", "tall", dressed=False)[0], [], walks.follow

    def interrupting(loss, own, *state):
        follow(loss, own, *state)
        seen.append(own.progress[0].copy())
        if len(own.lambdas):
            _thread.interrupt_main()

    monkeypatch.setattr(walks, "TOLERANCE", 1e-18)  # so that every lambda is checked
    monkeypatch.setattr(walks, "follow", interrupting)
    with pytest.raises(KeyboardInterrupt):
        NewtonRoute(lasso).path(np.geomspace(0.1, 1e-4, 2000))
    assert seen[-1]["solved"] < 1000
    assert seen[-1]["work"] < 1.1 * course.WORK_BETWEEN_PAUSES


def test_a_stuck_step_1_is_reported_on_all_rows_and_in_folds(monkeypatch):
    monkeypatch.setattr(walks, "MOST_TRIES", 0)
    with pytest.warns(relgam.RGAMWarning) as heard:
        make_case("binomial").cv(solver="newton")
    texts = " ".join(str(warning.message) for warning in heard)
    assert "Step 1's lasso stopped early, because it did not converge" in texts
    assert re.search(r"Step 1's lasso stopped early in \d+ folds", texts)


def test_a_theta_that_has_not_settled_is_reported(monkeypatch):
    case = make_case("negative_binomial", n=600)
    case.cv(family="negative_binomial")  # in silence
    monkeypatch.setattr(nuisance, "USUALLY", (1, 0.02))
    with pytest.warns(relgam.RGAMWarning, match="theta had not settled") as heard:
        case.cv(family="negative_binomial")
    assert len(heard) == 2  # on all rows, and in folds


@pytest.mark.parametrize(("n", "p"), [(60, 5), (150, 40)])
def test_a_theta_that_hops_within_its_standard_error_is_not_reported(monkeypatch, n, p):
    case = make_case("negative_binomial", n, p, seed=1)
    with warnings.catch_warnings(action="error"):
        quiet = case.cv()
    monkeypatch.setattr(nuisance, "ONE_STANDARD_ERROR", 0)
    with pytest.warns(relgam.RGAMWarning, match="theta had not settled"):
        assert_array_equal(case.cv().cvm, quiet.cvm)


def test_thetas_log_likelihood_is_scipys_up_to_a_constant():
    rng = np.random.default_rng(0)
    link, offset = rng.normal(size=(2, 200))
    y = outcome("negative_binomial", link, rng)
    response, mean = Response(y, np.ones(200), offset), np.exp(link + offset)
    gaps = [
        relgam.NegativeBinomial(theta).tuning_log_likelihood(response, link[:, None])
        - nbinom.logpmf(y, theta, theta / (theta + mean)).sum()
        for theta in (1e-4, 0.5, 4, 1e6)
    ]
    assert_allclose(gaps, gaps[0], rtol=0, atol=1e-5)


def test_small_folds_run_on_threads_and_beside_the_cores_path(monkeypatch):
    folding, fit_each, score_fold = threading.Event(), search.fit_each, search.score_fold
    case, waited = make_case("binomial", n=500), []

    def waiting(*arguments):
        waited.append(folding.wait(60 * core.is_installed()))
        return fit_each(*arguments)

    def noting(*arguments):
        assert threading.current_thread() is not threading.main_thread()
        folding.set()
        return score_fold(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(search, "fit_each", waiting)
        patch.setattr(search, "score_fold", noting)
        beside = case.cv(parallel=2)
    assert waited == [core.is_installed()]
    for wrong in (None, np.geomspace(9, 1, 100)):  # lambdas that were not foreseen, or not rightly
        monkeypatch.setattr(search, "foreseen_lambdas", lambda *_, wrong=wrong: wrong)
        assert_allclose(case.cv(parallel=2).cvm, beside.cvm, rtol=1e-7)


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
