"""Grids, relaxing, other smoothers, interactions, trees and degrees of freedom."""

import pickle
from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor
from support import (
    Case,
    assert_same_fit,
    make_case,
    make_table,
    outcome,
    plain_residual,
    total_of_terms,
)

import relgam
from relgam import steps
from relgam.families.response import Response
from relgam.features import interactions, trees
from relgam.features.knowledge import Knowledge
from relgam.features.linear import prepare
from relgam.features.shapes import Sample
from relgam.runtime.workers import Workers


def test_a_grid_equals_its_separate_fits(family):
    case = make_case(family)
    if family == "negative_binomial":  # a grid scores all its candidates with one theta
        case.family = relgam.NegativeBinomial(4)
    grid = case.cv(gamma=[0, 0.5, 1], df=[3, 6], keep=True)
    separate = {
        (r.gamma, r.df): case.cv(gamma=r.gamma, df=r.df, keep=True)
        for r in grid.results.itertuples()
    }
    assert_allclose(grid.results.cvm, [fit.cvm.min() for fit in separate.values()], rtol=1e-6)
    best = min(separate, key=lambda key: separate[key].cvm.min())
    assert (grid.gamma, grid.df) == (grid.glmfit.gamma, grid.glmfit.df) == best
    assert grid.results.chosen.tolist() == [key == best for key in separate]
    assert_same_fit(grid, separate[best], case.x)
    assert_allclose(grid.fit_preval, separate[best].fit_preval)
    assert grid.lambda_1se == separate[best].lambda_1se


def test_a_grid_shares_steps_1_and_2(monkeypatch):
    calls = []
    for module, name in ((steps, "select_by_cv"), (steps.building, "smooth")):
        original = getattr(module, name)

        def counting(*arguments, name=name, original=original):
            calls.append(name)
            return original(*arguments)

        monkeypatch.setattr(module, name, counting)
    make_case().cv(gamma=[0.4, 0.6, 0.8], df=[3, 5])
    assert (calls.count("select_by_cv"), calls.count("smooth")) == (6, 12)


def test_a_refit_solves_the_score_equations(family):
    case, rng = make_table(family), np.random.default_rng(0)
    weights, offset = rng.uniform(0.5, 2, 150), rng.normal(0, 0.2, 150)
    options = {"weights": weights, "offset": offset}
    fit, lasso = case.rgam(relax=True, **options), case.rgam(**options)
    assert_array_equal(fit.beta, lasso.beta)
    for s in fit.lambda_[[5, 15, 40]]:
        refit = fit.predict(case.x, s, newoffset=offset, blend=0)
        score = weights * plain_residual(family, case.y, refit, weights, fit.theta)
        terms = [fit.getf(case.x, j, s=s, blend=blend) for j in range(5) for blend in (0, 1)]
        assert_allclose(np.array([*terms, np.ones(150)]) @ score, 0, atol=1e-4)
        assert_array_equal(fit.coef(s, blend=0) != 0, fit.coef(s) != 0)
        mixed = 0.3 * lasso.predict(case.x, s, newoffset=offset) + 0.7 * refit
        assert_allclose(fit.predict(case.x, s, newoffset=offset, blend=0.3), mixed, atol=1e-10)
    unpenalised = case.rgam(relax=True, blend=0, **options)
    assert_allclose(unpenalised.coef(), fit.coef(blend=0))
    assert (unpenalised.dev_ratio[1:] > lasso.dev_ratio[1:]).all()
    assert_allclose(unpenalised.dev_ratio[[0, -1]], lasso.dev_ratio[[0, -1]], atol=1e-3)


def test_saturated_and_separated_refits_keep_the_lasso():
    wide = make_case(n=40, p=100).rgam(relax=True)
    assert_array_equal(wide.coef(0, blend=0), wide.coef(0, blend=1))
    case = make_case("binomial")
    for x, y in ((case.x, case.x[:, 0] > 0), (case.x[:, :1] > 0.5, case.y * (case.x[:, 0] <= 0.5))):
        fit = case.rgam(x=x, y=y, relax=True, lambda_min_ratio=0.01)
        assert_allclose(fit.coef(blend=0), fit.coef(blend=1), atol=1e-12)


def test_cv_chooses_the_blend(family):
    case = make_case(family, p=20)
    options = {"lambda_min_ratio": 0.05, "nlambda": 30}
    cvfit = case.cv(relax=True, **options)
    assert cvfit.results.blend.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert cvfit.results.cvm.iloc[-1] == pytest.approx(case.cv(**options).cvm.min())
    assert cvfit.cvm.min() == pytest.approx(cvfit.results.cvm.min())
    fit = case.rgam(relax=True, **options)
    assert_array_equal(
        cvfit.predict(case.x), fit.predict(case.x, cvfit.lambda_1se, blend=cvfit.blend)
    )


def test_folds_refit_exactly_where_the_full_fit_does():
    cvfit = make_case(n=60, p=100).cv(relax=True, blend=0)
    lasso = make_case(n=60, p=100).cv()
    refitted = (cvfit.glmfit.beta != lasso.glmfit.beta).any(axis=0)
    assert 10 < refitted.sum() < 90
    assert_array_equal(~np.isclose(cvfit.cvm, lasso.cvm, rtol=1e-12), refitted)


WINNERS = {
    "steps": ({"nl_maker": "step"}, lambda x: 3.0 * (x[:, 0] > 0.2) - 3.0 * (x[:, 1] > -0.4)),
    "interactions": ({"interactions": 3}, lambda x: 4 * x[:, 0] * x[:, 1]),
    "trees": ({"trees": 20}, lambda x: 4.0 * ((x[:, 0] > 0) & (x[:, 1] > 0)) - 1),
}


@pytest.mark.parametrize("name", WINNERS)
def test_each_extension_wins_where_it_should(family, name):
    (options, signal), rng = WINNERS[name], np.random.default_rng(0)
    x, new = rng.uniform(-1, 1, (2, 800, 6))
    case = Case(family, x, outcome(family, signal(x), rng), np.arange(800) % 5)
    unexplained = []
    for arguments in (options, {}):
        link = case.cv(**arguments).predict(new, "lambda_min")[:, None]
        unexplained.append(1 - LinearRegression().fit(link, signal(new)).score(link, signal(new)))
    assert unexplained[0] < 0.8 * unexplained[1]


def test_steps_are_flat_between_jumps_that_the_data_place():
    case = make_case(n=400)
    y = 2.0 * (case.x[:, 0] > 0.3) - 3.0 * (case.x[:, 0] > -0.5) + 0.1 * case.x[:, 1]
    fit, grid = case.rgam(y=y, nl_maker="step", remove_lin=False), np.linspace(-1, 1, 401)
    jumps = np.diff(fit.getf(grid, 0) - fit.beta[0, -1] * grid)
    assert_allclose(grid[1:][np.abs(jumps) > 1e-9], [-0.5, 0.3], atol=0.03)


def test_nl_maker_none_and_by_column():
    case = make_table()
    assert_same_fit(case.rgam(nl_maker="none"), case.rgam(gamma=0), case.x)
    fit = case.rgam(nl_maker={"dose": "step", 2: "none", "smoker": KNeighborsRegressor()})
    assert fit.coef().index[-2:].tolist() == ["step(dose)", "s(age)"]
    assert fit.init_nz.tolist() == [0, 1]
    assert_allclose(total_of_terms(fit, case.x, -1), fit.predict(case.x)[:, -1])
    with pytest.raises(ValueError, match="'site', which is a category"):
        case.rgam(nl_maker={"site": "step"})


def test_a_function_sees_the_users_scale_and_the_residual():
    case, seen = make_case(p=2), []

    def parabola(x, residual):
        seen.append(x)
        return np.polynomial.Polynomial.fit(x, residual, 2)

    x = 100 + 10 * case.x
    fit = case.rgam(x=x, nl_maker=parabola, lambda_=[0])
    assert_allclose(np.column_stack(seen), x)
    design = np.column_stack([np.ones(150), case.x, case.x**2])
    assert_allclose(
        fit.predict(x, 0), design @ np.linalg.lstsq(design, case.y, rcond=None)[0], atol=1e-4
    )


def test_a_regressor_is_cloned_and_the_fit_points_to_pickle(tmp_path):
    case, regressor = make_case(), DecisionTreeRegressor(max_depth=2)
    cvfit = case.cv(nl_maker=regressor, weights=np.linspace(1, 2, 150))
    assert not hasattr(regressor, "tree_")
    assert cvfit.effects("lambda_min").kind["x1"] == "nonlinear"
    with pytest.raises(ValueError, match="pickle"):
        cvfit.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
    assert_array_equal(pickle.loads(pickle.dumps(cvfit)).predict(case.x), cvfit.predict(case.x))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nl_maker": lambda x, r: r}, "must return a function"),
        ({"nl_maker": lambda x, r: lambda new: new * np.nan}, "0 finite values"),
        ({"nl_maker": KNeighborsRegressor}, "pass an instance"),
        ({"nl_maker": KNeighborsRegressor(), "weights": np.linspace(1, 2, 150)}, "sample_weight"),
    ],
)
def test_unusable_smoothers_are_refused(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make_case().rgam(**options)


def make_sample(x, seed):
    rng = np.random.default_rng(seed)
    residual = rng.normal(size=len(x))
    response = Response(residual, rng.uniform(0.5, 2, len(x)), 0 * residual)
    numeric = np.zeros(x.shape[1], dtype=np.int64)
    linear, z = prepare(x, np.arange(len(x)), numeric, numeric > 0, response.shares, Workers())
    return Sample(linear, z, residual, response, 0.01, Knowledge.none(len(linear)))


@pytest.mark.parametrize("count", [1, 12, 1000])
@pytest.mark.parametrize("block", [4, 512])
def test_screening_equals_brute_force(count, block, monkeypatch):
    monkeypatch.setattr(interactions, "BLOCK_COLUMNS", block)
    x = np.random.default_rng(0).exponential(size=(700, 11))
    x[:, 4] = x[:, 4] > 1
    sample = make_sample(x, 1)

    def strength(pair):
        product = sample.z[:, pair[0]] * sample.z[:, pair[1]]
        c = np.cov(product, sample.residual, aweights=sample.response.weights)
        return abs(c[0, 1]) / np.sqrt(c[0, 0])

    pairs = [list(p) for p in combinations_with_replacement(range(11), 2) if p != (4, 4)]
    found = interactions.screen_products(sample, np.arange(11), count, Workers(2))
    assert found.tolist() == sorted(pairs, key=strength, reverse=True)[:count]


@pytest.mark.parametrize("smallest_leaf", [0.05, 0.3, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_trees_predict_as_scikit_learns_in_at_most_two_columns(smallest_leaf, seed):
    sample = make_sample(np.random.default_rng(0).random((201, 4)), seed)
    options = {"max_depth": 2, "min_weight_fraction_leaf": smallest_leaf, "random_state": 0}
    tree = DecisionTreeRegressor(**options).fit(sample.z, sample.residual)
    thresholds, leaves, inputs = trees._completed(tree.tree_)
    ours = trees.Trees(thresholds[None], leaves[None]).evaluate(sample.z, inputs[None])
    if np.count_nonzero(tree.feature_importances_) > 2:
        tree = DecisionTreeRegressor(max_leaf_nodes=3, **options).fit(sample.z, sample.residual)
    assert len(set(inputs)) <= 2
    assert_allclose(ours[:, 0], tree.predict(sample.z))


def test_joint_terms_have_rows_and_add_up(family):
    case = make_table(family)
    fit = case.rgam(interactions=12, trees=5, relax=True, blend=0.5, lambda_min_ratio=0.02)
    effects = fit.effects()
    assert effects.index[:5].tolist() == fit.feature_names
    assert {"interaction", "tree"} <= set(effects.kind[5:])
    assert fit.coef().index.is_unique
    new = make_table(seed=1).x
    assert_allclose(total_of_terms(fit, new, -1), fit.predict(new)[:, -1], atol=1e-9)
    assert_allclose(
        effects.importance, [fit.getf(case.x, t).std() for t in effects.index], atol=1e-9
    )


def test_sprinter_finds_the_product():
    case = make_case(n=300, p=30)
    y = case.x[:, 3] * case.x[:, 7] + 0.1 * np.random.default_rng(0).normal(size=300)
    cvfit = case.cv(y=y, nl_maker="none", gamma=1, interactions=10)
    importance = cvfit.effects().importance
    assert importance["x3:x7"] > 0.95 * importance.sum()
    assert cvfit.glmfit.feat[1].tolist() == [3, 7]


def test_effective_df():
    case = make_case(p=6)
    options = {"lambda_": [10, 0], "random_state": 0, "n_sim": 200}
    linear = relgam.effective_df(case.x, case.y, 2, gamma=0, **options)
    assert (linear.index.tolist(), linear.columns.tolist()) == ([10, 0], ["df", "se"])
    assert (np.abs(linear.df - [1, 7]) < 3 * linear.se).all()
    assert_allclose(linear.se, np.sqrt(2 * np.array([1, 7]) / 200), rtol=0.3)
    assert relgam.effective_df(case.x, case.y, 2, **options).df[0] > 13


def test_effective_df_chooses_lambdas_and_checks_its_arguments():
    case = make_case()
    tables = [
        relgam.effective_df(case.x, case.y, 1, n_sim=5, random_state=0, nlambda=6) for _ in range(2)
    ]
    assert tables[0].equals(tables[1])
    assert len(tables[0]) == 6
    for words, options in {
        "family": {"family": "cox"},
        "n_sim": {"n_sim": 1},
        "gama": {"gama": 1},
    }.items():
        with pytest.raises((ValueError, TypeError), match=words):
            relgam.effective_df(case.x, case.y, 1, **options)
