"""The adaptive smoother, and the choice among smoothers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from support import (
    assert_same_fit,
    dense_functions,
    extrapolating,
    make_case,
    make_table,
    outcome,
    total_of_terms,
)

import relgam
from relgam import steps
from relgam.additive.averaging import Bench
from relgam.additive.backfit import Backfit
from relgam.additive.model import AdditiveModel
from relgam.additive.prior import Pool
from relgam.fit import rgam_job


def start_backfit(x, y, **options):
    """For one feature, with its line and its curve's functions as dense columns."""
    job = rgam_job(x, y, random_state=0, **options)
    linear = steps.fit_linear_lasso(job.data, job.row_folds, job.settings, job.run.workers)
    model = AdditiveModel.of(linear.sample, np.array([True]), np.arange(1), job.run.workers)
    fit = Backfit(model, job.run.workers)
    design = dense_functions(fit.layout)
    return fit, design[:, 1], design[:, 2:]


@pytest.mark.parametrize("weight_type", ["frequency", "precision"])
def test_the_basis_is_orthogonal_to_the_line_and_has_a_variance_of_1(weight_type):
    rng = np.random.default_rng(0)
    x, weights = (
        np.where(rng.random(500) < 0.3, 0, rng.lognormal(size=500)),
        rng.integers(1, 4, 500),
    )
    if weight_type == "precision":  # then the rows count alike, and the bins hold one value each
        x = x.round(1).clip(max=1.5)
    _, z, basis = start_backfit(x, rng.normal(size=500), weights=weights, weight_type=weight_type)
    assert_allclose(weights @ basis, 0, atol=1e-9)
    shares = weights / weights.sum() if weight_type == "frequency" else np.full(500, 1 / 500)
    basis -= shares @ basis
    products = (basis.T * shares) @ np.column_stack([basis, z])
    assert_allclose(products[:, :-1], np.diag(products.diagonal()), atol=1e-9)
    assert_allclose(products[:, -1], 0, atol=1e-9)
    assert products.trace() == pytest.approx(1)


def test_a_visit_gives_the_dense_posterior():
    rng = np.random.default_rng(0)
    x, weights = rng.lognormal(size=60), rng.integers(1, 4, 60)
    fit, z, basis = start_backfit(x, np.log(x) ** 2 + rng.normal(0, 4.5, 60), weights=weights)
    (variances, counts), noise, y = fit.prior(), fit.dispersion, fit.response.y
    chances = counts / counts.sum(axis=1, keepdims=True)
    fit.sweep(Bench.of(fit.layout, 5))

    odds, means = np.zeros((5, 5)), np.zeros((5, 5, 60))
    for i, k in np.ndindex(5, 5):
        signal = variances[i] * np.outer(z, z) + variances[k] * basis @ basis.T
        covariance = signal + np.diag(noise / weights)
        prior = chances[Pool.LINES, i] * chances[Pool.CURVES_ON_LINES if i else Pool.LONE_CURVES, k]
        odds[i, k] = prior * np.exp(multivariate_normal(cov=covariance).logpdf(y))
        means[i, k] = signal @ np.linalg.solve(covariance, y)
    odds /= odds.sum()
    assert 0.01 < odds[:, 0].sum() < 0.99
    assert_allclose(fit.found.chances[1, 0], odds.sum(axis=1), atol=1e-8)
    assert_allclose(fit.found.chances[2], [odds[0], odds[1:].sum(axis=0)], atol=1e-8)
    assert_allclose(fit.eta, np.tensordot(odds, means), atol=1e-7)


SHAPES = {
    "long tail": (lambda rng, n: rng.lognormal(0, 2, n), lambda x: np.log(x) / 2),
    "rush hour": (lambda rng, n: rng.uniform(0, 24, n), lambda x: 3 * np.exp(-((x - 8) ** 2))),
    "spike at zero": (
        lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.7),
        lambda x: 2.0 * (x == 0),
    ),
    "three values": (lambda rng, n: rng.integers(0, 3, n), lambda x: 2.0 * (x == 1)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_it_finds_shapes_that_rs_spline_misses(family, shape):
    rng, (draw, curve) = np.random.default_rng(0), SHAPES[shape]
    x = np.column_stack([draw(rng, 2000), rng.normal(size=(2000, 2))])
    signal = curve(x[:, 0]) + x[:, 1] / 2 - 0.5
    y, options = outcome(family, signal, rng), {"family": family, "nlambda": 30, "random_state": 0}
    fits = [relgam.rgam(x, y, nl_maker=maker, **options) for maker in ("spline", "adaptive")]
    missed = [1 - np.corrcoef(fit.predict(x, 0), signal)[0, 1] ** 2 for fit in fits]
    assert missed[1] < min(missed[0] / 2, 0.1)


def test_each_curve_has_its_own_smoothness_and_a_line_stays_straight():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (1500, 6))
    y = np.sin(12 * x[:, 0]) + x[:, 1] ** 2 + x[:, 2] + rng.normal(0, 0.5, 1500)
    effects = relgam.cv_rgam(x, y, nl_maker="adaptive", nfolds=5, random_state=0).effects()
    assert effects.kind.tolist() == ["nonlinear"] * 2 + ["linear"] + ["zero"] * 3
    assert effects.df["x0"] > effects.df["x1"] + 4 > 7
    assert effects.df[2:].isna().all()


@extrapolating
def test_it_is_safe_beyond_the_training_range(family):
    case = make_case(family)
    fit = case.rgam(nl_maker="adaptive")
    assert_array_equal(fit.predict(np.full((1, 5), 1e9)), fit.predict(np.full((1, 5), 2.1)))


@pytest.mark.parametrize("wild", [30, 1e6])
def test_a_wild_value_costs_no_feature_its_place(family, wild):
    case = make_case(family, n=500)
    case.x[0, 0] = wild
    cvfit, clean = case.cv(nl_maker="auto"), make_case(family, n=500).cv()
    assert "zero" not in set(cvfit.effects().kind[:2])
    assert np.corrcoef(cvfit.predict(case.x[1:]), clean.predict(case.x[1:]))[0, 1] > 0.9


def test_a_one_row_level_is_held_back():
    case = make_table(n=300)
    x = case.x.astype({"site": str})
    x.loc[0, "site"], case.y[0] = "south", case.y[0] + 8
    south = [
        case.cv(x=x, nl_maker=maker).coef("lambda_min")["site[south]"]
        for maker in ("spline", "adaptive")
    ]
    assert abs(south[1]) < south[0] / 2


def test_everything_works_on_it(family, tmp_path):
    case, offset = make_table(family, n=300), np.linspace(0, 0.5, 300)
    x = case.x.mask(np.arange(1500).reshape(300, 5) % 13 == 0)
    options = {"relax": True, "interactions": 2, "init_nz": ["age"], "offset": offset}
    fit = case.rgam(
        x=x, nl_maker="adaptive", penalty_factor={"dose": 0, "noise": np.inf}, **options
    )
    assert (fit.effects().kind["noise"], fit.effects(99).kind["dose"]) == ("zero", "linear")
    assert "a(age)" in fit.coef().index
    terms = fit.predict(x, type="terms", newoffset=offset)
    assert_allclose(total_of_terms(fit, x, -1) + offset, terms.sum(axis=1), atol=1e-9)
    assert_allclose(terms.iloc[:, :-2].std(ddof=0), fit.effects().importance, atol=1e-9)
    assert len(fit.plot(which="age")[0].lines[0].get_xdata()) > 150
    fit.save(tmp_path / "model")
    pd.testing.assert_frame_equal(relgam.load(tmp_path / "model").contrasts(), fit.contrasts())


def test_gamma_0_is_still_the_lasso():
    case = make_table()
    grid = case.cv(nl_maker="adaptive", gamma=[0, 0.6])
    assert grid.results.cvm[0] == pytest.approx(case.cv(gamma=0).cvm.min(), rel=1e-6)


def test_a_list_of_smoothers_is_an_axis_of_the_grid():
    case, solver = make_case(), {"solver": "newton"}
    makers = ["none", "auto", {0: "adaptive"}]
    grid = case.cv(nl_maker=makers, df=[3, 5], **solver)
    names = ["none"] * 2 + ["spline"] * 2 + ["adaptive"] + ["custom 3"] * 2
    assert grid.results.nl_maker.tolist() == names
    assert grid.results.cvm[4] == pytest.approx(case.cv(nl_maker="adaptive", **solver).cvm.min())
    auto = case.cv(nl_maker="auto", **solver)
    assert auto.nl_maker == auto.glmfit.nl_maker == auto.results.nl_maker[auto.results.cvm.argmin()]
    assert f"nl_maker {auto.nl_maker}" in str(auto)
    assert_same_fit(auto, case.cv(nl_maker=auto.nl_maker, **solver), case.x)
    for maker, words in (("auto", "use cv_rgam"), ([], "empty"), ({0: "auto"}, "nl_maker")):
        with pytest.raises(ValueError, match=words):
            case.rgam(nl_maker=maker)
