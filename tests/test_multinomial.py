"""Outcomes with several classes."""

import pickle
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from support import CLASSES, make_table, needs_core

import relgam
from relgam import steps
from relgam.fit import rgam_job
from relgam.lasso.glmnet import core

RECORDED = Path(__file__).parent / "reference" / "outcomes"
ROUTES = [pytest.param("glmnet", marks=needs_core), "newton"]
CHAINS = {"family": "multinomial", "random_state": 0, "parallel": False}


def with_gaps(n=400):
    case = make_table("multinomial", n)
    case.x = case.x.mask(np.random.default_rng(1).random(case.x.shape) < 0.05)
    return case


def regression(x, y, **options):
    return LogisticRegression(C=1e12, tol=1e-11, max_iter=5000).fit(x, y, **options)


@pytest.fixture(scope="module")
def case():
    return with_gaps()


@pytest.fixture(scope="module")
def cvfit(case):
    return case.cv(nl_maker="auto", pairs=["dose:age", "dose:site"], keep=True)


@pytest.fixture(scope="module")
def posterior(case):
    return relgam.bayes_rgam(case.x, case.y, pairs=["dose:age"], groups=case.foldid, **CHAINS)


@pytest.mark.parametrize("solver", ROUTES)
@pytest.mark.parametrize("name", ["tall", "wide"])
def test_the_lasso_is_rs(name, solver):
    r = np.load(RECORDED / f"multinomial_{name}.npz")
    options = {"family": "multinomial", "gamma": 0, "weights": r["weights"], "solver": solver}
    fit = relgam.rgam(r["x"], r["y"], random_state=0, **options)
    assert_allclose(fit.lambda_, r["lambdas"], rtol=1e-9)
    assert_allclose(fit.predict(r["x"][:20], type="response"), r["probabilities"], atol=1e-3)
    assert_allclose(fit.dev_ratio, r["dev_ratio"], atol=1e-3)


@needs_core
def test_the_core_computes_the_path_that_it_can(monkeypatch):
    calls, solve = [], core.solve
    monkeypatch.setattr(core, "solve", lambda *given: calls.append(1) or solve(*given))
    own = make_table("multinomial")
    own.cv(gamma=0)
    assert len(calls) == 1
    with pytest.raises(ValueError, match="solver='glmnet' cannot fit curves that each belong"):
        own.rgam(solver="glmnet")


@pytest.mark.parametrize("rows", [150, 1200])
@pytest.mark.parametrize("options", [{}, {"nl_maker": "adaptive", "always": ["smoker", "noise"]}])
def test_a_path_with_curves_meets_its_optimality_conditions(rows, options):
    own = with_gaps(rows)
    weights = np.random.default_rng(0).uniform(0.5, 2, rows)
    job = rgam_job(
        own.x, own.y, family="multinomial", weights=weights, foldid=own.foldid, **options
    )
    settings, workers = job.settings, job.run.workers
    linear = steps.fit_linear_lasso(job.data, job.row_folds, settings, workers)
    [candidates] = steps.build_columns(linear, settings, workers)
    path = steps.fit_final_lasso(candidates, settings, 0.6, None).path
    x, penalty = np.hstack(candidates.lasso.problem.design.blocks), candidates.lasso_at(0.6).penalty
    assert (np.isfinite(penalty[len(linear.penalty) :]).sum(axis=1) <= 1).all()
    coefs = np.zeros((*penalty.shape, len(path)))
    coefs[path.columns] = path.coefs
    for k, lambda_ in enumerate(path.lambdas):
        chances = softmax(x @ coefs[..., k] + path.intercepts[:, k], axis=1)
        residual = ((own.y[:, None] == CLASSES) - chances) * (weights / weights.sum())[:, None]
        gradient, bound, is_in = x.T @ residual, lambda_ * penalty, coefs[..., k] != 0
        slack = 0.1 * lambda_ * np.maximum(penalty, 1)
        assert (np.abs(gradient) <= bound + slack).all()
        excess = gradient[is_in] - bound[is_in] * np.sign(coefs[..., k][is_in])
        assert (np.abs(excess) <= slack[is_in]).all()
        assert np.abs(residual.sum(axis=0)).max() < 0.1 * lambda_
    assert coefs[len(linear.penalty) :].any()


@pytest.mark.parametrize("solver", ROUTES)
def test_unshrunk_fits_are_multinomial_regression(solver):
    own = make_table("multinomial", 300)
    numbers, options = own.x[["dose", "age", "noise"]], {"gamma": 0, "solver": solver}
    weights = 1 + np.arange(300) % 3
    right = regression(numbers, own.y, sample_weight=weights).predict_proba(numbers)
    options |= {"x": numbers, "weights": weights}
    assert_allclose(
        own.rgam(lambda_=0, **options).predict(numbers, 0, "response"), right, atol=1e-4
    )
    held = own.rgam(always=["dose"], **options)
    alone = regression(numbers[["dose"]], own.y, sample_weight=weights)
    found = held.predict(numbers, held.lambda_[0], "response")
    assert_allclose(found, alone.predict_proba(numbers[["dose"]]), atol=1e-3)
    relaxed = own.rgam(relax=True, blend=0, **options)
    assert_allclose(relaxed.predict(numbers, 0, "response"), right, atol=1e-4)
    assert relaxed.dev_ratio[5] > own.rgam(**options).dev_ratio[5] + 0.01


def test_two_classes_are_the_binomial_model():
    own = make_table("binomial")
    two, one = (own.rgam(family=name, gamma=0, lambda_=0) for name in ("multinomial", "binomial"))
    assert_allclose(np.diff(two.predict(own.x, 0))[:, 0], one.predict(own.x, 0), atol=1e-3)


def test_weights_equal_repeated_rows_and_the_order_of_classes_does_not_matter():
    own, counts = make_table("multinomial"), np.arange(150) % 3
    options = {"lambda_": [0.05, 0.02]}
    weighted = own.rgam(weights=counts, **options).predict(own.x, 0.02, "response")
    repeated = own.rows(np.repeat(np.arange(150), counts)).rgam(**options)
    assert_allclose(repeated.predict(own.x, 0.02, "response"), weighted, atol=3e-3)
    turned = own.rgam(y=pd.Categorical(own.y, CLASSES[::-1]), weights=counts, **options)
    assert list(turned.classes) == list(CLASSES[::-1])
    assert_allclose(turned.predict(own.x, 0.02, "response")[:, ::-1], weighted, atol=3e-3)


def test_every_reading_of_a_path_agrees(case, cvfit):
    fit, s, x = cvfit.glmfit, cvfit.lambda_min, case.x
    link, index = fit.predict(x, s), list(fit.lambda_).index(s)
    assert fit.predict(x).shape == cvfit.fit_preval.shape == (400, 3, len(fit.lambda_))
    assert_allclose(link.sum(axis=1), 0, atol=1e-10)
    assert_allclose(fit.predict(x, s, "response"), softmax(link, axis=1))
    assert_array_equal(fit.predict(x, s, "class"), cvfit.classes[link.argmax(axis=1)])
    terms, effects = fit.predict(x, s, "terms"), fit.effects(s)
    assert_allclose(np.column_stack([terms[k].sum(axis=1) for k in CLASSES]), link, atol=1e-10)
    assert_allclose(fit.a0[:, index] + sum(fit.getf(x, j, s=s) for j in effects.index), link)
    variances = np.mean([terms[k].var(ddof=0)[effects.index] for k in CLASSES], axis=0)
    assert_allclose(effects.importance, np.sqrt(variances), atol=1e-8)
    assert list(effects.index) == [*x, "dose:age", "dose:site"]
    assert effects.kind["age"] == "nonlinear"
    assert_allclose(fit.coef(s).to_numpy()[1:], fit.beta[..., index])
    assert_allclose(fit.coef()["elm"][s], fit.coef(s)["elm"])
    assert {"s(age)[elm]", "a(age)[elm]"} & set(fit.coef(s).index)
    assert "Classes: ash, elm, oak" in repr(cvfit)


def test_the_measures_are_those_of_the_held_out_links(case):
    is_true = (case.y[:, None] == CLASSES)[:, :, None]
    for name, loss in {
        "deviance": lambda p: -2 * np.log(np.maximum((p * is_true).sum(axis=1), 1e-5)),
        "class": lambda p: p.argmax(axis=1) != is_true.argmax(axis=1),
        "mse": lambda p: ((p - is_true) ** 2).sum(axis=1),
        "mae": lambda p: np.abs(p - is_true).sum(axis=1),
    }.items():
        own = case.cv(type_measure=name, keep=True, nlambda=12)
        assert_allclose(own.cvm, loss(softmax(own.fit_preval, axis=1)).mean(axis=0))


def test_contrasts_are_odds_ratios_against_a_class(case, cvfit):
    table = cvfit.contrasts("lambda_min", {"smoker": (0, 1)}, reference="oak")
    rows = case.x.dropna().iloc[[0, 0]].assign(smoker=[False, True])
    chances = cvfit.predict(rows, "lambda_min", "response")
    odds = chances[:, :2] / chances[:, 2:]
    own = table[table.feature == "smoker"]
    assert list(own["class"]) == ["ash", "elm"]
    assert_allclose(own.ratio, odds[1] / odds[0])
    assert "against 'oak'" in repr(table)
    assert set(cvfit.contrasts()["class"]) == {"elm", "oak"}
    with pytest.raises(ValueError, match=r"reference is 'fig'.*'ash', 'elm', 'oak'"):
        cvfit.contrasts(reference="fig")
    with pytest.raises(ValueError, match="reference names a class of a multinomial"):
        make_table("binomial").rgam().contrasts(reference=0)


def test_every_reading_of_a_posterior_agrees(case, posterior):
    x, groups = case.x, {"groups": case.foldid}
    link, terms = posterior.predict(x, **groups), posterior.predict(x, "terms", **groups)
    assert_allclose(link.sum(axis=1), 0, atol=1e-10)
    assert_allclose(np.column_stack([terms[k].sum(axis=1) for k in CLASSES]), link, atol=1e-10)
    assert_allclose(posterior.predict_interval(x, type="link", **groups).estimate, link, atol=1e-5)
    chances, table = posterior.predict(x, "response"), posterior.predict_interval(x)
    assert_allclose(chances.sum(axis=1), 1)
    assert_allclose(table.estimate, chances)
    assert (table.lower < table.upper).all(axis=None)
    assert_array_equal(posterior.predict(x, "class"), CLASSES[chances.argmax(axis=1)])
    assert_allclose(posterior.band(x, "age").estimate["elm"], terms["elm"].age, atol=1e-5)
    assert_allclose(posterior.group_effects().estimate["ash"], terms["ash"].group[:5], atol=1e-6)
    effects = posterior.effects()
    assert list(effects.index) == [*x, "dose:age"]
    assert (effects.probability[["dose", "age"]] > 0.9).all()
    assert effects.probability["noise"] < 0.9
    assert posterior.draws == 250
    assert "3 classes" in repr(posterior)


def test_a_posterior_of_unshrunk_lines_is_multinomial_regression():
    own = make_table("multinomial", 1000)
    x = own.x[["dose", "noise"]]
    fit = relgam.bayes_rgam(x, own.y, always=list(x), shapes=dict.fromkeys(x, "linear"), **CHAINS)
    model, design = regression(x, own.y), np.column_stack([x, np.ones(1000)])
    p = model.predict_proba(x)[:, 1:]
    weights = p[:, :, None] * (np.eye(2) - p[:, None])
    information = np.einsum("ikl,ia,ib->kalb", weights, design, design).reshape(6, 6)
    ses = np.sqrt(np.linalg.inv(information).diagonal()).reshape(2, 3)[:, :2].ravel()
    table = fit.contrasts(dict.fromkeys(x, (-0.5, 0.5)))
    assert np.abs((table.effect - (model.coef_[1:] - model.coef_[0]).ravel()) / ses).max() < 0.3
    assert_allclose((table.upper - table.lower) / 3.92, ses, rtol=0.15)


def test_many_classes_do_not_make_noise_look_likely():
    rng = np.random.default_rng(0)
    fit = relgam.bayes_rgam(rng.normal(size=(600, 10)), rng.integers(6, size=600), **CHAINS)
    assert fit.effects().probability.mean() < 0.2


@pytest.mark.parametrize("rare", [1, 2, 3])
@pytest.mark.parametrize(
    "options",
    [
        {"nl_maker": "auto", "pairs": "auto"},
        {"relax": True, "nlambda": 10},
        pytest.param({"gamma": 0, "solver": "glmnet", "nlambda": 10}, marks=needs_core),
    ],
    ids=["auto", "relax", "core"],
)
def test_a_class_with_fewer_rows_than_folds_fits(rare, options):
    own = make_table("multinomial")
    own.y[:rare] = "fig"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "cross-validation is still improving")
        fit = own.cv(foldid=None, nfolds=5, random_state=0, **options)
    chances = fit.predict(own.x, "lambda_min", "response")
    assert_allclose(chances.mean(axis=0)[2], rare / 150, rtol=0.05)
    assert np.isfinite(fit.cvm).all()
    assert fit.effects("lambda_min").importance.idxmax() in ("dose", "age")


def test_other_smoothers_and_shapes_fit():
    own = make_table("multinomial", 300)
    shapes = {"dose": "linear", "noise": relgam.Cyclic(2)}
    fit = own.rgam(nl_maker="step", interactions=2, trees=1, shapes=shapes, always=["dose:smoker"])
    assert_allclose(np.diff(fit.getf(np.linspace(-1, 1, 5), "dose"), 2, axis=0), 0, atol=1e-12)
    assert_allclose(*fit.getf(np.array([-0.7, 1.3]), "noise"), atol=1e-12)
    assert fit.effects(fit.lambda_[0]).kind["dose:smoker"] == "interaction"


def test_threads_change_nothing(case):
    one, two = (case.cv(nl_maker="auto", parallel=count) for count in (1, 2))
    assert_array_equal(one.cvm, two.cvm)
    assert_array_equal(one.glmfit.beta, two.glmfit.beta)


def test_saving_and_pickling(case, cvfit, posterior, tmp_path):
    for fit in (cvfit, posterior):
        fit.save(tmp_path / "model")
        for again in (relgam.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
            assert_array_equal(again.predict(case.x), fit.predict(case.x))
            assert again.contrasts().equals(fit.contrasts())
            assert again.predict(case.x[:0], type="response").shape == (0, 3)


def test_a_panel_has_a_curve_for_each_class(cvfit, posterior):
    [panel] = cvfit.plot_effects("lambda_min", which="age")
    curves = [line for line in panel.lines if len(line.get_xdata()) >= 100]
    drawn = np.column_stack([line.get_ydata() for line in curves])
    own = cvfit.getf(curves[0].get_xdata(), "age", s="lambda_min")
    assert_allclose(np.ptp(drawn - own, axis=0), np.zeros(3), atol=1e-10)
    assert [text.get_text() for text in panel.figure.legends[0].get_texts()] == list(CLASSES)
    axes = posterior.plot_effects(["site", "dose:age"])
    assert [own.get_title("right")[:4] for own in axes[1:]] == ["ash:", "elm:", "oak:"]
    assert len(cvfit.plot_effects(0, ax=plt.subplots(2, 2)[1])) == 4
    assert len(cvfit.summary(label=True)) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shapes": {"dose": "increasing"}}, "'dose' monotone, which has no meaning"),
        ({"offset": np.zeros(150)}, "offset has no meaning"),
        ({"strata": np.arange(150) % 2}, "strata applies only to"),
        ({"type_measure": "auc"}, "type_measure for family='multinomial'"),
        ({"y": np.linspace(0, 1, 150)}, "150 distinct values in 150 rows"),
        ({"y": np.ones(150)}, "only one class"),
        ({"y": np.ones((150, 3))}, "takes one of labels"),
        ({"family": "binomial"}, "use family='multinomial'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        make_table("multinomial").cv(**options)


def test_doubtful_labels_and_infinite_effects_warn():
    own = make_table("multinomial")
    with pytest.warns(relgam.RGAMWarning, match="'Ash', 'ash', which are taken for different"):
        own.rgam(y=np.where(np.arange(150) < 9, "Ash", own.y))
    with pytest.warns(relgam.RGAMWarning, match="'smoker' can predict y perfectly"):
        own.rgam(y=np.where(own.x.smoker & (own.y == "oak"), "elm", own.y), always="smoker")


def test_the_classifier(case, tmp_path):
    model = relgam.RGAMClassifier(cv=5, random_state=0).fit(case.x, case.y)
    direct = case.cv(foldid=model.cv_fit_.foldid)
    assert_allclose(model.predict_proba(case.x), direct.predict(case.x, "lambda_min", "response"))
    assert_array_equal(model.predict(case.x), direct.predict(case.x, "lambda_min", "class"))
    assert set(model.contrasts(reference="elm")["class"]) == {"ash", "oak"}
    assert model.feature_importances_.argmin() == 2
    model.save(tmp_path / "model")
    assert_array_equal(relgam.load(tmp_path / "model").predict(case.x), model.predict(case.x))
    chances = model.fit(case.x, case.y, 1.0 * (case.y != "elm")).predict_proba(case.x)
    assert chances[:, 1].max() < 1e-40
    assert set(model.predict(case.x)) == {"ash", "oak"}
