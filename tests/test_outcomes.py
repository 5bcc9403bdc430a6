"""Amounts, over-dispersed counts, binomial totals, and Cox with ties, strata and late entry."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import d2_tweedie_score
from support import assert_same_fit, extrapolating, make_case, outcome

import relgam
from relgam.families import FAMILIES
from relgam.fit import rgam_job

FOLDER = Path(__file__).parent / "reference" / "outcomes"
DATA, ANSWERS = pd.read_csv(FOLDER / "data.csv"), json.loads((FOLDER / "answers.json").read_text())
X, FOLDID = DATA[list("abcd")], np.arange(len(DATA)) % 5
START_STOP = DATA[["start", "stop", "status"]]


def arguments(r):
    name, parameters = r["family"]
    given = {key: DATA[r[key]] for key in ("y", "weights", "offset", "strata") if key in r}
    return {"x": X, "family": type(FAMILIES[name])(**parameters), "foldid": FOLDID, **given}


@pytest.mark.parametrize("name", [name for name in ANSWERS if not name.startswith("path")])
@pytest.mark.filterwarnings("ignore:y has so many ties")
def test_lambda_0_is_rs_model(name):
    r, given = ANSWERS[name], arguments(ANSWERS[name])
    fit = relgam.rgam(**given, gamma=0, lambda_=[0])
    assert_allclose(fit.coef(0)[-len(r["coef"]) :], r["coef"], atol=1e-5)
    if "theta" in r:
        assert fit.theta == pytest.approx(r["theta"], rel=1e-5)
    if fit.family != "cox":
        return
    strata = given.get("strata")
    curves = fit.predict_survival(
        X[:4], [2, 4, 7, 12], strata=None if strata is None else strata[:4]
    )
    assert_allclose(curves, r["survival"], atol=1e-5)
    response, link = rgam_job(**given).data.response, fit.predict(X)
    assert_allclose(given["family"].residual(response, link)[:8, 0], r["martingale"], atol=1e-4)
    concordance = given["family"].measures()["C"].statistic(response, link)
    assert concordance == pytest.approx(r["concordance"], abs=1e-6)


@pytest.mark.parametrize("name", [name for name in ANSWERS if name.startswith("path")])
def test_paths_are_glmnets(name):
    r = ANSWERS[name]
    fit = relgam.rgam(**arguments(r), gamma=0)
    assert abs(len(fit.lambda_) - r["length"]) <= 2
    assert_allclose(fit.lambda_[::6], r["lambda"], rtol=1e-4)
    assert_allclose(fit.beta[:, ::6], r["beta"], atol=1e-3)
    assert_allclose(fit.dev_ratio[::6], r["dev_ratio"], atol=1e-4)


@pytest.mark.parametrize(
    ("family", "power"), [("gamma", 2), ("tweedie", 1.5), (relgam.Tweedie(1.1), 1.1)]
)
def test_amounts_against_scikit_learn(family, power):
    y = DATA.amount if power == 2 else DATA.claims
    theirs = TweedieRegressor(power=power, alpha=0, link="log", solver="newton-cholesky", tol=1e-12)
    ours = relgam.RGAMRegressor(family=family, gamma=0, s=0).fit(X, y, DATA.w)
    assert_allclose(ours.predict(X), theirs.fit(X, y, DATA.w).predict(X), rtol=1e-5)
    expected = d2_tweedie_score(y, ours.predict(X), sample_weight=DATA.w, power=power)
    assert ours.score(X, y, DATA.w) == pytest.approx(expected)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("family", ["gamma", "tweedie"])
def test_the_units_of_an_amount_change_no_selection(family, factor):
    case = make_case(family)
    plain, scaled = case.cv(), case.cv(y=case.y * factor)
    assert_array_equal(plain.glmfit.beta != 0, scaled.glmfit.beta != 0)
    assert_allclose(
        scaled.predict(case.x, type="response") / factor,
        plain.predict(case.x, type="response"),
        rtol=1e-5,
    )


@pytest.mark.parametrize("family", ["gamma", "tweedie", "negative_binomial", relgam.Cox("efron")])
def test_each_family_finds_a_true_curve(family):
    rng = np.random.default_rng(0)
    x, name = rng.uniform(-1, 1, (2500, 5)), getattr(family, "name", family)
    signal = 2 * np.sin(2.5 * x[:, 0]) + x[:, 1]
    cvfit = relgam.cv_rgam(
        x, outcome(name, signal, rng), family=family, df=6, nfolds=4, random_state=0
    )
    truth = signal if name == "cox" else signal / 2
    assert np.std(cvfit.predict(x, "lambda_min") - truth) < 0.15 * truth.std()


def test_theta_is_estimated_within_each_fold():
    case = make_case("negative_binomial")
    cvfit, held_out = case.cv(keep=True), case.foldid == 0
    fit = case.rows(~held_out).rgam(lambda_=cvfit.lambda_)
    assert fit.theta != cvfit.theta == case.rgam().theta
    assert_allclose(cvfit.fit_preval[held_out], fit.predict(case.x[held_out]), atol=1e-10)
    assert case.rgam(family=relgam.NegativeBinomial(7)).theta == 7


def test_print_names_the_negative_binomial_for_over_dispersed_counts():
    assert "negative_binomial" in str(make_case("negative_binomial", n=600).cv(family="poisson"))
    assert "over-dispersed" not in str(make_case("poisson", n=600).cv())


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize("measure", ["deviance", "mse", "class", "auc"])
def test_totals_equal_the_expanded_rows(measure):
    rows = np.repeat(np.arange(len(DATA)), DATA.trials)
    y = np.concatenate([np.arange(t) < s for s, t in zip(DATA.successes, DATA.trials, strict=True)])
    options = {"family": "binomial", "type_measure": measure, "keep": True}
    totals = relgam.cv_rgam(X, DATA[["trials", "successes"]], foldid=FOLDID, **options)
    expanded = relgam.cv_rgam(X.to_numpy()[rows], y, foldid=FOLDID[rows], **options)
    assert_same_fit(totals, expanded, X.to_numpy(), tolerance=1e-5)
    assert_allclose(totals.cvm, expanded.cvm, rtol=1e-5)
    assert_allclose(totals.fit_preval[rows], expanded.fit_preval, atol=1e-4)
    model = relgam.RGAMClassifier(random_state=0).fit(X, DATA[["successes", "trials"]])
    assert model.score(X, DATA[["successes", "trials"]]) == pytest.approx(
        model.score(X.iloc[rows], 1 * y)
    )


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cutting_rows_in_two_changes_no_score(ties):
    whole = DATA.assign(start=0.0, id=DATA.index)
    halves = pd.concat(
        [whole.assign(stop=whole.stop / 2, status=0), whole.assign(start=whole.stop / 2)]
    )
    options = {"family": relgam.Cox(ties), "gamma": 0, "lambda_": [0]}
    for measure in ("deviance", "C"):
        found = [
            relgam.cv_rgam(
                d[list("abcd")],
                d[columns],
                strata=d.stratum,
                foldid=d.id % 5,
                type_measure=measure,
                **options,
            ).cvm
            for d, columns in ((whole, ["stop", "status"]), (halves, ["status", "stop", "start"]))
        ]
        assert_allclose(*found, rtol=1e-6)


def test_a_large_risk_that_has_left_does_not_swamp_the_rest():
    y = np.array([[0, 1, 1], [0, 2, 0], [0, 3, 1], [2, 4, 1], [0, 5, 0]], dtype=float)
    job = rgam_job(np.arange(5.0), y, family="cox", foldid=np.arange(5))
    link = np.array([[0.0], [0], [0], [90], [0]])
    expected = 2 * (np.log(4) + np.log(2 + np.exp(90)) + np.log(1 + np.exp(90)) - 90)
    assert job.settings.family.deviance(job.data.response, link) == pytest.approx(expected)


def test_groups_stay_in_one_fold_at_both_levels():
    groups, seen = np.arange(len(DATA)) // 4, []

    def spy(x, residual):
        seen.append(set(np.rint(x).astype(int)))
        return np.polynomial.Polynomial.fit(x, residual, 2)

    cvfit = relgam.cv_rgam(
        np.arange(240.0), START_STOP, family="cox", groups=groups, nl_maker=spy, nfolds=4
    )
    assert (pd.Series(cvfit.foldid).groupby(groups).nunique() == 1).all()
    assert all(set(np.bincount(groups[list(rows)])) <= {0, 4} for rows in seen)
    with pytest.warns(relgam.RGAMWarning, match="start-stop.*pass groups"):
        relgam.rgam(X, START_STOP, family="cox")
    with pytest.raises(ValueError, match=r"foldid spreads.*groups"):
        relgam.rgam(X, DATA.amount, groups=groups, foldid=FOLDID)


@extrapolating
def test_strata_through_the_estimator_and_a_file(tmp_path):
    model = relgam.RGAMSurvival(family=relgam.Cox("efron"), relax=True, random_state=0)
    model.fit(X, START_STOP, groups=DATA.index, strata=DATA.stratum).save(tmp_path / "model")
    again = relgam.load(tmp_path / "model")
    assert again.family == relgam.Cox("efron")
    assert again.score(X, START_STOP, strata=DATA.stratum) > 0.6
    curves = again.predict_survival_function(X[:5], return_array=True, strata=DATA.stratum[:5])
    for row, curve in enumerate(curves):
        own = model.fit_.predict_survival(
            X[row : row + 1], model.unique_times_, model.lambda_, strata=DATA.stratum[row]
        )
        assert_allclose(curve, own[0])
    for strata, words in ((None, "need strata"), ("z", "unseen.*'z'.*use 'p'")):
        with pytest.raises(ValueError, match=words):
            model.fit_.predict_survival(X, strata=strata)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "gamma", "y": DATA.claims}, "zero.*'tweedie'"),
        ({"family": "tweedie", "y": DATA.a}, "negative"),
        ({"family": "cox", "y": START_STOP.assign(start=2)}, "not after their start"),
        ({"family": "cox", "y": DATA[["a", "stop", "status"]]}, "which is the start"),
        ({"family": "binomial", "y": DATA[["successes"]].assign(trials=2)}, "more successes than"),
        ({"family": "binomial", "y": DATA[["trials"]].assign(successes=0.5)}, "must be counts"),
        (
            {"family": "binomial", "y": DATA[["successes", "trials"]].to_numpy()},
            "named 'successes'",
        ),
        ({"family": "gamma", "y": DATA.amount, "strata": DATA.stratum}, "strata applies only"),
        ({"family": "gamma", "y": DATA.amount, "solver": "glmnet"}, "cannot fit gamma"),
        ({"family": "cox", "y": START_STOP, "solver": "glmnet"}, "cannot fit start-stop"),
        ({"family": relgam.Tweedie, "y": DATA.amount}, "pass an instance"),
    ],
)
def test_bad_outcomes_get_a_cause_and_a_remedy(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        relgam.rgam(X, foldid=FOLDID, **options)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (relgam.Tweedie, 2),
        (relgam.Tweedie, "1.5"),
        (relgam.NegativeBinomial, 0),
        (relgam.Cox, "exact"),
    ],
)
def test_bad_parameters_are_named(kind, value):
    with pytest.raises((ValueError, TypeError), match=r"power|theta|ties"):
        kind(value)
