"""Features that stay in: unshrunk, and adjusted for what predicts them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import make_case, make_table, plain_residual

import relgam


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize("smoother", ["spline", "adaptive"])
def test_lines_and_levels_have_no_gradient_at_any_lambda(family, smoother):
    case = make_table(family)
    fit = case.rgam(
        always=["noise", "site", "age"], nl_maker=smoother, lambda_min_ratio=0.05, nlambda=8
    )
    assert all({1, 2, 3} <= set(features) for features in fit.linfeat)
    assert fit.effects().kind["age"] == "nonlinear"
    free = pd.get_dummies(case.x[["noise", "age", "site"]]).to_numpy(float)
    for link in fit.predict(case.x).T:
        residual = plain_residual(family, case.y, link, np.ones(150), fit.theta)
        assert_allclose(residual @ free / 150, 0, atol=1e-5)


def test_one_that_its_shape_holds_at_0_is_still_reported():
    fit = make_table().rgam(always="dose", shapes={"dose": "decreasing"}, gamma=0)
    assert all(0 in features for features in fit.feat)
    assert fit.contrasts().set_index("feature").effect["dose"] == 0


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_level_without_events_is_warned_of(family):
    case = make_table(family)
    case.y.reshape(150, -1)[case.x.site == "east", -1] = 0
    with pytest.warns(relgam.RGAMWarning, match="^'site' can predict y perfectly"):
        case.rgam(always=["site", "smoker"], nlambda=5, lambda_min_ratio=0.5)


def confounded(rows=500):
    """A weak confounder, a strong one, one that acts through a curve, and an instrument."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(rows, 15))).add_prefix("noise")
    weak, strong, bent, instrument = rng.normal(size=(4, rows))
    x = x.assign(weak=weak, strong=strong, bent=bent, instrument=instrument)
    x["treated"] = weak + strong + bent**2 + instrument + rng.normal(size=rows) > 1
    return x, 0.2 * x.treated + 0.08 * weak + strong + rng.normal(size=rows)


def test_the_posterior_adjusts_for_confounders_without_calling_them_firm(tmp_path):
    x, y = confounded()
    relgam.bayes_rgam(x, y, always=["treated"], random_state=0).save(tmp_path / "model")
    fit = relgam.load(tmp_path / "model")
    assert fit.confounders == ["weak", "strong", "bent", "instrument"]
    chances = fit.effects().probability
    assert chances["treated"] == chances["strong"] == 1
    assert chances[["bent", "instrument"]].max() < 0.7
    assert "adjusted for what predicts treated: weak" in str(fit.contrasts())
    assert_allclose(fit.predict(x, type="terms").sum(axis=1), fit.predict(x))

    design = np.column_stack([x.treated, x[fit.confounders], x.bent**2, np.ones(len(x))]).astype(
        float
    )
    coefs, [squares], *_ = np.linalg.lstsq(design, y, rcond=None)
    error = np.sqrt(squares / (len(x) - 7) * np.linalg.inv(design.T @ design)[0, 0])
    found = fit.contrasts().set_index("feature").loc["treated"]
    assert found.effect == pytest.approx(coefs[0], abs=0.3 * error)
    assert (found.upper - found.lower) / 3.92 == pytest.approx(error, rel=0.15)


def test_a_monotone_confounder_is_held_in_too():
    x, y = confounded()
    shapes = {"instrument": "increasing", "strong": "increasing"}
    fit = relgam.bayes_rgam(x, y, always=["treated"], shapes=shapes, random_state=0)
    assert fit.effects().probability["instrument"] < 0.7 < fit.effects().probability["strong"]
    assert fit.band([1.5], "instrument").lower[0] > 0


def test_levels_that_are_always_in_are_not_pulled_together():
    rng = np.random.default_rng(0)
    codes = np.arange(120) % 6
    x, y = pd.DataFrame({"arm": pd.Categorical(codes)}), rng.normal(size=120)
    means = np.bincount(codes, y) / 20
    fit = relgam.bayes_rgam(x, y, always=["arm"], random_state=0)
    assert_allclose(fit.predict(x), means[codes], atol=0.025)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"always": ["dosage"]}, "always names 'dosage'.*try 'dose'"),
        ({"always": {"dose": True}}, "always must be a list"),
        ({"always": True}, "always takes column names"),
        ({"always": ["same"]}, "always names 'same'.*same in every row"),
        (
            {"always": ["dose"], "penalty_factor": {0: np.inf}},
            "always keeps 'dose'.*penalty_factor",
        ),
    ],
)
def test_a_wrong_choice_is_refused(options, message):
    case = make_table()
    with pytest.raises((TypeError, ValueError), match=message):
        case.rgam(x=case.x.assign(same=1.0), **options)


@pytest.mark.filterwarnings("ignore:the chains disagree")
def test_a_weighted_cox_posterior_never_drops_what_is_always_in():
    case = make_case("cox", p=3)
    options = {"family": "cox", "weights": np.ones(150), "weight_type": "sampling", "draws": 30}
    for seed in range(8):
        fit = relgam.bayes_rgam(case.x, case.y, always=[2], random_state=seed, **options)
        assert fit.effects().probability.iloc[2] == 1
