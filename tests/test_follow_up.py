"""What survival data cannot say: beyond the follow-up, under heavy ties, and across strata."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relgam

pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")
METHODS = [relgam.rgam, relgam.cv_rgam, relgam.bayes_rgam]
SITES = np.repeat(["old", "new"], [300, 100])


def at_one_lambda(fit):
    return {"s": 0.01} if isinstance(fit, relgam.RGAMFit) else {}


def two_sites(causes=1):
    """The old site was followed for ten years, and the new for one."""
    rng, end = np.random.default_rng(0), np.where(SITES == "old", 10, 1)
    x = pd.DataFrame({"a": rng.normal(size=400)})
    times = rng.exponential(5 / np.exp(0.5 * x.a))
    return x, np.c_[np.minimum(times, end), (times <= end) * rng.integers(1, causes + 1, 400)]


@pytest.mark.parametrize("method", METHODS)
def test_times_beyond_a_stratums_follow_up(method, tmp_path):
    x, y = two_sites()
    method(x, y, family="cox", strata=SITES, random_state=0).save(tmp_path / "model")
    fit = relgam.load(tmp_path / "model")
    late = "beyond the follow-up, which ends at 1 in stratum 'new';"
    with pytest.warns(relgam.RGAMWarning, match=late):
        fit.predict_survival(x[:2], [5], strata=["old", "new"], **at_one_lambda(fit))
    with pytest.warns(relgam.RGAMWarning, match=late):
        fit.predict_time(x[:1], horizon=10, strata="new", **at_one_lambda(fit))
    fit.predict_survival(x[:1], [10], strata="old", **at_one_lambda(fit))
    fit.predict_survival(x[:1], [1], strata="new", **at_one_lambda(fit))
    with pytest.raises(TypeError, match=r"'stratum'"):
        fit.predict_time(x[:1], stratum="old", **at_one_lambda(fit))


def test_and_for_an_incidence():
    x, y = two_sites(causes=2)
    fit = relgam.cv_rgam(x, y, family="competing_risks", strata=SITES, random_state=0)
    with pytest.warns(relgam.RGAMWarning, match="ends at 1 in stratum 'new'"):
        fit.predict_incidence(x[:1], 2, [5], strata="new")


def test_a_plotted_curve_ends_with_its_follow_up():
    x, y = two_sites()
    fit = relgam.cv_rgam(x, y, family="cox", strata=SITES, random_state=0)
    lines = np.ravel(fit.plot_survival(x[:2], strata=["old", "new"]))[0].lines
    ends = [np.max(line.get_xdata()[np.isfinite(line.get_ydata())]) for line in lines[:2]]
    assert_allclose(ends, [10, 1], rtol=0.05)


@pytest.mark.parametrize("causes", [1, 2])
def test_times_in_whole_years(causes):
    """Nobody is censored before year 4, so the shares that are seen are the incidences."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 1))
    times = rng.exponential([np.exp(-0.3 * x[:, 0]) / 0.45, np.full(3000, 4)][:causes])
    year = np.ceil(times.min(axis=0))
    y = np.c_[np.minimum(year, 4), (year <= 4) * (1 + times.argmin(axis=0))]
    family = relgam.Cox if causes == 1 else relgam.CompetingRisks
    breslow, efron = (
        relgam.rgam(x, y, family=family(ties), gamma=0, lambda_=[1e-6])
        for ties in ("breslow", "efron")
    )
    with pytest.warns(relgam.RGAMWarning, match=rf"so many ties.*{family.__name__}\(ties='efron'"):
        breslow.predict_survival(x, [1])
    seen = (year[:, None] > [1, 2, 3]).mean(axis=0)
    assert_allclose(efron.predict_survival(x, [1, 2, 3]).mean(axis=0), seen, atol=0.01)
    for cause in getattr(efron, "causes", ()):
        seen = ((year[:, None] <= [1, 2, 3]) & (y[:, 1:] == cause)).mean(axis=0)
        assert_allclose(efron.predict_incidence(x, cause, [1, 2, 3]).mean(axis=0), seen, atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_feature_that_the_strata_fix_has_no_hazard_ratio(method):
    x, y = two_sites()
    with pytest.warns(relgam.RGAMWarning, match="'site' is the same throughout each stratum"):
        fit = method(
            x.assign(site=SITES), y, family="cox", always=["site"], strata=SITES, random_state=0
        )
    table = fit.contrasts(**at_one_lambda(fit))
    assert table.set_index("feature").effect.isna().to_dict() == {"a": False, "site": True}
    assert "The strata leave site with no hazard ratio" in str(table)


def fit_causes(status):
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"time": rng.exponential(size=240), "status": np.resize(status, 240)})
    return relgam.rgam(rng.normal(size=(240, 2)), y, family="competing_risks", gamma=0, nlambda=2)


def test_doubtful_codes_of_causes():
    with pytest.warns(relgam.RGAMWarning, match="status.*-1"):
        fit_causes([-1, 1, 2])
    with pytest.warns(relgam.RGAMWarning, match="'Death'.*'death'"):
        fit_causes(["censored", "Death", "death", "relapse"])


@pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")
def test_the_limit_on_causes_does_not_count_censoring():
    assert len(fit_causes(np.arange(31)).causes) == 30
    with pytest.warns(relgam.RGAMWarning, match="39 causes.*merge the rare ones, down to 30"):
        fit_causes(["censored", *(f"c{k}" for k in range(39))])
