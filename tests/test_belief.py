"""The posterior and the adaptive smoother on data that are less tidy than their model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from support import make_case

import relgam

pytestmark = pytest.mark.filterwarnings("ignore:the chains disagree")


def bayes(x, y, **options):
    return relgam.bayes_rgam(x, y, **{"draws": 120, "chains": 2, "random_state": 0} | options)


def adaptive(x, y, **options):
    return relgam.cv_rgam(x, y, nl_maker="adaptive", nfolds=4, random_state=0, **options)


def standard_error(fit):
    found = fit.contrasts({"x0": (0, 1)}).iloc[0]
    return (found.upper - found.lower) / 3.92


@pytest.mark.parametrize("kind", ["counts", "fractions", "totals", "rates"])
def test_the_dispersion_is_judged_from_the_residuals(kind):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (2200, 5))
    mean = np.exp(2 + 0.5 * x[:, 0])
    y, family, dispersion = rng.poisson(rng.gamma(mean / 4, 4)), "poisson", 5.0
    information = mean.sum()
    if kind == "fractions":
        y = y + 0.01 * (np.arange(2200) == 0)
    elif kind == "rates":
        y, dispersion, information = y / 500, 0.01, information / 500
    elif kind == "totals":
        chance, family = expit(0.5 * x[:, 0]), "binomial"
        y = rng.binomial(41, rng.beta(9 * chance, 9 * (1 - chance)))
        y, information = pd.DataFrame({"successes": y, "trials": 41}), 41 * chance @ (1 - chance)
    fit = bayes(x, y, family=family)
    assert fit.dispersion == pytest.approx(dispersion, rel=0.12)
    assert fit.effects().probability.iloc[1:].max() < 0.8
    assert 0.8 < standard_error(fit) / np.sqrt(3 * dispersion / information) < 2
    assert ("over-dispersed" in str(fit)) == (dispersion > 1)
    assert np.std(adaptive(x, y, family=family).predict(x, "lambda_min") - 0.5 * x[:, 0]) < 0.06


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox", "negative_binomial"])
def test_a_family_that_fits_has_a_dispersion_of_1(family):
    case = make_case(family, n=800)
    assert 1 <= bayes(case.x, case.y, family=family).dispersion < 1.12


def test_noise_that_grows_with_a_feature_does_not_make_it_one():
    chances = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(1000, 3))
        y = x[:, 0] + np.exp(0.8 * x[:, 1]) * rng.normal(size=1000)
        chances.append(bayes(x, y).effects().probability["x1"])
    assert max(chances) < 0.9


def test_stand_ins_form_a_set_and_are_not_reported_as_nothing(tmp_path):
    rng = np.random.default_rng(0)
    thing, x = rng.normal(size=400), pd.DataFrame(rng.normal(size=(400, 12))).add_prefix("n")
    copies = [f"<m{k}>" for k in range(6)]
    x[copies] = thing[:, None] + 0.02 * rng.normal(size=(400, 6))
    fit = bayes(x, 0.5 * thing + rng.normal(size=400), chains=4)
    assert fit.effects().probability.max() < 0.5
    [(features, probability)] = fit.feature_sets().to_numpy()
    assert set(features) <= set(copies)
    assert probability >= 0.95
    assert len(fit.feature_sets(0.5).features[0]) < len(features)
    for shown in (fit, fit.contrasts()):
        assert f"At least one of {features[0]}" in str(shown)
        assert "<m" not in shown._repr_html_()
    assert fit.contrasts().feature.tolist() == [features[0]]
    fit.save(tmp_path / "model")
    pd.testing.assert_frame_equal(
        relgam.load(tmp_path / "model").feature_sets(), fit.feature_sets()
    )


def test_unrelated_doubtful_features_form_no_set():
    case = make_case(p=8)
    fit = bayes(case.x, case.y)
    assert sorted(fit.feature_sets().features) == [("x0",), ("x1",)]
    assert fit.feature_sets(0.3).features.map(len).max() == 1
    empty = bayes(case.x[:, 2:], case.y).feature_sets()
    assert (len(empty), empty.columns.tolist()) == (0, ["features", "probability"])
    with pytest.raises(ValueError, match="level"):
        fit.feature_sets(95)


def test_exact_copies_share_the_credit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 3))[:, [0, 0, 1, 2]]
    fit = bayes(
        x, 1 * (np.sin(2 * x[:, 0]) * 3 > rng.logistic(size=1000)), family="binomial", draws=400
    )
    assert abs(np.diff(fit.effects().probability[:2])[0]) < 0.2


@pytest.mark.parametrize("fitter", [bayes, adaptive])
def test_detail_is_for_tied_values_and_stays_apart_from_the_curve(fitter, tmp_path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"age": np.tile(np.arange(20, 61) / 10, 20), "b": rng.normal(size=820)})
    fit = fitter(x, x.age + 3 * (x.age == 5) + 0.3 * rng.normal(size=820))
    s = () if fitter is bayes else ("lambda_min",)
    new = pd.DataFrame({"age": [4.9, 4.999, 5, 5.1], "b": 0.0})
    assert_allclose(fit.predict(new, *s), new.age + 3 * (new.age == 5), atol=0.25)
    assert_allclose(fit.predict(new.astype(np.float32), *s), fit.predict(new, *s), atol=1e-4)
    usual, named = fit.contrasts(*s), fit.contrasts(*s, {"age": (3, 5)})
    assert usual.loc[0, ["from", "to"]].tolist() == [3, 5]
    assert_allclose([usual.effect[0], named.effect[0]], [2, 5], atol=0.25)
    assert "curve alone" in str(usual)
    [ax] = (
        fit.plot_effects("age")
        if fitter is bayes
        else fit.glmfit.plot(s=fit.lambda_min, which="age")
    )
    curve, points = ax.lines[:2]
    assert np.abs(np.diff(curve.get_ydata())).max() < 0.3
    assert points.get_xdata()[points.get_ydata().argmax()] == pytest.approx(5)
    fit.save(tmp_path / "model")
    assert_array_equal(relgam.load(tmp_path / "model").predict(new, *s), fit.predict(new, *s))
    if fitter is bayes:
        assert np.ptp(fit.band([4.9, 5], "age", detail=False).estimate) < 0.2


def test_copied_rows_are_not_ties():
    case = make_case(n=100)
    fit = bayes(np.repeat(case.x, 6, axis=0), np.repeat(case.y, 6))
    assert not any(len(fit._reading.tied_values(j)) for j in range(5))


@pytest.mark.parametrize(
    ("draw", "curve", "at"),
    [
        (lambda rng: rng.normal(size=(6000, 2)), lambda x: x**3 / 4, np.array([-2.8, 0, 2.8])),
        (lambda rng: rng.random((1200, 2)), lambda x: 2 * np.cos(90 * x), np.linspace(0.1, 0.9, 9)),
    ],
    ids=["tails", "cycles"],
)
def test_curves_follow_the_data(draw, curve, at):
    rng = np.random.default_rng(0)
    x, new = draw(rng), np.column_stack([at, 0 * at + 0.5])
    y = curve(x[:, 0]) + 0.3 * rng.normal(size=len(x))
    assert_allclose(bayes(x, y).predict(new), curve(at), atol=0.35)
    assert_allclose(adaptive(x, y).predict(new, "lambda_min"), curve(at), atol=0.35)


@pytest.mark.filterwarnings("ignore:.*(unseen levels|had none in training)")
def test_intervals_widen_for_what_was_never_seen():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.normal(size=800), "site": rng.integers(0, 40, 800)})
    effects = rng.normal(0, 2, 40)
    y, x["site"] = 3 * x.a + effects[x.site] + rng.normal(size=800), x.site.map("s{}".format)
    fit = bayes(x, y, draws=300)
    new = pd.DataFrame({"a": [0, 0, 0, np.nan], "site": ["s1", "new", None, "s1"]})
    found = fit.predict_interval(new)
    sds = (found.upper - found.lower) / 3.92
    assert sds[0] < 0.4
    assert_allclose(sds[1:], [effects.std(), effects.std(), 3], rtol=0.15)
    assert_allclose(found.estimate, fit.predict(new))
    band = fit.band(new.site, "site")
    assert (band.upper - band.lower)[1] / 3.92 == pytest.approx(effects.std(), rel=0.15)


@pytest.mark.parametrize("fitter", [bayes, adaptive, relgam.cv_rgam])
def test_a_contrast_beyond_the_data_warns(fitter):
    case = make_case()
    fit = fitter(case.x, case.y)
    with pytest.warns(relgam.RGAMWarning, match="beyond the data for 'x0'.*extrapolation"):
        assert fit.contrasts(values={"x0": (0, 1.2)}).effect[0] > 0
    with pytest.warns(relgam.RGAMWarning, match="beyond the data for 'x0'"):
        effect = fit.contrasts(values={"x0": (8, 9)}).effect[0]
    assert effect > 0 if fitter is relgam.cv_rgam else np.isnan(effect)


def test_doubtful_bands_in_a_wide_table_are_named():
    case = make_case(n=100, p=60)
    fit = bayes(case.x, case.y)
    assert "do not trust the band" in str(fit)
    fit.band(case.x, 0)
    with pytest.warns(relgam.RGAMWarning, match="band of 'x9' may be too narrow"):
        fit.band(case.x, 9)
    assert "doubtful" in fit.plot_effects(9)[0].get_title("right")


def test_a_level_without_trials_is_saved(tmp_path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"g": np.resize(list("abc"), 60)})
    trials = 30 * (x.g != "a")
    y = pd.DataFrame(
        {"successes": rng.binomial(trials, 0.2 + 0.5 * (x.g == "b")), "trials": trials}
    )
    fit = bayes(x, y, family="binomial")
    fit.save(tmp_path / "model")
    assert_array_equal(relgam.load(tmp_path / "model").predict(x), fit.predict(x))


def test_save_refuses_what_load_would(tmp_path):
    case = make_case()
    fit = bayes(case.x, case.y)
    fit._state.importances[0] = np.inf
    with pytest.raises(ValueError, match=r"load would refuse.*importances"):
        fit.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")
def test_no_likely_set_is_said_in_words():
    rng = np.random.default_rng(0)
    fit = relgam.bayes_rgam(rng.normal(size=(80, 3)), rng.normal(size=80), draws=20, random_state=0)
    assert fit.feature_sets().empty
    assert str(fit.feature_sets()).startswith("No feature")
