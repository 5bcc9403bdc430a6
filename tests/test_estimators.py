"""The estimators among scikit-learn's and scikit-survival's own tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import model_selection as selection
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.inspection import partial_dependence
from sklearn.metrics import mean_tweedie_deviance
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sksurv import metrics
from sksurv.datasets import load_veterans_lung_cancer
from sksurv.util import Surv
from support import estimator, make_case, make_table

from relgam import RGAMClassifier, RGAMRegressor, RGAMSurvival, cv_rgam

# The checks' tiny and separable data sets are meant to be awkward.
AWKWARD = pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")


def link(model, x, **options):
    return getattr(model, "decision_function", model.predict)(x, **options)


def weight_checks(reason):
    forms = ("dense", "sparse")
    return {f"check_sample_weight_equivalence_on_{form}_data": reason for form in forms}


@AWKWARD
@estimator_checks.parametrize_with_checks(
    [
        RGAMRegressor(),
        RGAMRegressor(family="poisson", cv=3),
        RGAMRegressor(s=0.01),
        RGAMClassifier(),
    ],
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_those_checks_have_several_classes():
    assert RGAMClassifier().__sklearn_tags__().classifier_tags.multi_class


class SurvivalFromNumbers(RGAMSurvival):
    """Makes times of the plain vectors that scikit-learn's checks pass as y."""

    @staticmethod
    def _survival(y):
        if y is None:
            return None
        y = np.asarray(y).real.astype(float)
        return np.column_stack([np.abs(y) + 1, np.ones(len(y))])

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self._survival(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self._survival(y))


@AWKWARD
@estimator_checks.parametrize_with_checks(
    [SurvivalFromNumbers(cv=3)],
    expected_failed_checks=lambda _: weight_checks(
        "The core's Cox iterations depend on how a weight is split over rows, so at its usual "
        "threshold the fits agree to about 1e-3; see test_sample_weights_equal_repeated_rows"
    ),
)
def test_scikit_learns_checks_on_survival(estimator, check):
    check(estimator)


def test_parameters_are_those_of_cv_rgam(family):
    defaults, parameters = cv_rgam.__kwdefaults__, estimator(family).get_params()
    passed_otherwise = {"lambda_", "offset", "weights", "nfolds", "foldid", "keep", "parallel"}
    for name in set(defaults) - passed_otherwise - {"family", "verbose", "strata", "groups"}:
        assert parameters[name] == defaults[name]


def test_estimators_equal_the_functions(family):
    case, rng = make_table(family), np.random.default_rng(0)
    weights, offset = rng.uniform(1, 2, 150), rng.normal(0, 0.2, 150)
    options = {"gamma": [0.5, 1], "relax": True, "interactions": 2, "nl_maker": {"dose": "step"}}
    cv = selection.PredefinedSplit(case.foldid)
    model = estimator(family, cv=cv, n_jobs=-1, **options).fit(
        case.x, case.y, weights, offset=offset
    )
    cvfit = case.cv(weights=weights, offset=offset, **options)
    kind = "link" if family in ("binomial", "cox") else "response"
    expected = cvfit.predict(case.x, "lambda_min", kind, offset)
    assert_array_equal(link(model, case.x, offset=offset), expected)
    assert_array_equal(link(pickle.loads(pickle.dumps(model)), case.x, offset=offset), expected)
    assert model.feature_names_in_.tolist() == case.x.columns.tolist()
    assert model.effects().equals(cvfit.effects("lambda_min"))
    assert model.plot_effects(which="age")[0].get_xlabel() == "age"
    with pytest.raises(ValueError, match="pass offset="):
        model.predict(case.x)

    fixed = estimator(family, cv=cv, s=0.02).fit(case.x, case.y)
    assert (fixed.cv_fit_, fixed.lambda_) == (None, 0.02)
    assert_array_equal(fixed.fit_.beta, case.rgam(lambda_=0.02).beta)


@pytest.mark.usefixtures("converged_core")
def test_sample_weights_equal_repeated_rows(family):
    case, weights = make_case(family), np.random.default_rng(0).integers(0, 4, 150)
    repeated = case.rows(np.repeat(np.arange(150), weights))
    models = [
        estimator(family, cv=selection.PredefinedSplit(c.foldid)).fit(c.x, c.y, w)
        for c, w in ((case, weights), (repeated, None))
    ]
    assert_allclose(link(models[0], case.x), link(models[1], case.x), atol=1e-6)
    assert models[0].score(case.x, case.y, weights) == pytest.approx(
        models[1].score(repeated.x, repeated.y)
    )


@pytest.mark.parametrize("cv", [2, 3, selection.KFold(3), selection.StratifiedKFold(4)])
def test_counts_and_splitters(cv):
    case = make_case("cox")
    model = RGAMSurvival(cv=cv, random_state=0).fit(case.x, case.y)
    assert len(set(model.fit_.foldid)) == getattr(cv, "n_splits", cv)
    assert model.score(case.x, case.y) > 0.7


@pytest.mark.parametrize("cv", [4, selection.GroupKFold(4), selection.LeaveOneGroupOut()])
def test_groups_stay_together(cv):
    case, groups = make_case(), np.repeat(list("abcdef"), 25)
    foldid = RGAMRegressor(cv=cv).fit(case.x, case.y, groups=groups).fit_.foldid
    assert (pd.Series(foldid).groupby(groups).nunique() == 1).all()


def test_pipeline_and_grid_search(family):
    case = make_case(family)
    pipeline = make_pipeline(StandardScaler(), estimator(family, random_state=0))
    name = f"{pipeline.steps[-1][0]}__gamma"
    search = selection.GridSearchCV(pipeline, {name: [0, 0.6]}, cv=3, error_score="raise")
    assert search.fit(case.x, case.y).best_params_ == {name: 0.6}


def test_an_offset_is_routed_through_cross_validation():
    case, offset = make_case("poisson"), np.linspace(0, 1, 150)
    with sklearn.config_context(enable_metadata_routing=True):
        model = RGAMRegressor(family="poisson", random_state=0)
        model.set_fit_request(offset=True).set_score_request(offset=True)
        scores = selection.cross_val_score(model, case.x, case.y, cv=2, params={"offset": offset})
    half = clone(model).fit(case.x[75:], case.y[75:], offset=offset[75:])
    assert scores[0] == pytest.approx(half.score(case.x[:75], case.y[:75], offset=offset[:75]))


def test_calibration_and_class_order():
    case = make_case("binomial")
    y = pd.Series(pd.Categorical(np.where(case.y, "ill", "well"), ["well", "ill"]))
    model = RGAMClassifier(random_state=0).fit(case.x, y)
    assert model.classes_.tolist() == ["ill", "well"]
    assert model.score(case.x, y) > 0.7
    calibrated = CalibratedClassifierCV(model, cv=3).fit(case.x, y).predict_proba(case.x)
    assert np.corrcoef(calibrated[:, 0], model.predict_proba(case.x)[:, 0])[0, 1] > 0.9


def test_partial_dependence_is_the_term():
    case = make_table()
    model = RGAMRegressor(random_state=0).fit(case.x, case.y)
    dependence = partial_dependence(model, case.x, ["age"], grid_resolution=10)
    term = model.fit_.getf(dependence["grid_values"][0], "age", s=model.lambda_)
    assert np.ptp(term) > 1
    assert np.ptp(dependence["average"][0] - term) < 1e-9


def test_survival_among_scikit_survivals_metrics():
    x, y = load_veterans_lung_cancer()
    model, times = RGAMSurvival(random_state=0).fit(x, y), np.array([30.0, 90, 180])
    risk = model.predict(x)
    concordance = metrics.concordance_index_censored(y["Status"], y["Survival_in_days"], risk)[0]
    assert model.score(x, y) == pytest.approx(concordance)
    survival = np.array([curve(times) for curve in model.predict_survival_function(x)])
    hazard = np.array([curve(times) for curve in model.predict_cumulative_hazard_function(x)])
    assert_allclose(survival, model.cv_fit_.predict_survival(x, times, "lambda_min"))
    assert_allclose(survival, np.exp(-hazard))
    assert model.predict_survival_function(x, return_array=True).shape == (
        137,
        len(model.unique_times_),
    )
    assert metrics.integrated_brier_score(y, y, survival, times) < 0.18
    assert metrics.cumulative_dynamic_auc(y, y, hazard, times)[1] > 0.75
    for scorer in (
        metrics.as_integrated_brier_score_scorer,
        metrics.as_cumulative_dynamic_auc_scorer,
    ):
        assert np.isfinite(scorer(clone(model), times).fit(x, y).score(x, y))


def test_concordance_with_tied_risks_and_times():
    case = make_case("cox")
    x, y = np.round(case.x[:, :1]), Surv.from_arrays(case.y[:, 1] == 1, case.y[:, 0] // 10)
    model = RGAMSurvival(s=0.01, random_state=0).fit(x, y)
    expected = metrics.concordance_index_censored(y["event"], y["time"], model.predict(x))
    assert expected[3] > 0
    assert model.score(x, y) == pytest.approx(expected[0])


@pytest.mark.parametrize(("family", "power"), [("gaussian", 0), ("poisson", 1)])
def test_score_does_not_credit_the_offset(family, power):
    rng = np.random.default_rng(0)
    x, offset = rng.normal(size=(500, 3)), rng.normal(size=500)
    signal = 1 + offset + x[:, 0] / 4
    y = rng.poisson(np.exp(signal)) if power else rng.normal(signal)
    model = RGAMRegressor(family=family, random_state=0).fit(x, y, offset=offset)
    null = (
        np.exp(offset) * y.sum() / np.exp(offset).sum() if power else offset + (y - offset).mean()
    )
    ours, theirs = (
        mean_tweedie_deviance(y, mean, power=power)
        for mean in (model.predict(x, offset=offset), null)
    )
    assert model.score(x, y, offset=offset) == pytest.approx(1 - ours / theirs)
