"""y, offsets and folds in every form, and data with little to learn from."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sksurv.util import Surv
from support import assert_same_fit, make_case

import relgam
from relgam.runtime import memory


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda y: y[:, None],
        pd.Series,
        pd.DataFrame,
        pl.Series,
        lambda y: pd.array(y, "Float64"),
    ],
)
def test_vector_forms(form):
    case = make_case()
    assert_array_equal(case.rgam().beta, case.rgam(y=form(case.y)).beta)


@pytest.mark.parametrize("name", ["y", "weights", "offset", "foldid"])
def test_shuffled_indexes_are_refused(name):
    case = make_case()
    x, values = pd.DataFrame(case.x), pd.Series(getattr(case, name, np.ones(150)))
    with pytest.raises(ValueError, match=f"x and {name} have the same index labels in different"):
        case.rgam(x=x, **{name: values[::-1]})
    other_labels = values.set_axis(range(1000, 1150))
    assert_array_equal(
        case.rgam(x=x, **{name: other_labels}).beta, case.rgam(**{name: values}).beta
    )


@pytest.mark.parametrize(
    ("labels", "form"),
    [
        ([0, 1], np.array),
        ([False, True], np.array),
        ([False, True], lambda y: pd.Series(y, dtype="boolean")),
        ([-1.5, 7.0], np.array),
        (["no", "yes"], list),
        (["no", "yes"], pl.Series),
        (["well", "ill"], lambda y: pd.Categorical(y, ["well", "unused", "ill"])),
        ([2, 1], lambda y: pd.Series(pd.Categorical(y, [2, 1]))),
        (["well", "ill"], lambda y: pl.Series(y, dtype=pl.Enum(["well", "ill"]))),
    ],
)
def test_binomial_labels(labels, form):
    case = make_case("binomial")
    fit = case.rgam(y=form([labels[int(value)] for value in case.y]))
    assert_array_equal(fit.beta, case.rgam().beta)
    predicted = fit.predict(case.x, 0.01, "class").tolist()
    assert predicted == [labels[int(e > 0)] for e in fit.predict(case.x, 0.01)]
    assert type(predicted[0]) is type(labels[0])


SURVIVAL_FORMS = {
    "scikit-survival": lambda t, d: Surv.from_arrays(d == 1, t, "died", "days"),
    "frame": lambda t, d: pd.DataFrame({"time": t, "status": d}),
    "reordered": lambda t, d: pd.DataFrame({"EVENT": d == 1, "Time": t}),
    "other time name": lambda t, d: pd.DataFrame({"status": d.astype(int), "days": t}),
    "unnamed frame": lambda t, d: pd.DataFrame(np.column_stack([t, d])),
    "polars": lambda t, d: pl.DataFrame({"Status": d, "time": t}),
    "pairs": lambda t, d: list(zip(t, d == 1, strict=True)),
}


@pytest.mark.parametrize("form", SURVIVAL_FORMS)
def test_survival_forms(form):
    case = make_case("cox")
    assert_array_equal(case.rgam().beta, case.rgam(y=SURVIVAL_FORMS[form](*case.y.T)).beta)


@pytest.mark.parametrize(
    ("family", "spoil", "words"),
    [
        ("cox", lambda y: y + np.array([0, 1]), "coded 1/2"),
        ("cox", lambda y: y[:, ::-1], "swapped"),
        ("cox", lambda y: y * [1, 3], "status holds 0, 3"),
        ("cox", lambda y: y * [-1, 1], "negative times"),
        ("cox", lambda y: y * [1, 0], "no events"),
        ("cox", lambda y: y[:, 0], "a time and a status"),
        ("cox", lambda y: pd.DataFrame(y, columns=["time", "censored"]), "do not say which"),
        (
            "cox",
            lambda y: pd.DataFrame({"time": y[:, 0], "censored": y[:, 1] == 0}),
            "do not say which",
        ),
        ("cox", lambda y: pd.DataFrame({"time": y[:, 0], "status": "dead"}), "status holds text"),
        ("binomial", lambda y: np.arange(150) % 3, "3 classes"),
        ("binomial", lambda y: 0 * y, "1 class"),
        ("binomial", lambda y: ["Yes", "yes"] * 75, "two spellings"),
        ("binomial", lambda y: ["a", "b", None] * 50, "y has 50 missing"),
        ("binomial", lambda y: np.array([1, "b"] * 75, dtype=object), "different types"),
        ("poisson", lambda y: y - 1, "negative"),
        ("poisson", lambda y: 1e30 * y, "at most"),
        ("poisson", lambda y: 0 * y, "0 throughout"),
        ("gaussian", lambda y: 0 * y + 0.1, "y is constant"),
        ("gaussian", lambda y: y[1:], "149 rows, but x has 150"),
        ("gaussian", lambda y: np.append(y[1:], np.inf), "y has 1 infinite"),
        ("gaussian", lambda y: np.column_stack([y, y]), "2 columns"),
        ("gaussian", lambda y: [*y[1:], "n/a"], "'n/a'"),
    ],
)
def test_doubtful_outcomes_are_refused(family, spoil, words):
    case = make_case(family)
    with pytest.raises((ValueError, TypeError), match=words):
        case.rgam(y=spoil(case.y))


@pytest.mark.parametrize(("family", "factor"), [("gaussian", 1e100), ("poisson", 1e-30)])
def test_the_units_of_y_do_not_matter(family, factor):
    case = make_case(family)
    scaled = case.cv(y=case.y * factor, type_measure="mse")
    assert_allclose(scaled.cvse / factor**2, case.cv(type_measure="mse").cvse, rtol=1e-6)


def test_offsets(family):
    case, offset = make_case(family), np.linspace(0, 1, 150)
    fit = case.rgam(offset=offset)
    with pytest.raises(ValueError, match="needs newoffset"):
        fit.predict(case.x)
    with pytest.raises(ValueError, match="newoffset has 3 rows"):
        fit.predict(case.x, newoffset=offset[:3])
    assert_allclose(
        fit.predict(case.x, 0.1, newoffset=offset), fit.predict(case.x, 0.1, newoffset=0) + offset
    )
    assert_allclose(case.rgam(offset=offset + 1000).beta, fit.beta, atol=1e-6)


def test_an_exposure_passed_as_the_offset_is_refused():
    with pytest.raises(ValueError, match=r"log\(exposure\)"):
        make_case("poisson").rgam(offset=np.linspace(1, 3000, 150))


@pytest.mark.parametrize("labels", [[1, 2, 3, 4, 5], [-3.5, 0, 2, 9, 1e6], list("edcba")])
def test_foldid_takes_any_labels(labels):
    case = make_case()
    foldid = np.array(labels)[case.foldid]
    cvfit = case.cv(foldid=foldid)
    assert_allclose(cvfit.cvm, case.cv().cvm)
    assert_array_equal(cvfit.foldid, foldid)


def test_foldid_takes_dates():
    case = make_case()
    assert_array_equal(case.cv(foldid=case.foldid.astype("datetime64[D]")).cvm, case.cv().cvm)


def with_events(case, rows):
    events = np.isin(np.arange(len(case.x)), rows)
    return np.column_stack([case.y[:, 0], events]) if case.family == "cox" else 1 * events


@pytest.mark.filterwarnings("ignore:the lasso path stopped early")
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@pytest.mark.parametrize("events", [5, 6])
def test_very_few_events(family, events):
    case = make_case(family)
    cvfit = case.cv(y=with_events(case, range(events)), foldid=None, random_state=0)
    assert np.isfinite([cvfit.cvm, cvfit.cvse]).all()
    assert np.isfinite(cvfit.predict(case.x, None, "response")).all()


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_all_events_in_one_fold(family):
    case = make_case(family)
    y = with_events(case, range(0, 150, 5))
    assert np.isfinite(case.rgam(y=y).beta).all()
    if family == "cox":
        with pytest.raises(ValueError, match="without fold 0, y has no events"):
            case.cv(y=y)
    else:
        with pytest.warns(relgam.RGAMWarning, match="without fold 0.*left out"):
            assert np.isfinite(case.cv(y=y).cvm).all()


def test_auc_skips_a_fold_with_one_class():
    case = make_case("binomial")
    case.y[case.foldid == 2] = 0
    assert 0.6 < case.cv(type_measure="auc").cvm.max() < 1


@pytest.mark.parametrize("lambda_", [None, [0]])
def test_perfect_separation(lambda_):
    case = make_case("binomial")
    y = case.x[:, 0] > 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        cvfit = case.cv(y=y, lambda_=lambda_, relax=True)
    assert np.isfinite(cvfit.cvm).all()
    assert_array_equal(cvfit.predict(case.x, 0, "class"), y)


def test_leave_one_out(family):
    case = make_case(family, n=24, p=2)
    cvfit = case.cv(foldid=np.arange(24), lambda_min_ratio=0.1, nlambda=10)
    assert np.isfinite([cvfit.cvm, cvfit.cvse]).all()
    if measure := {"binomial": "auc", "cox": "C"}.get(family):
        with pytest.raises(ValueError, match="use fewer folds"):
            case.cv(foldid=np.arange(24), type_measure=measure)


def test_rgam_sel_when_step_1_picks_nothing():
    case = make_case(n=200, p=3)
    case.x[100:], case.foldid = -case.x[:100], np.arange(200) % 5
    case.y = case.x[:, 0] ** 2 + 0.001 * np.random.default_rng(0).normal(size=200)
    fit = case.rgam(init_nz=[])
    assert (len(fit.step1_nz), len(fit.init_nz)) == (0, 0)
    assert_same_fit(fit, case.rgam(gamma=0), case.x)


def test_an_outcome_that_no_column_is_correlated_with():
    x, y = np.tile([0.0, 1, 0, 1], 10), np.tile([0.0, 0, 1, 1], 10)
    cvfit = relgam.cv_rgam(x, y, random_state=0)
    assert_allclose(cvfit.predict(x), 0.5)


@pytest.mark.parametrize(
    "x",
    [np.broadcast_to(1.0, (10**9, 50)), sparse.coo_array((10**6, 10**5))],
    ids=["dense", "sparse"],
)
def test_a_job_beyond_32_bit_sizes_is_refused_unread(x):
    with pytest.raises(ValueError, match=r"about [\d,.]+ GB.*32-bit"):
        relgam.rgam(x, None)


def test_a_job_beyond_memory_is_refused_unread(monkeypatch):
    assert memory.available_memory() > 1e8
    monkeypatch.setattr(memory, "available_memory", lambda: 1e9)
    with pytest.raises(ValueError, match=r"about [\d.]+ GB of memory, but 1.0 GB is available"):
        relgam.rgam(sparse.coo_array((10**6, 500)), None)
    with pytest.raises(ValueError, match="GB of memory"):
        make_case().rgam(nlambda=10**7)


def test_a_proportion_is_told_how_to_give_its_totals():
    case = make_case("binomial")
    with pytest.raises(ValueError, match="proportions") as refusal:
        case.rgam(y=np.linspace(0, 1, 150))
    assert "multinomial" not in str(refusal.value)
