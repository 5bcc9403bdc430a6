"""A poor fit is mended, or else warned of."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support import make_case, make_table, outcome

import relgam


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_dominant_feature_does_not_end_the_path(family):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (1200, 4))
    if family == "gaussian":
        link, allowed = 3000 * x[:, 0] + x[:, 1] + x[:, 2] ** 2, 0.06
        y = link + rng.normal(0, 0.1, 1200)
    else:
        link, allowed = 11 + 4 * x[:, 0] + 0.03 * (x[:, 1] + x[:, 2] ** 2), 0.003
        y = rng.poisson(np.exp(link))
    cvfit = relgam.cv_rgam(x[:600], y[:600], family=family, nfolds=4, random_state=0)
    assert np.std(cvfit.predict(x[600:], "lambda_min") - link[600:]) < allowed


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"lambda_": [0.3, 0.2, 0.15]}, "lambda_"), ({"lambda_min_ratio": 0.4}, "lambda_min_ratio")],
)
def test_own_lambdas_that_end_too_soon_warn(family, options, remedy):
    case = make_case(family, n=500)
    if "lambda_" in options:
        options = {"lambda_": case.rgam().lambda_[[0, 4, 8]]}
    with pytest.warns(relgam.RGAMWarning, match=f"still improving.*{remedy}"):
        case.cv(**options)


@pytest.mark.parametrize("rows", [[7], [7, 8]])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
def test_wild_rows_that_decide_lambda_are_named(family, rows):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd"), index=range(1000, 1400))
    y = outcome(family, (x.a + x.b - x.c).to_numpy(), rng)
    y[rows] = [y[:, 0].max(), 0] if family == "cox" else y[rows]
    x.iloc[rows, 1] = 150
    with pytest.warns(
        relgam.RGAMWarning, match=r"row [78] \(index 100[78]\) has 150 in column 'b'.*correct"
    ):
        relgam.cv_rgam(x, y, family=family, foldid=np.arange(400) // 10 % 5)


def test_a_wild_outcome_is_named():
    case = make_case()
    case.y[12] = 1e5
    with pytest.warns(relgam.RGAMWarning, match="y in row 12"):
        case.cv()


@pytest.mark.parametrize("rare", [0, 1])
def test_the_clip_does_not_hide_a_down_weighted_class(rare):
    case = make_case("binomial", n=1500)
    cvfit = case.cv(weights=np.where(case.y == rare, 1, 1e6))
    assert cvfit.effects("lambda_min").kind.iloc[1] == "nonlinear"
    assert cvfit.cv_dev_ratio.max() > 0.01


@pytest.mark.parametrize(
    "form",
    [
        pd.Series,
        lambda y: pa.table({"y": y}),
        lambda y: pa.chunked_array([pa.array(y[:70]), pa.array(y[70:])]),
        lambda y: pa.array(y),
        lambda y: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(y))),
        lambda y: pl.Series(list(y), dtype=pl.Enum(y.categories)),
    ],
)
def test_ordered_labels_keep_their_event(form):
    case = make_case("binomial")
    y = pd.Categorical(np.where(case.y, "ill", "well"), ["well", "ill"], ordered=True)
    fit = case.rgam(y=form(y))
    assert fit.classes.tolist() == ["well", "ill"]
    assert "event 'ill'" in str(fit)


@pytest.mark.parametrize(("fitted", "given"), [(bool, int), (bool, float), (int, bool)])
def test_true_and_1_are_one_level(fitted, given):
    case = make_table()
    x = case.x.assign(smoker=pd.Categorical(case.x.smoker.astype(fitted)))
    fit = case.rgam(x=x)
    assert_allclose(fit.predict(case.x.astype({"smoker": given})), fit.predict(x))


def test_a_mistyped_row_that_is_not_far_out_but_decides_lambda():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 4))
    y = rng.gamma(50, np.exp(x @ [2, 0.4, 0.3, 0]))
    row = np.argmin(np.abs(x[:, 0] - 1))
    x[row, 0] = -5.0
    with pytest.warns(relgam.RGAMWarning, match=f"row {row}"):
        relgam.cv_rgam(x, y, family="gamma", nfolds=5, random_state=0)
