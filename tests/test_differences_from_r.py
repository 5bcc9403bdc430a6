"""Where we differ from R relgam 1.0 on purpose; see docs/from-r.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_same_fit, make_case, total_of_terms


def test_few_valued_columns_are_linear_and_constant_ones_left_out(family):
    case = make_case(family, p=6)
    case.x[:, 2], case.x[:, 3] = case.x[:, 2] > 0, np.round(case.x[:, 3])
    case.x[:, 4], case.x[:, 5] = np.floor(2 * case.x[:, 4]), 7
    fit = case.rgam(df=8)
    assert fit.init_nz.tolist() == [0, 1, 4]
    assert 5 not in fit.feat[-1]
    assert_same_fit(fit, case.rgam(x=case.x[:, :5], df=8), case.x, case.x[:, :5])


def test_terms_add_up_whatever_the_units():
    case = make_case()
    x = case.x * [1e3, 1e-3, 1, 1, 1] + 50
    fit = case.rgam(x=x, y=1e4 * case.y)
    assert_allclose(total_of_terms(fit, x, 30), fit.predict(x)[:, 30], rtol=1e-9)


def test_a_gaussian_offset_is_subtracted_from_y():
    case = make_case()
    offset = np.linspace(0, 8000, 150)
    with_offset = case.rgam(y=case.y + offset, offset=offset).predict(case.x, newoffset=offset)
    assert_allclose(with_offset, case.rgam().predict(case.x) + offset[:, None], atol=1e-6)


@pytest.mark.parametrize("recode", [lambda t: t / 365.25, lambda t: t - 1, lambda t: 1e-12 * t**3])
def test_only_the_order_of_times_counts(recode):
    case = make_case("cox")
    recoded = np.column_stack([recode(case.y[:, 0]), case.y[:, 1]])
    assert_array_equal(case.rgam().beta, case.rgam(y=recoded).beta)


def test_a_row_censored_at_t_is_at_risk_at_t():
    case = make_case("cox")
    censored = 1 - case.y[:, 1:]
    later, earlier = (case.rgam(y=case.y + censored * [shift, 0]) for shift in (0.5, -0.5))
    assert_same_fit(case.rgam(), later, case.x)
    assert abs(earlier.lambda_[0] / later.lambda_[0] - 1) > 1e-3


def test_tol_is_in_sds():
    case = make_case()
    tiny = case.rgam(x=case.x * 1e-6, standardize=False)
    assert_allclose(
        tiny.predict(case.x * 1e-6), case.rgam(standardize=False).predict(case.x), atol=1e-7
    )


@pytest.mark.filterwarnings("ignore:cross-validation is still improving")
def test_parallel_changes_no_result(family):
    case = make_case(family, n=800, p=40)
    one, *others = (
        case.cv(parallel=count, keep=True, lambda_min_ratio=0.05) for count in (False, 2, 16)
    )
    for other in others:
        assert_array_equal(one.fit_preval, other.fit_preval)
        assert_array_equal(one.cvm, other.cvm)
        assert_array_equal(one.glmfit.beta, other.glmfit.beta)


def test_one_column_and_a_frame_in_predict(family):
    case = make_case(family, p=1)
    frame = pd.DataFrame(case.x, columns=["only"])
    fit = case.cv(x=frame)
    assert fit.effects("lambda_min").kind["only"] == "nonlinear"
    assert_array_equal(fit.predict(frame), case.cv(x=case.x[:, 0]).predict(case.x[:, 0]))


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_drawn_folds_are_stratified(family):
    case, rare = make_case(family), np.arange(150) % 15 == 0
    y = rare if family == "binomial" else np.column_stack([case.y[:, 0], rare])
    foldid = case.rgam(y=y, foldid=None, random_state=0, lambda_min_ratio=0.1).foldid
    assert np.bincount(foldid[rare]).tolist() == [2] * 5
    assert np.bincount(foldid).tolist() == [30] * 5
