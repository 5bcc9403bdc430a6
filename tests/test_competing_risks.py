"""Competing risks, against R's survival and scikit-survival."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sksurv.metrics import concordance_index_censored
from sksurv.nonparametric import cumulative_incidence_competing_risks
from support import extrapolating, make_table

import relgam

R = np.load(Path(__file__).parent / "reference" / "outcomes" / "competing_risks.npz")
TIMES = [0, 5, 20, 60, 1e4]


@pytest.fixture(scope="module")
def case():
    return make_table("competing_risks", 300)


@pytest.fixture(scope="module")
def fits(case):
    posterior = relgam.bayes_rgam(case.x, case.y, family=case.family, random_state=0)
    return {"path": case.rgam(), "cv": case.cv(nl_maker="auto"), "posterior": posterior}


def test_strata_and_delayed_entry_are_as_in_r():
    options = {"gamma": 0, "lambda_": 0, "strata": R["strata"], "groups": np.arange(400)}
    fit = relgam.rgam(R["x"], R["y"], family="competing_risks", **options)
    assert_allclose([fit.cause(k).beta[:, 0] for k in fit.causes], R["coefs"], atol=1e-5)
    for stratum, (survival, *incidences) in enumerate(R["states"]):
        x, at = R["x"][:4], {"times": [0.5, 1, 2], "strata": stratum}
        assert_allclose(fit.predict_survival(x, **at), survival, atol=1e-5)
        assert_allclose([fit.predict_incidence(x, k, **at) for k in (1, 2)], incidences, atol=1e-5)


def test_without_features_it_is_nearly_aalen_and_johansens_estimate():
    rng = np.random.default_rng(0)
    time, status = rng.exponential(size=2000), rng.choice(4, 2000, p=[0.3, 0.4, 0.2, 0.1])
    x = rng.normal(size=(2000, 2))
    fit = relgam.rgam(x, np.c_[time, status], family="competing_risks", lambda_=10)
    times, right = cumulative_incidence_competing_risks(status, time)
    found = [fit.predict_incidence(x[:1], k, times[:1900])[0] for k in (1, 2, 3)]
    assert_allclose(found, right[1:, :1900], atol=1e-3)


def test_each_cause_has_its_own_cox_model(case, fits):
    for k in (1, 2):
        y = np.column_stack([case.y[:, 0], case.y[:, 1] == k])
        own, ours = case.cv(family="cox", y=y, nl_maker="auto"), fits["cv"].cause(k)
        assert type(ours) is relgam.CVRGAMFit
        assert_array_equal(ours.cvm, own.cvm)
        assert_array_equal(fits["cv"].predict(case.x)[:, k - 1], own.predict(case.x))
        assert fits["cv"].effects().loc[k].equals(own.effects())
    assert fits["cv"].cause(1).lambda_min != fits["cv"].cause(2).lambda_min
    assert fits["cv"].cause(1).effects().kind["age"] == "nonlinear"


@pytest.mark.parametrize("kind", ["path", "cv", "posterior"])
@extrapolating
def test_the_chances_add_up_to_1_however_high_the_risk(case, fits, kind, tmp_path):
    fit, x = fits[kind], case.x.assign(dose=case.x.dose * np.geomspace(1, 1e6, 300))
    incidences = np.array([fit.predict_incidence(x, k, TIMES) for k in fit.causes])
    assert_allclose(incidences.sum(axis=0) + fit.predict_survival(x, TIMES), 1, atol=1e-12)
    assert incidences.min() == 0
    assert (np.diff(incidences) >= 0).all()
    assert fit.predict_incidence(x[:0], 1).shape == (0, len(fit.event_times))
    fit.save(tmp_path / "model")
    for again in (relgam.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert_array_equal(again.predict_incidence(x, 2, TIMES), incidences[1])
    table = fit.contrasts()
    assert set(table.cause) == {1, 2}
    assert repr(table).startswith("Cause-specific hazard ratios")
    assert "Cause 2" in repr(fit)
    assert_allclose(fit.predict(x, type="terms")[2].sum(axis=1), fit.predict(x)[:, 1])


def test_each_cause_may_have_its_own_lambda(case, fits):
    fit, x = fits["cv"], case.x[:3]
    mixed = fit.predict(x, {2: 10.0, 1: "lambda_min"})
    assert_array_equal(mixed, np.c_[fit.cause(1).predict(x, "lambda_min"), np.zeros(3)])
    with pytest.raises(ValueError, match="s lacks a cause"):
        fit.predict_incidence(x, 1, s={1: 0.1})
    with pytest.raises(ValueError, match="cause is 0, which this fit lacks; use one of 1, 2"):
        fit.predict_incidence(x, 0)
    with pytest.raises(AttributeError, match=r"use cause\(1\).lambda_min"):
        _ = fit.lambda_min
    with pytest.raises(ValueError, match="fit with bayes_rgam"):
        fit.incidence_interval(x, 1)


def test_a_null_models_interval_is_binomial():
    """Without censoring, an incidence is a plain share."""
    rng = np.random.default_rng(0)
    y = np.column_stack([rng.exponential(size=400), 1 + (rng.random(400) < 0.3)])
    x, times = rng.normal(size=(400, 1)), np.array([0.3, 1, 2])
    fit = relgam.bayes_rgam(x, y, family="competing_risks", random_state=0)
    for status, interval in (
        (1, fit.incidence_interval([[0.0]], 1, times)),
        (2, fit.incidence_interval([[0.0]], 2, times)),
        (0, fit.survival_interval([[0.0]], times)),
    ):
        (lower,), (upper,) = interval
        shares = (y[:, 1:] * (y[:, :1] <= times) == status).mean(axis=0)
        assert_allclose((lower + upper) / 2, shares, atol=0.01)
        assert_allclose((upper - lower) / 3.92, np.sqrt(shares * (1 - shares) / 400), rtol=0.2)


@extrapolating
def test_the_forms_of_y(case, fits):
    time, status = case.y.T
    right = fits["path"].predict_incidence(case.x, 2, TIMES)
    fields = np.rec.fromarrays([status.astype(int), time], names="outcome,days")
    texts = pd.DataFrame({"time": time, "cause": np.array(["Censored", "a", "b"])[fields.outcome]})
    for y, cause in ((fields, 2), (texts, "b"), (case.y * [1, 3], 6)):
        assert_array_equal(case.rgam(y=y).predict_incidence(case.x, cause, TIMES), right)
    efron = case.rgam(family=relgam.CompetingRisks("efron"))
    assert "Efron" in repr(efron.cause(1))


def test_refusals_and_warnings_name_the_cause(case):
    with pytest.raises(ValueError, match=r"status holds 0, 1, 2.*family='competing_risks'"):
        case.rgam(family="cox")
    with pytest.raises(ValueError, match="look swapped"):
        case.rgam(y=case.y[:, ::-1])
    with pytest.raises(ValueError, match="none of these says which rows are censored"):
        case.rgam(y=pd.DataFrame({"time": case.y[:, 0], "status": ["alive", "dead"] * 150}))
    last = np.vstack([[1e4, 3], case.y[1:]])
    with pytest.raises(ValueError, match="for cause 3, y has fewer than 3 rows at risk"):
        case.rgam(y=last)
    with pytest.warns(relgam.RGAMWarning, match=r"for cause \d, cross-validation is still improv"):
        case.cv(lambda_=[0.2, 0.12, 0.1])


def test_a_panel_for_each_cause(case, fits):
    axes = fits["posterior"].plot_survival(case.x[:2], labels=["$a$", "b"])
    for cause, panel in enumerate(axes, 1):
        times, drawn = panel.lines[1].get_data()
        assert_allclose(drawn, fits["posterior"].predict_incidence(case.x[1:2], cause, times)[0])
        assert len(panel.collections) == 2
    assert len(axes) == 2


def test_the_estimator(case, tmp_path):
    time, status = case.y.T
    y = np.rec.fromarrays([status.astype(int), time], names="status,ftime")
    model = relgam.RGAMSurvival(family="competing_risks", random_state=0).fit(case.x, y)
    direct = case.cv(foldid=model.cv_fit_.cause(1).foldid)
    assert model.lambda_ == {k: direct.cause(k).lambda_min for k in model.causes_}
    model.save(tmp_path / "model")
    model = relgam.load(tmp_path / "model")
    incidences = [model.predict_incidence(case.x, k) for k in (1, 2)]
    right = direct.predict_incidence(case.x, 1, model.unique_times_, "lambda_min")
    assert_array_equal(incidences[0], right)
    assert_allclose(sum(incidences) + model.predict_survival_function(case.x, True), 1)
    risks = model.predict(case.x).T
    each = [concordance_index_censored(status == k, time, risks[k - 1])[0] for k in (1, 2)]
    assert_allclose(model.score(case.x, y), np.average(each, weights=np.bincount(y.status)[1:]))
    assert_array_equal(model.predict_time(case.x), direct.predict_time(case.x, s="lambda_min"))
    assert model.feature_importances_[0] > model.feature_importances_[2]
    assert len(model.plot_effects(2, which="dose")) == 1
    assert len(model.plot_survival(case.x[:2])) == 2
    assert list(model.contrasts().cause.unique()) == list(model.effects().index.levels[0]) == [1, 2]
    fixed = model.set_params(s=0.05).fit(case.x, y)
    assert (fixed.cv_fit_, fixed.lambda_) == (None, {1: 0.05, 2: 0.05})
