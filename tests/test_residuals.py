"""Residuals, against R's recorded ones, SciPy's distributions and their own definitions."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import CLASSES, make_case, make_table, outcome, plain_residual
from test_outcomes import ANSWERS, FOLDER, arguments

import relgam
from relgam.families import FAMILIES

CHECKS = json.loads((FOLDER / "checks.json").read_text())


def unpenalised(name):
    """The fit, and the arguments that give it its own rows."""
    given = arguments(ANSWERS[name])
    fit = relgam.rgam(**given, gamma=0, lambda_=[0])
    return fit, {key: value for key, value in given.items() if key not in ("family", "foldid")}


@pytest.mark.parametrize("name", [name for name in CHECKS if name in ANSWERS])
def test_they_are_rs(name):
    fit, rows = unpenalised(name)
    recorded = ANSWERS[name] | CHECKS[name]
    for kind in set(recorded) & {"response", "deviance", "martingale"}:
        assert_allclose(fit.residuals(**rows, type=kind)[:8], recorded[kind], atol=2e-4)


def test_they_follow_from_the_predictions(family):
    case = make_table(family)
    fit, new = case.cv(), make_table(family, seed=1)
    link = fit.predict(new.x, "lambda_min")
    response, deviance = (
        fit.residuals(new.x, new.y, kind, "lambda_min") for kind in ("response", "deviance")
    )
    if family == "cox":
        assert_allclose(response, plain_residual(family, new.y, link, np.ones(150)), atol=1e-9)
    else:
        assert_allclose(response, new.y - fit.predict(new.x, "lambda_min", "response"), atol=1e-9)
    assert_array_equal(np.sign(deviance), np.sign(response))


@pytest.mark.parametrize("family", FAMILIES)
def test_quantile_residuals_are_normal_under_the_true_model(family):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (3000, 1))
    y = outcome(family, 1.5 * x[:, 0], rng)
    fit = relgam.rgam(x, y, family=family, gamma=0, lambda_=[0], random_state=0)
    residuals = fit.residuals(x, y, "quantile").reshape(3000, -1)[:, 0]
    assert stats.kstest(residuals, "norm").pvalue > 0.01
    assert abs(np.corrcoef(residuals**2, x[:, 0])[0, 1]) < 0.06


@pytest.mark.parametrize(
    ("family", "y", "theirs"),
    [
        ("poisson", [0, 1, 4, 60], stats.poisson(3 * 0.8)),
        ("binomial", [0, 1, 2, 3], stats.binom(3, 0.8)),
        (relgam.NegativeBinomial(2), [0, 1, 4, 200], stats.nbinom(6, 2 / 2.8)),
    ],
)
def test_the_chances_of_counts_hold_far_into_the_tails(family, y, theirs):
    y, family = np.array(y), FAMILIES.get(family, family)
    found = family.chances_about(y / 3, np.full(4, 0.8), np.full(4, 3.0))
    assert_allclose(found, [theirs.cdf(y - 1), theirs.pmf(y), theirs.sf(y)], rtol=1e-9)


@pytest.mark.parametrize("precision", [0.3, 5.0, 2000.0])
def test_tweedies_chances_against_simulation(precision):
    family, mean = relgam.Tweedie(1.3), np.full(100_000, 2.0)
    drawn = family.simulate(mean, np.ones(1), precision, np.random.default_rng(0))
    y = np.append(0, np.quantile(drawn, [0.6, 0.99]))
    expected = [
        [np.mean(test(drawn, own)) for own in y] for test in (np.less, np.equal, np.greater)
    ]
    assert_allclose(family.chances_about(y, mean[:3], np.full(3, precision)), expected, atol=0.006)


def test_exposures_and_totals_count_as_their_rows():
    rng = np.random.default_rng(0)
    x, trials = rng.normal(size=(2000, 1)), rng.integers(1, 60, 2000)
    rates = rng.poisson(trials * np.exp(x[:, 0] - 2)) / trials
    totals = pd.DataFrame({"successes": rng.binomial(trials, stats.logistic.cdf(x[:, 0]))})
    for family, y, weights in (
        ("poisson", rates, trials),
        ("binomial", totals.assign(trials=trials), None),
    ):
        fit = relgam.rgam(x, y, family=family, weights=weights, gamma=0, lambda_=[0])
        assert stats.kstest(fit.residuals(x, y, "quantile", weights=weights), "norm").pvalue > 0.01


def test_a_posterior_uses_its_mean_and_its_groups():
    case, ward = make_case("binomial"), np.arange(150) % 10
    fit = relgam.bayes_rgam(
        case.x, case.y, family="binomial", groups=ward, draws=300, random_state=0
    )
    expected = case.y - fit.predict(case.x, "response", groups=ward)
    assert_allclose(fit.residuals(case.x, case.y, "response", groups=ward), expected, atol=1e-12)


def test_classes_and_causes():
    case = make_case("multinomial")
    fit, some = case.cv(), case.y != "ash"
    chances, is_own = fit.predict(case.x[some], type="response"), case.y[some, None] == CLASSES
    assert_allclose(fit.residuals(case.x[some], case.y[some], "response"), is_own - chances)
    assert_allclose(fit.residuals(case.x[some], case.y[some]) ** 2, -2 * np.log(chances[is_own]))
    case = make_case("competing_risks")
    fit, second = case.cv(), np.column_stack([case.y[:, 0], case.y[:, 1] == 2])
    found = fit.residuals(case.x, case.y, "martingale")
    assert_allclose(found[:, 1], fit.cause(2).residuals(case.x, second, "martingale"))


def test_rows_without_weight_and_seeds():
    case = make_case("poisson")
    fit, weights = case.cv(), 1.0 * (np.arange(150) > 2)
    first, again, other = (
        fit.residuals(case.x, case.y, "quantile", weights=weights, random_state=k)
        for k in (1, 1, 2)
    )
    assert_array_equal(np.isnan(first), weights == 0)
    assert_array_equal(first, again)
    assert (first != other)[3:].all()
    with pytest.raises(ValueError, match=r"type of residual.*'quantile'"):
        fit.residuals(case.x, case.y, "martingale")
