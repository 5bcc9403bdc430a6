"""Row weights and penalty factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ONE_LINK, assert_same_fit, make_case, make_table

MEASURES = [
    (name, measure)
    for name, family in ONE_LINK.items()
    for measure in family.measures()
    if family.likelihood or measure == "deviance"  # the other log links share Poisson's errors
]
WEIGHTS = np.random.default_rng(0).integers(0, 4, 150)
REPEATED = np.repeat(np.arange(150), WEIGHTS)


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize(("family", "measure"), MEASURES)
def test_whole_weights_equal_repeated_rows(family, measure):
    case, offset = make_table(family), np.linspace(0, 0.5, 150)
    weighted = case.cv(weights=WEIGHTS, offset=offset, type_measure=measure)
    repeated = case.rows(REPEATED).cv(offset=offset[REPEATED], type_measure=measure)
    assert_same_fit(weighted, repeated, case.x, newoffset=offset)
    assert_allclose([weighted.cvm, weighted.cvse], [repeated.cvm, repeated.cvse], rtol=1e-6)
    assert_allclose(weighted.effects().importance, repeated.effects().importance, atol=1e-7)


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize(
    "options",
    [
        {"relax": True, "blend": 0},
        {"nl_maker": "step"},
        {"nl_maker": "adaptive"},
        {"nl_maker": lambda x, r: np.polynomial.Polynomial.fit(x, r, 3)},
        {"interactions": 4},
        {"trees": 4},
        {"standardize": False},
    ],
    ids=lambda options: next(iter(options)),
)
def test_weights_reach_every_extension(family, options):
    case = make_table(family)
    weighted, repeated = case.rgam(weights=WEIGHTS, **options), case.rows(REPEATED).rgam(**options)
    assert_same_fit(weighted, repeated, case.x, tolerance=1e-5)


def test_weight_0_equals_a_dropped_row(family):
    case, kept = make_table(family), WEIGHTS > 0
    case.x["site"] = np.where(kept, case.x.site, "only here")
    case.x.loc[~kept, "dose"] = 1e9
    options = {"foldid": None, "random_state": 1, "keep": True}
    weighted, dropped = case.cv(weights=kept, **options), case.rows(kept).cv(**options)
    assert_array_equal(weighted.glmfit.beta, dropped.glmfit.beta)
    assert_array_equal(weighted.cvm, dropped.cvm)
    assert_array_equal(weighted.fit_preval[kept], dropped.fit_preval)
    assert np.isfinite(weighted.fit_preval).all()


@pytest.mark.parametrize("factor", [1e-200, 0.37, 1e100])
def test_only_the_proportions_of_weights_matter(family, factor):
    case = make_case(family)
    assert_same_fit(case.rgam(weights=WEIGHTS), case.rgam(weights=WEIGHTS * factor), case.x)


def test_penalty_factor_0_keeps_the_linear_term_only(family):
    fit = make_case(family).rgam(penalty_factor=[1, 1, 1, 0, 1])
    assert all(3 in features for features in fit.linfeat)
    assert fit.linfeat[0].tolist() == [3]
    assert 3 not in fit.nonlinfeat[5]
    assert 3 in fit.nonlinfeat[-1]


def test_penalty_factor_applies_to_both_terms():
    case = make_case()
    factors = np.array([2, 3, 1, 0.5, 1])
    fit = case.rgam(penalty_factor=factors)
    lambda_, residual = fit.lambda_[25], (case.y - fit.predict(case.x)[:, 25]) / case.y.std()
    bend = fit.getf(case.x, 1, 25) - fit.beta[1, 25] * case.x[:, 1]
    gradients = [np.mean(column / column.std() * residual) for column in (case.x[:, 0], bend)]
    assert_allclose(gradients, lambda_ * factors[:2] / factors.mean() / [1, 0.6], rtol=5e-3)


def test_penalty_factor_forms():
    case = make_table()
    fit = case.rgam(penalty_factor=[1, 2, np.inf, 1, 1])
    assert 2 not in np.concatenate(fit.feat)
    by_name = pd.Series([1, 2, np.inf, 1, 1], index=case.x.columns)
    for form in (by_name[::-1], by_name.to_dict(), {"noise": np.inf, 1: 2}, 5 * by_name):
        assert_same_fit(fit, case.rgam(penalty_factor=form), case.x)


def test_no_linear_penalty_at_all(family):
    fit = make_case(family).rgam(penalty_factor=np.zeros(5))
    assert (fit.nzero_lin == 5).all()
    assert fit.nonlinfeat[1].tolist() == [1]
