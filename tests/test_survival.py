"""Cox fits and survival curves, against scikit-survival."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sksurv.datasets import load_veterans_lung_cancer, load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.preprocessing import OneHotEncoder
from sksurv.util import Surv
from support import extrapolating, make_case, plain_hazard_steps

import relgam


def simulated():
    case = make_case("cox", n=200)
    return case.x, Surv.from_arrays(case.y[:, 1] == 1, case.y[:, 0])


@pytest.mark.parametrize("load", [simulated, load_veterans_lung_cancer, load_whas500])
def test_lambda_0_with_tied_times_is_the_cox_model(load):
    x, y = load()
    encoded = x if load is simulated else OneHotEncoder().fit_transform(x)
    cox = CoxPHSurvivalAnalysis(ties="breslow").fit(encoded, y)
    assert len(cox.unique_times_) < len(y)
    fit = relgam.rgam(x, y, family="cox", gamma=0, lambda_=[0], random_state=0)
    assert np.ptp(fit.predict(x, 0) - cox.predict(encoded)) < 1e-3
    expected = cox.predict_survival_function(encoded, return_array=True)
    assert_allclose(fit.predict_survival(x, cox.unique_times_), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("between", "blend", "tolerance"),
    [(0, 1, 1e-10), (0, 0.25, 1e-10), (0.5, 1, 2e-4), (0, 0.6, 1e-5)],
)
def test_curves_are_breslows(between, blend, tolerance):
    case, rng = make_case("cox"), np.random.default_rng(0)
    weights, offset = rng.uniform(0.5, 2, 150), rng.normal(0, 0.3, 150)
    fit = case.rgam(weights=weights, offset=offset, relax=True)
    options = {
        "s": fit.lambda_[12:14] @ [1 - between, between],
        "newoffset": offset,
        "blend": blend,
    }
    link = fit.predict(case.x, **options)
    times, _, steps = plain_hazard_steps(case.y, link, weights)
    assert_allclose(fit.event_times, times)
    expected = np.exp(-np.outer(np.exp(link), np.cumsum(steps)))
    assert_allclose(fit.predict_survival(case.x, **options), expected, rtol=0, atol=tolerance)


@extrapolating
def test_curves_are_steps_from_1():
    case = make_case("cox")
    cvfit = case.cv()
    first, last = cvfit.glmfit.event_times[[0, -1]]
    curves = cvfit.predict_survival(case.x, [0, first, first + 0.5, last, 1e9])
    assert (curves[:, 0] == 1).all()
    assert (curves[:, 1] < 1).all()
    assert_allclose(curves[:, [1, 3]], curves[:, [2, 4]])
    assert_allclose(
        curves[:, 1], cvfit.glmfit.predict_survival(case.x, first, cvfit.lambda_1se)[:, 0]
    )
    with pytest.raises(ValueError, match="times"):
        cvfit.predict_survival(case.x, [np.nan])


def test_curves_are_stable_when_columns_have_large_means():
    case = make_case("cox")
    shifted = case.rgam(x=case.x + 1e7).predict_survival(case.x + 1e7, s=0.02)
    assert_allclose(shifted, case.rgam().predict_survival(case.x, s=0.02), atol=1e-5)
