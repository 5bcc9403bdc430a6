"""The route through glmnet's core: optimality, and each reduction against the plain call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import make_case, needs_core, plain_residual

import relgam
from relgam.families import FAMILIES
from relgam.families.response import Response
from relgam.lasso import gram
from relgam.lasso.glmnet import core, working_set
from relgam.lasso.glmnet.route import GlmnetRoute
from relgam.lasso.path import AutoLambdas
from relgam.lasso.problem import Design, Problem
from relgam.lasso.route import Lasso
from relgam.lasso.selection import select_by_cv
from relgam.runtime.workers import Workers

pytestmark = needs_core
LAMBDAS = AutoLambdas.down_to(0.05, 40)
VARIATIONS = ["plain", "weights", "offset", "penalties", "singular", "everything"]


def make_problem(family, n, p, variation, seed=0):
    case, rng = make_case(family, n, p, seed), np.random.default_rng(seed)
    has = {name: variation in (name, "everything") for name in VARIATIONS}
    weights = rng.uniform(0.2, 3, n) if has["weights"] else np.ones(n)
    offset = rng.normal(1, 0.3, n) if has["offset"] else np.zeros(n)
    penalty = np.ones(p)
    x = (case.x - case.x.mean(axis=0)) / case.x.std(axis=0)
    if has["penalties"]:
        penalty = np.append([1, 1, 1, 1, 0, np.inf], rng.uniform(0.5, 2, p - 6))
    if has["singular"]:
        x[:, 2], x[:, 3], x[:, 6] = x[:, 0], (x[:, 0] - x[:, 1]) / 2**0.5, 0
    y, time = (case.y[:, 1], case.y[:, 0]) if family == "cox" else (case.y, None)
    response = Response(y.copy(), weights, offset, time)
    return Problem(Design.of(x), response, FAMILIES[family]), penalty, x, case.y


def plain_path(problem, penalty, lambdas):
    return core.solve(problem, np.flatnonzero(np.isfinite(penalty)), penalty, lambdas)


def assert_same_path(ours, plain, design, tolerance):
    assert_allclose(ours.lambdas, plain.lambdas, rtol=tolerance)
    assert_allclose(ours.dev_ratio, plain.dev_ratio, atol=tolerance)
    link = plain.link(design)
    assert_allclose(ours.link(design), link, rtol=0, atol=tolerance * link.std(axis=0).max())


@pytest.mark.parametrize("variation", VARIATIONS)
@pytest.mark.parametrize(("n", "p"), [(200, 10), (60, 1200)])
def test_optimality_conditions(core_family, n, p, variation):
    problem, penalty, x, y = make_problem(core_family, n, p, variation)
    path = GlmnetRoute(Lasso.of(problem, penalty, Workers())).path(LAMBDAS)
    weights, usable = problem.response.weights, np.isfinite(penalty)
    coefs = np.zeros((p, len(path)))
    coefs[path.columns] = path.coefs
    assert len(path) > 20
    assert not coefs[~usable].any()
    assert not coefs[penalty > 0, 0].any()
    assert coefs[penalty > 0, 1].any()
    slack = 0.01 * path.lambdas[0]
    for beta, intercept, lambda_ in zip(coefs.T, path.intercepts, path.lambdas, strict=True):
        eta = intercept + x @ beta + problem.response.offset
        residual = plain_residual(core_family, y, eta, weights) * weights / weights.sum()
        gradient, bound, active = x.T @ residual, lambda_ * penalty, beta != 0
        assert abs(residual.sum()) < slack
        assert (np.abs(gradient) <= bound + slack).all()
        assert_allclose(gradient[active], bound[active] * np.sign(beta[active]), atol=slack)


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize("variation", VARIATIONS)
@pytest.mark.parametrize("lambdas", [LAMBDAS, np.geomspace(2, 0.05, 20)], ids=["auto", "given"])
def test_gram_reduction_equals_the_plain_call(variation, lambdas):
    problem, penalty, *_ = make_problem("gaussian", 400, 12, variation)
    lasso, folds = Lasso.with_folds(problem, penalty, Workers(), np.arange(400) % 5)
    route = GlmnetRoute(lasso)
    assert route.reduced.design.shape[0] < 20
    assert_same_path(
        route.path(lambdas), plain_path(problem, penalty, lambdas), problem.design, 1e-7
    )

    training = GlmnetRoute(lasso.without(folds[0]))
    plain = plain_path(problem.take(np.arange(400) % 5 > 0), penalty, lambdas)
    assert_same_path(training.path(lambdas), plain, problem.design, 1e-7)


def test_gram_reduction_drops_a_column_that_only_varies_in_the_fold():
    problem, penalty, x, _ = make_problem("gaussian", 400, 12, "plain")
    x[:, 7], penalty[7] = np.where(np.arange(400) == 0, 20, -0.05), 0
    problem = Problem(Design.of(x), problem.response, problem.family)
    lasso, folds = Lasso.with_folds(problem, penalty, Workers(), np.arange(400) // 80)
    path = GlmnetRoute(lasso.without(folds[0])).path(LAMBDAS)
    assert 7 not in path.columns
    assert_same_path(
        path, plain_path(problem.take(slice(80, None)), penalty, LAMBDAS), problem.design, 1e-7
    )


def test_gram_matrix_over_many_blocks():
    problem, _, x, y = make_problem("gaussian", 70_000, 8, "everything")
    table = np.column_stack([x, y - problem.response.offset, np.ones(len(x))])
    expected = table.T @ (table * problem.response.weights[:, None])
    assert_allclose(gram.cross_products(problem, Workers(2)), expected, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("variation", VARIATIONS)
def test_working_set_equals_the_plain_call(core_family, variation):
    problem, penalty, *_ = make_problem(core_family, 40, 4200, variation)
    assert working_set.pays_off(problem, np.isfinite(penalty).sum())
    ours = GlmnetRoute(Lasso.of(problem, penalty, Workers())).path(LAMBDAS)
    # Both calls stop at the same threshold, but sweep different columns on the way.
    assert_same_path(ours, plain_path(problem, penalty, LAMBDAS), problem.design, 0.01)


def test_working_set_recovers_from_poor_scouting(monkeypatch):
    monkeypatch.setattr(working_set, "SCOUTING_ROUNDS", 0)
    problem, penalty, *_ = make_problem("gaussian", 40, 2000, "everything")
    ours = GlmnetRoute(Lasso.of(problem, penalty, Workers())).path(LAMBDAS)
    assert_same_path(ours, plain_path(problem, penalty, LAMBDAS), problem.design, 0.01)


def test_a_working_set_whose_first_solution_fails(monkeypatch):
    problem, penalty, *_ = make_problem("binomial", 40, 2000, "plain")
    monkeypatch.setattr(core.binding(), "run", lambda call: (0, -1))
    path = GlmnetRoute(Lasso.of(problem, penalty, Workers())).path(LAMBDAS)
    assert (len(path), len(path.columns)) == (1, 0)
    assert "did not converge" in path.stopped


@pytest.mark.parametrize("variation", VARIATIONS)
def test_ending_step_1_early_equals_the_whole_path(core_family, variation, monkeypatch):
    problem, penalty, *_ = make_problem(core_family, 70, 100, variation)
    lasso, folds = Lasso.with_folds(problem, penalty, Workers(), np.arange(70) % 5)
    lengths, solve = [], core.solve
    arguments = (lasso, GlmnetRoute, AutoLambdas.down_to(0.01, 100), folds)
    whole = select_by_cv(*arguments, early_stop=False)

    def recording(*given):
        lengths.append(len(given[3]))
        return solve(*given)

    monkeypatch.setattr(core, "solve", recording)
    assert_same_path(select_by_cv(*arguments, early_stop=True), whole, problem.design, 1e-9)
    assert max(lengths) < 100


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (12, "memory"),
        (7777, "constant"),
        (8001, "too rare"),
        (9001, "too rare"),
        (8888, "no events"),
        (9999, "positive weight"),
        (10000, "penalised"),
        (20000, "at risk"),
        (30000, "at risk"),
        (90000, "error 90000"),
    ],
)
def test_fatal_codes_become_plain_messages(code, words, monkeypatch):
    monkeypatch.setattr(core.binding(), "run", lambda call: (0, code))
    with pytest.raises((ValueError, MemoryError), match=words):
        make_case().rgam()


def test_a_path_that_stops_early_warns_and_keeps_what_it_has(core_family, monkeypatch):
    case = make_case(core_family)
    monkeypatch.setattr(core, "MAX_PASSES", 60)
    with pytest.warns(relgam.RGAMWarning, match="stopped early.*did not converge") as caught:
        fit = case.rgam(gamma=0, solver="glmnet")
    monkeypatch.undo()
    whole = case.rgam(gamma=0, solver="glmnet")
    assert caught[0].filename.endswith("support.py")
    assert 1 < len(fit.lambda_) < len(whole.lambda_)
    assert_allclose(fit.beta, whole.beta[:, : len(fit.lambda_)], atol=1e-10)


def test_the_core_prints_nothing(core_family, capfd):
    make_case(core_family).cv()
    assert capfd.readouterr() == ("", "")


def test_nothing_unsound_reaches_the_core():
    problem, penalty, x, _ = make_problem("gaussian", 30, 8, "plain")
    x[3, 3] = np.nan
    with pytest.raises(ValueError, match="overflowed"):
        plain_path(Problem(Design.of(x), problem.response, problem.family), penalty, LAMBDAS)


def test_wide_cox_path_runs_to_its_end():
    """Left to itself, the C++ port caps the link at 30 above its mean and then diverges."""
    problem, penalty, _, y = make_problem("cox", 100, 300, "plain")
    time = y[:, 0] + np.linspace(0, 0.5, 100)
    response = Response(y[:, 1].copy(), np.ones(100), np.zeros(100), time)
    problem = Problem(problem.design, response, problem.family)
    path = plain_path(problem, penalty, AutoLambdas.down_to(0.01, 100))
    link = path.link(problem.design)
    deviance = problem.family.deviance(response, link)
    assert (len(path), path.stopped) == (100, None)
    assert link.max() - link[:, -1].mean() > 30
    assert_allclose(path.dev_ratio, 1 - deviance / deviance[0], atol=1e-6)
