"""What users of scikit-learn's other tools expect of the estimators."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import model_selection as selection
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from support import estimator, make_case, make_table

import relgam
from relgam import RGAMClassifier, RGAMRegressor

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def test_object_arrays_with_text_and_gaps(family):
    case = make_table(family)
    case.x.loc[:9, ["age", "site"]] = None
    model = estimator(family, random_state=0).fit(case.x, case.y)
    expected = model.predict(case.x, type="link")
    through = ColumnTransformer([], remainder="passthrough")
    piped = make_pipeline(through, clone(model)).fit(case.x, case.y)
    assert_allclose(piped.predict(case.x, type="link"), expected)
    assert_allclose(model.predict(case.x.to_numpy().tolist(), type="link"), expected)
    assert_allclose(model.predict(case.x, type="terms").sum(axis=1), expected)
    assert model.contrasts().equals(model.cv_fit_.contrasts("lambda_min"))
    assert get_tags(model).input_tags.allow_nan
    with pytest.raises(ValueError, match="missing values"):
        model.set_params(missing="error").fit(case.x, case.y)


def test_empty_rows_give_the_clean_fit(family):
    case = make_table(family)
    y = pd.DataFrame(case.y).squeeze()
    with pytest.warns(relgam.RGAMWarning, match="empty in both") as caught:
        model = estimator(family, random_state=0).fit(
            case.x.reindex(range(152)), y.reindex(range(152))
        )
    assert len(caught) == 1
    assert_allclose(model.fit_.beta, clone(model).fit(case.x, y).fit_.beta)


class WithOwnParameters(RGAMRegressor):
    def __init__(self, floor=0.0, gamma=0):
        super().__init__(gamma=gamma, random_state=0)
        self.floor = floor


def test_a_subclass_may_add_and_drop_parameters(tmp_path):
    case = make_case()
    model = clone(WithOwnParameters(floor=2)).fit(case.x, case.y)
    assert model.get_params() == {"floor": 2, "gamma": 0}
    assert_array_equal(
        model.fit_.beta, RGAMRegressor(gamma=0, random_state=0).fit(case.x, case.y).fit_.beta
    )
    with pytest.raises(ValueError, match="class of your own"):
        model.save(tmp_path / "model")


def test_splits_as_boolean_masks():
    case = make_case()
    masks = [(case.foldid != fold, case.foldid == fold) for fold in range(5)]
    assert_array_equal(RGAMRegressor(cv=masks).fit(case.x, case.y).cv_fit_.cvm, case.cv().cvm)
    for cv, words in (
        ([(masks[0][0][1:], masks[0][1])], "does not select"),
        ([masks[0][:1] * 2], "both"),
    ):
        with pytest.raises(ValueError, match=words):
            RGAMRegressor(cv=cv).fit(case.x, case.y)


@pytest.mark.parametrize("cv", [3, selection.GroupKFold(3)])
def test_groups_are_routed_by_default(cv):
    case, groups = make_case(), np.arange(150) // 10
    with sklearn.config_context(enable_metadata_routing=True):
        results = selection.cross_validate(
            RGAMRegressor(cv=cv),
            case.x,
            case.y,
            cv=selection.GroupKFold(2),
            params={"groups": groups},
            return_estimator=True,
            return_indices=True,
        )
    foldid, training = results["estimator"][0].fit_.foldid, results["indices"]["train"][0]
    assert (pd.Series(foldid).groupby(groups[training]).nunique() == 1).all()


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_a_permutation_test_on_pandas_data(family):
    case = make_table(family)
    model, y = estimator(family, s=0.03, random_state=0), pd.DataFrame(case.y).squeeze()
    score, chance, _ = selection.permutation_test_score(model, case.x, y, cv=2, n_permutations=2)
    assert score > chance.max() + 0.1


def test_feature_selectors():
    case, model = make_case(p=8), RGAMRegressor(random_state=0)
    assert SelectFromModel(model).fit(case.x, case.y).get_support(True).tolist() == [0, 1]
    assert RFE(model, n_features_to_select=2, step=3).fit(case.x, case.y).get_support(
        True
    ).tolist() == [0, 1]
    model.set_params(interactions=1).fit(case.x, case.y + 9 * case.x[:, 4] * case.x[:, 5])
    assert model.feature_importances_.sum() == pytest.approx(model.effects().importance.sum())
    assert model.feature_importances_[4:6].min() > 1


@pytest.mark.parametrize(
    "cv",
    [
        selection.TimeSeriesSplit(3),
        selection.ShuffleSplit(3, test_size=0.3, train_size=0.6, random_state=0),
        selection.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_splits_that_do_not_partition_the_rows(family, cv):
    case = make_case(family, n=240)
    model = estimator(family, cv=cv, random_state=0).fit(case.x, case.y)
    assert f"over {cv.get_n_splits()} folds" in str(model.cv_fit_)
    assert model.effects().kind["x1"] == "nonlinear"
    if family == "gaussian":
        case.foldid, errors = model.fit_.foldid, []
        for training, test in cv.split(case.x):  # each from its own training rows alone
            fit = case.rows(np.sort(training)).rgam(lambda_=model.fit_.lambda_)
            errors.append((fit.predict(case.x[test]) - case.y[test, None]) ** 2)
        assert_allclose(model.cv_fit_.cvm, np.vstack(errors).mean(axis=0))


def test_more_classes_through_one_vs_rest():
    case = make_case(n=300)
    y = np.digitize(case.y, np.quantile(case.y, [1 / 3, 2 / 3]))
    assert (
        OneVsRestClassifier(RGAMClassifier(random_state=0)).fit(case.x, y).score(case.x, y) > 0.65
    )


@pytest.mark.parametrize(
    "options",
    [
        {"s": 0.02, "penalty_factor": {"noise": np.inf, 0: 2}, "init_nz": np.array([1])},
        {"cv": selection.RepeatedKFold(n_splits=3, n_repeats=1, random_state=1), "gamma": (0.5, 1)},
    ],
)
def test_a_saved_estimator_predicts_and_refits_alike(family, options, tmp_path):
    case = make_table(family)
    y = np.where(case.y, "yes", "no") if family == "binomial" else case.y
    model = estimator(family, random_state=0, **options).fit(case.x, y)
    model.save(tmp_path / "model")
    again = relgam.load(tmp_path / "model")
    assert (repr(again), set(vars(again))) == (repr(model), set(vars(model)))
    assert_array_equal(again.predict(case.x), model.predict(case.x))
    assert_array_equal(clone(again).fit(case.x, y).fit_.beta, model.fit_.beta)


def test_a_parameter_that_cannot_be_saved_warns(tmp_path):
    case = make_case()
    model = RGAMRegressor(random_state=np.random.default_rng(0)).fit(case.x, case.y)
    with pytest.warns(relgam.RGAMWarning, match="random_state"):
        model.save(tmp_path / "model")
    assert_array_equal(relgam.load(tmp_path / "model").predict(case.x), model.predict(case.x))


def test_columns_are_checked_as_in_scikit_learn():
    case = make_table()
    model = RGAMRegressor(random_state=0).fit(case.x, case.y)
    for x in (case.x.iloc[:, ::-1], case.x.assign(extra=1)):
        with pytest.raises(ValueError, match="feature names"):
            model.predict(x)
    numbered = case.x.set_axis(range(5), axis=1)
    model.fit(numbered, case.y)
    assert_array_equal(model.predict(numbered.iloc[:, ::-1]), model.predict(numbered))
