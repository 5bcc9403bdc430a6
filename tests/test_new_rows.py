"""Rows unlike the training rows: unseen levels, values beyond the range, and other forms."""

import numpy as np
import pandas as pd
import pytest
from damaged import SAVED
from databases import SQLite
from numpy.testing import assert_allclose, assert_array_equal
from support import estimator, extrapolating, make_table

import relgam

CHAINS = {"draws": 100, "chains": 2, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")


def predict_unseen(fit, x, **options):
    with pytest.warns(relgam.RGAMWarning, match="'site'.*unseen.*'south'.*average"):
        return fit.predict(x.assign(site="south"), **options)


@pytest.mark.parametrize("options", [{}, {"nl_maker": "adaptive"}, {"standardize": False}])
def test_an_unseen_level_gets_the_average_effect(family, options):
    case, weights = make_table(family), np.arange(150) % 3
    fit = case.rgam(weights=weights, **options)
    shares = pd.Series(weights).groupby(case.x.site, observed=True).sum() / weights.sum()
    each = [share * fit.predict(case.x.assign(site=level)) for level, share in shares.items()]
    assert_allclose(predict_unseen(fit, case.x), sum(each), atol=1e-9)
    assert np.ptp(fit.getf(shares.index, "site")) > 0.2


def test_so_it_does_for_each_class_and_in_a_posterior():
    case = make_table("multinomial")
    shares = case.x.site.value_counts(normalize=True)
    for fit in (case.rgam(), relgam.bayes_rgam(case.x, case.y, family="multinomial", **CHAINS)):
        each = [share * fit.predict(case.x.assign(site=level)) for level, share in shares.items()]
        assert_allclose(predict_unseen(fit, case.x), sum(each), atol=1e-5)


@pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")
@pytest.mark.parametrize("path", [own for own in SAVED if own.stem == "gaussian"], ids=str)
def test_so_it_does_in_files_from_every_release_and_their_sql(path):
    fit, x = relgam.load(path), pd.read_csv(path.with_name("x.csv"))
    fit = getattr(fit, "glmfit", fit)
    effects = fit.getf(["east", "north", "west", "south"], "site", s=0)
    assert effects[:3].min() + 0.01 < effects[3] < effects[:3].max() - 0.01
    new = x.assign(site="south")
    assert_allclose(SQLite().scores(new, fit, s=0), fit.predict(new, 0), atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*unseen")
def test_the_interval_of_an_unseen_grade_spans_its_neighbours():
    rng, grades = np.random.default_rng(0), pd.CategoricalDtype(list("ABCDE"), ordered=True)
    steps = rng.choice([0, 1, 3], 600)
    x = pd.DataFrame({"grade": pd.Categorical.from_codes(steps, dtype=grades)})
    y = steps + rng.normal(0, 0.3, 600)
    fit = relgam.bayes_rgam(x, y, shapes={"grade": "increasing"}, **CHAINS)
    found = fit.predict_interval(pd.DataFrame({"grade": pd.Series(list("BCE"), dtype=grades)}))
    assert_allclose(found.lower, [1, 1, 3], atol=0.15)
    assert_allclose(found.upper, [1, 3, 5], atol=0.15)


@pytest.fixture(scope="module")
def trend():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"day": np.arange(600.0), "other": rng.normal(size=600)})
    x["unused"] = rng.normal(size=600)
    mean = (100 + 0.1 * x.day + 1e-4 * x.day**2 + x.other).to_numpy()
    return x, mean, mean + rng.normal(0, 2, 600)


@pytest.mark.parametrize("method", ["rgam", "cv_rgam", "bayes_rgam"])
def test_a_forecast_warns_and_an_ordinary_test_set_does_not(trend, method):
    x, _, y = trend
    fit = getattr(relgam, method)(x[:400], y[:400], random_state=0)
    with pytest.warns(relgam.RGAMWarning, match=r"range of 'day' \(0 to 399\) in 200 rows"):
        fit.predict(x[400:])
    with pytest.warns(relgam.RGAMWarning, match="'day'.* in 1 row,"):
        fit.predict(x[-1:])
    rng = np.random.default_rng(1)
    for rows in (1, 10, 5000):
        new = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["other", "unused"])
        fit.predict(new.assign(day=rng.uniform(0, 400, rows)))


def test_no_warning_for_a_known_line_a_cycle_or_a_feature_that_is_not_used(trend):
    x, _, y = trend
    shapes = {"day": "linear", "other": relgam.Cyclic(20)}
    fit = relgam.rgam(x, y, shapes=shapes, penalty_factor={"unused": np.inf}, random_state=0)
    assert np.isfinite(fit.predict(x + 1000)).all()


@extrapolating
@pytest.mark.parametrize("shapes", [None, {"day": "increasing"}])
def test_intervals_widen_with_the_distance(trend, shapes):
    x, mean, y = trend
    fit = relgam.bayes_rgam(x[:400], y[:400], shapes=shapes, **CHAINS)
    found = fit.predict_interval(x[400:])
    assert ((found.lower < mean[400:]) & (mean[400:] < found.upper)).mean() > 0.9
    assert_array_equal(found, fit.predict_interval(x[400:]))
    for outward in ([399, 420, 500, 900], [0, -20, -100, -500]):
        band = fit.band(outward, "day")
        assert (np.diff(band.upper - band.lower) > 0).all()
    if shapes:
        band = fit.band([399, 500, 900], "day")
        assert (band.lower > band.lower.iloc[0] - 1e-9).all()


def test_a_list_of_dicts_is_a_table(family):
    case = make_table(family)
    records, fit = case.x.to_dict("records"), case.rgam()
    shuffled = [dict(reversed(own.items())) for own in records[:3]]
    assert_array_equal(fit.predict(shuffled), fit.predict(case.x[:3]))
    assert_allclose(case.rgam(x=records).predict(case.x), fit.predict(case.x), atol=1e-12)
    model = estimator(family, random_state=0).fit(case.x, case.y)
    assert_array_equal(model.predict(records), model.predict(case.x))


def test_a_key_that_a_record_lacks_is_a_missing_value():
    case = make_table()
    case.x.loc[::7, "dose"] = np.nan
    records = [{k: v for k, v in own.items() if v == v} for own in case.x[:9].to_dict("records")]
    assert_array_equal(case.rgam().predict(records), case.rgam().predict(case.x[:9]))
