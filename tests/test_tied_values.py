"""A tied value gets an effect of its own only on evidence from enough independent rows."""

import numpy as np
import pandas as pd
import pytest
from damaged import SAVED
from numpy.testing import assert_allclose
from support import outcome

import relgam

pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")


def path(x, y, **options):
    return relgam.cv_rgam(x, y, nl_maker="adaptive", nfolds=4, random_state=0, **options)


def posterior(x, y, **options):
    return relgam.bayes_rgam(x, y, draws=60, chains=2, random_state=0, **options)


@pytest.fixture(params=[path, posterior])
def method(request):
    return request.param


def effect(fit, name, values):
    if isinstance(fit, relgam.BayesRGAMFit):
        return fit.band(values, name).estimate.to_numpy()
    return fit.getf(values, name, s="lambda_min" if hasattr(fit, "cvm") else 0)


def jumps(fit, name, values):
    """Of the feature's effect, from just beside each value to the value."""
    return effect(fit, name, values) - effect(fit, name, np.add(values, 1e-3))


def ages(rng, rows=1200):
    x = pd.DataFrame({"age": rng.integers(0, 60, rows), "other": rng.normal(size=rows)})
    return x, np.sin(x.age.to_numpy() / 10) + x.other.to_numpy() / 2


@pytest.mark.parametrize(("wild", "tame"), [(2, 0), (4, 0), (2, 6), (3, 4)])
def test_a_few_wild_rows_make_no_cliff(method, wild, tame):
    """Even where a heaped value has shown that this feature's tied values can matter."""
    rng = np.random.default_rng(wild)
    x, _ = ages(rng)
    x.loc[x.age == 45, "age"] = 46
    x.loc[: wild + tame - 1, "age"] = 45
    y = np.sin(x.age / 10) + x.other / 2 + (x.age == 30) + rng.normal(0, 0.3, len(x))
    y[:wild] -= 3
    cliff, heaped = jumps(method(x, y), "age", [45, 30])
    assert abs(cliff) < 0.1
    assert heaped == pytest.approx(1, abs=0.3)


def test_a_heaped_age_keeps_its_effect(family):
    rng = np.random.default_rng(0)
    x, signal = ages(rng, 2000)
    x.loc[:199, "age"] = 40
    signal = np.sin(x.age / 10) + x.other / 2 - 3 * (x.age == 40)
    fit = path(x, outcome(family, signal.to_numpy(), rng), family=family)
    before, at, after = effect(fit, "age", [39, 40, 41])
    assert jumps(fit, "age", [40])[0] / (at - (before + after) / 2) == pytest.approx(1, abs=0.25)
    assert at - (before + after) / 2 < -1


@pytest.mark.parametrize("shape", ["free", "cyclic"])
def test_a_holiday_in_three_years_of_days_keeps_its_effect(method, shape):
    rng, day = np.random.default_rng(0), np.tile(np.arange(365.0), 3)
    y = np.cos(day / 58.1) - 3 * np.isin(day, [0, 185, 358]) + rng.normal(0, 0.3, len(day))
    shapes = {"day": relgam.Cyclic(365)} if shape == "cyclic" else None
    fit = method(pd.DataFrame({"day": day}), y, shapes=shapes)
    assert_allclose(jumps(fit, "day", [185, 358, 100]), [-3, -3, 0], atol=0.7)


def test_so_does_one_whose_size_varies_by_year(method):
    """A holiday matters less when it falls on a weekend."""
    rng, day = np.random.default_rng(0), np.tile(np.arange(365.0), 4)
    y = np.cos(day / 58.1) - 3 * np.isin(day, [185, 358]) + rng.normal(0, 0.3, len(day))
    y[day == 100] = np.cos(100 / 58.1) - [0.8, 0.85, 1.4, 1.5]
    y[day == 250] = np.cos(250 / 58.1) - [1, 3, 3.5, 3]
    found = jumps(method(pd.DataFrame({"day": day}), y), "day", [100, 250])
    assert_allclose(found, [-1.1, -2.6], atol=0.5)


def test_copies_of_one_row_are_one_row(method):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"dose": rng.normal(size=500), "other": rng.normal(size=500)})
    y = np.sin(2 * x.dose.to_numpy()) + rng.normal(0, 0.3, 500)
    y[0] += 2
    rows = np.append(np.arange(500), [0] * 9)
    assert abs(jumps(method(x.iloc[rows], y[rows]), "dose", x.dose[:1])[0]) < 0.1


def visits():
    """Each person has an income of their own, and four rows."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(400), 4)
    x = pd.DataFrame({"income": rng.lognormal(3, 0.5, 400).round(3)[person]})
    x["other"] = rng.normal(size=1600)
    y = np.log(x.income) + x.other + rng.normal(size=400)[person] + rng.normal(0, 0.5, 1600)
    return x, y, person


def test_repeated_subjects_get_a_warning_and_no_effects(method):
    x, y, person = visits()
    with pytest.warns(relgam.RGAMWarning, match="'income' look like one subject's.*pass groups"):
        unaware = method(x, y)
    for fit in (unaware, method(x, y, groups=person)):
        assert np.abs(jumps(fit, "income", x.income[x.income < 60])).max() < 0.05


def test_large_clusters_get_the_warning_and_leave_the_curve_smooth():
    rng, school = np.random.default_rng(0), np.repeat(np.arange(160), 20)
    x = pd.DataFrame({"mean_score": rng.normal(size=160)[school]})
    y = x.mean_score / 2 + rng.normal(0, 0.5, 160)[school] + rng.normal(size=3200)
    with pytest.warns(relgam.RGAMWarning, match="'mean_score'.*pass groups"):
        curve = effect(posterior(x, y), "mean_score", np.linspace(-1.8, 1.8, 400))
    assert np.abs(np.diff(curve)).sum() < 1.3 * (curve[-1] - curve[0])


def test_ties_from_rounding_get_no_such_warning(method):
    x, _, _ = visits()
    y = np.log(x.income) + np.random.default_rng(1).normal(size=1600)
    assert method(x, y).effects().kind["income"] != "zero"


def temperatures():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"t": (36 + rng.integers(15, size=600) / 10).round(1)})
    return x, 2.0 * (x.t == 36.6) + rng.normal(0, 0.1, 600)


def test_a_smooth_shape_turns_them_off(method, tmp_path):
    x, y = temperatures()
    method(x, y, shapes={"t": "smooth"}).save(tmp_path / "model")
    smooth = relgam.load(tmp_path / "model")
    assert abs(jumps(smooth, "t", [36.6])[0]) < 0.05
    assert smooth.effects().kind["t"] == "nonlinear"
    assert jumps(method(x, y), "t", [36.6])[0] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("shapes", [None, {"t": relgam.Cyclic(1.5)}])
@pytest.mark.parametrize(("trained", "new"), [("float64", "float32"), ("float32", "float64")])
def test_single_precision_loses_none(method, trained, new, shapes):
    x, y = temperatures()
    fit = method(x.astype(trained), y, shapes=shapes)
    assert_allclose(fit.predict(x.astype(new)), fit.predict(x.astype(trained)), atol=1e-3)
    assert np.ptp(fit.predict(x.astype(new))) > 1.5


@pytest.mark.parametrize(
    "file", [own for own in SAVED if "terms" in own.parent.name], ids=lambda p: p.parent.name
)
def test_nor_in_files_from_every_release(file):
    fit = relgam.load(file)
    single, double = (effect(fit, "dose", np.array([0.3, 0.31], own)) for own in "fd")
    assert_allclose(single, double, atol=1e-4)
    assert single[0] - single[1] > 2
