"""The random intercept of bayes_rgam."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import make_table, outcome

import relgam


@pytest.fixture(scope="module")
def schools():
    """Unequal groups, with a feature of the pupil and one of the school."""
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(30), rng.integers(2, 16, 30))
    x = pd.DataFrame({"pupil": rng.normal(size=len(codes)), "school": rng.normal(size=30)[codes]})
    y = 50 + 3 * x.pupil + 2 * x.school + 4 * rng.normal(size=30)[codes]
    y += rng.normal(0, 6, len(codes))
    labels = pd.Series([f"s{code}" for code in codes])
    options = {"always": list(x), "shapes": dict.fromkeys(x, "linear"), "draws": 1000}
    return x, y, codes, labels, relgam.bayes_rgam(x, y, groups=labels, random_state=0, **options)


def test_it_matches_a_linear_mixed_model_integrated_on_a_grid(schools):
    x, y, codes, _, fit = schools
    fixed, random = np.column_stack([np.ones(len(x)), x]), np.eye(30)[codes]
    design = np.hstack([fixed, random])
    logs, moments, sds = [], [], []
    for sd in np.linspace(1, 9, 50):
        for noise in np.geomspace(4.5, 8, 30):
            precision = design.T @ design / noise**2 + np.diag([0] * 3 + [sd**-2] * 30)
            covariance = np.linalg.inv(precision)
            mean = covariance @ design.T @ y / noise**2
            log = mean @ precision @ mean - y @ y / noise**2 - np.linalg.slogdet(precision)[1]
            log -= 4 * np.log1p(sd**2 / y.var() / 3)  # the half-t
            logs.append(log / 2 - len(y) * np.log(noise) - 30 * np.log(sd))
            moments.append([mean, mean**2 + covariance.diagonal()])
            sds.append(sd)
    weights = np.exp(logs - np.max(logs))
    mean, square = np.average(moments, axis=0, weights=weights)
    error = np.sqrt(square - mean**2)

    assert fit.group_sd == pytest.approx(np.average(sds, weights=weights), rel=0.03)
    slopes, effects = fit.contrasts(dict.fromkeys(x, (0, 1))), fit.group_effects()
    assert effects.index.tolist() == [f"s{code}" for code in range(30)]
    found = np.vstack([slopes[["effect", "lower", "upper"]], effects])
    assert np.abs((found[:, 0] - mean[1:]) / error[1:]).max() < 0.1
    assert_allclose((found[:, 2] - found[:, 1]) / 3.92, error[1:], rtol=0.08)


@pytest.mark.filterwarnings("ignore:the fit knows none")
def test_predictions_for_known_and_new_groups(schools, tmp_path):
    x, _, _, labels, fit = schools
    fit.save(tmp_path / "model")
    fit, effects = relgam.load(tmp_path / "model"), fit.group_effects().estimate
    assert_allclose(fit.predict(x, groups=labels) - fit.predict(x), effects[labels], atol=1e-6)
    with pytest.warns(relgam.RGAMWarning, match="knows none of the labels in groups.*'new'"):
        assert_allclose(fit.predict(x[:2], groups=["new", None]), fit.predict(x[:2]))
    assert_allclose(fit.predict(x[:2], groups=["new", "s3"])[0], fit.predict(x[:1]))
    terms = fit.predict(x, "terms", groups="s3")
    assert_allclose(terms.group, effects["s3"], atol=1e-6)
    assert_allclose(terms.sum(axis=1), fit.predict(x, groups="s3"))
    assert_allclose(fit.predict_interval(x, groups=labels).estimate, fit.predict(x, groups=labels))

    def width(kind, groups):
        interval = fit.predict_interval(x[:1] * 0, type=kind, groups=groups).iloc[0]
        return (interval.upper - interval.lower) / 3.92

    for group, between in (("s1", 0), ("new", fit.group_sd**2), (None, fit.group_sd**2)):
        expected = np.sqrt(width("response", group) ** 2 + fit.dispersion + between)
        assert width("observation", group) == pytest.approx(expected, rel=0.04)
    assert "A random intercept for 30 groups" in str(fit)


@pytest.mark.filterwarnings("ignore:the chains disagree")
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_other_families_recover_the_effects(family):
    rng = np.random.default_rng(0)
    codes, effects = np.arange(1500) % 25, rng.normal(0, 0.8, 25)
    x = rng.normal(size=(1500, 2))
    y = outcome(family, 0.5 * x[:, 0] + effects[codes], rng)
    fit = relgam.bayes_rgam(x, y, family=family, groups=codes, draws=100, random_state=0)
    effects *= {"binomial": 1.5, "poisson": 0.5, "cox": 1}[family]
    assert fit.group_sd == pytest.approx(effects.std(), rel=0.25)
    found = fit.group_effects()
    assert (effects - effects.mean() > found.lower).mean() > 0.9
    assert (effects - effects.mean() < found.upper).mean() > 0.9
    if family == "cox":
        survival = fit.predict_survival(x, [20], groups=codes)[:, 0]
        truth = np.exp(-20 / 30 * 0.75 * np.exp(0.5 * x[:, 0] + effects[codes]))
        assert np.abs(survival - truth).mean() < 0.07


def test_cox_chains_settle_on_a_feature_of_a_few_large_groups():
    rng, codes = np.random.default_rng(1), np.arange(4000) % 4
    x = np.column_stack([rng.normal(size=4000), rng.normal(size=(4, 2))[codes]])
    y = outcome("cox", 0.5 * x[:, 0] + 0.3 * x[:, 1] + 0.5 * rng.normal(size=4)[codes], rng)
    assert relgam.bayes_rgam(x, y, family="cox", groups=codes, random_state=0).ess >= 100


def test_groups_that_do_not_differ_get_a_small_sd():
    case = make_table(n=600)
    fit = relgam.bayes_rgam(case.x, case.y, groups=np.arange(600) // 20, random_state=0)
    assert fit.group_sd < 0.15 * np.sqrt(fit.dispersion)


def test_a_value_that_only_one_group_has_gets_no_detail():
    rng = np.random.default_rng(0)
    codes = np.arange(2000) % 100
    x, y = rng.normal(size=100)[codes], 2 * rng.standard_t(2, 100)[codes] + rng.normal(size=2000)
    fit = relgam.bayes_rgam(x, y, groups=codes, random_state=0)
    assert fit.effects().probability["x0"] < 0.9
    assert_allclose(fit.band(x, 0), fit.band(x, 0, detail=False))


@pytest.mark.filterwarnings("ignore:the chains disagree")
@pytest.mark.parametrize(
    ("labels", "index"),
    [
        ([10, 9, 2], [2, 9, 10]),
        ([True, False, False], [False, True]),
        (pd.Categorical(list("abc"), list("czab")), list("cab")),
        (pd.date_range("2020-01-01", periods=3), [f"2020-01-0{d} 00:00:00" for d in (1, 2, 3)]),
    ],
)
def test_labels_of_any_kind(labels, index, tmp_path):
    case, groups = make_table(), pd.Series(labels).take(np.arange(150) % 3).reset_index(drop=True)
    relgam.bayes_rgam(case.x, case.y, groups=groups, draws=10, chains=1).save(tmp_path / "model")
    fit = relgam.load(tmp_path / "model")
    assert fit.group_effects().index.tolist() == index
    assert fit.predict(case.x, "terms", groups=groups).group.nunique() == len(index)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.arange(150), "different label for every row"),
        (np.zeros(150), "the one label"),
        (np.arange(10), "groups has 10 rows"),
        (np.ones((150, 2)), "groups has 2 columns"),
        (np.resize(["a", "b", None], 150), "groups is missing in 50 rows"),
        (make_table().x.site, "x's column 'site'"),
        (pd.Series(np.arange(150) % 5).iloc[::-1], "different orders"),
    ],
)
def test_wrong_groups_are_refused(groups, message):
    case = make_table()
    with pytest.raises(ValueError, match=message):
        relgam.bayes_rgam(case.x, case.y, groups=groups)


@pytest.mark.filterwarnings("ignore:the chains disagree")
def test_a_fit_without_groups_says_so():
    case = make_table()
    fit = relgam.bayes_rgam(case.x, case.y, draws=10, chains=1)
    assert fit.group_sd is None
    for call in (fit.group_effects, lambda: fit.predict(case.x, groups="a")):
        with pytest.raises(ValueError, match="groups"):
            call()
