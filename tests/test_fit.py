"""rgam's arguments, and the fitted object."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from support import assert_same_fit, extrapolating, make_case, make_table, total_of_terms

import relgam


@pytest.mark.parametrize("options", [{}, {"remove_lin": False}, {"standardize": False}])
@extrapolating
def test_terms_add_up_to_the_prediction(family, options):
    case = make_table(family)
    case.x["dose"] = 100 + 20 * case.x.dose
    fit, new = case.rgam(**options), make_table(seed=1).x.assign(age=np.linspace(-3, 3, 150))
    link = fit.predict(new)
    for index in (0, 10, 25, -1):
        assert_allclose(total_of_terms(fit, new, index), link[:, index], atol=1e-9)


def test_gamma_0_is_the_lasso():
    case = make_case()
    fit = case.rgam(gamma=0)
    z = (case.x - case.x.mean(axis=0)) / case.x.std(axis=0)
    lasso = Lasso(alpha=fit.lambda_[20] * case.y.std(), tol=1e-12).fit(z, case.y)
    assert_allclose(fit.beta[:, 20] * case.x.std(axis=0), lasso.coef_, atol=1e-4)
    assert_allclose(fit.a0[20] + case.x @ fit.beta[:, 20], lasso.predict(z), atol=1e-4)
    assert not fit.nzero_nonlin.any()


def test_fields_describe_beta(family):
    fit = make_case(family).rgam(init_nz=[1, 4])
    count = len(fit.lambda_)
    assert fit.init_nz.tolist() == sorted({1, 4, *fit.step1_nz})
    assert fit.beta.shape == (5 + len(fit.init_nz), count)
    assert (fit.family, fit.p, fit.feature_names[4]) == (family, 5, "x4")
    for k in range(count):
        assert_array_equal(fit.linfeat[k], np.flatnonzero(fit.beta[:5, k]))
        assert_array_equal(fit.nonlinfeat[k], fit.init_nz[fit.beta[5:, k] != 0])
        assert_array_equal(fit.feat[k], np.union1d(fit.linfeat[k], fit.nonlinfeat[k]))
    for counts, lists in ((fit.nzero_feat, fit.feat), (fit.nzero_lin, fit.linfeat)):
        assert counts.tolist() == list(map(len, lists))


def test_default_gamma_follows_init_nz():
    case = make_case()
    assert [case.rgam(init_nz=chosen).gamma for chosen in (None, [2], [])] == [0.6, 0.6, 0.8]
    selective = case.rgam(init_nz=[])
    assert_array_equal(selective.init_nz, selective.step1_nz)


def test_s_interpolates_and_takes_the_ends():
    case = make_case()
    fit = case.rgam()
    path, lambdas = fit.predict(case.x), fit.lambda_
    between = 0.25 * lambdas[5] + 0.75 * lambdas[6]
    expected = np.column_stack([path[:, -1], 0.25 * path[:, 5] + 0.75 * path[:, 6], path[:, 0]])
    assert_allclose(fit.predict(case.x, [0, between, 99]), expected)
    assert fit.predict(case.x, between).shape == (150,)
    assert fit.predict(case.x, [between]).shape == (150, 1)
    assert fit.predict(case.x[:0], between).shape == (0,)
    assert_allclose(fit.predict(case.x[3], between), expected[3:4, 1])


def test_response_is_the_inverse_link(family):
    case = make_case(family)
    fit = case.rgam()
    link = fit.predict(case.x)
    expected = {"gaussian": link, "binomial": 1 / (1 + np.exp(-link))}.get(family, np.exp(link))
    assert_allclose(fit.predict(case.x, type="response"), expected)


def test_coef_and_effects():
    case = make_table()
    fit = case.rgam()
    s = (fit.lambda_[18] + fit.lambda_[19]) / 2
    coef, effects = fit.coef(s), fit.effects(s)
    assert coef.index.tolist() == [
        *("(Intercept)", "dose", "age", "noise", "site[east]", "site[north]", "site[west]"),
        *("smoker", "s(dose)", "s(age)", "s(noise)"),
    ]
    assert_allclose(fit.coef().to_numpy(), np.vstack([fit.a0, fit.beta]))
    assert effects.kind[["dose", "age", "noise", "site"]].tolist() == [
        "linear",
        "nonlinear",
        "zero",
        "linear",
    ]
    assert effects.linear_coef["dose"] == coef["dose"]
    assert effects.nonlinear_coef["age"] == coef["s(age)"]
    for lambda_ in (s, 0.001):
        sds = [fit.getf(case.x, name, s=lambda_).std() for name in case.x]
        assert_allclose(fit.effects(lambda_).importance, sds, atol=1e-10)


def test_getf_takes_one_column_a_name_or_an_index():
    case = make_table()
    fit = case.rgam()
    expected = fit.getf(case.x, 1, len(fit.lambda_) - 1)
    assert_array_equal(fit.getf(case.x.age, "age"), expected)
    assert_array_equal(fit.getf(case.x.age.to_numpy(), 1), expected)
    assert_array_equal(relgam.getf(fit, case.x, "age"), expected)
    with pytest.raises(ValueError, match="column 'dose', but j is 'age'"):
        fit.getf(case.x.dose, "age")


def test_random_state_and_foldid_repeat_the_fit(family):
    case = make_case(family)
    fit = case.rgam(foldid=None, random_state=3)
    assert_array_equal(fit.beta, case.rgam(foldid=None, random_state=3).beta)
    assert_array_equal(fit.beta, case.rgam(foldid=fit.foldid).beta)
    assert (fit.foldid != case.rgam(foldid=None, random_state=4).foldid).any()
    for make in (np.random.default_rng, np.random.RandomState):
        twice = [case.rgam(foldid=None, random_state=make(1)).foldid for _ in range(2)]
        assert_array_equal(*twice)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_nlambda_and_ratio(family, count):
    case = make_case(family)
    fit = case.rgam(nlambda=count, lambda_min_ratio=0.1)
    assert_allclose(fit.lambda_, fit.lambda_[0] * np.geomspace(1, 0.1, count))
    assert fit.nzero_feat[0] == 0


def test_a_rising_lambda_is_sorted():
    case = make_case()
    assert_same_fit(
        case.rgam(lambda_=[0.01, 0.1, 0.1, 0.3]), case.rgam(lambda_=[0.3, 0.1, 0.01]), case.x
    )


def test_printing():
    case = make_table()
    fit, cvfit = case.rgam(), case.cv()
    lines = str(fit).splitlines()
    assert lines[2].split() == ["NonZero", "Lin", "NonLin", "%Dev", "Lambda"]
    row = [10, fit.nzero_feat[10], fit.nzero_lin[10], fit.nzero_nonlin[10], fit.dev_ratio[10]]
    assert_allclose(list(map(float, lines[13].split())), [*row, fit.lambda_[10]], rtol=1e-3)
    best, sparse = (line.split() for line in str(cvfit).splitlines()[-2:])
    assert (best[0], sparse[0]) == ("min", "1se")
    assert_allclose(
        [float(best[1]), float(best[2])], [cvfit.lambda_min, cvfit.cvm.min()], rtol=1e-3
    )
    assert fit._repr_html_().count("<tr>") == len(fit.lambda_) + 1
    assert cvfit._repr_html_().count("<tr>") == 3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("family", "Gauss"),
        ("gamma", 1.5),
        ("gamma", [0.2, 0.4]),
        ("gamma", float("nan")),
        ("df", 1),
        ("df", "4"),
        ("tol", 0),
        ("lambda_", [-1]),
        ("lambda_", []),
        ("lambda_", [np.inf]),
        ("lambda_min_ratio", 1),
        ("nlambda", 0),
        ("nlambda", 2.5),
        ("init_nz", [5]),
        ("init_nz", [-1]),
        ("init_nz", ["nope"]),
        ("init_nz", [0.5]),
        ("standardize", "no"),
        ("parallel", 0),
        ("verbose", "yes"),
        ("random_state", "seed"),
        ("penalty_factor", [1, 1]),
        ("penalty_factor", [1, 1, 1, 1, -1]),
        ("nl_maker", "loess"),
        ("nl_maker", 3),
        ("interactions", -1),
        ("trees", 0.5),
        ("blend", 0.5),
        ("foldid", np.arange(150) % 2),
        ("foldid", np.arange(10)),
        ("weights", -np.ones(150)),
        ("weights", np.zeros(150)),
        ("offset", np.full(150, np.nan)),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        make_case().rgam(**{name: value})


def test_bad_requests_are_named():
    case = make_case()
    fit = case.rgam()
    for words, request in {
        "type for family": lambda: fit.predict(case.x, type="class"),
        "s must be 0 or more": lambda: fit.predict(case.x, s=-1),
        "needs a fit from cv_rgam": lambda: fit.predict(case.x, s="lambda_min"),
        "xnew has 4 column": lambda: fit.predict(case.x[:, :4]),
        "without an offset": lambda: fit.predict(case.x, newoffset=case.y),
        "relax=True": lambda: fit.predict(case.x, blend=0),
        "index is 500": lambda: fit.getf(case.x, 0, 500),
        "only one of them": lambda: fit.getf(case.x, 0, 3, s=0.1),
        "single lambda": lambda: fit.effects([0.1, 0.2]),
        "family='cox'": lambda: fit.predict_survival(case.x),
    }.items():
        with pytest.raises((ValueError, TypeError), match=words):
            request()


def test_prediction_reads_only_the_columns_in_the_model():
    case = make_case(p=30)
    fit = case.rgam()
    large = np.tile(case.x, (100, 1))
    expected = fit.predict(large, fit.lambda_[5])
    large[:, np.setdiff1d(np.arange(30), fit.feat[5])] = np.inf
    assert_array_equal(fit.predict(large, fit.lambda_[5]), expected)
    assert_allclose(fit.predict(pd.DataFrame(large), fit.lambda_[5]), expected)
    with pytest.raises(ValueError, match="infinite values"):
        fit.predict(large)


def test_beta_and_a0_are_copies_that_may_be_written_to():
    case = make_case()
    fit = case.rgam()
    before = fit.predict(case.x)
    fit.beta[:], fit.a0[:] = 0, 0
    assert_allclose(fit.predict(case.x), before)
