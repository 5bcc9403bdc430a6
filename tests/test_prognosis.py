"""What a survival paper reports: intervals, medians, restricted means, and matched designs."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from support import make_case, make_table

import relgam
from relgam.families.risk_sets import RiskSets
from relgam.model.hazard_draws import place_anchors

PLAIN = {"family": "cox", "gamma": 0, "lambda_": 0, "random_state": 0}


def log_log_interval(x, y, new, times):
    """From the Cox model's information and the variance of Breslow's estimate, written out."""
    beta = relgam.rgam(x, y, **PLAIN).beta[:, 0]
    events = np.flatnonzero(y[:, 1])
    risks = (y[:, 0] >= y[events, :1]) * np.exp((x - new) @ beta)
    steps = 1 / risks.sum(axis=1)
    means = risks @ (x - new) * steps[:, None]
    information = ((x - new).T * (steps @ risks)) @ (x - new) - means.T @ means
    is_past = y[events, 0] <= np.array(times)[:, None]
    hazard, pull = is_past @ steps, is_past @ (means * steps[:, None])
    variance = is_past @ steps**2 + (pull @ np.linalg.inv(information) * pull).sum(axis=1)
    return np.exp(-hazard * np.exp(np.outer([1.96, -1.96], np.sqrt(variance) / hazard)))


@pytest.mark.parametrize("repeats", [1, 3])
def test_intervals_are_the_classical_ones(repeats):
    rng = np.random.default_rng(0)
    x, times = rng.normal(size=(400, 2)), [0.1, 0.37, 1, 2]
    y = np.column_stack([rng.exponential(np.exp(-0.5 * x[:, 0])), rng.random(400) < 0.7])
    known = {
        "always": [0, 1],
        "shapes": {0: "linear", 1: "linear"},
        "weights": np.full(400, repeats),
    }
    fit = relgam.bayes_rgam(x, y, family="cox", weight_type="frequency", random_state=0, **known)
    for new in ([0, 0], [1.5, -2]):
        right = log_log_interval(x.repeat(repeats, 0), y.repeat(repeats, 0), new, times)
        found = np.array(fit.survival_interval([new], times))[:, 0]
        assert (np.abs(found - right) < 0.12 * (right[1] - right[0])).all()
    lower, upper = fit.survival_interval(x[:5], level=0.8)
    mean = fit.predict_survival(x[:5])
    assert ((lower <= mean) & (mean <= upper)).all()
    assert (np.diff([lower, upper]) <= 1e-12).all()
    assert_array_equal(fit.survival_interval(x[:1], 0), np.ones((2, 1, 1)))


def test_strata_keep_their_own_intervals():
    case, strata = make_case("cox", 300), np.arange(300) < 40
    fit = relgam.bayes_rgam(case.x, case.y, family="cox", strata=strata, random_state=0)
    lower, upper = fit.survival_interval(np.zeros((2, 5)), 30, strata=[True, False])
    assert (upper - lower)[0] > 1.5 * (upper - lower)[1]
    assert len(fit.plot_survival(case.x[:3], strata=True)[0].collections) == 3


def test_anchors_are_few_and_hold_each_stratums_ends():
    stratum = np.repeat([0, 1, 2], [100_000, 1, 7])
    anchors = place_anchors(stratum)
    assert len(anchors) < 250
    assert {0, 99_999, *range(100_000, 100_008)} <= set(anchors)


def test_a_posterior_from_0_2_says_that_intervals_need_a_refit():
    fit = relgam.load(Path(__file__).parent / "saved" / "format2" / "cox-bayes.rgam")
    x, strata = make_table(n=3).x, {"strata": "a"}
    assert np.isfinite(fit.predict_time(x, horizon=20, **strata)).all()
    assert not fit.plot_survival(x, None, **strata)[0].collections
    with pytest.raises(ValueError, match=r"saved by relgam 0.2.*refit"):
        fit.survival_interval(x, **strata)


@pytest.mark.parametrize("kind", ["path", "cv", "posterior", "estimator"])
def test_times_are_read_off_the_curve(kind):
    case, strata = make_case("cox"), np.arange(150) % 2
    case.y[:, 1] *= case.y[:, 0] < 40
    options, days = {"strata": strata}, np.arange(60)
    if kind == "estimator":
        fit = relgam.RGAMSurvival(random_state=0).fit(case.x, case.y, **options)
        curves = fit.fit_.predict_survival(case.x, days, fit.lambda_, **options)
    else:
        if kind == "posterior":
            fit = relgam.bayes_rgam(case.x, case.y, family="cox", random_state=0, **options)
        else:
            fit = (case.rgam if kind == "path" else case.cv)(**options)
            options["s"] = 0.05
        curves = fit.predict_survival(case.x, days, **options)
    for quantile in (0.1, 0.5):
        right = np.where(curves <= 1 - quantile, days, np.inf).min(axis=1)
        assert_array_equal(fit.predict_time(case.x, quantile, **options), right)
    assert 0 < np.isinf(right).sum() < 150
    area = curves[:, :50].sum(axis=1) + curves[:, 50] / 2
    assert_allclose(fit.predict_time(case.x, horizon=50.5, **options), area)
    [panel] = fit.plot_survival(case.x[:2], **options | {"strata": strata[:2]})
    times, drawn = panel.lines[1].get_data()
    assert_allclose(drawn, curves[1, times.astype(int)])


def test_refusals():
    case = make_case("cox")
    fit = case.rgam()
    for call, message in (
        (lambda: fit.predict_time(case.x, 50), "quantile"),
        (lambda: fit.predict_time(case.x, horizon=-1), "horizon"),
        (lambda: fit.predict_time(case.x, 0.2, 5), "restricted mean, which has no quantile"),
        (lambda: fit.plot_survival(case.x), "xnew has 150 rows"),
        (lambda: fit.plot_survival(case.x[:2], labels=["a"]), "labels has 1"),
        (lambda: make_case().rgam().predict_time(case.x), "need family='cox'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_matched_pairs_are_conditional_logistic_regression():
    rng = np.random.default_rng(0)
    x, pair = rng.normal(size=(600, 3)), np.arange(600) // 2
    gap = x[::2] - x[1::2]
    is_first = gap @ [0.8, -0.4, 0] + rng.logistic(size=300) > 0
    y = np.column_stack([np.ones(600), np.c_[is_first, ~is_first].ravel()])
    right = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-10).fit(gap, is_first)
    assert_allclose(relgam.rgam(x, y, strata=pair, **PLAIN).beta[:, 0], right.coef_[0], atol=1e-5)
    options = {"family": "cox", "strata": pair, "random_state": 0}
    cvfit = relgam.cv_rgam(x, y, nl_maker="auto", type_measure="C", **options)
    assert_array_equal(cvfit.foldid[::2], cvfit.foldid[1::2])
    assert abs(cvfit.cvm.max() - right.score(gap, is_first)) < 0.04
    fit = relgam.bayes_rgam(x, y, always=[0, 1], shapes={0: "linear"}, **options)
    chances = right.predict_proba(gap).prod(axis=1)
    se = np.linalg.inv((gap.T * chances) @ gap)[0, 0] ** 0.5
    found = fit.contrasts({0: (0, 1)}).iloc[0]
    assert abs(found.effect - right.coef_[0, 0]) < 0.4 * se
    assert_allclose((found.upper - found.lower) / 3.92, se, rtol=0.2)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("has_start", [False, True])
def test_times_that_differ_by_rounding_are_tied(unit, has_start):
    case, rng = make_case("cox"), np.random.default_rng(0)
    start = rng.integers(10, size=150) * has_start
    exact = np.column_stack([start, start + case.y[:, 0]])[:, 1 - has_start :] / 70
    entry = rng.uniform(0, 2000, exact.shape)
    rough = (entry + exact) - entry
    assert len(np.unique(rough)) > len(np.unique(exact))
    options = {**PLAIN, "groups": np.arange(150)}
    one, two = (
        relgam.rgam(case.x, np.c_[t * unit, case.y[:, 1]], **options) for t in (exact, rough)
    )
    assert_allclose(two.beta, one.beta, atol=1e-10)
    times = one.event_times * 1.001
    assert_allclose(two.predict_survival(case.x, times), one.predict_survival(case.x, times))


def test_distinct_times_stay_apart():
    case, steps = make_case("cox"), np.arange(150)
    for times in (1.7e9 + steps, 1.7e9 + steps / 8, 1.5**steps / 1e9, np.append(steps[1:], 1e12)):
        fit = relgam.rgam(case.x, np.c_[times, np.ones(150)], **PLAIN)
        assert len(fit.event_times) == 150


def test_running_sums_keep_small_strata_exact():
    stratum = np.repeat([0, 1, 2], [5, 1, 9])
    sets = RiskSets(np.arange(15.0), np.ones(15), None, stratum)
    steps = np.random.default_rng(0).random((2, 15)) * 1e-30**stratum
    right = np.hstack([own.cumsum(axis=1) for own in np.split(steps, [5, 6], axis=1)])
    assert_allclose(sets.accumulated(steps), right, rtol=1e-14)
