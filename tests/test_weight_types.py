"""What weights mean: frequencies, precisions, or a survey's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from support import assert_same_fit, estimator, make_case
from test_belief import bayes, standard_error

import relgam

pytestmark = pytest.mark.filterwarnings("ignore:the chains disagree")


def two_arms(rows=600):
    rng = np.random.default_rng(0)
    return rng, np.column_stack([np.arange(rows) % 2, rng.normal(size=rows)])


def sandwich(x, gradients, information):
    """The first slope's standard error, from each row's weighted score and information."""
    design = np.column_stack([x[:, 0], np.ones(len(x))])
    bread = np.linalg.inv(design.T * information @ design)
    return np.sqrt((bread @ (design.T * gradients**2 @ design) @ bread)[0, 0])


def test_each_type_gives_its_own_standard_error():
    rng, x = two_arms()
    weights = rng.integers(1, 30, 600)
    y = x[:, 0] + rng.normal(size=600)
    residual = y - x[:, 0]
    expected = {
        "frequency": 2 * np.sqrt(weights @ residual**2) / weights.sum(),
        "precision": 2 * np.sqrt(weights @ residual**2 / 600 / weights.sum()),
        "sampling": sandwich(x, weights * residual, weights),
    }
    for weight_type, error in expected.items():
        fit = bayes(x[:, :1], y, weights=weights, weight_type=weight_type, draws=1000)
        assert standard_error(fit) == pytest.approx(error, rel=0.08)
        scale = weights.mean() if weight_type == "precision" else 1
        assert fit.dispersion == pytest.approx(scale, rel=0.15)


def test_weights_that_depend_on_the_outcome_get_a_sandwich():
    """Every case, and one control in twenty: Kish's size would be far too small."""
    rng, x = two_arms(20_000)
    chance = expit(-4 + x[:, 0])
    y = rng.random(20_000) < chance
    kept = y | (rng.random(20_000) < 0.05)
    x, y, chance, weights = x[kept, :1], y[kept], chance[kept], np.where(y[kept], 1, 20)
    fit = bayes(x, y, family="binomial", weights=weights, weight_type="sampling", draws=500)
    error = sandwich(x, weights * (y - chance), weights * chance * (1 - chance))
    assert standard_error(fit) == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize("weight_type", ["precision", "sampling"])
def test_only_frequencies_depend_on_their_scale(family, weight_type):
    case, weights = make_case(family), np.random.default_rng(0).uniform(1, 3, 150)
    if weight_type == "precision" and family in ("poisson", "negative_binomial"):
        weights *= 10  # over-dispersed either way, so that the floor of 1 plays no part
    options = {"nl_maker": "adaptive", "weight_type": weight_type}
    fits = [case.rgam(weights=factor * weights, **options) for factor in (1, 1000)]
    assert_same_fit(*fits, case.x, tolerance=1e-3)
    fit = bayes(case.x, case.y, family=family, weights=1000 * weights, weight_type=weight_type)
    assert fit.effects().probability.iloc[2:].max() < 0.9 < fit.effects().probability.iloc[0]


@pytest.mark.parametrize("whole", [False, True])
def test_rates_weighted_by_exposure_equal_counts_with_an_offset(whole):
    rng, x = two_arms()
    exposure = rng.uniform(100, 900, 600).round(0 if whole else 3)
    counts = rng.poisson(rng.gamma(exposure * np.exp(-4 + 0.3 * x[:, 0]) / 2, 2))
    right = bayes(x, counts, family="poisson", offset=np.log(exposure), draws=500)
    found = bayes(x, counts / exposure, family="poisson", weights=exposure, draws=500)
    assert standard_error(found) == pytest.approx(standard_error(right), rel=0.12)
    assert found.dispersion == pytest.approx(right.dispersion, rel=0.03)
    ends = found.predict_interval(x[:4], type="observation", weights=exposure[:4])
    expected = right.predict_interval(x[:4], type="observation", newoffset=np.log(exposure[:4]))
    assert_allclose(ends.mul(exposure[:4], axis=0), expected, atol=1.5)


def test_rounded_rates_keep_their_signal():
    rng, x = two_arms()
    exposure = rng.uniform(100, 900, 600)
    counts = rng.poisson(exposure * np.exp(-4 + 0.3 * x[:, 0]))
    fit = bayes(x, (counts / exposure).round(3), family="poisson", weights=exposure, draws=500)
    assert standard_error(fit) == pytest.approx(2 / np.sqrt(counts.sum()), rel=0.15)


def test_totals_keep_their_trials_under_fractional_weights():
    rng, x = two_arms(100)
    y = pd.DataFrame({"successes": rng.binomial(200, expit(x[:, 0])), "trials": 200})
    plain, weighted = (
        bayes(x, y, family="binomial", weights=w, draws=500)
        for w in (None, rng.uniform(0.09, 0.11, 100))
    )
    assert standard_error(weighted) == pytest.approx(standard_error(plain), rel=0.12)


@pytest.mark.parametrize("family", ["gaussian", "gamma", "tweedie", "poisson", "negative_binomial"])
def test_an_observations_interval_narrows_with_its_weight(family):
    case = make_case(family, n=3000, p=2)
    fit, row = bayes(case.x, case.y, family=family), np.array([[0.9, 0.9]] * 2)
    found = fit.predict_interval(row, type="observation", weights=[2, 8])
    widths = found.upper - found.lower
    assert widths[0] / widths[1] == pytest.approx(2, rel=0.2)


def test_a_guess_that_matters_warns():
    case = make_case()
    with pytest.warns(relgam.RGAMWarning, match="repeated rows.*weight_type='frequency'"):
        bayes(case.x, case.y, weights=np.full(150, 3))
    with pytest.warns(relgam.RGAMWarning, match="precisions.*weight_type='precision'"):
        bayes(case.x, case.y, weights=np.geomspace(0.001, 1, 150))
    bayes(case.x, case.y, weights=np.linspace(0.5, 1.5, 150))


def test_the_estimators_pass_it_on(family):
    case, weights = make_case(family), np.arange(150) % 50 + 1
    options = {"nl_maker": "adaptive", "weight_type": "sampling", "random_state": 0}
    model = estimator(family, s=0.02, **options).fit(case.x, case.y, weights)
    fit = relgam.rgam(case.x, case.y, family=family, weights=weights, lambda_=0.02, **options)
    assert_allclose(model.fit_.predict(case.x), fit.predict(case.x))


def test_mistakes_are_named():
    case = make_case()
    for call in (relgam.rgam, relgam.cv_rgam, relgam.bayes_rgam):
        with pytest.raises(ValueError, match=r"weight_type must be one of.*'sampling'"):
            call(case.x, case.y, weight_type="survey")
        with pytest.raises(ValueError, match="weights add up to 1"):
            call(case.x, case.y, weights=np.full(150, 1 / 150), weight_type="frequency")
    fit = bayes(case.x, case.y)
    for kind, weights, words in (
        ("response", 2, "only to type='observation'"),
        ("observation", 0, "must be positive"),
        ("observation", [1, 2], "weights has 2 rows"),
    ):
        with pytest.raises(ValueError, match=words):
            fit.predict_interval(case.x, type=kind, weights=weights)
