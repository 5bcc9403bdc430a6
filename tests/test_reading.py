"""Terms, risks, contrasts and printouts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import make_case, make_table

import relgam


def test_terms_add_up_to_the_link(family):
    case, rng = make_table(family), np.random.default_rng(0)
    weights, offset = rng.uniform(1, 3, 150), rng.normal(0, 0.2, 150)
    cvfit = case.cv(weights=weights, offset=offset, interactions=2)
    x = case.x.set_axis(range(150, 0, -1))
    terms = cvfit.predict(x, "lambda_min", "terms", offset)
    assert terms.columns.tolist() == [*cvfit.effects().index, "offset", "constant"]
    assert terms.index.equals(x.index)
    assert_allclose(terms.sum(axis=1), cvfit.predict(x, "lambda_min", newoffset=offset))
    assert_allclose(weights @ terms.iloc[:, :-2], 0, atol=1e-9)
    with pytest.raises(ValueError, match="single lambda"):
        cvfit.predict(x, [0.1, 0.2], "terms", offset)


def test_cox_risk_is_relative_and_response_is_not_clipped():
    case, offset = make_case("cox"), np.linspace(2, 3, 150)
    x = case.x + np.array([300, 0, 0, 0, 0])
    fit = case.rgam(x=x, offset=offset)
    link = fit.predict(x, 0.01, newoffset=offset)
    assert link.min() > 310
    assert_allclose(np.log(fit.predict(x, 0.01, "response", offset)), link)
    assert_allclose(np.log(fit.predict(x, 0.01, "risk", offset)), link - link.mean(), atol=1e-9)
    with pytest.warns(relgam.RGAMWarning, match="type='risk'"):
        fit.predict(x, 0.01, "response", offset + 500)


def test_contrasts_are_differences_of_predictions(family):
    case = make_table(family)
    case.x.loc[:9, "dose"] = np.nan
    fit = case.rgam(interactions=4)
    table, commonest = fit.contrasts(), case.x.site.mode()[0]
    assert table.columns.tolist() == ["feature", "from", "to", "effect"] + ["ratio"] * (
        family != "gaussian"
    )
    pairs = {
        name: rows[["from", "to"]].to_numpy().tolist() for name, rows in table.groupby("feature")
    }
    assert_allclose(pairs["age"], [case.x.age.quantile([0.25, 0.75])])
    assert pairs["dose"][1] == [pytest.approx(case.x.dose.median()), "missing"]
    assert pairs["smoker"] == [[0, 1]]
    assert pairs["site"] == [
        [commonest, other] for other in ("east", "north", "west") if other != commonest
    ]

    usual = {**case.x[["dose", "age", "noise", "smoker"]].median(), "site": commonest}
    for feature, start, end, effect in table.iloc[:, :4].itertuples(index=False):
        rows = pd.DataFrame(
            [usual | {feature: None if v == "missing" else v} for v in (start, end)]
        )
        assert np.diff(fit.predict(rows, 0))[0] == pytest.approx(effect)
    if family != "gaussian":
        assert_allclose(table.ratio, np.exp(table.effect))
        word = {"binomial": "Odds", "cox": "Hazard", "gamma": "Mean", "tweedie": "Mean"}.get(
            family, "Rate"
        )
        assert str(table).startswith(f"{word} ratios")


def test_contrasts_take_the_users_values_and_only_kept_features():
    cvfit = make_table().cv(penalty_factor={"noise": np.inf})
    assert "noise" not in set(cvfit.contrasts().feature)
    table = cvfit.contrasts("lambda_min", {"age": (0, 0.5, 1), "site": "west", "noise": (0, 1)})
    age, site = (table[table.feature == name] for name in ("age", "site"))
    curve = cvfit.getf([0, 0.5, 1], "age", s="lambda_min")
    assert_allclose(age.effect, curve[1:] - curve[0])
    assert (site["from"] == "west").all()
    assert (site.effect < -1).all()
    assert table.effect[table.feature == "noise"].tolist() == [0]
    for values, words in (
        ({"site": "south"}, "not a level"),
        ({"age": None}, "had none"),
        ([1], "dict"),
    ):
        with pytest.raises((ValueError, TypeError), match=words):
            cvfit.contrasts(values=values)
    assert "keeps no feature" in str(cvfit.contrasts(99))


def test_quartiles_follow_weights_and_get_past_ties():
    case, weights = make_case(), np.random.default_rng(0).integers(0, 5, 150)
    case.x[:, 2] = np.where(np.arange(150) < 20, case.x[:, 2] + 2, 0)
    table = case.rgam(weights=weights).contrasts().set_index("feature")
    repeated = np.repeat(case.x, weights, axis=0)
    assert_allclose(
        table.loc["x0", ["from", "to"]].tolist(), np.quantile(repeated[:, 0], [0.25, 0.75])
    )
    assert table["from"]["x2"] == 0 < table["to"]["x2"]


def test_effects_gives_a_category_no_slope():
    effects = make_table().rgam().effects()
    assert effects.linear_coef.isna().tolist() == [False, False, False, True, False]


@pytest.mark.parametrize("measure", ["deviance", "mae"])
def test_the_cross_validated_share_of_deviance(measure):
    case = make_case()
    cvfit = case.cv(keep=True, type_measure=measure)
    null = np.array([case.y[case.foldid != fold].mean() for fold in case.foldid])
    errors = ((cvfit.fit_preval - case.y[:, None]) ** 2).sum(axis=0)
    share = 1 - errors / ((null - case.y) ** 2).sum()
    assert_allclose(cvfit.cv_dev_ratio, share, atol=1e-10)
    assert f"{100 * share[cvfit.cvm.argmin()]:.1f}% at lambda_min" in str(cvfit)
    assert "keeps nothing" not in str(cvfit)


def test_print_says_when_only_lambda_min_keeps_features():
    case = make_case()
    cvfit = case.cv(y=case.y + np.random.default_rng(3).normal(0, 14, 150))
    assert cvfit.nzero_feat[cvfit.cvm.argmin()] > 0
    assert (cvfit.effects().kind == "zero").all()
    assert "lambda_1se, the default s, keeps nothing" in str(cvfit)
