"""Missing values in x."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.interpolate import make_smoothing_spline
from support import assert_same_fit, make_case, make_table, total_of_terms

import relgam


def with_gaps(case, columns=("dose", "age", "site", "smoker")):
    rng = np.random.default_rng(1)
    case.x = case.x.astype({"smoker": float})
    for name in columns:
        case.x[name] = case.x[name].mask(rng.random(len(case.x)) < 0.15)
    return case


def test_the_lasso_sees_means_indicators_and_a_level(family):
    case = with_gaps(make_table(family))
    by_hand = {}
    for name, column in case.x.items():
        if name == "site":
            by_hand |= {level: column == level for level in column.cat.categories}
        else:
            by_hand[name] = column.fillna(column.mean())
        by_hand |= {f"no {name}": column.isna()} if column.hasnans else {}
    by_hand = pd.DataFrame(by_hand)
    fit = case.rgam(gamma=0)
    assert_same_fit(fit, case.rgam(x=by_hand, gamma=0), case.x, by_hand)
    assert (fit.p, fit.nzero_feat.max(), len(fit.effects())) == (5, 5, 5)
    assert {"age[missing]", "site[missing]"} <= set(fit.coef().index)
    assert f"Missing values: {case.x.isna().sum().sum()} in 4 features" in str(fit)


def test_a_curve_is_learned_from_the_rows_that_have_it():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 2000)
    y = 3 * x**2 + rng.normal(0, 0.1, 2000)
    x[:800], y[:800] = np.nan, 9  # at the mean of x, these would raise a spike
    fit, grid = relgam.rgam(x, y, df=8, random_state=0), np.linspace(-0.9, 0.9, 19)
    order = np.argsort(x)[:1200]
    expected = make_smoothing_spline(x[order], y[order], lam=1.0)(grid)
    assert_allclose(fit.predict(grid, 0), expected, atol=0.15)
    assert fit.predict([np.nan], 0) == pytest.approx(9, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"nl_maker": "step", "standardize": False},
        {"nl_maker": lambda x, r: np.polynomial.Polynomial.fit(x, r, 3)},
        {"interactions": 8, "trees": 4, "relax": True, "remove_lin": False},
    ],
    ids=["spline", "step", "own", "extensions"],
)
def test_new_rows_with_gaps_are_read_as_the_training_rows_were(family, options):
    case = with_gaps(make_table(family))
    fit = case.rgam(**options)
    link, terms = fit.predict(case.x), fit.predict(case.x, type="terms")
    assert_allclose(total_of_terms(fit, case.x, -1), link[:, -1], atol=1e-9)
    assert_allclose(terms.drop(columns="constant").mean(), 0, atol=1e-9)
    assert_allclose(terms.drop(columns="constant").std(ddof=0), fit.effects().importance, atol=1e-9)


def test_gaps_are_learned_within_each_fold(family):
    case = with_gaps(make_table(family))
    case.x.loc[0, "noise"] = np.nan  # the only one, so fold 0's model has never seen it
    cvfit, held_out = case.cv(keep=True), case.foldid == 0
    fit = case.rows(~held_out).rgam(lambda_=cvfit.lambda_)
    with pytest.warns(relgam.RGAMWarning, match="'noise'"):
        assert_allclose(cvfit.fit_preval[held_out], fit.predict(case.x[held_out]), atol=1e-8)


NUMERIC_FORMS = {
    "None": lambda x: np.where(np.isnan(x), None, x).tolist(),
    "blank": lambda x: np.where(np.isnan(x), np.array(" ", dtype=object), x),
    "masked": lambda x: np.ma.masked_equal(np.nan_to_num(x, nan=-9).astype(int), -9),
    "masked records": lambda x: np.ma.masked_invalid(x).view([(n, float) for n in "abcde"])[:, 0],
    "float32": lambda x: x.astype(np.float32),
    "sparse": sparse.csr_array,
    "nullable": lambda x: pd.DataFrame(x).astype("Int64"),
    "pd.NA": lambda x: pd.DataFrame(x).astype("Int64").astype(object),
    "decimal": lambda x: pd.DataFrame(x).map(Decimal),
    "arrow": lambda x: pd.DataFrame(x).astype("double[pyarrow]"),
    "arrow table": lambda x: pa.table(pd.DataFrame(x).astype("Int64")),
    "polars NaN": lambda x: pl.DataFrame(x, orient="row"),
    "polars null": lambda x: pl.DataFrame(x, orient="row").fill_nan(None),
    "polars int": lambda x: pl.DataFrame(x, orient="row").fill_nan(None).cast(pl.Int32),
    "polars 128": lambda x: pl.DataFrame(x, orient="row").fill_nan(None).cast(pl.Int128),
}


@pytest.mark.parametrize("form", NUMERIC_FORMS)
def test_every_form_of_a_missing_number(form):
    case = make_case()
    case.x = np.where(np.arange(750).reshape(150, 5) % 7, np.round(50 * case.x + 60), np.nan)
    other = NUMERIC_FORMS[form](case.x)
    assert_same_fit(case.rgam(), case.rgam(x=other), case.x, other, tolerance=1e-12)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.astype({"site": object}),
        lambda x: x.astype({"site": "string", "smoker": "boolean"}),
        lambda x: x.assign(site=x.site.astype(object).fillna("")),
        lambda x: x.to_numpy(),
        pa.table,
        pl.from_pandas,
        lambda x: pl.from_pandas(x).cast({"site": pl.Enum(["east", "north", "west"])}),
    ],
)
def test_every_form_of_a_missing_level(form):
    case = with_gaps(make_table())
    assert_same_fit(case.rgam(), case.rgam(x=form(case.x)), case.x, form(case.x), tolerance=1e-12)


def test_a_level_named_missing_stays_apart_from_gaps():
    case = with_gaps(make_table())
    fit = case.rgam(x=case.x.assign(site=case.x.site.cat.rename_categories({"west": "missing"})))
    assert {"site[missing]", "site[(missing)]"} <= set(fit.coef().index)


def test_a_new_gap_warns_once_and_gets_the_average_effect(family):
    case = make_table(family)
    fit = case.rgam(penalty_factor={"noise": np.inf})
    terms = fit.predict(case.x, type="terms")
    assert_array_equal(fit.predict(case.x.assign(noise=np.nan)), fit.predict(case.x))
    with pytest.warns(relgam.RGAMWarning, match="'age', 'site', which had none") as caught:
        link = fit.predict(case.x.assign(age=np.nan, site=None), 0)
    assert len(caught) == 1
    assert_allclose(link, terms.drop(columns=["age", "site"]).sum(axis=1), atol=1e-12)


def test_an_empty_column_gives_the_clean_fit(family):
    case = make_table(family)
    x, options = case.x.copy(), {"penalty_factor": {"dose": 3}, "trees": 2, "interactions": 2}
    x.insert(1, "notes", None)
    with pytest.warns(relgam.RGAMWarning, match="no values in column 'notes'"):
        fit = case.cv(x=x, **options)
    clean = case.cv(**options)
    for new in (x, x.assign(notes="text"), case.x, case.x.to_numpy(), x.to_numpy()):
        assert_same_fit(fit, clean, new, case.x, tolerance=1e-12)
    assert "Missing" not in str(fit)


@pytest.mark.parametrize("own_folds", [False, True])
def test_rows_empty_in_x_and_y_give_the_clean_fit(family, own_folds):
    case = make_table(family)
    given = {"x": case.x, "y": pd.DataFrame(case.y), "weights": pd.Series(np.linspace(1, 2, 150))}
    given |= {"offset": pd.Series(np.linspace(0, 1, 150)), "foldid": pd.Series(case.foldid)}
    padded = {
        name: value.reindex([-1, *range(70), -2, *range(70, 150)]) for name, value in given.items()
    }
    options = {"random_state": 0, "keep": True} | ({} if own_folds else {"foldid": None})
    with pytest.warns(relgam.RGAMWarning, match="2 rows, empty in both.*0, 71"):
        fit = case.cv(**padded | options)
    clean = case.cv(**given | options)
    assert_allclose(fit.cvm, clean.cvm, rtol=1e-12)
    assert_allclose(np.delete(fit.fit_preval, [0, 71], axis=0), clean.fit_preval, atol=1e-10)
    with pytest.raises(ValueError, match="missing values"):
        case.cv(**padded, missing="error")


def test_any_other_missing_y_is_refused(family):
    case = make_table(family)
    case.y[3] = np.nan
    with pytest.raises(ValueError, match=r"y has.*missing"):
        case.rgam()
